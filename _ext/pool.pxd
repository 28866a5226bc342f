# The pool: small banks, whose defaults are integrated out given the factors. See docs/sampler.md.
#
# Given the factors, the pool's loss is a sum of many independent small terms. Its cumulants give
# it as a polynomial in one standard normal u (Cornish and Fisher), which the inner scenarios
# integrate over. Losses here are in units of the largest in the pool.

from libc.math cimport sqrt
from libc.stdint cimport int32_t

from banks cimport Curves, are_alike, place_among, repeated
from factors cimport Row
from lanes cimport (
    LANES, ONE, ZERO, at_least, at_most, clip, fabsf, normal_cdf32, normal_cdfs, pick, sqrtf,
)
from pool_tables cimport MOST_ROWS, PAIR, PRICED, WIDTH, Node
from sectors cimport Mixes, mix

cdef enum:
    ORDERS = 5  # four cumulants shape the loss, and the fifth measures what they miss
    PARTS = 8  # sums over the lanes stop at the width of a vector register
    TILE = 64  # banks whose chances fit the nearest cache, and whose sums fit single precision

cdef struct Cumulants:
    Row order[ORDERS]

# Banks in the order of their sectors. The fields are those of `Banks` in banks.pxd.
cdef struct Pool:
    Py_ssize_t count
    Py_ssize_t direct  # the first so many are computed in each draw, and the rest are in tables
    const Node* tabulated  # by lane: the summed cumulants of the rest, or NULL
    const Py_ssize_t* first_step
    const float* loading
    const float* sharpness
    const int32_t* sector
    const float* copies  # how many banks each stands for; above 1 only in planning
    const float* level  # by step: the loss up to it
    const float* threshold
    Mixes mixes
    # With a random LGD, curve WIDTH c + k - 1 gives E[LGD**k] of class c from its factor.
    const int32_t* lgd_class  # by step: that of the state that it leads to
    Py_ssize_t lgd_factors  # how far a factor's LGD factor lies behind it
    Curves lgd
    double loss_scale
    bint is_plain  # each bank loses either nothing or one fixed amount
    float* kept  # if not NULL, room for their PDs, banks × LANES, so that scoring finds them done
    Cumulants* kept_cumulants  # the same, by bank, for a pool that is not plain

# What all banks of a sector share under LANES factor draws.
cdef struct Economy:
    int32_t sector
    Row factor
    Row lgd_factor
    Row scale  # of the thresholds, under Student's t copula

# The pool's loss under LANES factor draws: mean + deviation * (a He1 + b He2 + c He3)(u).
cdef struct Law:
    double mean[LANES]
    Row deviation
    Row skewness
    Row kurtosis  # the excess
    Row a
    Row b
    Row c
    # What that leaves out, as coefficients of He2 and He4.
    Row missed_skew
    Row missed

# For one event, what each of a bank's first four cumulants adds to its score.
cdef struct Prices:
    Row order[4]


cdef inline void enter(
    const Pool* pool, Py_ssize_t bank, const Row* named, Economy* economy
) noexcept nogil:
    if pool.sector[bank] != economy.sector:
        economy.sector = pool.sector[bank]
        mix(&pool.mixes, economy.sector, named, &economy.factor)
        if pool.lgd_class != NULL:
            mix(&pool.mixes, economy.sector, named + pool.lgd_factors, &economy.lgd_factor)


cdef inline Row step_chance(
    const Pool* pool, Py_ssize_t bank, Py_ssize_t step, const Economy* economy
) noexcept nogil:
    cdef float threshold = pool.threshold[step] * pool.sharpness[bank]
    cdef float slope = pool.loading[bank] * pool.sharpness[bank]
    cdef Row chance
    cdef int j
    for j in range(LANES):
        chance.lane[j] = normal_cdf32(
            threshold * economy.scale.lane[j] - slope * economy.factor.lane[j]
        )
    return chance


cdef inline void powers_of(float level, float copies, float* out) noexcept nogil:
    """Set copies * level**k. Powers too small to matter are 0, which keeps clear of subnormals."""
    cdef int k
    for k in range(ORDERS):
        copies *= level
        out[k] = copies if k == 0 or copies > <float>1e-12 else ZERO


