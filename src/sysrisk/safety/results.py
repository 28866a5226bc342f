"""What the resolution waterfall returns."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Literal

import numpy as np
from scipy import sparse

from sysrisk._results import Column, Tabular, figures, with_error
from sysrisk._types import Figures, Floats, Record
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
    >>> found = safety_net(BalanceSheets([900, 500], 50, 400), 10_000)
    >>> list(found.amounts())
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
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return self.need.names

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
        grouped = f" by {' and '.join(self.need.grouped_by) or 'group'}" * self.need.is_grouped
        return f"Who pays{grouped} ({self.need.scenarios:,} crises, seed {self.need.seed})"

    def headline(self) -> dict[str, str]:
        lines = {
            "Fund's size": with_error(self.fund_size) if self.fund_size < np.inf else "unlimited"
        }
        for kind, risk in self.amounts().items():
            lines[LABELS[kind]] = (
                f"mean {with_error(risk.expected_loss, risk.expected_loss_se)}, "
                f"ES at {risk.q:.12g} {with_error(risk.es, risk.es_se)}, "
                f"above 0 with probability {self.probability[kind][0]:.3g}"
            )
        return lines

    def totals(self) -> Figures:
        own = {"q": self.need.q, "crises": self.need.scenarios, "seed": self.need.seed}
        own |= {"fund_size": self.fund_size}
        chances = {
            x: dict(zip(("probability", "probability_se"), self.probability[x], strict=True))
            for x in KINDS
        }
        risks = {kind: risk.totals() | chances[kind] for kind, risk in self.amounts().items()}
        flat = {
            f"{x}_{key}": risks[x][key] for x in risks for key in ("expected_loss", "var", "es")
        }
        labels = {"grouped_by": self.need.grouped_by} if self.need.grouped_by else {}
        return own | flat | risks | labels | {"by_need": vars(self.by_need)}

    def columns(self) -> dict[str, Column]:
        columns: dict[str, Column] = {"name": self.names}
        for kind, risk in self.amounts().items():
            parts = {"mean": risk.expected_allocation, "es_contribution": risk.es_allocation}
            for key, own in parts.items():
                columns |= {f"{kind}_{key}": own.contributions, f"{kind}_{key}_se": own.se}
        return columns

    def ranking(self) -> tuple[Floats, dict[str, Sequence[str]]]:
        need = self.need.expected_loss_contributions
        shown: dict[str, Sequence[str]] = {"Name": self.names}
        for kind, risk in self.amounts().items():
            shown[f"Mean {LABELS[kind].lower()}"] = figures(
                risk.expected_loss_contributions, like=need
            )
        return need, shown | {"Public ES contribution": figures(self.public.es_contributions)}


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
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _rows_key = "rows"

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
        own, base = (getattr(getattr(each, choice("layer", layer, KINDS)), key) for each in pair)
        return Allocation.plus(own, base, -1)

    def title(self) -> str:
        return self.base.title().replace("Who pays", "Who pays under each regime")

    def headline(self) -> dict[str, str]:
        changes = {name: self.change(name) for name in list(self.results)[1:]}
        return {
            f"Change in the mean public cost, {name}": with_error(change.total, change.total_se)
            for name, change in changes.items()
        }

    def totals(self) -> Figures:
        return {
            "q": self.base.need.q,
            "regimes": {x: own.totals() for x, own in self.results.items()},
        }

    def layers(self) -> list[str]:
        """Return the layers that any of the regimes has."""
        return [x for x in LAYERS if any(x in each.amounts() for each in self.results.values())]

    def columns(self) -> dict[str, Column]:
        columns: dict[str, Column] = {"regime": list(self.results)}
        for kind in ("need", *self.layers()):
            risks = [getattr(each, kind) for each in self.results.values()]
            for key in ("expected_loss", "expected_loss_se", "es", "es_se"):
                columns[f"{kind}_{key}"] = np.array([getattr(risk, key) for risk in risks])
        return columns

    def ranking(self) -> tuple[Floats, dict[str, Sequence[str]]]:
        own = self.columns()
        shown: dict[str, Sequence[str]] = {"Regime": list(self.results)}
        for kind in ("need", *self.layers()):
            means = figures(own[f"{kind}_expected_loss"], like=own["need_expected_loss"])
            shown[f"Mean {LABELS[kind].lower()}"] = means
        return np.zeros(len(self.results)), shown | {"Public ES": figures(own["public_es"])}
