"""Split a change among its drivers, as weighted sums over mixed systems."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import comb, fsum
from typing import Literal

import numpy as np

from sysrisk._results import shares
from sysrisk._types import Floats, Ints
from sysrisk.engines.run import Run
from sysrisk.engines.tail import run_engine
from sysrisk.errors import SysriskWarning
from sysrisk.estimation.allocation import Allocation
from sysrisk.model.mixing import DRIVERS, Mixer

Measure = Literal["es", "var", "expected_loss", "economic_capital"]
#: The sums that are taken: one for each driver, and then these.
SUMS = (*DRIVERS, "change", "before", "after")
MOST_WITH_ERRORS = 20_000  # rows, beyond which their errors take longer than a run
# A driver is a mean over the mixes, so they share the scenarios of so many default runs; half as
# many in a large book, whose loss is smooth.
DEFAULT_RUNS = 16


def mixes_and_weights(changed: Sequence[str], order: Sequence[str] | None) -> tuple[Ints, Floats]:
    """Return mixes × drivers of dates, from all before to all after; and `SUMS` × mixes of weights.

    A driver's Shapley value is its mean step over all orders. With an `order`, it is its one step.
    """
    moving = [DRIVERS.index(driver) for driver in order or DRIVERS if driver in changed]
    count = len(moving)
    if order:
        states = np.tri(count + 1, count, -1, dtype=np.intp)
        steps = np.diff(np.eye(count + 1), axis=0)
    else:
        states = np.array(list(product((0, 1), repeat=count)), np.intp)
        # The share of the orders in which a driver follows a given set of so many others.
        share = np.array([1 / (count * comb(count - 1, size)) for size in range(count)])
        steps = (2 * states.T - 1) * share[states.sum(axis=1) - states.T]
    dates, weights = (
        np.zeros((len(states), len(DRIVERS)), np.intp),
        np.zeros((len(SUMS), len(states))),
    )
    dates[:, moving], weights[moving] = states, steps
    weights[-2, 0] = weights[-1, -1] = 1
    weights[-3] = weights[-1] - weights[-2]
    return dates, weights


@dataclass(frozen=True)
class Sums:
    """The `SUMS`: `totals` and their `se`, `parts` as sums × rows, and the runs' warnings.

    `errors` is sums × sources × rows, or None for a book of more than `MOST_WITH_ERRORS` rows.
    """

    totals: Floats
    se: Floats
    parts: Floats
    errors: Floats | None
    runs: int
    warnings: list[SysriskWarning]


def _measured(
    mixer: Mixer, measure: Measure, q: float, run: Run, dates: list[int]
) -> tuple[Allocation, Sequence[SysriskWarning]]:
    system = mixer.mixed(dict(zip(DRIVERS, dates, strict=True)))
    if measure == "expected_loss":
        return Allocation.exact(system.expected_losses), ()
    risk, warnings = run_engine(system, q, run)
    allocation = risk.var_allocation if measure == "var" else risk.es_allocation
    if measure == "economic_capital":
        allocation = allocation.shifted(-risk.expected_loss_contributions)
    return allocation, warnings


def split(mixer: Mixer, measure: Measure, q: float, order: Sequence[str] | None, run: Run) -> Sums:
    """Run the mixes on one seed, and sum them batch by batch, so that shared noise cancels."""
    dates, weights = mixes_and_weights(mixer.changed, order)
    rows = len(mixer.place)
    parts, errors = np.zeros((len(SUMS), rows)), np.zeros((len(SUMS), 0, rows))
    totals, unpaired = np.zeros(len(dates)), np.zeros(len(dates))
    # A VaR's own error moves all rows alike, but is not known by batch, so it must not cancel.
    is_var = measure == "var"
    moved = np.zeros((len(SUMS), 2 * is_var, rows))  # by the mixes added, and by those subtracted
    by_class: dict[type[SysriskWarning], list[SysriskWarning]] = {}
    has_errors = rows <= MOST_WITH_ERRORS
    share = DEFAULT_RUNS / len(dates) / (1 if has_errors else 2)
    work = partial(_measured, mixer, measure, q, run.shortened(min(share, 1)).serial())
    for mix, (allocation, raised) in enumerate(run.runner.map(work, dates.tolist(), "Mixes")):
        paired = allocation.errors if has_errors else np.zeros((0, rows))
        if (more := len(paired) - errors.shape[1]) > 0:
            errors = np.pad(errors, ((0, 0), (0, more), (0, 0)))
        for index in np.flatnonzero(weights[:, mix]):
            parts[index] += weights[index, mix] * allocation.contributions
            errors[index, : len(paired)] += weights[index, mix] * paired
            if is_var and (weights[index] < 0).any():
                move = weights[index, mix] * allocation.total_se * shares(allocation.contributions)
                moved[index, int(weights[index, mix] < 0)] += move
        totals[mix] = allocation.total
        by_batch = 0 if is_var else (paired.sum(axis=1) ** 2).sum()
        unpaired[mix] = max(allocation.total_se**2 - by_batch, 0) ** 0.5
        for warning in raised:
            by_class.setdefault(type(warning), []).append(warning)

    # Error that is not known by batch, as a VaR's, is taken at its worst: shared in full among the
    # mixes that are added, and among those that are subtracted, but not between the two.
    bound = np.hypot(np.maximum(weights, 0) @ unpaired, np.minimum(weights, 0) @ unpaired)
    return Sums(
        totals=np.array([fsum(row) for row in weights * totals]),
        se=bound if is_var else np.hypot(np.linalg.norm(errors.sum(axis=2), axis=1), bound),
        parts=parts[:, mixer.place],
        errors=np.hstack([errors, moved])[..., mixer.place] if has_errors else None,
        runs=0 if measure == "expected_loss" else len(dates),
        warnings=[
            kind(f"{each[0]} ({len(each)} of {len(dates)} mixed systems warn)")
            for kind, each in by_class.items()
        ],
    )
