"""All figures of a contagion run, from two passes over its crises."""

from typing import Any

import numpy as np

from sysrisk._types import Floats
from sysrisk.engines.results import TailRisk
from sysrisk.estimation.batches import standard_error
from sysrisk.network.bank_measures import (
    FEWEST_FOR_MEAN,
    CrisisQuantiles,
    Measure,
    large_sums,
    mean_of_large,
    quantile_ranks,
    ratio,
    read_quantile,
    roles,
)
from sysrisk.network.census import Census
from sysrisk.network.crises import AFTER, BEFORE, Simulation
from sysrisk.network.ranks import Ranks
from sysrisk.network.severity import Severity
from sysrisk.network.system_measures import tail_fields, var_ranks

LARGE_FROM, NEAR = 0.9, 0.01  # the threshold's level, and that of the crises like those at it


def summarise(
    simulation: Simulation, census: Census, covar_q: float, threshold: float | None, **risk: Any
) -> dict[str, Any]:
    """Return the computed fields of a `Contagion`; `risk` has the given ones of a `TailRisk`."""
    covar = CrisisQuantiles.of(census, covar_q)
    near = np.array([quantile_ranks(census.crises, LARGE_FROM + by)[0] for by in (-NEAR, NEAR)])
    ranks = {
        "var": var_ranks(census, risk["q"]),
        "threshold": Ranks(quantile_ranks(census.crises, LARGE_FROM), AFTER),
        "near": Ranks(near, AFTER),
        "covar": covar.ranks(),
    }
    severity = Severity.measure(simulation, census, ranks, threshold)
    estimated = threshold is None
    threshold_se = read_quantile(severity.losses["threshold"])[1].item() if estimated else 0.0
    measures = _by_bank(census, severity, covar, simulation.shocks.pd, estimated)
    rounds = census.per_crisis(census.rounds)
    return {
        "before": TailRisk(**risk, **tail_fields(census, severity, BEFORE, risk["q"])),
        "after": TailRisk(**risk, **tail_fields(census, severity, AFTER, risk["q"])),
        "system": _means(census) | {"threshold": (severity.threshold, threshold_se)},
        "measures": measures,
        "role": roles(measures["primary_share"]),
        "rounds": rounds.mean(axis=0),
        "rounds_se": standard_error(rounds),
    }


def _means(census: Census) -> dict[str, tuple[float, float]]:
    batches = {"crisis_probability": census.probability}
    for when, suffix in ((BEFORE, "_before"), (AFTER, "")):
        loss, defaults = (
            sums[when].sum(axis=1, keepdims=True) for sums in (census.excess, census.defaults)
        )
        batches[f"expected_loss{suffix}"] = census.unconditional(loss)[:, 0]
        batches[f"loss_per_crisis{suffix}"] = census.per_crisis(loss)[:, 0]
        batches[f"defaults_per_crisis{suffix}"] = census.per_crisis(defaults)[:, 0]
    return {key: (float(x.mean()), float(standard_error(x))) for key, x in batches.items()}


def _by_bank(
    census: Census, severity: Severity, covar: CrisisQuantiles, primary_pd: Floats, estimated: bool
) -> dict[str, Measure]:
    induced = census.unconditional(census.defaults[AFTER] - census.defaults[BEFORE])
    # Where none was seen, the error is that of one.
    induced_se = np.maximum(standard_error(induced), census.weight)
    measures = {
        "default_probability": Measure.known(primary_pd + induced.mean(axis=0), induced_se),
        "primary_default_probability": Measure.known(primary_pd, 0 * primary_pd),
        "induced_default_probability": Measure.known(induced.mean(axis=0), induced_se),
    }
    large = [large_sums(census, severity, when, estimated) for when in (BEFORE, AFTER)]
    for when, suffix, kind in ((AFTER, "", "default"), (BEFORE, "_primary", "primary default")):
        probability = measures[f"{kind.replace(' ', '_')}_probability"]
        for key, (given, delta) in (
            ("covar", covar.measures(severity.losses["covar"], when, kind)),
            ("mes", mean_of_large(*large[when], kind)),
        ):
            measures |= {f"{key}{suffix}": given, f"delta_{key}{suffix}": delta}
            measures[f"weighted_delta_{key}{suffix}"] = delta.times(probability)
    share, misses, seen = ratio(large[BEFORE][0][:, :-1], large[AFTER][0][:, :-1])
    measures["primary_share"] = Measure.of(
        share, standard_error(misses), seen, FEWEST_FOR_MEAN, "large crises with its default"
    )
    return measures
