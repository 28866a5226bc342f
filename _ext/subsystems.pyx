"""VaR and ES of many subsystems, from the outcomes of the whole system.

In `subsystem_risks`, outcomes are default counts by group, with group 0 varying fastest. Taking a
bank out of a group thins that group's count, so no subsystem needs an integral of its own. In
`scenario_risks`, they are weighted scenarios of each player's loss.
"""

from libc.math cimport log
from libc.stdint cimport int64_t

import numpy as np

from lanes cimport LANES, ZERO, at_least, pick

cdef struct Outcome:
    double loss
    double probability

cdef struct Risk:
    double var
    double es


cdef Risk measure(
    const Outcome* outcomes, Py_ssize_t count, double tail, double slack, Outcome* spare
) noexcept nogil:
    """Find the VaR by weighted selection, in time linear in the outcomes."""
    cdef double mass = 0, moment = 0  # of the outcomes known to be above the VaR
    cdef double pivot = 0, over, over_moment, equal, weight
    cdef Py_ssize_t i, kept
    cdef unsigned int draw = 1
    cdef bint upward
    while count:
        draw = draw * 1664525U + 1013904223U
        pivot = outcomes[(draw >> 8) % count].loss
        over = over_moment = equal = 0
        for i in range(count):
            weight = outcomes[i].probability * (outcomes[i].loss > pivot)
            over += weight
            over_moment += weight * outcomes[i].loss
            equal += outcomes[i].probability * (outcomes[i].loss == pivot)
        upward = mass + over > tail + slack
        if not upward:
            mass, moment = mass + over + equal, moment + over_moment + equal * pivot
            if mass > tail + slack:
                break
        kept = 0
        for i in range(count):
            spare[kept] = outcomes[i]
            kept += (spare[kept].loss > pivot) if upward else (spare[kept].loss < pivot)
        outcomes, count = spare, kept
    return Risk(pivot, pivot + (moment - mass * pivot) / tail)


cdef void remove_bank(
    const Outcome* outcomes, Outcome* out, Py_ssize_t outer, Py_ssize_t banks, Py_ssize_t inner
) noexcept nogil:
    """Go from `banks` to one fewer on the middle axis. `out` may be `outcomes`."""
    cdef const Outcome* row
    cdef double survived, defaulted
    cdef Py_ssize_t o, k, i
    for o in range(outer):
        for k in range(banks):
            row = outcomes + (o * (banks + 1) + k) * inner
            survived, defaulted = <double>(banks - k) / banks, <double>(k + 1) / banks
            for i in range(inner):
                out[i] = Outcome(
                    row[i].loss,
                    survived * row[i].probability + defaulted * row[inner + i].probability,
                )
            out += inner


cdef class Walk:
    """A depth-first walk over the subsystems, with a buffer for each group."""

    cdef const int64_t[::1] count, fewest, most
    cdef double[:, :, ::1] buffers
    cdef double[:, ::1] risks
    cdef double tail, slack
    cdef Py_ssize_t done

    cdef void visit(
        self, const Outcome* outcomes, Py_ssize_t g, Py_ssize_t outer, Py_ssize_t size
    ) noexcept nogil:
        """`size` counts the outcomes of groups 0 to g, and `outer` those of the rest."""
        cdef Outcome* own = <Outcome*>&self.buffers[g + 1, 0, 0]
        cdef Py_ssize_t banks, inner
        cdef Risk risk
        if g < 0:
            risk = measure(outcomes, outer, self.tail, self.slack, own)
            self.done += 1
            self.risks[0, self.risks.shape[1] - self.done] = risk.var
            self.risks[1, self.risks.shape[1] - self.done] = risk.es
            return
        inner = size // (self.count[g] + 1)
        for banks in range(self.count[g], self.fewest[g] - 1, -1):
            if banks <= self.most[g]:
                self.visit(outcomes, g - 1, outer * (banks + 1), inner)
            if banks > self.fewest[g]:
                remove_bank(outcomes, own, outer, banks, inner)
                outcomes = own


