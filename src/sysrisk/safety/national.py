"""National deposit funds against one pooled fund, and who subsidises whom."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sysrisk._results import Column, Tabular, figures, shares, with_error
from sysrisk._types import Figures, Floats, Ints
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
    premiums: Floats
    flat_premiums: Floats
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return self.pooled.names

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

    def headline(self) -> dict[str, str]:
        # The countries share a seed, so their errors are added.
        return {
            "National targets": with_error(self.target.sum(), self.target_se.sum()),
            "Pooled target": with_error(self.pooled.var, self.pooled.var_se),
            "National ESs": with_error(self.es.sum(), self.es_se.sum()),
            "Pooled ES": with_error(self.pooled.es, self.pooled.es_se),
            "Moved each year by flat premiums": with_error(np.maximum(self.subsidy, 0).sum()),
        }

    def totals(self) -> Figures:
        pooled = {
            f"pooled_{key}": getattr(self.pooled, key) for key in ("var", "var_se", "es", "es_se")
        }
        return {
            "q": self.pooled.q,
            "saving": self.saving,
            "target_saving": self.target_saving,
        } | pooled

    def columns(self) -> dict[str, Column]:
        keys = ("target", "target_se", "es", "es_se", "premiums", "flat_premiums", "subsidy")
        return {
            "name": self.names,
            "covered_deposits": self.pooled.ead,
            **{key: getattr(self, key) for key in keys},
            "pooled_es_contribution": self.pooled.es_contributions,
            "pooled_es_contribution_se": self.pooled.es_contributions_se,
            "pooled_target_share": self.pooled.var * shares(self.pooled.es_contributions),
        }

    def ranking(self) -> tuple[Floats, dict[str, Sequence[str]]]:
        return self.es, {
            "Name": self.names,
            "Own target": figures(self.target, like=self.es),
            "Own ES": figures(self.es),
            "Part of the pooled ES": figures(self.pooled.es_contributions, like=self.es),
            "Premiums": figures(self.premiums),
            "Flat premiums": figures(self.flat_premiums, like=self.premiums),
            "Subsidy received": figures(self.subsidy, like=self.premiums),
        }


def national_funds(
    system: System, pooled: TailRisk, countries: Grouping, premiums: Floats, flat: Floats, run: Run
) -> NationalFunds:
    """Run each country's banks alone."""
    banks = [np.flatnonzero(countries.index == index) for index in range(len(countries.labels))]
    work = partial(_alone, system, pooled.q, run.shortened(SHARE_OF_DEFAULT).serial())
    rows, said = zip(*run.runner.map(work, banks, "Countries"), strict=True)
    target, target_se, es, es_se = np.array(rows).T
    doubts = (f"{name}: {x}" for name, own in zip(countries.labels, said, strict=True) for x in own)
    return NationalFunds(
        pooled=pooled.by_group(countries),
        target=target,
        target_se=target_se,
        es=es,
        es_se=es_se,
        premiums=countries.sums(premiums),
        flat_premiums=countries.sums(flat),
        assumptions=system.assumptions,
        warnings=tuple(doubts),
    )


def _alone(system: System, q: float, run: Run, banks: Ints) -> tuple[list[float], tuple[str, ...]]:
    risk = run_engine(system.select(banks), q, run)[0]
    return [risk.var, risk.var_se, risk.es, risk.es_se], risk.warnings
