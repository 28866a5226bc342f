"""The sampler's entry points: from a system to results in its own money and bank order."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sysrisk._types import Floats
from sysrisk.engines.allocation import Allocation
from sysrisk.engines.options import Importance
from sysrisk.engines.results import TailCurve
from sysrisk.engines.runner import Runner
from sysrisk.engines.sampling.model import Model
from sysrisk.engines.sampling.planner import plan_for_quantile
from sysrisk.engines.sampling.quantile import Estimator
from sysrisk.errors import InputError, SamplingWarning, SysriskWarning
from sysrisk.model.portfolio import Portfolio
from sysrisk.model.validation import Range, integer, number

DEFAULT_SCENARIOS = 262_144
FIRST_ROUND = 65_536
MOST_SCENARIOS = 2**36
TOLERANCE = Range(1e-6, 0.5, "a relative error from 1e-6 to 0.5")


@dataclass(frozen=True)
class Budget:
    """How long to simulate: a number of scenarios, or until a relative error is reached."""

    scenarios: int
    tolerance: float | None = None

    @classmethod
    def checked(
        cls, scenarios: int | None, tolerance: float | None, default: int = DEFAULT_SCENARIOS
    ) -> "Budget":
        """Validate the two arguments."""
        if tolerance is None:
            count = default if scenarios is None else scenarios
            return cls(integer("scenarios", count, 1, MOST_SCENARIOS))
        if scenarios is not None:
            raise InputError("Both scenarios and tolerance are given; give one of them.")
        return cls(FIRST_ROUND, number("tolerance", tolerance, TOLERANCE))


def restored(allocation: Allocation, model: Model, certain: Floats) -> Allocation:
    """Convert to money, and put back the banks that the model leaves out."""
    contributions = certain.copy()
    contributions[model.banks] += allocation.contributions * model.money
    errors = np.zeros((len(allocation.errors), len(certain)))
    errors[:, model.banks] = allocation.errors * model.money
    total = allocation.total * model.money + float(certain.sum())
    return Allocation(total, allocation.total_se * model.money, contributions, errors)


def sample_tail(
    system: Portfolio, q: float, options: Importance, budget: Budget, seed: int, runner: Runner
) -> tuple[dict[str, Any], list[SysriskWarning]]:
    """Return the fields of a `TailRisk` that the sampler fills, and its doubts."""
    certain, model = system.certain_loss, Model.of(system)
    assert model is not None
    plan = plan_for_quantile(model, q, seed)
    scenarios = budget.scenarios
    while True:
        layout = plan.layout(scenarios, options.inner)
        measures, curve, found = Estimator(plan, options, layout, seed, 1 - q, runner).run()
        doubts: list[SysriskWarning] = list(found)
        es = restored(measures.es, model, certain)
        if budget.tolerance is None:
            break
        shortfall = es.total_se / (budget.tolerance * es.total or 1)
        if shortfall <= 1:
            break
        if scenarios >= MOST_SCENARIOS:
            missed = f"{scenarios:,} scenarios, the most allowed, do not reach the tolerance."
            doubts.append(SamplingWarning(missed))
            break
        # Sobol points often beat the square-root law, so grow by at most 64 before looking again.
        growth = 2 ** int(np.clip(np.ceil(np.log2(1.2 * shortfall**2)), 1, 6))
        scenarios = min(scenarios * growth, MOST_SCENARIOS)

    return {
        "var_allocation": restored(measures.var, model, certain),
        "es_allocation": es,
        "tce_allocation": restored(measures.tce, model, certain),
        "tail_curve": TailCurve(
            curve.loss * model.money + certain.sum(), curve.probability, curve.se
        ),
        "var_window": 0.0 if measures.at_atom else options.var_window,
        "scenarios": layout.scenarios,
    }, doubts
