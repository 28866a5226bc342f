"""What the resolution waterfall returns."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Literal

import numpy as np
from scipy import sparse

from sysrisk._results import NOISE, Amounts, Chart, Column, ResultTable, Tabular
from sysrisk._results.base import Alias
from sysrisk._results.phrases import joined, leaders, money, odds, percent
from sysrisk._results.quantities import Count, Detail, Money, Quantity, Text
from sysrisk._types import Floats, Record
from sysrisk.engines.results import Groups, TailRisk
from sysrisk.errors import InputError
from sysrisk.estimation.allocation import Allocation
from sysrisk.model.arguments.validation import choice
from sysrisk.safety.regime import KINDS, LAYERS, OF_LIQUIDATION

LABELS = {
    "need": "Need",
    "bail_in": "Bail-in",
    "resolution_fund": "Resolution fund",
    "public": "Public",
    "creditors": "Creditors in liquidation",
    "deposit_insurer": "Deposit insurer",
    "payout": "Insurer's payout",
}
PAYERS = {
    "bail_in": "bail-in covers",
    "resolution_fund": "the resolution fund",
    "public": "the public",
    "creditors": "the creditors of liquidated banks",
    "deposit_insurer": "the deposit insurer",
}


@dataclass(frozen=True, eq=False)
class ByNeed(Record):
    """Who pays, in classes of crises from a small need to a large one.

    Attributes
    ----------
    need : ndarray
        The mean need in each class.
    probability : ndarray
        Of a crisis of that class or a worse one.
    paid : dict of ndarray
        Each layer's mean in each class.
    """

    need: Floats
    probability: Floats
    paid: dict[str, Floats]


@dataclass(frozen=True, eq=False, repr=False)
class SafetyNet(Tabular):
    """Who covers failed banks' need for capital. Each amount is a `TailRisk` over all scenarios.

    The layers add up to the need in every scenario, and so do their `expected_loss`. Each has its
    own tail, so their VaRs and ESs do not.

    Attributes
    ----------
    need : TailRisk
        What would cover the failed banks' losses and restore their capital.
    bail_in, resolution_fund, public : TailRisk
        The layers for resolved banks.
    creditors, deposit_insurer : TailRisk
        The layers for liquidated ones.
    payout : TailRisk
        Their covered deposits, which the insurer pays at once and mostly recovers.
    fund_size : float
        Of the resolution fund.
    probability : dict
        For each of those, the probability that it is above 0, and its error.
    by_need : ByNeed
        Each layer's mean in classes of crises, from a small need to a large one.
    losses : dict of sparse arrays, crises × banks, or None
        Each amount, if they were asked for.

    Examples
    --------
    >>> result = safety_net(BalanceSheets([900, 500], 50, 400), 10_000)
    >>> list(result.amounts())
    ['need', 'bail_in', 'resolution_fund', 'public']
    """

    need: TailRisk
    bail_in: TailRisk
    resolution_fund: TailRisk
    public: TailRisk
    creditors: TailRisk
    deposit_insurer: TailRisk
    payout: TailRisk
    _: KW_ONLY
    fund_size: float
    probability: dict[str, tuple[float, float]]
    by_need: ByNeed
    losses: dict[str, sparse.csr_array] | None = None
    given: Mapping[str, Column] = field(default_factory=dict)

    names = Alias[tuple[str, ...]]("need.names")
    _heading = "Who pays for bank failures"

    def amounts(self) -> dict[str, TailRisk]:
        """Return the need and the layers by name, without those of liquidation if there is none."""
        used = (x for x in KINDS if x not in OF_LIQUIDATION or self.probability["payout"][0])
        return {kind: getattr(self, kind) for kind in used}

    def by_group(self, groups: Groups | None = None, *more: Groups) -> "SafetyNet":
        """Return the same result with a row for each group, as `TailRisk.by_group` does."""
        return replace(
            self, given={}, **{x: getattr(self, x).by_group(groups, *more) for x in KINDS}
        )

    def by_country(self) -> "SafetyNet":
        """Return the same result with a row for each of the balance sheets' countries."""
        if "country" not in self.need.segments:
            raise InputError("The banks have no country; give one, or pass labels to by_group.")
        return self.by_group("country")

    def title(self) -> str:
        grouped = (
            f" by {' and '.join(self.need.grouped_by) or 'group'}" if self.need.is_grouped else ""
        )
        return f"Who pays{grouped} ({self.need.scenarios:,} crises, seed {self.need.seed})"

    def key_figures(self) -> list[Quantity]:
        need, size = self.need, self.fund_size
        declared = [
            Detail("q", "", need.q),
            Count("crises", "", need.scenarios),
            *Detail.of(need, "seed"),
        ]
        declared.append(
            Money("fund_size", "Fund's size", size, text=None if size < np.inf else "unlimited")
        )
        details = []
        for kind, risk in self.amounts().items():
            chance, se = self.probability[kind]
            text = Amounts(
                f"mean {{}}, ES at {risk.q:.12g} {{}}, above 0 with probability {chance:.3g}",
                [risk.expected_loss, risk.es],
                [risk.expected_loss_se, risk.es_se],
            )
            declared.append(
                Money(f"{kind}_expected_loss", LABELS[kind], risk.expected_loss, text=text)
            )
            declared += [Money(f"{kind}_var", "", risk.var), Money(f"{kind}_es", "", risk.es)]
            totals = risk.totals() | {"probability": chance, "probability_se": se}
            details.append(Detail(kind, "", totals))
        if need.grouped_by:
            details += Detail.of(need, "grouped_by")
        return [*declared, *details, Detail("by_need", "", vars(self.by_need))]

    def table(self) -> ResultTable:
        need = self.need.expected_loss_contributions
        columns: list[Quantity] = [Text("name", "Name", self.names)]
        for kind, risk in self.amounts().items():
            mean, es = risk.expected_allocation, risk.es_allocation
            header = f"Mean {LABELS[kind].lower()}"
            columns.append(Money(f"{kind}_mean", header, mean.contributions, mean.se, like=need))
            header = "Public ES contribution" if kind == "public" else ""
            columns.append(
                Money(f"{kind}_es_contribution", header, es.contributions, es.se, place=1)
            )
        return ResultTable(*columns, ranked_by=need)

    def findings(self) -> list[str]:
        need, public, (chance, _) = self.need, self.public, self.probability["public"]
        paid = {x: risk.expected_loss for x, risk in self.amounts().items() if x in LAYERS}
        parts = [
            f"{PAYERS[x]} {percent(mean / (need.expected_loss or 1))}" for x, mean in paid.items()
        ]
        sentences = [
            f"Failed banks need {money(need.expected_loss, self)} a year on average.",
            f"Of that, {joined(parts)}.",
        ]
        if chance and np.isfinite(public.es):
            sentences.append(
                f"The chance that the public pays is {odds(chance)}. In its worst "
                f"{odds(1 - need.q)} years it pays {money(public.es, self)} on average, or "
                f"{percent(public.es / need.ead.sum())} of the banks' liabilities."
            )
        return sentences + leaders(
            self.names, public.expected_loss_contributions, "the public's cost"
        )

    def charts(self) -> list[Chart]:
        by_need = (
            "From left to right, crises get worse. A colour's height is its share of the bill: the "
            "public pays what is left once bail-in and the fund are used up."
        )
        caption = "What each layer pays for a bank, on average over all years. " + NOISE
        series = {LABELS[kind]: f"{kind}_mean" for kind in ("bail_in", "public", "resolution_fund")}
        charts = [Chart(by_need, "who_pays", self)] if len(self.by_need.need) > 1 else []
        bars = self._bars(caption, "Whom it is paid for", series, "Mean over all scenarios")
        return [*charts, bars]


