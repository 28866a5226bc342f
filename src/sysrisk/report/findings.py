"""A few plain sentences on each kind of result: the figure, and who carries it."""

from functools import singledispatch

import numpy as np

from sysrisk._notes import counted
from sysrisk._results import Listing, Tabular, shares
from sysrisk._types import Floats
from sysrisk.attribution.conditional import CoVaR
from sysrisk.attribution.results import LABELS as MEASURES
from sysrisk.attribution.results import Procedures, ShapleyValues
from sysrisk.calibration.backtesting import Backtest
from sysrisk.engines.results import TailExpectation, TailRisk
from sysrisk.loans.capital import EconomicCapital
from sysrisk.loans.concentration import Concentration
from sysrisk.loans.incremental import Increment
from sysrisk.network.impact import Impacts
from sysrisk.network.results import Contagion
from sysrisk.network.uncertainty import NetworkBands
from sysrisk.policy.calibrate import CapitalCalibration
from sysrisk.policy.charges import Assessment
from sysrisk.policy.history import History
from sysrisk.policy.intervention import Intervention
from sysrisk.report.phrases import joined, leaders, money, odds, percent, rounded
from sysrisk.safety.fund import DepositFund
from sysrisk.safety.national import NationalFunds
from sysrisk.safety.paths import FundPaths
from sysrisk.safety.regime import LAYERS
from sysrisk.safety.results import Regimes, SafetyNet
from sysrisk.sensitivity.comparison import Comparison
from sysrisk.sensitivity.derivatives import Sensitivities
from sysrisk.sensitivity.levels import Levels
from sysrisk.sensitivity.marginal import MarginalRisk
from sysrisk.sensitivity.profile import CrisisProfile
from sysrisk.sensitivity.robustness import Robustness

PAYERS = {
    "bail_in": "bail-in covers",
    "resolution_fund": "the resolution fund",
    "public": "the public",
    "creditors": "the creditors of liquidated banks",
    "deposit_insurer": "the deposit insurer",
}
FIRM_LEAD = 0.8  # of the draws, in which a bank must rank first for its lead to be called firm


def _of_liabilities(amount: float, result: Tabular) -> str:
    """Write an amount, and its share of the liabilities if the result knows them."""
    total = float(np.sum(result.inputs().get("ead", getattr(result, "ead", 0))))
    return money(amount, result) + (
        f", or {percent(amount / total)} of liabilities" if total else ""
    )


def why(risk: TailRisk) -> list[str]:
    """Explain the leader's share by what its failure costs, and how often it fails in a crisis."""
    given, contribution = risk.given, risk.es_contributions
    if (
        risk.is_grouped
        or len(risk.names) < 2
        or not (given.keys() >= {"pd", "lgd"} and risk.es > 0)
    ):
        return []
    cost, pd = risk.ead * np.asarray(given["lgd"]), np.asarray(given["pd"])
    leader, largest = int(contribution.argmax()), int(cost.argmax())
    name = risk.names[leader]
    if not 0 < contribution[leader] <= cost[leader] * (1 + 1e-9):
        return []
    found = [
        f"{name} leads because its failure would cost {money(cost[leader], risk)}, and its mean "
        f"loss in those outcomes is {percent(contribution[leader] / cost[leader])} of that."
    ]
    if cost[leader] > risk.var * (1 + 1e-6):
        found.append("That cost alone exceeds the VaR, so each of its failures is such a crisis.")
    if cost[largest] > cost[leader] and pd[largest] < pd[leader]:
        found.append(
            f"{risk.names[largest]} would cost more, but has a lower PD: "
            f"{percent(pd[largest])} against {percent(pd[leader])}."
        )
    return found


@singledispatch
def findings(result: Tabular) -> list[str]:
    """Say what a result found."""
    facts = [f"{label}: {value}" for label, value in result.headline().items()][:3]
    return [f"{result.title()}.", *[f"{'; '.join(facts)}."] * bool(facts)]


@findings.register
def _listing(result: Listing) -> list[str]:
    return [f"{result.title()}, in {counted(len(next(iter(result.cells.values()))), 'row')}."]