def subsystem_risks(
    const double[:, ::1] outcomes, count, fewest, most, double tail, double slack
):
    """Return (VaR, ES) × the subsystems with `fewest` to `most` banks of each group.

    `outcomes` has a loss and a probability in each row. A probability within `slack` of `tail`
    counts as equal to it.
    """
    cdef Walk walk = Walk()
    cdef Py_ssize_t groups = len(count)
    walk.count, walk.fewest, walk.most = count, fewest, most
    walk.tail, walk.slack, walk.done = tail, slack, 0
    walk.buffers = np.empty((groups + 1, outcomes.shape[0], 2))
    walk.risks = np.empty((2, np.prod(most - fewest + 1)))
    with nogil:
        walk.visit(<const Outcome*>&outcomes[0, 0], groups - 1, 1, outcomes.shape[0])
    return walk.risks.base


cdef struct Above:
    double mass
    double excess


cdef Above above(const float* loss, const float* weight, Py_ssize_t count, float at) noexcept nogil:
    """Return P(L > at) and E[max(L - at, 0)]."""
    cdef float mass[LANES]
    cdef float excess[LANES]
    cdef float chance
    cdef Above total = Above(0, 0)
    cdef Py_ssize_t _block, j
    for j in range(LANES):
        mass[j] = excess[j] = 0
    for _block in range(count // LANES):
        for j in range(LANES):
            chance = weight[j]
            chance = pick(loss[j] > at, chance, ZERO)
            mass[j] += chance
            excess[j] += chance * (loss[j] - at)
        loss, weight = loss + LANES, weight + LANES
    for j in range(LANES):
        total = Above(total.mass + mass[j], total.excess + excess[j])
    return total


cdef Risk measure_from(
    const float* loss, const float* weight, Py_ssize_t count, double tail, float low, Outcome* spare
) noexcept nogil:
    """Measure scenarios whose VaR is at least `low`: bracket it, and select within the bracket."""
    cdef Above beyond = above(loss, weight, count, low)
    cdef float high = low, step
    cdef Py_ssize_t i, kept = 0
    cdef Risk risk
    if beyond.mass <= tail:
        return Risk(low, low + beyond.excess / tail)
    while beyond.mass > tail:
        # The mean excess times a little more than the log of mass / tail, which is how far the
        # VaR lies in an exponential tail; and at least a step that single precision can take.
        step = beyond.excess / beyond.mass * (0.02 + 1.25 * log(beyond.mass / tail))
        low, high = high, high + at_least(step, <float>1e-6 * high)
        beyond = above(loss, weight, count, high)
    for i in range(count):
        spare[kept] = Outcome(loss[i], weight[i])
        kept += (loss[i] > low) & (loss[i] <= high)
    cdef double left = max(tail - beyond.mass, 1e-12 * tail)  # of the tail, within the bracket
    risk = measure(spare, kept, left, 0, spare)
    beyond.excess += beyond.mass * (high - risk.var) + left * (risk.es - risk.var)
    return Risk(risk.var, risk.var + beyond.excess / tail)


def scenario_risks(
    const float[:, ::1] losses, const float[::1] weights, double tail,
    const Py_ssize_t[:, ::1] moves,
):
    """Return (VaR, ES) × moves.

    `losses` is players × scenarios, a multiple of LANES, and none is negative. A move is (player,
    source, target): the player joins the subsystem in the source's slot, and the result goes into
    the target's. Slot 0 holds the empty subsystem.
    """
    cdef Py_ssize_t count = len(weights), slots = np.max(moves[:, 2]) + 1, move, i
    cdef float[:, ::1] sums = np.zeros((slots, count), np.float32)
    cdef float[::1] var = np.zeros(slots, np.float32)
    cdef double[:, ::1] spare = np.empty((count, 2)), out = np.empty((2, len(moves)))
    cdef const float* added
    cdef const float* source
    cdef float* target
    cdef Risk risk
    with nogil:
        for move in range(moves.shape[0]):
            added = &losses[moves[move, 0], 0]
            source, target = &sums[moves[move, 1], 0], &sums[moves[move, 2], 0]
            for i in range(count):
                target[i] = source[i] + added[i]
            risk = measure_from(
                target, &weights[0], count, tail, var[moves[move, 1]], <Outcome*>&spare[0, 0]
            )
            var[moves[move, 2]] = risk.var
            out[0, move], out[1, move] = risk.var, risk.es
    return out.base
