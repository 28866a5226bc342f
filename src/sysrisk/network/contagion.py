"""The SYMBOL model with interbank contagion: Zedda, Pagano and Cannas (2012)."""

from concurrent.futures import Executor

import numpy as np

from sysrisk._notes import facts_of
from sysrisk._types import Floats
from sysrisk.errors import SamplingWarning, warn
from sysrisk.estimation.batches import UNSEEN_EVENTS, standard_error, unseen_in_share
from sysrisk.estimation.progress import Watcher
from sysrisk.estimation.runner import Runner
from sysrisk.estimation.streams import checked_seed
from sysrisk.model.arguments.validation import AMOUNT, FRACTION, LEVEL, number
from sysrisk.model.parts.symbol import Symbol
from sysrisk.model.sheets import BalanceSheets, OutOfRange
from sysrisk.model.system import System
from sysrisk.network.crises.bands import SecondPass
from sysrisk.network.crises.covar import DEFAULT, EVENTS, PRIMARY, CoVaRReader, count_events
from sysrisk.network.crises.large import LargeCrises, large_band, roles
from sysrisk.network.crises.measure import Measure
from sysrisk.network.crises.sample import AFTER, BEFORE, Simulation
from sysrisk.network.crises.setting import Setting, checked_crises
from sysrisk.network.crises.tails import TailReader
from sysrisk.network.crises.totals import Totals
from sysrisk.network.impact import impacts_in
from sysrisk.network.links.matrices import LoansOrMethod
from sysrisk.network.links.rules import Rule, RuleName
from sysrisk.network.results import Contagion

ONLY_CRISES = (
    "only scenarios with a primary default count, though under DebtRank banks can fail without one"
)


def contagion(
    sheets: BalanceSheets,
    crises: int = 100_000,
    *,
    exposures: LoansOrMethod = "proportional",
    rule: RuleName = "symbol",
    loss_rate: float = 0.4,
    alpha: float | None = None,
    beta: float | None = None,
    rescale: bool = False,
    correlation: float | System = 0.5,
    recapitalisation: float = 0.0,
    symbol: Symbol | None = None,
    out_of_range: OutOfRange = "error",
    q: float = 0.999,
    covar_q: float = 0.9,
    threshold: float | None = None,
    keep_losses: bool = False,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Watcher = False,
) -> Contagion:
    """Simulate banking crises with and without contagion, and measure each bank's part in them.

    Parameters
    ----------
    sheets : BalanceSheets
        The banks' balance sheets.
    crises : int
        Scenarios with at least one default.
    exposures : str, array_like or sparse matrix
        "proportional", "maximum-entropy" or "sparse" (see `interbank_matrix`, also for
        `rescale`); or banks × banks, where entry (i, j) is what bank i has lent to bank j.
        A frame or a dict of dicts is matched by name, and any matrix is held against `sheets`.
    rule, loss_rate, alpha, beta
        As for `cascade`. Under clearing, all of a bank's liabilities rank equally.
    rescale : bool
        As for `interbank_matrix`.
    correlation : float or System
        The correlation of any two banks' shocks, or a system whose loadings and factors to use.
    recapitalisation : float
        A bank fails once its capital falls below this share of its RWA, and its excess loss is
        what would restore it. Under clearing it pays in full until all its capital is gone.
    symbol : Symbol, optional
        The constants of the loss function.
    out_of_range : {"error", "clip", "drop"}
        What to do with a bank whose RWA implies no obligor PD.
    q : float
        The level of VaR and ES, over all scenarios.
    covar_q : float
        The level of CoVaR, over crises.
    threshold : float, optional
        The loss above which a crisis is large. By default, the 90% quantile over crises.
    keep_losses : bool
        Keep the crises × banks excess losses in the result.
    seed, threads, executor, progress
        As for `tail_risk`.

    Returns
    -------
    Contagion

    Examples
    --------
    >>> sheets = BalanceSheets(total_assets=1000, capital=40, rwa=500, interbank_assets=[50] * 3)
    >>> contagion(sheets, 10_000).primary_default_probability.round(6).tolist()
    [0.001, 0.001, 0.001]
    """
    crises, seed = checked_crises(crises), checked_seed(seed)
    q, covar_q = number("q", q, LEVEL), number("covar_q", covar_q, LEVEL)
    threshold = None if threshold is None else number("threshold", threshold, AMOUNT)
    checked, runner = (
        Rule.checked(rule, loss_rate, alpha, beta),
        Runner.checked(threads, executor, progress),
    )
    setting = Setting.of(sheets, symbol, out_of_range, correlation).with_loans(
        exposures, rescale, seed
    )
    reserve = number("recapitalisation", recapitalisation, FRACTION) * setting.sheets.rwa
    source = setting.source(checked, reserve)
    simulation = Simulation.of(source, crises, seed, runner)
    if keep_losses:
        simulation = simulation.fetched()

    totals = Totals.of(simulation, count_events)
    tails = [TailReader.of(totals, kind, q) for kind in (BEFORE, AFTER)]
    covars = [CoVaRReader.of(totals, event, covar_q) for event in EVENTS]
    band = large_band(totals, threshold)
    second_pass = SecondPass(simulation, [*tails, *covars, band])
    before, after = (
        each.risk(totals, second_pass[each], setting.template(q, crises, seed)) for each in tails
    )
    covar = {each.event: each.measures(second_pass[each]) for each in covars}
    large = LargeCrises.of(totals, band, second_pass[band])
    measures = _by_bank(totals, source.shocks.pd, covar, large)

    warnings = list(after.warnings)
    if totals.unsettled:
        warnings.append(f"Clearing had not settled in {totals.unsettled:,} crises; losses are low.")
    warn(map(SamplingWarning, warnings))
    if thin := int(np.isnan([each.value for each in measures.values()]).any(axis=0).sum()):
        warnings.append(f"Some measures lack crises for {thin:,} of the banks, and are left blank.")
    notes, impacts = setting.assumptions, None
    if rule in ("rogers-veraart", "debtrank"):
        impacts = impacts_in(source.network, setting.sheets.names, 1.0, runner)
        warnings += impacts.warnings
    if rule == "debtrank":
        notes += (ONLY_CRISES,)
    rounds = totals.frequency.per_crisis(totals.rounds)
    return Contagion(
        names=setting.sheets.names,
        crises=crises,
        seed=seed,
        covar_q=covar_q,
        obligor_pd=setting.obligor_pd,
        system=_means(totals) | {"threshold": (large.threshold, large.threshold_se)},
        measures=measures,
        role=roles(measures["primary_share"]),
        rounds=rounds.mean(axis=0),
        rounds_se=_rounds_se(rounds, crises),
        before=before,
        after=after,
        impact=None if impacts is None else impacts.impact,
        vulnerability=None if impacts is None else impacts.vulnerability,
        losses=simulation.losses(AFTER) if keep_losses else None,
        primary_losses=simulation.losses(BEFORE) if keep_losses else None,
        given=setting.inputs(),
        left_out=setting.sheets.left_out,
        clipped=tuple(bank["name"] for bank in facts_of(notes).get("clipped", [])),
        assumptions=notes,
        warnings=(*setting.warnings, *warnings),
    )


