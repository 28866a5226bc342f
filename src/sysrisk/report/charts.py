"""The charts of each kind of result, under captions that say how to read them."""

from collections.abc import Sequence
from functools import singledispatch
from typing import TYPE_CHECKING

import numpy as np

from sysrisk._results import Tabular
from sysrisk.attribution.conditional import CoVaR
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
from sysrisk.report import plots
from sysrisk.report.plots.drawing import values_by_bank
from sysrisk.safety.fund import DepositFund
from sysrisk.safety.national import NationalFunds
from sysrisk.safety.paths import FundPaths
from sysrisk.safety.results import Regimes, SafetyNet
from sysrisk.sensitivity.comparison import Comparison
from sysrisk.sensitivity.derivatives import Sensitivities
from sysrisk.sensitivity.levels import Levels
from sysrisk.sensitivity.marginal import MarginalRisk
from sysrisk.sensitivity.profile import CrisisProfile
from sysrisk.sensitivity.robustness import Robustness

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    Charts = dict[str, Figure]
else:  # singledispatch evaluates the annotations, and Matplotlib is optional
    Charts = dict[str, object]

NOISE = "Whiskers are 95% intervals of the simulation's noise."
BY_LOSS = (
    "Each point is the mean loss over the outcomes that reach a loss level. Its height above the "
    "dashed line is how much worse than that level such outcomes are."
)


def charts_of(results: Sequence[Tabular]) -> list[Charts]:
    """Return each result's charts, and with the first any that compare them all."""
    found = [charts(result) for result in results]
    if len(above := [each for each in results if isinstance(each, TailExpectation)]) > 1:
        found[0][BY_LOSS] = plots.shortfall_curve(above)
    return found


@singledispatch
def charts(result: object) -> Charts:
    """Return the plots that suit a result, each under its caption."""
    return {}


@charts.register
def _tail_risk(result: TailRisk) -> Charts:
    found = {
        "A bar is a share of the expected shortfall (ES), and a diamond the share of liabilities. "
        "A bar that passes its diamond carries more risk than its size explains. "
        + NOISE: plots.contributions(result, top=12)
    }
    if len(result.tail_curve.loss) > 1 and not result.grouped_by:
        found[
            "The curve is the chance of losing more than each amount. It passes 1 - q at the VaR, "
            "and the ES is the mean loss from there on. A cliff is a large bank's default."
        ] = plots.tail_curve(result)
    return found


@charts.register
def _tail_expectation(result: TailExpectation) -> Charts:
    series = {"Mean loss": (result.tce_contributions, result.tce_contributions_se)}
    caption = "A bar is a bank's mean loss when the system's loss reaches the level. " + NOISE
    return {caption: values_by_bank(result.names, series, "Who loses above the level")}


@charts.register
def _robustness(result: Robustness) -> Charts:
    return {
        "A bar runs from the ES with one input at the low end of its range, for all banks, to that "
        "with it at the high end. The longer the bar, the more it is worth knowing that input. "
        "Orange ones were not in the input.": plots.tornado(result),
        "A bar holds a bank's share in most draws of the inputs, and the brackets its ranks. Where "
        "bars overlap, the data do not settle the order.": plots.share_bands(result),
    }


@charts.register
def _levels(result: Levels) -> Charts:
    return {
        "A line is one bank's share of the ES as the tail gets rarer, from left to right. Where "
        "lines cross, the ranking depends on the choice of q.": plots.levels(result),
        BY_LOSS: plots.shortfall_curve(result),
    }


@charts.register
def _sensitivities(result: Sensitivities) -> Charts:
    caption = "A bar is what the ES gains if that input of that one bank is a step higher. "
    return {caption + NOISE: plots.sensitivities(result)}


@charts.register
def _profile(result: CrisisProfile) -> Charts:
    caption = (
        "The share of crises with at least so many failures. A fall right after 1 means that a "
        "crisis is mostly one large bank's failure; a long slope, that many fail together."
    )
    return {caption: plots.failures(result)} if result.at_least.any() else {}


@charts.register
def _marginal(result: MarginalRisk) -> Charts:
    ead = result.risk.ead
    series = {
        "Its own contribution": (result.risk.es_contributions, result.risk.es_contributions_se),
        "At the marginal rate": (ead * result.es_rate, ead * result.es_rate_se),
    }
    caption = "The gap between a bank's two bars is the part of its risk that its size causes."
    return {caption: values_by_bank(result.risk.names, series, "ES at a marginal euro's rate")}


@charts.register
def _capital(result: EconomicCapital) -> Charts:
    series = {"Economic capital": (result.capital, result.capital_se)}
    series["Expected loss"] = result.expected_loss, 0 * result.expected_loss
    caption = "Capital covers the loss in a crisis beyond the expected loss, which prices cover. "
    return {caption + NOISE: values_by_bank(result.names, series, result.caption)}


@charts.register
def _increment(result: Increment) -> Charts:
    if result.before.names != result.after.names:
        return charts(result.after)
    both = {"After": result.after, "Before": result.before}
    return {
        "The largest parts of the ES, after the change and before. " + NOISE: plots.comparison(both)
    }


@charts.register
def _concentration(result: Concentration) -> Charts:
    own = {key: np.asarray(values) for key, values in result.columns().items()}
    series = {"Simulated": (own["simulated"], own["simulated_se"])}
    series["Basel's formula"] = own["irb"], 0 * own["irb"]
    caption = (
        "Where the simulated bar is the longer, the formula misses the obligor's size or sector."
    )
    return {caption: values_by_bank(result.risk.names, series, "Capital by obligor")}


