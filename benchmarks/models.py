"""Random LGDs, rating migration and Student's t on global86, against plain NumPy, on one thread.

There is no reference for these models, so the truth is a run 32 times as long, on its own seed.
"""

from collections.abc import Iterator

import plain_models

import baselines
import harness
import sysrisk as sr
from harness import EXAMPLES, Figure


def speed_up(system: sr.System | sr.RatedSystem, draw: plain_models.Drawer) -> float:
    truth = sr.tail_risk(system, scenarios=2**23, seed=999).es_contributions
    plain = baselines.cost(
        lambda seed: plain_models.worst_scenarios(draw, 0.999, 400_000, seed).mean(axis=0), truth, 3
    )
    ours = baselines.cost(
        lambda seed: sr.tail_risk(system, seed=seed, threads=1).es_contributions, truth, 10
    )
    return plain / ours


def figures() -> Iterator[Figure]:
    base = harness.global86()
    files = (
        EXAMPLES / f"{name}.csv"
        for name in ("rated86", "transitions", "rating_values", "global86_factors")
    )
    rated, fat = sr.read_rated_system(*files, rescale=True), base.replace(dof=5)
    models = {"Student's t": (fat, plain_models.defaults(fat))}
    for name, systematic in (("Macroeconomic LGD", 1), ("Mixed LGD", 0.59)):
        lgd = sr.RandomLGD(0.19, 0.29 / systematic, systematic, 0.19, cross="proportional")
        models[name] = base.replace(lgd=lgd), plain_models.random_lgd(base, lgd)
    models["Rating migration"] = rated, plain_models.migration(rated)
    for name, model in models.items():
        yield Figure(f"{name}: plain NumPy's cost over ours", speed_up(*model), "×", at_least=200)
