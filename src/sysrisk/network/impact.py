"""Each bank's impact on the others, and its vulnerability to them: Bardoscia et al. (2015)."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sysrisk._results import Chart, ResultTable, Tabular
from sysrisk._results.phrases import percent
from sysrisk._results.quantities import Count, Detail, Number, Quantity, Share, Text
from sysrisk._types import Floats, Ints
from sysrisk.estimation.runner import Runner
from sysrisk.model.arguments.validation import POSITIVE, choice, instance, number
from sysrisk.model.sheets import BalanceSheets
from sysrisk.network.cascade import spread
from sysrisk.network.links import matrices
from sysrisk.network.links.exposures import among
from sysrisk.network.links.matrices import LoansOrMethod
from sysrisk.network.links.rules import Network, Rule, RuleName, lost_on

BLOCK_CELLS = 2**18  # shocked banks × banks of one block of cascades
BEYOND_ROUNDING = 1 + 1e-9  # so that a loss of all capital is a default
POWER_STEPS = 200  # the eigenvalue is shown to three digits only


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Impacts(Tabular):
    """What follows when each bank alone is hit.

    Attributes
    ----------
    impact : ndarray
        The share of the system's capital that the other banks lose when this one is hit.
    vulnerability : ndarray
        The share of its own capital that this bank loses, on average over the others being hit.
    induced_defaults : ndarray of int
        How many others fail when this one is hit.
    amplification : float
        The largest eigenvalue of loans over lenders' capital. From 1 up, DebtRank turns any loss,
        however small, into a default.
    rule, shock
        Of the run.

    Examples
    --------
    >>> ring = [[0, 0.5, 0], [0, 0, 0.5], [0.5, 0, 0]]
    >>> round(impacts(BalanceSheets([9, 9, 9], 1, 5), ring).amplification, 6)
    0.5
    """

    rule: str
    shock: float
    names: tuple[str, ...]
    impact: Floats
    vulnerability: Floats
    induced_defaults: Ints
    amplification: float
    _heading = "Impact of each bank on the others"

    def title(self) -> str:
        return f"Each bank in turn loses {self.shock:.0%} of its capital ({self.rule})"

    def key_figures(self) -> list[Quantity]:
        return [
            *Detail.of(self, "rule shock"),
            Share("", "Mean impact", self.impact.mean(), style=".2%"),
            Number("amplification", "Amplification", self.amplification, style=".3g"),
        ]

    def table(self) -> ResultTable:
        return ResultTable(
            Text("name", "Name", self.names),
            *Share.of(self, {"impact": "Impact", "vulnerability": "Vulnerability"}),
            Count("induced_defaults", "Brings down", self.induced_defaults),
            ranked_by=self.impact,
        )

    def findings(self) -> list[str]:
        source, victim = int(self.impact.argmax()), int(self.vulnerability.argmax())
        return [
            f"A hit on {self.names[source]} costs the others most: {percent(self.impact[source])} "
            f"of all capital. {self.names[victim]} is the most vulnerable."
        ]

    def charts(self) -> list[Chart]:
        caption = (
            "In percent of capital: what the others lose if a bank is hit, and it if one of "
            "them is."
        )
        series = {"Impact": "impact", "Vulnerability": "vulnerability"}
        return [self._bars(caption, "Impact and vulnerability", series, "Loss over capital")]


def impacts(
    sheets: BalanceSheets,
    exposures: LoansOrMethod = "proportional",
    *,
    rule: RuleName = "debtrank",
    shock: float = 1.0,
    loss_rate: float = 0.4,
    alpha: float | None = None,
    beta: float | None = None,
    rescale: bool = False,
    threads: int | None = None,
) -> Impacts:
    """Hit each bank in turn, and measure its impact on the others and its vulnerability to them.

    Parameters
    ----------
    sheets : BalanceSheets
        The banks' balance sheets.
    exposures, rule, loss_rate, alpha, beta, rescale, threads
        As for `contagion`.
    shock : float
        The bank's own loss, as a share of its capital. From 1 up it defaults.

    Returns
    -------
    Impacts

    Examples
    --------
    >>> ring = [[0, 0.5, 0], [0, 0, 0.5], [0.5, 0, 0]]
    >>> impacts(BalanceSheets([9, 9, 9], 1, 5), ring).impact.round(6).tolist()
    [0.25, 0.25, 0.25]
    """
    instance("sheets", sheets, BalanceSheets)
    checked, shock = Rule.checked(rule, loss_rate, alpha, beta), number("shock", shock, POSITIVE)
    if isinstance(exposures, str):
        loans, notes = matrices.build(
            sheets, choice("exposures", exposures, matrices.METHODS), rescale, 0
        )
    else:
        loans, notes = among(exposures, sheets, bool(rescale))
    network = Network.of_sheets(sheets, loans, checked)
    runner = Runner.checked(threads, None, False)
    return impacts_in(network, sheets.names, shock, runner, (*sheets.assumptions, *notes))


def impacts_in(
    network: Network,
    names: tuple[str, ...],
    shock: float,
    runner: Runner,
    notes: tuple[str, ...] = (),
) -> Impacts:
    """Return the same for checked arguments. What happens with no bank hit is taken off."""
    count = len(names)
    network = Network.of(
        network.loans, network.rule, network.liabilities, network.capital, np.abs(network.capital)
    )
    blocks = np.array_split(np.arange(count), -(-(count**2) // max(BLOCK_CELLS, count)))
    lost, felt, fallen = zip(
        *runner.map(partial(_hit, network, shock), blocks, "Impacts"), strict=True
    )
    radius = _amplification(network)
    warning = (
        f"Interbank loans amplify losses (an eigenvalue of {radius:.3g}), so under DebtRank any "
        "loss grows until banks fail, and impacts differ little."
    )
    return Impacts(
        rule=network.rule.name,
        shock=shock,
        names=names,
        impact=np.concatenate(lost) / (np.maximum(network.capital, 0).sum() or 1),
        vulnerability=np.sum(felt, axis=0) / max(count - 1, 1),
        induced_defaults=np.concatenate(fallen),
        amplification=radius,
        assumptions=notes,
        warnings=(warning,) if radius >= 1 and network.rule.name == "debtrank" else (),
    )


def _hit(network: Network, shock: float, banks: Ints) -> tuple[Floats, Floats, Ints]:
    """Return the others' lost capital and defaults for each bank hit, and their summed distress."""
    capital, hit = np.maximum(network.capital, 0), (np.arange(1, len(banks) + 1), banks)
    losses = np.zeros((1 + len(banks), len(capital)))  # in the first scenario, none is hit
    losses[hit] = capital[banks] * (max(shock, BEYOND_ROUNDING) if shock >= 1 else shock)
    end = spread(network, losses)
    distress, fallen = end.distress - end.distress[0], end.defaulted & ~end.defaulted[0]
    distress[hit], fallen[hit] = 0, False
    return (distress[1:] * capital).sum(axis=1), distress.sum(axis=0), fallen[1:].sum(axis=1)


def _amplification(network: Network) -> float:
    """Return that eigenvalue by the power method; adding the identity keeps it from cycling."""
    per_capital = 1 / np.where(network.capital > 0, network.capital, np.inf)
    vector, growth = np.ones(len(per_capital)) / len(per_capital), 1.0
    for _ in range(POWER_STEPS):
        vector = vector + per_capital * lost_on(network.loans, vector)
        growth = float(vector.sum())
        vector /= growth
    return growth - 1
