"""Each analysis under each model on global86: its time over the base model's, on one thread."""

import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import harness
import sysrisk as sr
from harness import EXAMPLES, Figure

LGD, YEARS = 0.19, 5
ENOUGH = 0.5  # seconds of a cell, after which it is not repeated
DEAL = sr.Deals([100], 0.002, 0.4, loading=0.5, factor=["EU"])
ANALYSES: dict[str, Callable[[Any], object]] = {
    "sensitivities": lambda x: sr.sensitivities(x, threads=1),
    "conditional_risk, a factor": lambda x: sr.conditional_risk(x, factors={"EU": -2}, threads=1),
    "conditional_risk, a failure": lambda x: sr.conditional_risk(x, failed=x.names[0], threads=1),
    "crisis_profile": lambda x: sr.crisis_profile(x, threads=1),
    "covar": lambda x: sr.covar(x, threads=1),
    "shapley": lambda x: sr.shapley(x, threads=1),
    "marginal_risk": lambda x: sr.marginal_risk(x, threads=1),
    "price_deals": lambda x: sr.price_deals(x, DEAL, threads=1),
    "incremental": lambda x: sr.incremental(x, DEAL, threads=1),
    "concentration": lambda x: sr.concentration(x, threads=1),
    "robustness": lambda x: sr.robustness(x, draws=8, threads=1),
    "stress": lambda x: sr.stress(x, {"worse": sr.Stress(pd_factor=2)}, threads=1),
}


def models(base: sr.System) -> dict[str, object]:
    rows = np.repeat(np.arange(len(base)), 2)
    facilities = sr.System(
        base.ead[rows] / 2,
        base.pd[rows],
        np.tile([LGD / 2, 1.5 * LGD], len(base)),
        base.loading[rows],
        factor=np.array(base.factors.main_factor)[rows],
        correlation=base.correlation,
        factor_names=base.factors.names,
        obligor=np.array(base.names)[rows],
    )
    files = ("rated86", "transitions", "rating_values", "global86_factors")
    return {
        "obligors": facilities,
        "Student's t": base.replace(dof=5),
        "a random LGD": base.replace(lgd=sr.RandomLGD(LGD, 0.49, 0.59, 0.19, cross="proportional")),
        "migration": sr.read_rated_system(*(EXAMPLES / f"{x}.csv" for x in files), rescale=True),
        f"{YEARS} years": sr.MultiYearSystem(base, YEARS, discount_rate=0.03),
    }


def processor_time(analysis: Callable[[Any], object], system: object) -> float:
    """Return the shortest of up to three runs."""
    timings: list[float] = []
    while len(timings) < 3 and sum(timings) < ENOUGH:
        start = time.process_time()
        with warnings.catch_warnings(action="ignore", category=sr.SysriskWarning):
            analysis(system)
        timings.append(time.process_time() - start)
    return min(timings)


def figures() -> Iterator[Figure]:
    base = harness.global86().replace(lgd=LGD)
    others = models(base)
    for name, analysis in ANALYSES.items():
        usual = processor_time(analysis, base)
        for model, system in others.items():
            ratio = processor_time(analysis, system) / usual
            yield Figure(f"{name}: {model} over the base model", ratio, "×", at_most=3)
