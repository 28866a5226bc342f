"""CoVaR and the probability of joint failures, as section 2 of Zedda et al. (2012) lists them."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, Unpack

import numpy as np

from sysrisk._results import Chart, Column, ResultTable, Tabular
from sysrisk._results.phrases import of_liabilities
from sysrisk._results.quantities import Count, Detail, Money, Quantity, Text
from sysrisk._types import Floats, Ints
from sysrisk.attribution.scenarios import INNER, SeparableScenarios
from sysrisk.engines.threshold import ThresholdOptions, tail_expectation
from sysrisk.errors import SamplingWarning, listing, warn
from sysrisk.estimation.batches import BATCHES
from sysrisk.estimation.progress import Watcher
from sysrisk.estimation.quantiles import sorted_quantile
from sysrisk.estimation.runner import Runner
from sysrisk.estimation.streams import checked_seed
from sysrisk.model.analyses import check_model, with_model
from sysrisk.model.arguments.validation import LEVEL, integer, number
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.system import defaults_of

FEWEST_BEYOND = 10  # effective scenarios past a quantile, for its error to mean anything


class Estimate(NamedTuple):
    """A figure and its standard error.

    Attributes
    ----------
    value, se : float
        The figure, and its standard error.

    Examples
    --------
    >>> value, se = probability_of_failures(System([5, 1], 0.1, loading=0), 1)
    >>> round(value, 2)
    0.19
    """

    value: float
    se: float


def probability_of_failures(
    system: Portfolio, k: int, **options: Unpack[ThresholdOptions]
) -> Estimate:
    """Return the probability that at least `k` banks default within the horizon.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks, with their exposures, PDs and factors.
    k : int
        The number of banks, or of obligors.
    **options
        As for `tail_expectation`.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> round(probability_of_failures(System([5, 1], 0.1, loading=0), 2).value, 3)
    0.01
    """
    check_model("probability_of_failures", system)
    k, system = integer("k", k, 0, len(system)), defaults_of(system.by_obligor())
    if k > np.count_nonzero(system.pd):
        return Estimate(0.0, 0.0)
    above = tail_expectation(system.with_mean_lgd().replace(ead=1, lgd=1), k, **options)
    return Estimate(above.probability, above.probability_se)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoVaR(Tabular):
    """The system's VaR given each bank's default.

    Attributes
    ----------
    covar, covar_se : ndarray
        The q-quantile of the system's loss, the bank's own included, given that it defaults.
    delta_covar, delta_covar_se : ndarray
        That less the same quantile given that it survives. NaN where a condition is impossible
        or the sample too thin; `warnings` says which.
    q, scenarios, seed
        Of the run.

    Examples
    --------
    >>> covar(System([60, 30, 10], 0.05, loading=0.7)).covar.tolist()
    [90.0, 90.0, 70.0]
    """

    q: float
    names: tuple[str, ...]
    covar: Floats
    covar_se: Floats
    delta_covar: Floats
    delta_covar_se: Floats
    scenarios: int
    seed: int
    given: Mapping[str, Column] = field(default_factory=dict)
    _heading = "CoVaR of the {}"

    def title(self) -> str:
        return f"CoVaR at q = {self.q:.12g} ({self.scenarios:,} scenarios, seed {self.seed})"

    def key_figures(self) -> list[Quantity]:
        rows = Count("", self.words.rows.title(), len(self.names), was="Banks")
        return [*Detail.of(self, "q scenarios seed"), rows]

    def table(self) -> ResultTable:
        return ResultTable(
            Text("name", "Name", self.names),
            *Money.of(self, {"covar": "CoVaR"}),
            *Money.of(self, {"delta_covar": "ΔCoVaR"}, like=self.covar, show_se=True),
            ranked_by=self.delta_covar,
        )

    def findings(self) -> list[str]:
        worst = int(np.nan_to_num(self.delta_covar, nan=-np.inf).argmax())
        return [
            f"The {self.words.event} of {self.names[worst]} raises the {self.words.whole}'s VaR "
            f"most: by {of_liabilities(self.delta_covar[worst], self)}."
        ]

    def charts(self) -> list[Chart]:
        words = self.words
        caption = (
            f"A bar is how much higher the {words.whole}'s VaR is if the {words.one} {words.fails} "
            "than if it does not."
        )
        return [self._bars(caption, "ΔCoVaR", {"ΔCoVaR": "delta_covar"})]


def covar(
    system: Portfolio,
    q: float = 0.9,
    *,
    scenarios: int = 262_144,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Watcher = False,
) -> CoVaR:
    """Compute each bank's CoVaR and ΔCoVaR.

    Every scenario serves every bank: it is weighted by the bank's conditional PD, and the bank's
    own loss is drawn again given its default. A downgraded bank has survived. The rows of one
    obligor each get its figures.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks, with their exposures, PDs and factors.
    q : float
        The level of the VaR.
    scenarios, seed, threads, executor, progress
        As for `tail_risk`.

    Returns
    -------
    CoVaR

    Examples
    --------
    >>> covar(System([5, 1], [0.01, 0.2], loading=0)).covar.tolist()
    [6.0, 1.0]
    """
    check_model("covar", system)
    rows, system = system, system.by_obligor()
    owner = slice(None) if rows.obligors is None else rows.obligors.index
    q, seed = number("q", q, LEVEL), checked_seed(seed)
    draws = -(-integer("scenarios", scenarios, 1, 2**24) // (BATCHES * INNER))
    runner = Runner.checked(threads, executor, progress)
    sample = SeparableScenarios.draw(system, q, draws, seed)
    losses = sample.losses(runner)
    order = np.argsort(losses)
    work = partial(_quantiles, sample, q, losses[order], order)
    estimates = np.vstack(list(runner.map(work, sample.blocks, "Banks")))
    (failed, failed_se), (sound, sound_se) = estimates.transpose(1, 2, 0)

    gaps = [system.names[i] for i in np.flatnonzero(np.isnan(failed - sound)).tolist()]
    message = (
        f"ΔCoVaR is NaN for {listing(gaps)}: the PD is 0 or 1, or too few scenarios lie beyond "
        "the quantile."
    )
    warnings = (message,) if gaps else ()
    warn(map(SamplingWarning, warnings))
    return CoVaR(
        q=q,
        names=rows.names,
        covar=(failed + system.certain_loss.sum())[owner],
        covar_se=failed_se[owner],
        delta_covar=(failed - sound)[owner],
        delta_covar_se=np.hypot(failed_se, sound_se)[owner],
        scenarios=len(losses),
        seed=seed,
        given=rows.inputs(),
        assumptions=with_model(system),
        warnings=warnings,
    )


def _quantiles(
    sample: SeparableScenarios, q: float, losses: Floats, order: Ints, banks: Ints
) -> Floats:
    """Return banks × (given default, given survival) × (the quantile, its error).

    `losses` ascend, and `order` has their scenarios.
    """
    result = np.full((len(banks), 2, 2), np.nan)
    for row, bank in zip(result, banks.tolist(), strict=True):
        drawn = sample.bank(bank)
        others = losses - drawn.losses()[order]
        # Rounding must leave no residue where the bank alone lost.
        others = np.where(others > 1e-12 * losses, others, 0)
        again = np.argsort(others, kind="stable")  # which is quick, as most are in order
        others, scenario = others[again], order[again]
        pd = drawn.chances[sample.system.default_steps][0]
        for side, (low, high) in enumerate([(np.zeros(len(pd)), pd), (pd, np.ones(len(pd)))]):
            weights = sample.weights * (high - low)
            if not weights.any():
                continue
            bank_loss = drawn.losses((low, high))
            if np.ptp(bank_loss):
                total = others + bank_loss[scenario]
                again = np.argsort(total)
                total, draw = total[again], scenario[again] // INNER
            else:
                total, draw = others + bank_loss[0], scenario // INNER
            batch, weights = draw // (len(pd) // BATCHES), weights[draw] / weights.max()
            value, se = sorted_quantile(total, weights, batch, BATCHES, q)
            beyond = weights[np.searchsorted(total, value) :]
            if beyond.sum() ** 2 >= FEWEST_BEYOND * (beyond * beyond).sum():
                row[side] = value, se
    return result
