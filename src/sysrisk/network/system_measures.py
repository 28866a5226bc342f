"""VaR, ES and their contributions over all scenarios, from a sample of the crises among them."""

from typing import Any

import numpy as np

from sysrisk._types import Floats
from sysrisk.engines.allocation import Allocation
from sysrisk.engines.batches import REACHES, standard_error
from sysrisk.engines.results import CURVE_POINTS, TailCurve
from sysrisk.engines.sampling.scoring import apportion
from sysrisk.network.crises import Sample

WINDOW = 0.01
FEWEST_IN_TAIL = 20


def tail_fields(sample: Sample, excess: Any, q: float) -> tuple[dict[str, Any], Floats]:
    """Return the fields of a `TailRisk` for these excess losses, and each batch's expected loss."""
    loss = np.asarray(excess.sum(axis=1)).ravel()
    descending = -np.sort(-loss)
    expected = sample.unconditional(sample.batch_sums(excess))
    per_crisis, tail = sample.probability.mean() / len(loss), 1 - q

    def quantile(probability: float) -> float:
        place = max(int(probability / per_crisis * (1 + 1e-12)), 0)
        return float(descending[place]) if place < len(loss) else 0.0

    var = quantile(tail)
    above = sample.unconditional(np.bincount(sample.batch, loss > var)[:, None].astype(float))
    se = float(standard_error(above)[0])
    var_se = max(abs(quantile(tail + s * k * se) - var) / k for k in REACHES for s in (-1, 1))
    by_var = apportion(var, sample.batch_sums(excess, np.abs(loss - var) <= WINDOW * var))
    margin = by_var.contributions
    beyond = sample.unconditional(sample.batch_sums(excess, loss > var))
    es = Allocation.of_batches((beyond + (tail - above) * margin) / tail)
    drift = margin * (var_se / var if var else 0)
    measures = {
        "var": by_var._with(total_se=var_se, errors=np.vstack([by_var.errors, drift])),
        "es": es,
        "tce": es if var else Allocation.of_batches(expected),
    }
    doubts: tuple[str, ...] = ()
    if tail / per_crisis < FEWEST_IN_TAIL:
        doubts = (f"VaR and ES are NaN: only {tail / per_crisis:.0f} crises lie in the tail.",)
        gap = np.full(excess.shape[1], np.nan)
        measures = dict.fromkeys(measures, Allocation.of(gap, gap[None]))
    return {f"{key}_allocation": value for key, value in measures.items()} | {
        "expected_loss_contributions": expected.mean(axis=0),
        "tail_curve": _curve(sample, loss, descending),
        "var_window": WINDOW if var else 0.0,
        "warnings": doubts,
    }, expected.sum(axis=1)


def _curve(sample: Sample, loss: Floats, descending: Floats) -> TailCurve:
    places = np.geomspace(min(FEWEST_IN_TAIL, len(loss)), len(loss), CURVE_POINTS).astype(int)
    levels = np.unique(np.append(descending, 0)[places])
    batches = len(sample.probability)
    bins = sample.batch * (len(levels) + 1) + np.searchsorted(levels, loss)
    counts = np.bincount(bins, minlength=batches * (len(levels) + 1)).reshape(batches, -1)
    above = sample.unconditional(np.cumsum(counts[:, :0:-1], axis=1)[:, ::-1].astype(float))
    return TailCurve(levels, above.mean(axis=0), standard_error(above))