@dataclass(frozen=True, eq=False, repr=False)
class Regimes(Tabular):
    """A `SafetyNet` under each name, all on the same crises; the first is the base.

    ``regimes[name]`` gives one.

    Attributes
    ----------
    results : dict of SafetyNet
        Under their names.

    Examples
    --------
    >>> rules = {"today": Regime(), "no fund": Regime(resolution_fund=0)}
    >>> both = compare_regimes(BalanceSheets([900, 500], 50, 400), rules, 10_000)
    >>> both["no fund"].resolution_fund.es
    0.0
    """

    results: dict[str, SafetyNet]
    _rows_key = "rows"
    _heading = "Who pays under each regime"

    def __getitem__(self, name: str) -> SafetyNet:
        return self.results[name]

    @property
    def base(self) -> SafetyNet:
        return next(iter(self.results.values()))

    def change(
        self, name: str, layer: str = "public", measure: Literal["expected", "es"] = "expected"
    ) -> Allocation:
        """Return the change from the base in a layer's "expected" loss or its "es".

        It has `total`, `total_se`, `contributions` and `se`. The noise that the two share cancels.
        """
        key = f"{choice('measure', measure, ('expected', 'es'))}_allocation"
        pair = self.results[choice("name", name, self.results)], self.base
        other, base = (getattr(getattr(each, choice("layer", layer, KINDS)), key) for each in pair)
        return Allocation.plus(other, base, -1)

    def title(self) -> str:
        return self.base.title().replace("Who pays", "Who pays under each regime")

    def layers(self) -> list[str]:
        """Return the layers that any of the regimes has."""
        return [x for x in LAYERS if any(x in each.amounts() for each in self.results.values())]

    def key_figures(self) -> list[Quantity]:
        regimes = {name: net.totals() for name, net in self.results.items()}
        changes = [
            Money("", f"Change in the mean public cost, {name}", change.total, change.total_se)
            for name in list(self.results)[1:]
            for change in [self.change(name)]
        ]
        return [Detail("q", "", self.base.need.q), Detail("regimes", "", regimes), *changes]

    def table(self) -> ResultTable:
        need = [net.need.expected_loss for net in self.results.values()]
        columns: list[Quantity] = [Text("regime", "Regime", list(self.results))]
        for kind in ("need", *self.layers()):
            risks = [getattr(net, kind) for net in self.results.values()]
            mean = np.array([(risk.expected_loss, risk.expected_loss_se) for risk in risks]).T
            es = np.array([(risk.es, risk.es_se) for risk in risks]).T
            header = f"Mean {LABELS[kind].lower()}"
            columns.append(Money(f"{kind}_expected_loss", header, *mean, like=need))
            columns.append(
                Money(f"{kind}_es", "Public ES" if kind == "public" else "", *es, place=1)
            )
        return ResultTable(*columns)

    def findings(self) -> list[str]:
        each = [
            f"{money(x.public.expected_loss, self)} under {key}" for key, x in self.results.items()
        ]
        return [f"On the same crises, the public pays on average {joined(each)}."]

    def charts(self) -> list[Chart]:
        caption = "A bar is the mean need under one regime, split by who covers it."
        return [Chart(caption, "regimes", self)]