cdef inline void plain_chances(
    const Pool* pool, Py_ssize_t first, Py_ssize_t end, const Row* named, Economy* economy,
    float* chances,
) noexcept nogil:
    """Set a tile's PDs, banks × LANES."""
    cdef float threshold, slope
    cdef Py_ssize_t i
    cdef int j
    for i in range(first, end):
        enter(pool, i, named, economy)
        threshold = pool.threshold[i] * pool.sharpness[i]
        slope = pool.loading[i] * pool.sharpness[i]
        for j in range(LANES):
            chances[(i - first) * LANES + j] = (
                threshold * economy.scale.lane[j] - slope * economy.factor.lane[j]
            )
    normal_cdfs(chances, (end - first) * LANES)


cdef inline void default_cumulants(const float* chance, float level, Cumulants* out) noexcept nogil:
    """The cumulants of one fixed loss, given its PDs."""
    cdef float power[ORDERS]
    cdef float p, variance, skew
    cdef int j
    powers_of(level, 1, power)
    for j in range(LANES):
        p = chance[j]
        variance = p * (ONE - p)
        skew = variance * (ONE - <float>2.0 * p)
        out.order[0].lane[j] = power[0] * p
        out.order[1].lane[j] = power[1] * variance
        out.order[2].lane[j] = power[2] * skew
        out.order[3].lane[j] = power[3] * (variance * (ONE - <float>6.0 * variance))
        out.order[4].lane[j] = power[4] * (skew * (ONE - <float>12.0 * variance))


cdef inline void level_moments(
    const Pool* pool, Py_ssize_t bank, Py_ssize_t first, Py_ssize_t end, const Economy* economy,
    Cumulants* out,
) noexcept nogil:
    """Set the moments of a bank's level, counting only its states from `first` to before `end`."""
    cdef Row chance
    cdef float power[ORDERS]
    cdef float below[ORDERS]
    cdef float rise
    cdef Py_ssize_t step
    cdef int j, k
    for k in range(ORDERS):
        below[k] = 0
        for j in range(LANES):
            out.order[k].lane[j] = 0
    for step in range(first, min(end + 1, pool.first_step[bank + 1])):
        chance = step_chance(pool, bank, step, economy)
        powers_of(pool.level[step] if step < end else 0, 1, power)
        for k in range(ORDERS):
            rise, below[k] = power[k] - below[k], power[k]
            for j in range(LANES):
                out.order[k].lane[j] += rise * chance.lane[j]


cdef inline void lgd_moments(
    Curves curves, Py_ssize_t kind, const Row* factor, Row* out
) noexcept nogil:
    """Look up a class's ORDERS moments. One load fetches all of a knot's, as gathers are slow."""
    cdef const Node* knots = <const Node*>curves.values + kind * curves.knots
    cdef const Node* near
    cdef Node between
    cdef int32_t knot[LANES]
    cdef float beyond[LANES]
    cdef float t
    cdef int j, k
    cdef bint is_one = are_alike(factor)  # as on a row of a table's nodes
    for j in range(LANES):
        t = place_among(curves.knots - 1, factor.lane[j])
        knot[j] = <int32_t>t
        beyond[j] = t - knot[j]
    for j in range(1 if is_one else LANES):
        near, t = knots + knot[j], beyond[j]
        for k in range(WIDTH):
            between.entry[k] = near[0].entry[k] + t * (near[1].entry[k] - near[0].entry[k])
        for k in range(ORDERS):
            out[k].lane[j] = between.entry[k]
    for k in range(ORDERS if is_one else 0):
        out[k] = repeated(out[k].lane[0])


cdef inline void default_moments(
    const Pool* pool, Py_ssize_t bank, const Economy* economy, Cumulants* out
) noexcept nogil:
    """Do what `loss_moments` does, for a bank with one step."""
    cdef Py_ssize_t step = pool.first_step[bank]
    cdef float power[ORDERS]
    cdef Row chance
    cdef int j, k
    lgd_moments(pool.lgd, pool.lgd_class[step], &economy.lgd_factor, out.order)
    chance = step_chance(pool, bank, step, economy)  # while those stores reach the cache
    powers_of(pool.level[step], 1, power)
    for k in range(ORDERS):
        for j in range(LANES):
            out.order[k].lane[j] *= power[k] * chance.lane[j]


cdef inline void loss_moments(
    const Pool* pool, Py_ssize_t bank, const Economy* economy, Cumulants* out
) noexcept nogil:
    """Set the moments of a bank's loss at a random LGD. Adjacent states of a class go as one."""
    cdef Cumulants levels, lgd
    cdef Py_ssize_t end, first = pool.first_step[bank], top = pool.first_step[bank + 1]
    cdef int j, k
    for k in range(ORDERS):
        for j in range(LANES):
            out.order[k].lane[j] = 0
    while first < top:
        end = first + 1
        while end < top and pool.lgd_class[end] == pool.lgd_class[first]:
            end += 1
        level_moments(pool, bank, first, end, economy, &levels)
        lgd_moments(pool.lgd, pool.lgd_class[first], &economy.lgd_factor, lgd.order)
        for k in range(ORDERS):
            for j in range(LANES):
                out.order[k].lane[j] += levels.order[k].lane[j] * lgd.order[k].lane[j]
        first = end


