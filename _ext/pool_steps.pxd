# The pool's scores step by step, for obligors whose rows weigh differently in their steps.
#
# A bank's k-th cumulant is the mean of its loss times a polynomial of degree k - 1 in that loss.
# Putting one step's loss in the place of the first factor gives that step's part of the score.

from factors cimport Row
from lanes cimport LANES, ZERO, pick
from pool cimport Cumulants, Economy, Pool, Prices, bank_cumulants, enter, lane_sum, step_chance


cdef inline float priced(const Row* terms, const Row* prices) noexcept nogil:
    cdef float worth[LANES]
    cdef int j
    for j in range(LANES):
        worth[j] = (
            terms[0].lane[j] * prices[0].lane[j] + terms[1].lane[j] * prices[1].lane[j]
            + terms[2].lane[j] * prices[2].lane[j]
        )
    return lane_sum(worth)


cdef inline void score_steps(
    const Pool* pool, const Row* named, const Row* scale, const Prices* prices, int events,
    float* scores,
) noexcept nogil:
    """Add to scores, (events + 1) × steps, as `score_pool` does for whole banks."""
    cdef Economy economy
    cdef Cumulants bank
    cdef Row terms[4]  # each polynomial's mean over the states from this step up
    cdef Row chance, higher
    cdef float state, gap, variance, height, level
    cdef Py_ssize_t i, step, first, count = pool.first_step[pool.count]
    cdef int j, k, event
    economy.sector, economy.scale = -1, scale[0]
    for i in range(pool.count):
        enter(pool, i, named, &economy)
        bank, first = bank_cumulants(pool, i, &economy), pool.first_step[i]
        for j in range(LANES):
            higher.lane[j] = 0
            for k in range(4):
                terms[k].lane[j] = 0
        for step in range(pool.first_step[i + 1] - 1, first - 1, -1):
            chance, level = step_chance(pool, i, step, &economy), pool.level[step]
            for j in range(LANES):
                state, higher.lane[j] = chance.lane[j] - higher.lane[j], chance.lane[j]
                gap, variance = level - bank.order[0].lane[j], bank.order[1].lane[j]
                gap = pick(gap * gap > <float>1e-10, gap, ZERO)  # its cube must not be subnormal
                terms[0].lane[j] += state
                terms[1].lane[j] += state * gap
                terms[2].lane[j] += state * (gap * gap - variance)
                terms[3].lane[j] += state * (
                    gap * (gap * gap - <float>3.0 * variance) - bank.order[2].lane[j]
                )
            height = level - pool.level[step - 1] if step > first else level
            for event in range(events):
                scores[event * count + step] += height * priced(terms, prices[event].order)
            scores[events * count + step] += height * priced(&terms[1], &prices[events].order[1])
