"""Capital that brings the ES to a target: Tarashev, Borio and Tsatsaronis (2010), section 5."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from scipy.special import ndtr, ndtri

from sysrisk._results import Chart, ResultTable, shares
from sysrisk._results.phrases import leaders, money, of_liabilities
from sysrisk._results.quantities import Detail, Money, Probability, Quantity, Share, Text
from sysrisk._types import ByBank, Floats, Ints
from sysrisk.attribution.scenarios import es_slopes
from sysrisk.attribution.shapley import shapley
from sysrisk.engines.results import FromRisk, TailRisk
from sysrisk.engines.tail import tail_risk
from sysrisk.errors import ConvergenceWarning, InputError, warn
from sysrisk.estimation.runner import Runner
from sysrisk.estimation.streams import checked_seed
from sysrisk.model.analyses import check_model
from sysrisk.model.arguments.validation import LEVEL, POSITIVE, choice, number, per_bank, reject
from sysrisk.model.horizon import AnySystem, one_year_of, replaced
from sysrisk.model.parts.obligors import check_agreement
from sysrisk.policy.damping import Damping

CapitalRule = Literal["equal-pd", "equal-shapley", "minimum"]
RULES: tuple[CapitalRule, ...] = get_args(CapitalRule)
PRESENT_RATIO = 0.04  # capital over assets at which the PDs hold, as in Tarashev et al.
SAFEST = -8.0  # Φ⁻¹ of the lowest PD considered
MOST_STEPS = 60  # ends a search that does not settle


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CapitalCalibration(FromRisk):
    """The capital that reaches a target ES.

    Attributes
    ----------
    capital_ratio : ndarray
        Each bank's capital over its size (its `ead`). Rows of one obligor all have the obligor's.
    aggregate_ratio : float
        All capital over the size of all banks.
    system : System, RatedSystem or MultiYearSystem
        The system with the PDs that follow; `risk` is its tail risk.
    converged : bool
        Whether the rule holds, within any sampling noise. The target is met either way.
    rule, target
        As they were asked for.
    risk : TailRisk
        Of the system with that capital.

    Examples
    --------
    >>> result = policy.calibrate_capital(System([100, 50], 0.001, loading=0), 15)
    >>> result.system.pd.round(5).tolist()
    [0.0002, 0.0002]
    """

    rule: str
    target: float
    capital_ratio: Floats
    system: AnySystem
    converged: bool
    _heading = "Capital for a target of risk"

    @property
    def capital(self) -> Floats:
        return self.capital_ratio * self.system.ead

    @property
    def aggregate_ratio(self) -> float:
        return float(shares(self.system.ead) @ self.capital_ratio)

    def title(self) -> str:
        target = money(self.target, self)
        return f"Capital for an ES of {target} at q = {self.risk.q:.12g} ({self.rule})"

    def key_figures(self) -> list[Quantity]:
        return [
            Detail("q", "", self.risk.q),
            Money("es", "ES", self.risk.es, self.risk.es_se, se_key=""),
            Detail("rule", "", self.rule),
            Money("target", "", self.target),
            Money("", "Capital", self.capital.sum(), after=f", {self.aggregate_ratio:.3%} of size"),
            Share("aggregate_ratio", "", self.aggregate_ratio),
            Detail("converged", "", self.converged),
        ]

    def table(self) -> ResultTable:
        return ResultTable(
            Text("name", "Name", self.names, place=-1),
            Share("capital_ratio", "Ratio", self.capital_ratio, style=".3%"),
            Money("capital", "Capital", self.capital, place=-1),
            Probability("pd", "PD", self.system.pd, style=".3g"),
            Money("es_contribution", "ES contribution", self.risk.es_contributions),
            ranked_by=self.capital,
        )

    def findings(self) -> list[str]:
        return [
            f"An ES of {money(self.target, self)} takes capital of "
            f"{of_liabilities(self.capital.sum(), self)}.",
            *leaders(self.system.names, self.capital, "that capital"),
        ]

    def charts(self) -> list[Chart]:
        return self.risk.charts()


def calibrate_capital(
    system: AnySystem,
    target: float,
    q: float = 0.998,
    rule: CapitalRule = "equal-pd",
    *,
    volatility: ByBank = 0.035,
    psi: ByBank | None = None,
    orderings: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
) -> CapitalCalibration:
    """Find capital ratios k at which the ES is `target`, with PD = Φ((ψ (1 - k) - 1) / σ), (6).

    Parameters
    ----------
    system : System, RatedSystem or MultiYearSystem
        Its exposures and loadings stay as they are. Capital sets the one-year PD, which acts as
        the `pd` of a `Stress` does.
    target : float
        An ES in money.
    q : float
        The confidence level.
    rule : {"equal-pd", "equal-shapley", "minimum"}
        Equal PDs; equal Shapley values per unit of size; or the least capital in all (a local
        minimum, reached from equal PDs).
    volatility : array_like
        σ, of the assets.
    psi : array_like, optional
        By default, what gives each bank its present PD at 4% capital.
    orderings, seed, threads, executor
        As for `shapley`.

    Returns
    -------
    CapitalCalibration

    Examples
    --------
    >>> system = System(10, 0.003, 0.55, loading=[0.3] * 5 + [0.7] * 5)
    >>> print(f"{calibrate_capital(system, target=10).aggregate_ratio:.3%}")
    4.503%
    """
    check_model("calibrate_capital", system)
    if choice("rule", rule, RULES) != "equal-pd":
        check_model("A capital rule by Shapley values", system)
    sigma, assumed = per_bank("volatility", volatility, system.names, POSITIVE), system.assumptions
    if psi is None:
        pd = one_year_of(system).pd
        psi = (1 + sigma * ndtri(pd)) / (1 - PRESENT_RATIO)
        remedy = "No capital of 4% gives that PD at this volatility; pass psi."
        reject(POSITIVE.excludes(psi), "pd", pd, system.names, remedy)
        assumed += (f"4% capital gives each {system.words.one} its present PD",)
    scale = per_bank("psi", psi, system.names, POSITIVE)
    owner = np.arange(len(system))
    if obligors := system.obligors:
        check_agreement(obligors, system.names, {"volatility": sigma, "psi": scale}, system.factors)
        owner, sigma, scale = obligors.index, sigma[obligors.first_rows], scale[obligors.first_rows]
    lowest, highest = np.maximum(-1 / sigma, SAFEST), (scale - 1) / sigma
    search = _Search(
        system,
        owner,
        number("target", target, POSITIVE),
        number("q", q, LEVEL),
        np.full(len(sigma), lowest.max()) if rule == "equal-pd" else np.minimum(lowest, highest),
        np.full(len(sigma), highest.min()) if rule == "equal-pd" else highest,
        checked_seed(seed),
        Runner.checked(threads, executor, False),
    )
    point, converged = search.on_target(np.zeros(len(sigma))), True
    if rule != "equal-pd":
        point, converged = search.balanced(point, rule, sigma / scale, orderings)
        point = search.on_target(point)
    risk = search.risk(point)
    unmet = f"The search found no capital from 0 to 100% that meets the rule {rule!r}."
    warnings = [] if converged else [unmet]
    warn(map(ConvergenceWarning, warnings))
    return CapitalCalibration(
        rule=rule,
        target=search.target,
        capital_ratio=np.clip(1 - (1 + sigma * point) / scale, 0, 1)[owner],
        system=search.at(point),
        risk=risk,
        converged=converged,
        assumptions=assumed,
        warnings=(*risk.warnings, *warnings),
    )


@dataclass(frozen=True)
class _Search:
    """A search over each obligor's Φ⁻¹(PD), between full capital (`low`) and none (`high`)."""

    system: AnySystem
    owner: Ints  # each row's obligor
    target: float
    q: float
    low: Floats
    high: Floats
    seed: int
    runner: Runner

    def at(self, point: Floats) -> AnySystem:
        return replaced(self.system, pd=ndtr(point)[self.owner])

    def risk(self, point: Floats) -> TailRisk:
        return tail_risk(self.at(point), self.q, seed=self.seed, **self.runner.arguments())

    def on_target(self, point: Floats) -> Floats:
        """Move all banks alike until the ES is the target."""
        from scipy.optimize import brentq

        def moved(shift: float) -> Floats:
            return np.clip(point + shift, self.low, self.high)

        ends = float((self.low - point).min()), float((self.high - point).max())
        least, most = (self.risk(moved(end)) for end in ends)
        if not least.es <= self.target <= most.es:
            raise InputError(
                f"The target of {self.target:g} cannot be reached: the ES is {most.es:.6g} with "
                f"the least capital, and {least.es:.3g} with the most.",
                code="no-solution",
            )

        def miss(shift: float) -> float:
            risk = self.risk(moved(shift))
            near = abs(risk.es - self.target) < risk.es_se / 4
            return 0.0 if near else float(np.log(max(risk.es, 1e-300) / self.target))

        return moved(brentq(miss, *ends, xtol=1e-10))

    def balanced(
        self, point: Floats, rule: str, capital_per_step: Floats, orderings: int | None
    ) -> tuple[Floats, bool]:
        """Equalise Shapley values per unit of size, or the ES removed per unit of capital."""
        banks = one_year_of(self.system).by_obligor()
        size, matters = banks.ead, banks.default_loss > 0
        point = np.where(matters, point, self.high)
        damped = Damping(most=2)
        growth = max(np.log(self.risk(point + 0.1).es / self.target) / 0.1, 0.3)  # of log ES
        for _ in range(MOST_STEPS):
            if rule == "minimum":
                risk = self.risk(point)
                value, se = es_slopes(self.at(point), self.q, risk.var, self.seed, self.runner)
                es, cost = risk.es, size * capital_per_step
            else:
                attribution = shapley(
                    self.at(point).by_obligor(),
                    self.q,
                    orderings=orderings,
                    seed=self.seed,
                    **self.runner.arguments(),
                )
                value, se, es, cost = attribution.values, attribution.se, attribution.total, size
            value, se, cost = np.maximum(value[matters], 1e-300), se[matters], cost[matters]
            score, current = np.log(value / cost), point[matters]
            free = (current > self.low[matters]) & (current < self.high[matters])
            miss = score - (
                np.average(score[free], weights=cost[free]) if free.any() else score.mean()
            )
            # Both scores rise with a bank's PD, though not as fast as the PD does.
            step = damped(miss) / np.maximum(-current, 1) + np.log(es / self.target) / growth
            moved = np.clip(
                current - np.clip(step, -0.5, 0.5), self.low[matters], self.high[matters]
            )
            near = 1e-7 + min(float((se / value).max()), 0.01)
            unmet = np.abs(miss) > 1e-7 + np.minimum(3 * se / value, 0.1)
            if not (unmet & (moved != current)).any() and abs(np.log(es / self.target)) < near:
                return point, rule == "minimum" or not unmet.any()
            point[matters] = moved
        return point, False
