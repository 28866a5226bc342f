# The derivatives of E[max(L - level, 0)], which at the VaR are those of the ES times 1 - q.
#
# Given the factors, that mean is linear in each bank's conditional PD Φ(probit). Its slope there is
# the `excess` that the bank's default adds. docs/drivers.md has the chain rule from there on.

from libc.stdint cimport int32_t, uint32_t

from banks cimport Conditional
from defaults cimport Lattice, Outcome
from factors cimport Row
from lanes cimport HALF, LANES, ONE, add_if, at_least, at_most, clip, exp32, pick
from pool cimport Prices, lane_sum
from sectors cimport Mixes

# One bank under LANES factor draws.
cdef struct Density:
    Row density  # φ(probit)
    Row lever  # the probit's derivative in the loading, over sharpness³


cdef inline void find_density(
    float threshold, float loading, float sharpness, const Row* factor, const Row* scale,
    Density* out, float* probits,
) noexcept nogil:
    cdef float probit, square
    cdef int j
    for j in range(LANES):
        probit = (threshold * scale.lane[j] - loading * factor.lane[j]) * sharpness
        square = at_most(probit * probit, 81)
        out.density.lane[j] = pick(square < <float>81.0, exp32(-HALF * square), 0)
        out.density.lane[j] *= <float>0.3989422804
        out.lever.lane[j] = loading * threshold * scale.lane[j] - factor.lane[j]
        probits[j] = probit


cdef inline void drawn_excess(
    Lattice lattice, const Conditional* given, const float* pd, float loss, float gap, float level,
    const Outcome* outcomes, int inner, const double* factor_weight, Row* out,
) noexcept nogil:
    """Set the weighted excess of a bank that is drawn, over a `level` at `gap` from the centre.

    What its loss alone exceeds the level by is certain, and left to the caller. The weights are
    without the bank's own likelihood ratio, as in `score_bank`.
    """
    cdef float certain = at_least(loss - level, 0), added
    cdef float survivor[LANES]
    cdef float total[LANES]
    cdef bint survived
    cdef int j, m
    for j in range(LANES):
        survivor[j], total[j] = ONE / (ONE + given.growth[j]), 0
    for m in range(inner):
        for j in range(LANES):
            survived = lattice.point[j] >= lattice.limit[j]
            added = clip(add_if(survived, outcomes[m].gap[j], loss) - gap, certain, loss) - certain
            total[j] += added * outcomes[m].weight[j] * pick(survived, survivor[j], 1)
            lattice.point[j] = <int32_t>(<uint32_t>lattice.point[j] + lattice.step[j])
    for j in range(LANES):
        out.lane[j] = total[j] * (ONE + given.growth[j]) / (ONE + pd[j] * given.growth[j])
        out.lane[j] *= <float>factor_weight[j]


cdef inline void pooled_excess(
    const Prices* prices, const float* pd, float loss, Row* out
) noexcept nogil:
    """The same for a pooled bank, from the derivatives of its cumulants in its PD."""
    cdef float second, third
    cdef int j
    for j in range(LANES):
        second = (HALF - pd[j]) * prices.order[1].lane[j]
        third = (<float>(1.0 / 3) - <float>2.0 * pd[j] * (ONE - pd[j])) * prices.order[2].lane[j]
        out.lane[j] = loss * (prices.order[0].lane[j] + loss * (second + loss * third))


cdef inline void add_slopes(
    const Density* normal, const Row* excess, const Row* scale, float steepness, const Mixes* mixes,
    Py_ssize_t sector, double* own, Row* gradient,
) noexcept nogil:
    """Add to a bank's `own` two sums, and to the `gradient` in the named factors.

    `steepness` is how fast its probit falls as its factor rises.
    """
    cdef float slope[LANES]
    cdef float by_threshold[LANES]
    cdef float by_loading[LANES]
    cdef float weight
    cdef Row* target
    cdef Py_ssize_t entry
    cdef int j
    for j in range(LANES):
        slope[j] = normal.density.lane[j] * excess.lane[j]
        by_threshold[j] = slope[j] * scale.lane[j]
        by_loading[j] = slope[j] * normal.lever.lane[j]
    own[0] += lane_sum(by_threshold)
    own[1] += lane_sum(by_loading)
    for entry in range(mixes.start[sector], mixes.start[sector + 1]):
        target, weight = &gradient[mixes.factor[entry]], steepness * mixes.weight[entry]
        for j in range(LANES):
            target.lane[j] -= weight * slope[j]