@findings.register
def _tail_risk(result: TailRisk) -> list[str]:
    if result.is_grouped and len(result.names) > 1:
        return leaders(result.names, result.es_contributions, "the ES")
    concentration = (
        "The exposures are as concentrated as "
        f"{rounded(result.effective_banks)} equal ones by size, and as "
        f"{rounded(result.effective_contributors)} by risk."
    )
    return [
        f"In the worst {odds(1 - result.q)} outcomes, the system loses "
        f"{_of_liabilities(result.es, result)}, on average: its expected shortfall (ES). Those "
        f"outcomes begin at a loss of {rounded(result.var)}, its value at risk (VaR).",
        *leaders(result.names, result.es_contributions, "the ES"),
        *[concentration] * bool(len(result.names) > 1 and result.es > 0),
    ]


@findings.register
def _tail_expectation(result: TailExpectation) -> list[str]:
    return [
        f"The chance of losing {money(result.loss, result)} or more is {odds(result.probability)}.",
        f"The mean loss is then {_of_liabilities(result.tce, result)}.",
        *leaders(result.names, result.tce_contributions),
    ]


@findings.register
def _robustness(result: Robustness) -> list[str]:
    low, _, high = result.es_band
    found = [
        f"With the inputs anywhere in their ranges, the ES lies from {rounded(low)} to "
        f"{money(high, result)} in {percent(result.band)} of {len(result.es_draws):,} draws."
    ]
    swing = max(result.tornado, key=lambda swing: swing.width)
    if swing.width > 0:
        found.append(
            f"The widest swing, {rounded(swing.es_low)} to {rounded(swing.es_high)}, comes from "
            f"{swing.label}."
        )
    if len(result.names) < 2 or not result.risk.es > 0:
        return found
    leader, first = int(result.risk.es_contributions.argmax()), result.first
    rival = int(np.where(np.arange(len(first)) == leader, -1, first).argmax())
    lowest, _, highest = result.share_band[:, leader]
    verdict = "firm" if first[leader] >= FIRM_LEAD else "not firm"
    other = f" ({result.names[rival]} in {percent(first[rival])})" * bool(first[rival])
    return [
        *found,
        f"The lead of {result.names[leader]} is {verdict}: it ranks first in "
        f"{percent(first[leader])} of the draws{other}, and its share lies from {percent(lowest)} "
        f"to {percent(highest)}.",
    ]


@findings.register
def _levels(result: Levels) -> list[str]:
    q, es = result.q, result.es
    return [
        f"From q = {q[0]:.6g} to {q[-1]:.6g} the ES goes from {rounded(es[0])} to "
        f"{rounded(es[-1])}. Its mean over those levels, which depends less on any one, is "
        f"{_of_liabilities(result.spectral, result)}.",
        *leaders(result.names, result.spectral_contributions, "that"),
    ]


@findings.register
def _sensitivities(result: Sensitivities) -> list[str]:
    pd, lgd, loading = (result.together[key][0] for key in ("pd", "lgd", "loading"))
    return [
        f"The ES changes by {money(pd, result)} if all PDs are a tenth higher, by {rounded(lgd)} "
        f"if all LGDs are 0.01 higher, and by {rounded(loading)} if all loadings are.",
        *leaders(result.names, result.changes()["PD + a tenth"][0], "the effect of the PDs"),
    ]


@findings.register
def _profile(result: CrisisProfile) -> list[str]:
    worst = int(result.factor_means.argmin())
    several = len(result.factor_names) > 1
    factor = f"the worst factor, {result.factor_names[worst]}," if several else "the common factor"
    found = [
        f"In the worst {odds(1 - result.risk.q)} outcomes, {rounded(result.failures)} banks fail "
        f"on average, and {factor} stands at {result.factor_means[worst]:.1f} standard deviations."
    ]
    return found + [
        f"Of the largest contributors, {pair.first} and {pair.second} fail together most: in "
        f"{percent(pair.probability)} of those outcomes."
        for pair in result.pairs(1)
    ]


@findings.register
def _marginal(result: MarginalRisk) -> list[str]:
    dearest = int(result.es_rate.argmax())
    return [
        *findings(result.risk)[:1],
        f"A small new exposure costs most if it is like {result.risk.names[dearest]}: it adds "
        f"{percent(result.es_rate[dearest])} of its amount to the ES.",
    ]


