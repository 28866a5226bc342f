"""VaR and ES of every subsystem, from the joint distribution of the whole system's defaults.

Outcomes are default counts by group, with group 0 varying fastest. Taking a bank out of a group
thins that group's count, so no subsystem needs an integral of its own.
"""

from libc.stdint cimport int64_t

import numpy as np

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
