# Stage one of the sampler: factor draws from a mixture of shifted normals, and their weights.
# Düllmann and Puzanova (2011), appendix A.2.

from libc.math cimport exp
from libc.stdint cimport uint32_t, uint64_t

from lanes cimport HALF, LANES, ONE, at_least, exp32, log32, normal_from_bits
from streams cimport random_bits, scramble, subkey

cdef enum:
    SOBOL_BITS = 16

cdef struct Row:
    float lane[LANES]

cdef struct Keys:
    uint32_t low[LANES]
    uint32_t high[LANES]

# Component c is normal with mean distance[c] and deviation width[c] along the unit vector
# direction[c], and standard across it. The draw is then stretched by spread, axis by axis.
cdef struct Mixture:
    Py_ssize_t components
    Py_ssize_t factors
    const float* direction  # components × factors
    const float* distance
    const float* width
    const double* share_so_far
    const float* log_height  # log(share / width)
    const float* spread
    double log_spread
    bint mirrored  # Sobol points come in pairs that are opposite on all axes but the first

# The factor draws of one replicate.
cdef struct Source:
    Mixture mixture
    const uint32_t* sobol  # direction numbers, bits reversed: sobol_factors × SOBOL_BITS
    Py_ssize_t sobol_factors
    Py_ssize_t draws
    uint64_t key

# What each of a replicate's subkeys is for.
cdef enum:
    LANE_KEYS
    SCRAMBLING
    COMPONENT_OFFSET
    FACTOR_LABELS


cdef inline void key_lanes(Keys* keys, uint64_t key, Py_ssize_t first) noexcept nogil:
    cdef int j
    cdef uint64_t own
    for j in range(LANES):
        own = subkey(key, first + j)
        keys.low[j] = <uint32_t>own
        keys.high[j] = <uint32_t>(own >> 32)


cdef inline void pseudo_normals(Row* out, const Keys* keys, uint64_t label) noexcept nogil:
    cdef int j
    for j in range(LANES):
        out.lane[j] = normal_from_bits(random_bits(keys.low[j], keys.high[j], label))


cdef inline void sobol_normals(
    Row* out, const uint32_t* directions, Py_ssize_t first, uint64_t key
) noexcept nogil:
    """One coordinate of the Sobol points first, first + 1, ...; first is a multiple of LANES."""
    cdef uint32_t point[LANES]
    cdef int bit, j
    point[0] = 0
    for bit in range(SOBOL_BITS):
        if first >> bit & 1:
            point[0] ^= directions[bit]
    bit = 0
    while 1 << bit < LANES:
        for j in range(1 << bit):
            point[j + (1 << bit)] = point[j] ^ directions[bit]
        bit += 1
    for j in range(LANES):
        out.lane[j] = normal_from_bits(scramble(point[j], key))


cdef inline Row combine(const float* weights, const Row* rows, Py_ssize_t count) noexcept nogil:
    cdef Row total
    cdef Py_ssize_t f
    cdef int j
    cdef float weight
    for j in range(LANES):
        total.lane[j] = 0
    for f in range(count):
        weight = weights[f]
        if weight != 0:
            for j in range(LANES):
                total.lane[j] += weight * rows[f].lane[j]
    return total


cdef inline void move_to_component(
    const Mixture* mixture, Py_ssize_t c, Row* z, int first, int last
) noexcept nogil:
    """Turn standard normals in lanes first to last - 1 into draws of component c.

    A reflection takes the first axis, where Sobol points are most even, to the component's
    direction, where the loss changes fastest.
    """
    cdef const float* direction = mixture.direction + c * mixture.factors
    cdef float sign = ONE if direction[0] >= 0 else -ONE
    cdef float norm = ONE / (ONE + sign * direction[0])
    cdef Row across = combine(direction + 1, z + 1, mixture.factors - 1)
    cdef float along[LANES]
    cdef Py_ssize_t f
    cdef int j
    for j in range(first, last):
        along[j] = mixture.distance[c] + mixture.width[c] * z[0].lane[j]
        z[0].lane[j] = along[j] * direction[0] - sign * across.lane[j]
        along[j] -= norm * across.lane[j]
    for f in range(1, mixture.factors):
        for j in range(first, last):
            z[f].lane[j] += along[j] * direction[f]


