"""What surcharges do to the risk: Düllmann and Puzanova (2011), section 8.1."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from sysrisk._results import NOISE, Amounts, Chart, Column, ResultTable, Tabular, shares
from sysrisk._results.phrases import leaders, money, of_liabilities
from sysrisk._results.quantities import Detail, Money, Number, Probability, Quantity, Share, Text
from sysrisk._types import ByBank, Floats
from sysrisk.engines.results import TailRisk
from sysrisk.engines.run import RunOptions
from sysrisk.engines.tail import tail_risk
from sysrisk.errors import ConvergenceWarning, warn
from sysrisk.model.arguments.validation import (
    LEVEL,
    POSITIVE,
    SIGNED_AMOUNT,
    integer,
    number,
    per_bank,
)
from sysrisk.model.horizon import AnySystem
from sysrisk.policy.damping import Damping
from sysrisk.policy.leverage import DistanceFrom, Leverage

LONGEST_STEP = 0.3  # in the log of a bank's capital


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Intervention(Tabular):
    """A system before and after its banks replace debt with capital.

    Attributes
    ----------
    before, after : TailRisk
        Without the new capital, and with it.
    system : System, RatedSystem or MultiYearSystem
        The system afterwards.
    surcharge, capital : ndarray
        The debt replaced, and the capital afterwards.
    es_removed, es_removed_se, es_removed_per_capital : float
    pd_before, distance_before, distance_after : ndarray
        Each bank's PD at the start, and its distance to default at both ends.

    Examples
    --------
    >>> policy.intervene(System([96, 48], 0.003), [4, 2], [1, 0]).es_removed > 0
    True
    """

    before: TailRisk
    after: TailRisk
    system: AnySystem
    surcharge: Floats
    capital: Floats
    pd_before: Floats
    distance_before: Floats
    distance_after: Floats
    _heading = "Effect of more capital"

    @property
    def es_removed(self) -> float:
        return self.before.es - self.after.es

    @property
    def es_removed_se(self) -> float:
        return self.before.es_allocation.plus(self.after.es_allocation, -1).total_se

    @property
    def es_removed_per_capital(self) -> float:
        """NaN if, on balance, no capital is added."""
        added = float(self.surcharge.sum())
        return self.es_removed / added if abs(added) > 1e-9 * self.capital.sum() else np.nan

    def title(self) -> str:
        return self.after.title().replace("Tail risk", "Intervention")

    def inputs(self) -> Mapping[str, Column]:
        return self.before.given

    def key_figures(self) -> list[Quantity]:
        added = self.surcharge.sum()
        return [
            Detail("q", "", self.after.q),
            Money("es_before", "ES before", self.before.es, self.before.es_se, se_key=""),
            Money("es_after", "ES after", self.after.es, self.after.es_se, se_key=""),
            Money("surcharge", "Capital added", added, text=Amounts("{}", [round(added, 6)])),
            Money("es_removed", "ES removed", self.es_removed, self.es_removed_se),
            Number("es_removed_per_capital", "Per unit of capital", self.es_removed_per_capital),
        ]

    def table(self) -> ResultTable:
        return ResultTable(
            Text("name", "Name", self.after.names),
            *Money.of(self, {"surcharge": "Surcharge", "capital": ""}),
            *Number.of(self, "distance_before distance_after"),
            Probability("pd_before", "PD before", self.pd_before, style=".3g"),
            Probability("pd_after", "PD after", self.system.pd, style=".3g"),
            Money("es_contribution_before", "ES before", self.before.es_contributions),
            Money("es_contribution_after", "ES after", self.after.es_contributions),
            ranked_by=self.before.es_contributions,
        )

    def findings(self) -> list[str]:
        return [
            f"With {money(round(self.surcharge.sum(), 6), self)} of new capital on balance, the ES "
            f"goes from {money(self.before.es, self)} to {of_liabilities(self.after.es, self)}.",
            *leaders(self.after.names, self.after.es_contributions, "what is left"),
        ]

    def charts(self) -> list[Chart]:
        caption = (
            f"The gap between a {self.words.row}'s two bars is what the new capital takes off "
            "its risk. "
        )
        return [Chart(caption + NOISE, "intervention", self)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FixedPoint(Intervention):
    """An `Intervention` after which capital and contributions agree.

    Attributes
    ----------
    converged : bool
        Whether the search reached its `gap`.
    gaps : ndarray
        At each iteration, the largest relative gap between the two, less sampling noise.
    before, after, system, surcharge, capital, pd_before, distance_before, distance_after
        As in `Intervention`.

    Examples
    --------
    >>> policy.fixed_point(System([96, 48], 0.0004, loading=0), [4, 2]).converged
    True
    """

    converged: bool
    gaps: Floats
    _heading = "Capital in line with risk"

    def key_figures(self) -> list[Quantity]:
        verdict = "converged" if self.converged else "did not converge"
        course = f"{verdict} in {len(self.gaps)} iterations, to a gap of {self.gaps[-1]:.2%}"
        converged = Detail("converged", "Fixed point", self.converged, text=course)
        return [*super().key_figures(), converged, *Share.of(self, "gaps")]


def _effect(banks: Leverage, surcharge: Floats, before: TailRisk, after: TailRisk) -> Intervention:
    return Intervention(
        before=before,
        after=after,
        system=banks.after(surcharge),
        surcharge=surcharge,
        capital=banks.capital + surcharge,
        pd_before=banks.system.pd,
        distance_before=banks.distance,
        distance_after=banks.distance_after(surcharge),
        assumptions=banks.system.assumptions + banks.assumptions,
        warnings=tuple(dict.fromkeys(before.warnings + after.warnings)),
    )


def intervene(
    system: AnySystem,
    capital: ByBank,
    surcharge: ByBank,
    *,
    default_point: ByBank | None = None,
    volatility: ByBank | None = None,
    pd_table: ByBank | None = None,
    distance_from: DistanceFrom = "pd",
    q: float = 0.999,
    **options: Unpack[RunOptions],
) -> Intervention:
    """Replace debt with capital, and compare the risk.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks, with their exposures, PDs and factors.
    capital : array_like
        Today's; a bank's assets are its `ead` plus this. An obligor has the sum over its rows.
    surcharge : array_like
        The debt to replace. It comes off the default point and the `ead`. The one-year PD that
        follows acts as the `pd` of a `Stress` does.
    default_point : array_like, optional
        By default the `ead`.
    volatility : array_like, optional
        Of the assets. By default, what makes the distance to default fit today's PD.
    pd_table : array_like, optional
        Rows of (distance to default, PD). By default Merton's PD = Φ(-distance).
    distance_from : {"pd", "balance-sheet"}
        With a `volatility`, the starting distance: that of today's PD, or (8.1),
        ln(assets / default point) / volatility. The second also sets the PDs before the surcharge,
        so that the change is the surcharge's alone.
    q, **options
        As for `tail_risk` at one level.

    Returns
    -------
    Intervention

    Examples
    --------
    >>> intervene(System([96, 48], 0.003), [4, 2], [1, 0]).system.pd.round(5).tolist()
    [0.00028, 0.003]
    """
    banks = Leverage.of(system, capital, default_point, volatility, pd_table, distance_from)
    extra, q = per_bank("surcharge", surcharge, system.names, SIGNED_AMOUNT), number("q", q, LEVEL)
    after = tail_risk(banks.after(extra), q, **options)
    return _effect(banks, extra, tail_risk(banks.system, q, **options), after)


def fixed_point(
    system: AnySystem,
    capital: ByBank,
    *,
    reallocate: bool = True,
    default_point: ByBank | None = None,
    volatility: ByBank | None = None,
    pd_table: ByBank | None = None,
    distance_from: DistanceFrom = "pd",
    q: float = 0.999,
    gap: float = 1e-3,
    iterations: int = 100,
    **options: Unpack[RunOptions],
) -> FixedPoint:
    """Find the capital that agrees with the ES contributions that it leads to.

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        The banks, with their exposures, PDs and factors.
    capital, default_point, volatility, pd_table, distance_from
        As for `intervene`.
    reallocate : bool
        Share today's total in proportion to the contributions. Otherwise each bank holds its
        contribution.
    gap : float
        The relative difference at which the search stops.
    iterations : int
        The most steps that it takes.
    q, **options
        As for `tail_risk` at one level.

    Returns
    -------
    FixedPoint

    Examples
    --------
    >>> fixed_point(System(10, 0.003, 0.55, [0.3] * 5 + [0.7] * 5), capital=0.4).converged
    True
    """
    banks = Leverage.of(system, capital, default_point, volatility, pd_table, distance_from)
    held = per_bank("capital", capital, system.names, POSITIVE)
    q, gap = number("q", q, LEVEL), number("gap", gap, POSITIVE)
    before = risk = tail_risk(banks.system, q, **options)
    ceiling, gaps = held + 0.999 * banks.most_surcharge, []
    iterations = integer("iterations", iterations, 1, 10_000)
    damped = Damping(most=1)
    while True:
        owed = np.maximum(risk.es_contributions, 1e-12 * banks.capital)
        miss = np.log((shares(owed) * banks.capital.sum() if reallocate else owed) / held)
        gaps.append(max(float((np.abs(miss) - 3 * risk.es_contributions_se / owed).max()), 0))
        if gaps[-1] <= gap or len(gaps) == iterations:
            break
        # A contribution falls about as fast as the PD, which is far faster than capital rises.
        pd, nudged = (
            banks.after(np.minimum(k * held, ceiling) - banks.capital).pd for k in (1, 1.001)
        )
        elasticity = np.log((pd + 1e-300) / (nudged + 1e-300)) / 0.001
        held = held * np.exp(damped(np.clip(miss / (1 + elasticity), -LONGEST_STEP, LONGEST_STEP)))
        held = np.minimum(shares(held) * banks.capital.sum() if reallocate else held, ceiling)
        risk = tail_risk(banks.after(held - banks.capital), q, **options)
    effect = _effect(banks, held - banks.capital, before, risk)
    if gaps[-1] > gap:
        message = (
            f"Capital and contributions still differ by {gaps[-1]:.2%} after {len(gaps)} steps."
        )
        warn([ConvergenceWarning(message)])
        effect = replace(effect, warnings=(*effect.warnings, message))
    return FixedPoint(**vars(effect), converged=gaps[-1] <= gap, gaps=np.array(gaps))
