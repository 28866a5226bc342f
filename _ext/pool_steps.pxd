# The pool's scores state by state, for obligors whose rows weigh differently in their states.
#
# A bank's k-th cumulant is the mean of its loss times a polynomial of degree k - 1 in that loss.
# Taking that mean over one state alone gives that state's part of the score.
# With a random LGD C, that factor may be weighted by a function h of the latent variable: the
# curves `scored` are laid out like the pool's own, and hold E[C**k h] given the factor.

from banks cimport Curves, repeated
from factors cimport Row
from lanes cimport LANES
from pool cimport (
    ORDERS, Cumulants, Economy, Pool, Prices, bank_cumulants, enter, lane_sum, lgd_moments,
    powers_of, step_chance,
)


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
    Curves scored, bint by_step, float* scores,
) noexcept nogil:
    """Add to scores, (events + 1) × steps or banks, as `score_pool` does."""
    cdef Economy economy
    cdef Cumulants bank
    cdef Row terms[4]  # each polynomial's mean in one state, over that state's level
    cdef Row lgd[ORDERS]
    cdef Row chance, higher
    cdef float power[ORDERS]
    cdef float state, mean, variance, level, m0, m1, m2, m3
    cdef Py_ssize_t i, step, first, last, place
    cdef Py_ssize_t count = pool.first_step[pool.count] if by_step else pool.count
    cdef int j, k, event
    economy.sector, economy.scale = -1, scale[0]
    for i in range(pool.count):
        enter(pool, i, named, &economy)
        bank_cumulants(pool, i, &economy, &bank)
        first = pool.first_step[i]
        last, higher = pool.first_step[i + 1] - 1, repeated(0)
        for k in range(4):
            lgd[k] = repeated(1)
        for step in range(last, first - 1, -1):
            if pool.lgd_class != NULL and (
                step == last or pool.lgd_class[step] != pool.lgd_class[step + 1]
            ):
                lgd_moments(scored, pool.lgd_class[step], &economy.lgd_factor, lgd)
            chance, level = step_chance(pool, i, step, &economy), pool.level[step]
            powers_of(level, 1, power)
            for j in range(LANES):
                state, higher.lane[j] = chance.lane[j] - higher.lane[j], chance.lane[j]
                mean, variance = bank.order[0].lane[j], bank.order[1].lane[j]
                m0, m1 = lgd[0].lane[j], power[0] * lgd[1].lane[j]
                m2, m3 = power[1] * lgd[2].lane[j], power[2] * lgd[3].lane[j]
                # Three rounds of differences turn those moments into ones about the mean.
                m1, m2, m3 = m1 - mean * m0, m2 - mean * m1, m3 - mean * m2
                m2, m3 = m2 - mean * m1, m3 - mean * m2
                m3 -= mean * m2
                terms[0].lane[j] = state * m0
                terms[1].lane[j] = state * m1
                terms[2].lane[j] = state * (m2 - variance * m0)
                terms[3].lane[j] = state * (
                    m3 - <float>3.0 * variance * m1 - bank.order[2].lane[j] * m0
                )
            place = step if by_step else i
            for event in range(events):
                scores[event * count + place] += level * priced(terms, prices[event].order)
            scores[events * count + place] += level * priced(&terms[1], &prices[events].order[1])