@findings.register
def _capital(result: EconomicCapital) -> list[str]:
    found = [f"{result.caption}: {_of_exposure(result.total, result, result.ead)}."]
    if result.total_raroc is not None and np.isfinite(result.total_raroc):
        found.append(f"It earns {percent(result.total_raroc)} after expected losses.")
    return found + leaders(result.names, result.capital)


@findings.register
def _increment(result: Increment) -> list[str]:
    return [
        f"The change moves the ES by {money(result.es, result)} from {rounded(result.before.es)}, "
        f"and the economic capital by {rounded(result.economic_capital)}."
    ]


@findings.register
def _concentration(result: Concentration) -> list[str]:
    return [
        f"Basel's formula asks for {_of_exposure(result.irb, result, result.risk.ead)}.",
        f"The book's own factors change that by {rounded(result.sector_add_on)}, and its large "
        f"names by {rounded(result.name_add_on)}, to {rounded(result.simulated)}.",
    ]


def _of_exposure(amount: float, result: Tabular, ead: Floats) -> str:
    return (
        f"{money(amount, result)} of capital, or {percent(amount / (ead.sum() or 1))} of exposure"
    )


@findings.register
def _backtest(result: Backtest) -> list[str]:
    better = [f"{key} ({auc:.2f})" for key, (auc, _) in result.rivals.items() if auc > result.auc]
    return [
        f"The PDs predict {rounded(result.predicted / result.years)} failures a year, and there "
        f"were {rounded(result.observed / result.years)}.",
        f"Their AUC is {result.auc:.2f}, where a coin has 0.5 and a perfect ranking 1.",
        *[f"Ranking by {joined(better)} does better."] * bool(better),
    ]


@findings.register
def _contagion(result: Contagion) -> list[str]:
    before, after = result.before, result.after
    found = [f"The chance that at least one bank fails is {odds(result.crisis_probability)}."]
    if np.isfinite(after.es + before.es):
        found.append(
            f"In the worst {odds(1 - after.q)} outcomes, failed banks are short of "
            f"{money(after.es, result)} on average, or {percent(after.es / after.ead.sum())} of "
            f"liabilities; without contagion, of {rounded(before.es)}."
        )
        found += leaders(result.names, after.es_contributions)
    return [
        *found,
        "This counts only their losses beyond their capital, and so is far below the ES of "
        "`sysrisk risk`, which counts the LGD on all of their liabilities.",
    ]


@findings.register
def _comparison(result: Comparison) -> list[str]:
    (name, base), *others = result.results.items()
    each = [f"{rounded(risk.es)} under {key}" for key, risk in others]
    return [
        f"The ES under {name} is {_of_liabilities(base.es, result)}.",
        *[f"It is {joined(each)}."] * bool(each),
        *leaders(base.names, base.es_contributions, "the first"),
    ]


@findings.register
def _shapley(result: ShapleyValues) -> list[str]:
    measure = MEASURES.get(result.measure, result.measure)
    return [
        f"The system's {measure} is {_of_liabilities(result.total, result)}.",
        *leaders(result.names, result.values, "it by Shapley value"),
    ]


@findings.register
def _procedures(result: Procedures) -> list[str]:
    euler = leaders(result.shapley.names, result.procedure_2, "it by Euler contribution")
    return findings(result.shapley) + euler


@findings.register
def _covar(result: CoVaR) -> list[str]:
    worst = int(np.nan_to_num(result.delta_covar, nan=-np.inf).argmax())
    return [
        f"The failure of {result.names[worst]} raises the system's VaR most: by "
        f"{_of_liabilities(result.delta_covar[worst], result)}."
    ]


@findings.register
def _assessment(result: Assessment) -> list[str]:
    found = [
        *findings(result.risk),
        f"Covering it takes charges of {rounded(result.charge.sum())} and buffers of "
        f"{rounded(result.buffer.sum())} beyond the minimum capital.",
    ]
    if (enough := result.holds_enough) is not None:
        found.append(f"{enough.sum():,} of {counted(len(enough))} hold that much.")
    return found


@findings.register
def _intervention(result: Intervention) -> list[str]:
    return [
        f"With {money(round(result.surcharge.sum(), 6), result)} of new capital on balance, the ES "
        f"goes from {rounded(result.before.es)} to {_of_liabilities(result.after.es, result)}.",
        *leaders(result.after.names, result.after.es_contributions, "what is left"),
    ]


