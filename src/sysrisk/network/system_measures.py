"""VaR, ES and their contributions over all scenarios, from a sample of the crises among them."""

from typing import Any

import numpy as np

from sysrisk._types import Floats, Ints
from sysrisk.engines.results import TailCurve
from sysrisk.estimation.allocation import Allocation, apportion
from sysrisk.estimation.quantiles import quantile_se
from sysrisk.network.bank_measures import MOVES
from sysrisk.network.census import Census
from sysrisk.network.crises import AFTER, BEFORE
from sysrisk.network.ranks import Ranks
from sysrisk.network.severity import WINDOW, Severity

FEWEST_IN_TAIL = 20


def var_ranks(census: Census, q: float) -> Ranks:
    """Return the rank of both VaRs, then those some errors of the tail's probability away."""
    se = census.probability_se(min((1 - q) / census.weight, census.crises))
    above = np.clip((1 - q + MOVES * se) / census.weight * (1 + 1e-12), 0, census.crises)
    return Ranks(census.crises - 1 - above.astype(np.intp), np.array([BEFORE, AFTER]))


def tail_fields(census: Census, severity: Severity, when: int, q: float) -> dict[str, Any]:
    """Return the computed fields of a `TailRisk`, before or after contagion."""
    losses, tail = severity.losses["var"][:, when], 1 - q
    var = float(losses[0])
    var_se = float(quantile_se(var, losses[1:]))
    expected = census.unconditional(census.excess[when])
    by_var = apportion(var, severity.in_window[when, :, :-1])
    margin = by_var.contributions
    beyond, above = np.hsplit(census.unconditional(severity.beyond[when]), [-1])
    es = Allocation.of_batches((beyond + (tail - above) * margin) / tail)
    drift = margin * (var_se / var if var else 0)
    measures = {
        "var": by_var._with(total_se=var_se, errors=np.vstack([by_var.errors, drift])),
        "es": es,
        "tce": es if var else Allocation.of_batches(expected),
    }
    doubts: tuple[str, ...] = ()
    if tail / census.weight < FEWEST_IN_TAIL:
        doubts = (f"VaR and ES are NaN: only {tail / census.weight:.0f} crises lie in the tail.",)
        gap = np.full(len(margin), np.nan)
        measures = dict.fromkeys(measures, Allocation.of(gap, gap[None]))
    return {f"{key}_allocation": value for key, value in measures.items()} | {
        "expected_loss_contributions": expected.mean(axis=0),
        "tail_curve": _curve(census, *severity.exceedances[when]),
        "var_window": WINDOW if var else 0.0,
        "warnings": doubts,
    }


def _curve(census: Census, loss: Floats, above: Ints) -> TailCurve:
    loss, count = loss[above >= FEWEST_IN_TAIL], above[above >= FEWEST_IN_TAIL].astype(float)
    return TailCurve.thinned(loss, count * census.weight, census.probability_se(count))
