"""National deposit funds against one pooled fund, and who subsidises whom."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sysrisk._results import Chart, ResultTable, Tabular, shares
from sysrisk._results.base import Alias
from sysrisk._results.phrases import money
from sysrisk._results.quantities import Detail, Money, Quantity, Text
from sysrisk._types import Floats, Ints
from sysrisk.engines.results import TailRisk
from sysrisk.engines.run import Run
from sysrisk.engines.tail import run_engine
from sysrisk.model.parts.grouping import Grouping
from sysrisk.model.system import System

SHARE_OF_DEFAULT = 1 / 8  # of the scenarios of `tail_risk`, for each country


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NationalFunds(Tabular):
    """Each country's own fund for final losses, and its place in a pooled one.

    Attributes
    ----------
    pooled : TailRisk
        By country.
    target, es : ndarray
        The VaR and the ES of each country alone. Each has a twin that ends in ``_se``.
    covered_deposits : ndarray
        Those of its banks.
    premiums, flat_premiums : ndarray
        What its banks would pay to the pooled fund, by risk and by covered deposits.
    subsidy : ndarray
        The first less the second: above 0, flat premiums make the others pay for its risk.
    saving : float
        The national ESs less the pooled one, which is never below 0.
    target_saving : float
        The same for the targets. It can be below 0, since a national target may ignore a failure
        that is too rare in one country alone.

    Examples
    --------
    >>> fund = deposit_fund(System(1, [0.002, 0.002], loading=0), [800, 200])
    >>> apart = fund.by_country(["North", "South"])
    >>> apart.target.tolist(), apart.pooled.var
    ([800.0, 200.0], 800.0)
    """

    pooled: TailRisk
    target: Floats
    target_se: Floats
    es: Floats
    es_se: Floats
    covered_deposits: Floats
    premiums: Floats
    flat_premiums: Floats

    names = Alias[tuple[str, ...]]("pooled.names")
    _heading = "National or pooled deposit funds"

    @property
    def subsidy(self) -> Floats:
        return self.premiums - self.flat_premiums

    @property
    def saving(self) -> float:
        return float(self.es.sum()) - self.pooled.es

    @property
    def target_saving(self) -> float:
        return float(self.target.sum()) - self.pooled.var

    def title(self) -> str:
        return f"National funds against a pooled one, at q = {self.pooled.q:.12g}"

    def key_figures(self) -> list[Quantity]:
        # The countries share a seed, so their errors are added.
        return [
            Detail("q", "", self.pooled.q),
            *Money.of(self, "saving target_saving"),
            Money("", "National targets", self.target.sum(), self.target_se.sum()),
            Money("pooled_var", "Pooled target", self.pooled.var, self.pooled.var_se),
            Money("", "National ESs", self.es.sum(), self.es_se.sum()),
            Money("pooled_es", "Pooled ES", self.pooled.es, self.pooled.es_se),
            Money("", "Moved each year by flat premiums", np.maximum(self.subsidy, 0).sum()),
        ]

    def table(self) -> ResultTable:
        pooled, se = self.pooled.es_contributions, self.pooled.es_contributions_se
        yearly = {"premiums": "Premiums", "flat_premiums": "Flat premiums"}
        return ResultTable(
            Text("name", "Name", self.names),
            Money("covered_deposits", "", self.covered_deposits),
            *Money.of(self, {"target": "Own target", "es": "Own ES"}, like=self.es),
            *Money.of(self, yearly | {"subsidy": "Subsidy received"}, like=self.premiums, place=1),
            Money("pooled_es_contribution", "Part of the pooled ES", pooled, se, like=self.es),
            Money("pooled_target_share", "", self.pooled.var * shares(pooled)),
            ranked_by=self.es,
        )

    def findings(self) -> list[str]:
        gains, pays = (self.names[int(x)] for x in (self.subsidy.argmax(), self.subsidy.argmin()))
        return [
            f"Pooling lowers the ES to be covered from {money(self.es.sum(), self)} to "
            f"{money(self.pooled.es, self)}.",
            f"Under flat premiums {gains} would gain most, {money(self.subsidy.max(), self)} "
            f"a year, and {pays} would pay most for others, "
            f"{money(-self.subsidy.min(), self)}.",
        ]

    def charts(self) -> list[Chart]:
        caption = "The gap between a country's two bars is what pooling saves it."
        series = {"Alone": "es", "In the pool": "pooled_es_contribution"}
        return [self._bars(caption, "The ES of each country", series, "Expected shortfall")]


def national_funds(
    system: System,
    pooled: TailRisk,
    countries: Grouping,
    covered: Floats,
    premiums: Floats,
    flat: Floats,
    run: Run,
) -> NationalFunds:
    """Run each country's banks alone."""
    banks = [np.flatnonzero(countries.index == index) for index in range(len(countries.labels))]
    work = partial(_alone, system, pooled.q, run.shortened(SHARE_OF_DEFAULT).serial())
    rows, said = zip(*run.runner.map(work, banks, "Countries"), strict=True)
    target, target_se, es, es_se = np.array(rows).T
    warnings = (
        f"{name}: {x}" for name, texts in zip(countries.labels, said, strict=True) for x in texts
    )
    return NationalFunds(
        pooled=pooled.by_group(countries),
        target=target,
        target_se=target_se,
        es=es,
        es_se=es_se,
        covered_deposits=countries.sums(covered),
        premiums=countries.sums(premiums),
        flat_premiums=countries.sums(flat),
        assumptions=system.assumptions,
        warnings=tuple(warnings),
    )


def _alone(system: System, q: float, run: Run, banks: Ints) -> tuple[list[float], tuple[str, ...]]:
    risk = run_engine(system.select(banks), q, run)[0]
    return [risk.var, risk.var_se, risk.es, risk.es_se], risk.warnings