@findings.register
def _calibration(result: CapitalCalibration) -> list[str]:
    return [
        f"An ES of {money(result.target, result)} takes capital of "
        f"{_of_liabilities(result.capital.sum(), result)}.",
        *leaders(result.system.names, result.capital, "that capital"),
    ]


@findings.register
def _history(result: History) -> list[str]:
    share = result.es / result.exposure
    calm, peak = int(share.argmin()), int(share.argmax())
    at_peak = shares(np.nan_to_num(result.contributions[peak]))
    return [
        f"The ES was lowest on {result.dates[calm]}, at {percent(share[calm])} of liabilities, and "
        f"highest on {result.dates[peak]}, at {money(result.es[peak], result)} or "
        f"{percent(share[peak])}.",
        *leaders(result.panel.names, at_peak, "that peak"),
    ]


@findings.register
def _safety_net(result: SafetyNet) -> list[str]:
    need, public, (chance, _) = result.need, result.public, result.probability["public"]
    paid = {x: own.expected_loss for x, own in result.amounts().items() if x in LAYERS}
    parts = [f"{PAYERS[x]} {percent(own / (need.expected_loss or 1))}" for x, own in paid.items()]
    found = [
        f"Failed banks need {money(need.expected_loss, result)} a year on average.",
        f"Of that, {joined(parts)}.",
    ]
    if chance and np.isfinite(public.es):
        found.append(
            f"The chance that the public pays is {odds(chance)}. In its worst {odds(1 - need.q)} "
            f"years it pays {money(public.es, result)} on average, or "
            f"{percent(public.es / need.ead.sum())} of the banks' liabilities."
        )
    return found + leaders(result.names, public.expected_loss_contributions, "the public's cost")


@findings.register
def _regimes(result: Regimes) -> list[str]:
    each = [
        f"{money(x.public.expected_loss, result)} under {key}" for key, x in result.results.items()
    ]
    return [f"On the same crises, the public pays on average {joined(each)}."]


@findings.register
def _fund(result: DepositFund) -> list[str]:
    cover, share = result.loss_cover, result.fund / result.covered_deposits.sum()
    spans = "years" if result.is_yearly else "such horizons"
    verdict = (
        f"falls short of losses {odds(1 - cover.probability)} {spans}"
        if cover.probability < 1
        else "always covers losses"
    )
    return [
        f"To cover its losses in all but {odds(1 - result.q)} {spans}, the fund needs "
        f"{money(result.loss_target, result)}, or {percent(result.loss_target_ratio)} of covered "
        f"deposits; to cover its payouts before recoveries, {percent(result.payout_target_ratio)}.",
        f"A fund of {percent(share)} {verdict}"
        + f", which is like a rating of {cover.rating}" * result.is_yearly
        + ".",
        *leaders(result.names, result.premiums, "the premiums"),
    ]


@findings.register
def _paths(result: FundPaths) -> list[str]:
    return [
        f"A fund that starts with {money(result.fund, result)} runs dry within "
        f"{len(result.dry_by_year)} years on {percent(result.dry_probability)} of the paths."
    ]


@findings.register
def _national(result: NationalFunds) -> list[str]:
    gains, pays = (result.names[int(x)] for x in (result.subsidy.argmax(), result.subsidy.argmin()))
    return [
        f"Pooling lowers the ES to be covered from {rounded(result.es.sum())} to "
        f"{money(result.pooled.es, result)}.",
        f"Under flat premiums {gains} would gain most, {rounded(result.subsidy.max())} a year, and "
        f"{pays} would pay most for others, {rounded(-result.subsidy.min())}.",
    ]


@findings.register
def _impacts(result: Impacts) -> list[str]:
    source, victim = int(result.impact.argmax()), int(result.vulnerability.argmax())
    return [
        f"A hit on {result.names[source]} costs the others most: {percent(result.impact[source])} "
        f"of all capital. {result.names[victim]} is the most vulnerable."
    ]


@findings.register
def _network_bands(result: NetworkBands) -> list[str]:
    low, _, high = result.band("es")
    return [
        f"Under {percent(result.level)} of the networks that fit the totals, the ES lies from "
        f"{rounded(low)} to {money(high, result)}; without contagion it is "
        f"{rounded(result.first.before.es)}.",
        *leaders(result.names, np.nan_to_num(result.band("es_contribution")[1]), "the medians"),
    ]