cdef inline void bank_cumulants(
    const Pool* pool, Py_ssize_t bank, const Economy* economy, Cumulants* own
) noexcept nogil:
    """Set the cumulants of a staircase or a random LGD, from its moments."""
    cdef float m1, m2, m3, m4, k2, k3, k4
    cdef int j
    if pool.lgd_class == NULL:
        level_moments(pool, bank, pool.first_step[bank], pool.first_step[bank + 1], economy, own)
    elif pool.first_step[bank + 1] == pool.first_step[bank] + 1:
        default_moments(pool, bank, economy, own)
    else:
        loss_moments(pool, bank, economy, own)
    for j in range(LANES):
        m1, m2 = own.order[0].lane[j], own.order[1].lane[j]
        m3, m4 = own.order[2].lane[j], own.order[3].lane[j]
        m1 = pick(m1 > <float>1e-6, m1, 0)  # the products below must not be subnormal
        k2 = at_least(m2 - m1 * m1, 0)
        k3 = m3 - m1 * m2 - <float>2.0 * k2 * m1
        k4 = m4 - m1 * m3 - <float>3.0 * (k2 * m2 + k3 * m1)
        own.order[4].lane[j] -= m1 * m4 + <float>4.0 * (k2 * m3 + k4 * m1) + <float>6.0 * k3 * m2
        own.order[1].lane[j], own.order[2].lane[j], own.order[3].lane[j] = k2, k3, k4


cdef inline void add_banks(
    const Pool* pool, Py_ssize_t first, Py_ssize_t end, const Row* named, Economy* economy,
    double (*totals)[LANES],
) noexcept nogil:
    cdef Cumulants sums, room
    cdef Cumulants* own
    cdef float tile[TILE * LANES]
    cdef float* chances = &tile[0] if pool.kept == NULL else pool.kept + first * LANES
    cdef float power[ORDERS]
    cdef float p, variance, skew, copies
    cdef Py_ssize_t i
    cdef int j, k
    for k in range(ORDERS):
        for j in range(LANES):
            sums.order[k].lane[j] = 0
    if pool.is_plain:
        plain_chances(pool, first, end, named, economy, chances)
    for i in range(first, first if pool.is_plain else end):
        enter(pool, i, named, economy)
        own = &room if pool.kept_cumulants == NULL else pool.kept_cumulants + i
        bank_cumulants(pool, i, economy, own)
        copies = pool.copies[i]
        for k in range(ORDERS):
            for j in range(LANES):
                sums.order[k].lane[j] += copies * own.order[k].lane[j]
    for i in range(first, end if pool.is_plain else first):
        powers_of(pool.level[i], pool.copies[i], power)
        for j in range(LANES):
            p = chances[(i - first) * LANES + j]
            variance = p * (ONE - p)
            skew = variance * (ONE - <float>2.0 * p)
            sums.order[0].lane[j] += power[0] * p
            sums.order[1].lane[j] += power[1] * variance
            sums.order[2].lane[j] += power[2] * skew
            sums.order[3].lane[j] += power[3] * (variance * (ONE - <float>6.0 * variance))
            sums.order[4].lane[j] += power[4] * (skew * (ONE - <float>12.0 * variance))
    for k in range(ORDERS):
        for j in range(LANES):
            totals[k][j] += sums.order[k].lane[j]