@charts.register
def _backtest(result: Backtest) -> Charts:
    caption = (
        "If the PDs rank well, the orange bars rise to the right. If their level is right, blue "
        "and orange bars are about equally high."
    )
    return {caption: plots.backtest(result)}


@charts.register
def _contagion(result: Contagion) -> Charts:
    both = {"Without contagion": result.before, "With contagion": result.after}
    return {
        "The gap between a bank's two bars is what contagion adds to its part in the ES. "
        + NOISE: plots.comparison(both),
        "A point is a bank. Those on the right mostly fail on their own losses, and light a "
        "crisis; those on the left are brought down by others. The higher, the more it "
        "loses.": plots.roles(result),
    }


@charts.register
def _history(result: History) -> Charts:
    return {
        "The ES at the fixed level rises in a crisis. That at q(t) is higher in calm times, and "
        "the shaded gap is where buffers build up.": plots.history(result),
        "The largest contributors. A solid line above its dotted one is a bank that carries more "
        "risk than its size explains.": plots.bank_history(result),
    }


@charts.register
def _intervention(result: Intervention) -> Charts:
    caption = "The gap between a bank's two bars is what the new capital takes off its risk. "
    return {caption + NOISE: plots.intervention(result)}


@charts.register
def _comparison(result: Comparison) -> Charts:
    return {"A bank has a bar for its part in each ES. " + NOISE: plots.comparison(result)}


@charts.register
def _assessment(result: Assessment) -> Charts:
    amounts = {"Required": result.required, "Minimum": result.minimum_capital}
    amounts |= {} if result.capital is None else {"Held": result.capital}
    series = {key: (values, np.zeros(len(values))) for key, values in amounts.items()}
    caption = "What is required beyond the minimum is the systemic charge and the buffer."
    return {caption: values_by_bank(result.risk.names, series, "Capital")} | charts(result.risk)


@charts.register
def _calibration(result: CapitalCalibration) -> Charts:
    return charts(result.risk)


@charts.register
def _shapley(result: ShapleyValues) -> Charts:
    series = {
        "Shapley value": (result.values, result.se),
        "Alone": (result.standalone, result.standalone_se),
    }
    caption = "The Shapley value is what a bank adds, on average, to every group of the others. "
    return {caption + NOISE: values_by_bank(result.names, series, "Shapley values")}


@charts.register
def _procedures(result: Procedures) -> Charts:
    series = {
        "Shapley value": (result.procedure_1, result.shapley.se),
        "Euler contribution": (result.procedure_2, result.procedure_2_se),
        "Its approximation": (result.procedure_3, np.zeros(len(result.procedure_3))),
    }
    caption = "Where a bank's bars differ, its importance depends on the way of attributing risk."
    return {caption: values_by_bank(result.shapley.names, series, "Three attributions")}


@charts.register
def _covar(result: CoVaR) -> Charts:
    series = {"ΔCoVaR": (result.delta_covar, result.delta_covar_se)}
    caption = "A bar is how much higher the system's VaR is if the bank fails than if it does not."
    return {caption: values_by_bank(result.names, series, "ΔCoVaR")}


@charts.register
def _safety_net(result: SafetyNet) -> Charts:
    layers = {"Public": result.public, "Resolution fund": result.resolution_fund}
    layers = {"Bail-in": result.bail_in} | layers
    series = {
        key: (x.expected_loss_contributions, x.expected_loss_contributions_se)
        for key, x in layers.items()
    }
    found = (
        {
            "From left to right, crises get worse. A colour's height is its share of the bill: the "
            "public pays what is left once bail-in and the fund are used up.": plots.who_pays(
                result
            )
        }
        if len(result.by_need.need) > 1
        else {}
    )
    caption = "What each layer pays for a bank, on average over all years. " + NOISE
    return found | {caption: values_by_bank(result.names, series, "Whom it is paid for")}


@charts.register
def _regimes(result: Regimes) -> Charts:
    return {
        "A bar is the mean need under one regime, split by who covers it.": plots.regimes(result)
    }


@charts.register
def _fund(result: DepositFund) -> Charts:
    series = {"By risk": (result.premiums, result.premiums_se)}
    series["Flat"] = result.flat_premiums, 0 * result.flat_premiums
    return {
        "Go up from a fund's size to a curve to read the chance that it suffices for a year. A "
        "steep step is where it begins to cover a large bank.": plots.sufficiency(result),
        "Where the flat bar is the shorter, flat premiums make other banks pay for this one's "
        "risk.": values_by_bank(result.names, series, "Yearly premiums"),
    }


@charts.register
def _paths(result: FundPaths) -> Charts:
    caption = (
        "Each line is the balance that so many paths fall short of. Below 0, the fund borrows."
    )
    return {caption: plots.fund_paths(result)}


@charts.register
def _national(result: NationalFunds) -> Charts:
    series = {"Alone": (result.es, result.es_se)}
    series["In the pool"] = result.pooled.es_contributions, result.pooled.es_contributions_se
    caption = "The gap between a country's two bars is what pooling saves it."
    return {caption: values_by_bank(result.names, series, "The ES of each country")}


@charts.register
def _impacts(result: Impacts) -> Charts:
    own = {"Impact": result.impact, "Vulnerability": result.vulnerability}
    series = {key: (100 * values, 0 * values) for key, values in own.items()}
    caption = (
        "In percent of capital: what the others lose if a bank is hit, and it if one of them is."
    )
    return {caption: values_by_bank(result.names, series, "Impact and vulnerability")}


@charts.register
def _network_bands(result: NetworkBands) -> Charts:
    caption = (
        "A bar holds a bank's part in the ES under most networks; the longer, the more they matter."
    )
    return {caption: plots.network_bands(result)}
