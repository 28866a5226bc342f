"""All figures of a contagion run, from its sample of crises."""

from typing import Any

import numpy as np

from sysrisk._types import Floats
from sysrisk.engines.batches import standard_error
from sysrisk.engines.results import TailRisk
from sysrisk.network.bank_measures import (
    FEWEST_FOR_MEAN,
    Measure,
    Ranking,
    mean_of_large,
    ratio,
    roles,
)
from sysrisk.network.crises import Sample
from sysrisk.network.system_measures import tail_fields

LARGE_FROM = 0.9


def summarise(
    sample: Sample, primary_pd: Floats, covar_q: float, threshold: float | None, **risk: Any
) -> dict[str, Any]:
    """Return the computed fields of a `Contagion`; `risk` has the given ones of a `TailRisk`."""
    ranking = Ranking.of(sample)
    level = ranking.quantile(LARGE_FROM) if threshold is None else (threshold, 0.0)
    fields: dict[str, Any] = {}
    batches = {"crisis_probability": sample.probability}
    defaults, large = {}, {}
    for when, suffix, excess in (("before", "_before", sample.before), ("after", "", sample.after)):
        tail, batches[f"expected_loss{suffix}"] = tail_fields(sample, excess, risk["q"])
        fields[when] = TailRisk(**risk, **tail)
        defaults[when] = pattern = excess.copy()
        pattern.data[:] = 1
        for key, matrix in (("loss", excess), ("defaults", pattern)):
            sums = sample.batch_sums(matrix).sum(axis=1, keepdims=True)
            batches[f"{key}_per_crisis{suffix}"] = sample.per_crisis(sums)[:, 0]
        large[when] = ranking.large_sums(pattern, level[0], estimated=threshold is None)

    induced = sample.unconditional(sample.batch_sums(defaults["after"] - defaults["before"]))
    # Where none was seen, the error is that of one.
    induced_se = np.maximum(standard_error(induced), sample.probability.mean() / len(sample.batch))
    measures = {
        "default_probability": Measure.known(primary_pd + induced.mean(axis=0), induced_se),
        "primary_default_probability": Measure.known(primary_pd, 0 * primary_pd),
        "induced_default_probability": Measure.known(induced.mean(axis=0), induced_se),
    }
    for when, suffix, kind in (("after", "", "default"), ("before", "_primary", "primary default")):
        probability = measures[f"{kind.replace(' ', '_')}_probability"]
        for key, (given, delta) in (
            ("covar", ranking.covar(defaults[when], covar_q, kind)),
            ("mes", mean_of_large(*large[when], kind)),
        ):
            measures |= {f"{key}{suffix}": given, f"delta_{key}{suffix}": delta}
            measures[f"weighted_delta_{key}{suffix}"] = delta.times(probability)
    share, misses, seen = ratio(large["before"][0][:, :-1], large["after"][0][:, :-1])
    measures["primary_share"] = Measure.of(
        share, standard_error(misses), seen, FEWEST_FOR_MEAN, "large crises with its default"
    )

    depth = sample.rounds.max() + 1
    counts = np.bincount(sample.batch * depth + sample.rounds, None, len(induced) * depth)
    rounds = sample.per_crisis(counts.reshape(-1, depth).astype(float))
    system = {key: (float(x.mean()), float(standard_error(x))) for key, x in batches.items()}
    return fields | {
        "system": system | {"threshold": level},
        "measures": measures,
        "role": roles(measures["primary_share"]),
        "rounds": rounds.mean(axis=0),
        "rounds_se": standard_error(rounds),
    }