cdef inline void find_law(
    const Pool* pool, const Row* named, const Row* scale, Law* law
) noexcept nogil:
    """Sum the banks' cumulants, and expand the loss to the third order in its skewness."""
    cdef double totals[ORDERS][LANES]
    cdef double variance, deviation
    cdef Economy economy
    cdef float g1, g2, g3, b, c, damping
    cdef Py_ssize_t first = 0
    cdef int j, k
    economy.sector, economy.scale = -1, scale[0]
    for k in range(ORDERS):
        for j in range(LANES):
            totals[k][j] = 0
    while first < pool.direct:
        add_banks(pool, first, min(first + TILE, pool.direct), named, &economy, totals)
        first += TILE
    if pool.tabulated != NULL:
        for k in range(ORDERS):
            for j in range(LANES):
                totals[k][j] += pool.tabulated[j].entry[k]
    for j in range(LANES):
        variance = max(totals[1][j], 1e-8)
        deviation = sqrt(variance)
        law.mean[j], law.deviation.lane[j] = totals[0][j], <float>deviation
        law.skewness.lane[j] = <float>(totals[2][j] / (variance * deviation))
        law.kurtosis.lane[j] = <float>(totals[3][j] / (variance * variance))
        law.missed.lane[j] = <float>(totals[4][j] / (variance * variance * deviation))
    for j in range(LANES):
        # With hardly any defaults the series diverges. It is damped, and the skew lost is counted.
        g1, g2 = law.skewness.lane[j], law.kurtosis.lane[j]
        damping = at_most(<float>1.5 / at_least(fabsf(g1), sqrtf(fabsf(g2)) + <float>1e-6), 1)
        law.missed_skew.lane[j] = clip(g1 * (ONE - damping), -6, 6) / <float>6.0
        g1, g2 = g1 * damping, g2 * damping * damping
        g3 = clip(law.missed.lane[j] * damping * damping * damping, -10, 10)
        b = g1 * (<float>(1.0 / 6) + <float>(19.0 / 324) * g1 * g1 - g2 / <float>24.0)
        c = g2 / <float>24.0 - g1 * g1 / <float>18.0
        law.a.lane[j] = sqrtf(at_least(ONE - <float>2.0 * b * b - <float>6.0 * c * c, 0))
        law.b.lane[j], law.c.lane[j] = b, c
        law.missed.lane[j] = g3 / <float>120.0 + g1 * (g1 * g1 / <float>27.0 - g2 / <float>24.0)


cdef inline float standardised(const Law* law, int j, float u) noexcept nogil:
    """The loss at u, less its mean and over its deviation."""
    cdef float square = u * u
    return (
        u * (law.a.lane[j] + law.c.lane[j] * (square - <float>3.0)) + law.b.lane[j] * (square - ONE)
    )


cdef inline float left_out(const Law* law, int j, float u) noexcept nogil:
    """The first terms of that which the expansion omits."""
    cdef float square = u * u
    return law.missed_skew.lane[j] * (square - ONE) + law.missed.lane[j] * (
        square * (square - <float>6.0) + <float>3.0
    )


cdef inline Prices price_event(
    const Law* law, const Row* nodes, const Row* weights, int inner
) noexcept nogil:
    """Price an event, given each inner scenario's u and its weight if it is in the event.

    A bank's mean loss given the pool's is projected on the polynomials of degree 0 to 2 in the
    latter. Their coefficients are exact in the cumulants, and add up to the pool's loss.
    """
    cdef Prices prices
    cdef float t, weight, g1, quadratic, per_deviation
    cdef int j, m, k
    for k in range(4):
        for j in range(LANES):
            prices.order[k].lane[j] = 0
    for m in range(inner):
        for j in range(LANES):
            t, weight = standardised(law, j, nodes[m].lane[j]), weights[m].lane[j]
            prices.order[0].lane[j] += weight
            prices.order[1].lane[j] += weight * t
            prices.order[2].lane[j] += weight * (t * (t - law.skewness.lane[j]) - ONE)
    for j in range(LANES):
        g1, per_deviation = law.skewness.lane[j], ONE / law.deviation.lane[j]
        quadratic = prices.order[2].lane[j] / at_least(law.kurtosis.lane[j] + 2 - g1 * g1, 1)
        quadratic = pick(law.missed_skew.lane[j] == ZERO, quadratic, 0)
        prices.order[1].lane[j] = (prices.order[1].lane[j] - g1 * quadratic) * per_deviation
        prices.order[2].lane[j] = quadratic * per_deviation * per_deviation
    return prices


cdef inline Prices price_bias(
    const Law* law, const Row* nodes, const Row* weights, int inner
) noexcept nogil:
    """Price what `price_event` misses: its term of degree 3, and a share of `left_out`."""
    cdef Prices prices
    cdef float u, g1, cubic, per_deviation
    cdef int j, m, k
    for k in range(4):
        for j in range(LANES):
            prices.order[k].lane[j] = 0
    for m in range(inner):
        for j in range(LANES):
            u = nodes[m].lane[j]
            prices.order[1].lane[j] += weights[m].lane[j] * left_out(law, j, u)
            prices.order[3].lane[j] += weights[m].lane[j] * u * (u * u - <float>3.0)
    for j in range(LANES):
        g1, per_deviation = law.skewness.lane[j], ONE / law.deviation.lane[j]
        cubic = pick(law.missed_skew.lane[j] == ZERO, prices.order[3].lane[j] / <float>6.0, 0)
        prices.order[1].lane[j] -= (law.kurtosis.lane[j] - <float>3.0 * g1 * g1) * cubic
        prices.order[1].lane[j] *= per_deviation
        prices.order[2].lane[j] = <float>-3.0 * g1 * cubic * per_deviation * per_deviation
        prices.order[3].lane[j] = cubic * per_deviation * per_deviation * per_deviation
    return prices