cdef inline void move_to_mixture(
    const Mixture* mixture, Row* z, double position, double step
) noexcept nogil:
    """Lane j joins the component whose share covers position + j * step (systematic sampling)."""
    cdef Py_ssize_t c
    cdef int first = 0, last = 0
    for c in range(mixture.components):
        while last < LANES and (
            position + last * step < mixture.share_so_far[c] or c == mixture.components - 1
        ):
            last += 1
        if last > first:
            move_to_component(mixture, c, z, first, last)
        first = last


cdef inline void stretch_and_weigh(const Mixture* mixture, Row* z, double* weight) noexcept nogil:
    """Apply the spread, and set the likelihood ratio (A.11) against the whole mixture."""
    cdef float top[LANES]
    cdef float total[LANES]
    cdef Row along
    cdef float off, term, new_top, spread
    cdef Py_ssize_t c, f
    cdef int j
    for j in range(LANES):
        top[j] = -1e30
        total[j] = 0
    for c in range(mixture.components):
        along = combine(mixture.direction + c * mixture.factors, z, mixture.factors)
        for j in range(LANES):
            off = (along.lane[j] - mixture.distance[c]) / mixture.width[c]
            term = mixture.log_height[c] + HALF * (along.lane[j] * along.lane[j] - off * off)
            new_top = at_least(term, top[j])
            total[j] *= exp32(at_least(top[j] - new_top, -40))
            total[j] += exp32(at_least(term - new_top, -40))
            top[j] = new_top
    for j in range(LANES):
        top[j] += log32(total[j])
    for f in range(mixture.factors):
        spread = mixture.spread[f]
        for j in range(LANES):
            top[j] += HALF * (spread * spread - ONE) * z[f].lane[j] * z[f].lane[j]
            z[f].lane[j] *= spread
    for j in range(LANES):
        weight[j] = exp(mixture.log_spread - top[j])


cdef inline void draw_factors(
    const Source* source, Py_ssize_t first, Keys* keys, Row* z, double* weight
) noexcept nogil:
    """Draw LANES factor vectors from number `first` on; lanes past the last draw weigh nothing."""
    cdef uint64_t scrambling = subkey(source.key, SCRAMBLING)
    cdef double offset = (subkey(source.key, COMPONENT_OFFSET) >> 11) / 9007199254740992.0
    cdef Row both
    cdef Py_ssize_t f
    cdef int j
    key_lanes(keys, subkey(source.key, LANE_KEYS), first)
    for f in range(source.mixture.factors):
        if f < source.sobol_factors and source.mixture.mirrored:
            # Only half of these points are new.
            sobol_normals(
                &both, source.sobol + f * SOBOL_BITS, first // (2 * LANES) * LANES,
                subkey(scrambling, f),
            )
            for j in range(LANES // 2):
                z[f].lane[2 * j] = both.lane[first // 2 % LANES + j]
                z[f].lane[2 * j + 1] = z[f].lane[2 * j] * (-ONE if f else ONE)
        elif f < source.sobol_factors:
            sobol_normals(&z[f], source.sobol + f * SOBOL_BITS, first, subkey(scrambling, f))
        else:
            pseudo_normals(&z[f], keys, subkey(subkey(source.key, FACTOR_LABELS), f))
    move_to_mixture(&source.mixture, z, (first + offset) / source.draws, 1.0 / source.draws)
    stretch_and_weigh(&source.mixture, z, weight)
    for j in range(LANES):
        if first + j >= source.draws:
            weight[j] = 0
