"""The mean loss above a level."""

from collections.abc import Sequence
from dataclasses import dataclass

from sysrisk._results import NOISE, Chart, ResultTable, Tabular
from sysrisk._results.phrases import leaders, money, odds, of_liabilities
from sysrisk._results.quantities import Detail, Money, Probability, Quantity, Text, contributions
from sysrisk.engines.results.segmented import Segmented
from sysrisk.estimation.allocation import Allocation, views

BY_LOSS = (
    "Each point is the mean loss over the outcomes that reach a loss level. Its height above the "
    "dashed line is how much worse than that level such outcomes are."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TailExpectation(Segmented):
    """E[L | L ≥ loss], and each bank's share of it.

    Attributes
    ----------
    loss, loss_se : float
        The loss level; it has an error only where it was solved for.
    probability, probability_se : float
        P(L ≥ loss).
    tce, tce_se, tce_contributions, tce_contributions_se
        As in `TailRisk`. A bank's contribution is its marginal expected shortfall (MES).
    premium, premium_se, premium_contributions, premium_contributions_se
        E[L; L ≥ loss], which with risk-neutral PDs is the distress insurance premium.
    scenarios, seed : int
        Of the run.

    Examples
    --------
    >>> above = tail_expectation(System([60, 40], 0.1, loading=0), 100)
    >>> round(above.probability, 2), above.tce_contributions.round().tolist()
    (0.01, [60.0, 40.0])
    """

    loss: float
    loss_se: float = 0.0
    probability: float
    probability_se: float
    tce_allocation: Allocation
    premium_allocation: Allocation
    scenarios: int
    seed: int
    _additive = ("tce_allocation", "premium_allocation")

    tce, tce_se, tce_contributions, tce_contributions_se = views("tce")
    premium, premium_se, premium_contributions, premium_contributions_se = views("premium")
    _heading = "Losses beyond a level"

    def title(self) -> str:
        return f"Expectation above a loss ({self.scenarios:,} scenarios, seed {self.seed})"

    def key_figures(self) -> list[Quantity]:
        return [
            *Money.of(self, {"loss": "Loss"}),
            *Probability.of(self, {"probability": "Probability"}),
            *Money.of(self, {"tce": "TCE", "premium": "Premium"}),
            *Detail.of(self, "scenarios seed"),
            *self._labels(),
        ]

    def table(self) -> ResultTable:
        tce, premium = self.tce_allocation, self.premium_allocation
        return ResultTable(
            Text("name", "Name", self.names),
            *contributions("tce_contribution", "TCE contribution", tce.contributions, tce.se),
            Money("premium_contribution", "", premium.contributions, premium.se),
            ranked_by=tce.contributions,
        )

    def findings(self) -> list[str]:
        return [
            f"The chance of losing {money(self.loss, self)} or more is {odds(self.probability)}.",
            f"The mean loss is then {of_liabilities(self.tce, self)}.",
            *leaders(self.names, self.tce_contributions),
        ]

    def charts(self) -> list[Chart]:
        caption = (
            f"A bar is a {self.words.row}'s mean loss when the {self.words.whole}'s loss reaches "
            f"the level. {NOISE}"
        )
        return [self._bars(caption, "Who loses above the level", {"Mean loss": "tce_contribution"})]

    def joint_charts(self, results: Sequence[Tabular]) -> list[Chart]:
        levels = [result for result in results if isinstance(result, TailExpectation)]
        return [Chart(BY_LOSS, "shortfall_curve", levels)] if len(levels) > 1 else []

    @property
    def loss_level(self) -> float:
        """The loss from which the TCE is the mean."""
        return self.loss