def _rounds_se(rounds: Floats, crises: int) -> Floats:
    """Return the errors of batches × rounds; long cascades are rare. With none, there is none."""
    unseen = unseen_in_share(rounds.mean(axis=0), np.array(crises)) * (rounds.shape[1] > 1)
    return np.asarray(np.hypot(standard_error(rounds), unseen))


def _means(totals: Totals) -> dict[str, tuple[float, float]]:
    """Return the system's figures that are means, with their errors."""
    frequency = totals.frequency
    batches = {"crisis_probability": frequency.probability}
    for kind, event, suffix in ((BEFORE, PRIMARY, "_before"), (AFTER, DEFAULT, "")):
        loss, defaults = (totals.by_bank[key].sum(axis=1) for key in (kind, event))
        batches[f"expected_loss{suffix}"] = frequency.unconditional(loss)
        batches[f"loss_per_crisis{suffix}"] = frequency.per_crisis(loss)
        batches[f"defaults_per_crisis{suffix}"] = frequency.per_crisis(defaults)
    return {key: (float(x.mean()), float(standard_error(x))) for key, x in batches.items()}


def _by_bank(
    totals: Totals,
    primary_pd: Floats,
    covar: dict[str, tuple[Measure, Measure]],
    large: LargeCrises,
) -> dict[str, Measure]:
    induced = totals.frequency.unconditional(totals.by_bank[DEFAULT] - totals.by_bank[PRIMARY])
    induced_se = np.hypot(standard_error(induced), np.sqrt(UNSEEN_EVENTS) * totals.frequency.weight)
    measures = {
        "default_probability": Measure.known(primary_pd + induced.mean(axis=0), induced_se),
        "primary_default_probability": Measure.known(primary_pd, 0 * primary_pd),
        "induced_default_probability": Measure.known(induced.mean(axis=0), induced_se),
    }
    for event, suffix in ((DEFAULT, ""), (PRIMARY, "_primary")):
        probability = measures[f"{event.replace(' ', '_')}_probability"]
        for key, (given, delta) in {"covar": covar[event], "mes": large.mes(event)}.items():
            measures |= {f"{key}{suffix}": given, f"delta_{key}{suffix}": delta}
            measures[f"weighted_delta_{key}{suffix}"] = delta.times(probability)
    return measures | {"primary_share": large.primary_share()}