cdef inline float lane_sum(const float* x) noexcept nogil:
    """Add in a fixed order that suits vector registers."""
    cdef float part[PARTS]
    cdef int j
    for j in range(PARTS):
        part[j] = (x[j] + x[j + 8]) + (x[j + 16] + x[j + 24])
    return ((part[0] + part[4]) + (part[2] + part[6])) + ((part[1] + part[5]) + (part[3] + part[7]))


cdef inline void worth(const Row* own, const Row* prices, float* parts) noexcept nogil:
    """Price three cumulants, and sum the lanes down to PARTS."""
    cdef float term[LANES]
    cdef int j
    for j in range(LANES):
        term[j] = (
            own[0].lane[j] * prices[0].lane[j] + own[1].lane[j] * prices[1].lane[j]
            + own[2].lane[j] * prices[2].lane[j]
        )
    for j in range(PARTS):
        parts[j] = (term[j] + term[j + 8]) + (term[j + 16] + term[j + 24])


cdef inline void score_tile(
    const Pool* pool, Py_ssize_t first, Py_ssize_t end, const Row* named, Economy* economy,
    const Prices* prices, int events, float* parts,
) noexcept nogil:
    """Set parts, (events + 1) × TILE × PARTS."""
    cdef Cumulants room
    cdef const Cumulants* own = &room
    cdef float tile[TILE * LANES]
    cdef float* chances = &tile[0] if pool.kept == NULL else pool.kept + first * LANES
    cdef Py_ssize_t i
    cdef int event
    if pool.is_plain and pool.kept == NULL:
        plain_chances(pool, first, end, named, economy, chances)
    for i in range(end - first):
        if pool.is_plain:
            default_cumulants(chances + i * LANES, pool.level[first + i], &room)
        elif pool.kept_cumulants != NULL:
            own = pool.kept_cumulants + first + i
        else:
            enter(pool, first + i, named, economy)
            bank_cumulants(pool, first + i, economy, &room)
        for event in range(events):
            worth(&own.order[0], &prices[event].order[0], parts + (event * TILE + i) * PARTS)
        worth(&own.order[1], &prices[events].order[1], parts + (events * TILE + i) * PARTS)


cdef inline void score_pool(
    const Pool* pool, const Row* named, const Row* scale, const Prices* prices, int events,
    float* parts, float* scores,
) noexcept nogil:
    """Add to scores, (events + 1) × banks, each bank's loss in each event, and last its bias."""
    cdef Economy economy
    cdef Py_ssize_t i, first = 0, end
    cdef const float* own
    cdef int event
    economy.sector, economy.scale = -1, scale[0]
    while first < pool.direct:
        end = min(first + TILE, pool.direct)
        score_tile(pool, first, end, named, &economy, prices, events, parts)
        for event in range(events + 1):
            for i in range(end - first):  # a whole tile at a time, as only that is vectorised
                own = parts + (event * TILE + i) * PARTS
                scores[event * pool.direct + first + i] += (
                    (own[0] + own[1]) + (own[2] + own[3]) + ((own[4] + own[5]) + (own[6] + own[7]))
                )
        first = end


cdef inline void line_up(
    const Prices* prices, int events, bint ends_with_bias, Node* lanes
) noexcept nogil:
    """Put the events' prices in a row of `price_tables`' layers.

    If the last event is the bias, its prices begin a cumulant later. The edges before it then give
    their prices less the next edge's, which is 0 for all draws but those with a loss in between.
    """
    cdef Node* layer
    cdef Row price
    cdef int event, j, k, later, slot
    for event in range(events):
        later = ends_with_bias and event == events - 1
        slot = events - 1 - event
        layer = lanes + slot // PAIR * MOST_ROWS * LANES
        for k in range(PRICED):
            price = prices[event].order[k + later]
            for j in range(LANES if ends_with_bias and slot > 1 else 0):
                price.lane[j] -= prices[event + 1].order[k].lane[j]
            for j in range(LANES):
                layer[j].entry[slot % PAIR * PRICED + k] = price.lane[j]
