# A weighted histogram of losses whose bins are narrowest at a chosen centre and widen in
# proportion to the distance from it. It stands in for the scenarios, which are never stored.

from libc.stdint cimport int32_t

from lanes cimport ONE, ZERO, at_most, bits_of, fabsf

cdef enum:
    SIDE = 608  # bins on each side of the centre: 32 to an octave, out to 2**19 scales
    BINS = 2 * SIDE

cdef struct Bin:
    double mass
    double moment  # Σ weight × loss
    double missed  # Σ weight × what the pool's expansion leaves out of the loss
    double lowest
    double highest


cdef inline int32_t bin_of(float distance) noexcept nogil:
    """The bin of a loss `distance` scales from the centre, read off its floating-point bits."""
    cdef int32_t step = (bits_of(at_most(fabsf(distance) + ONE, 524000)) - bits_of(ONE)) >> 18
    return <int32_t>SIDE - 1 - step if distance < ZERO else <int32_t>SIDE + step


cdef inline void add_to_bin(Bin* target, double loss, double weight) noexcept nogil:
    target.mass += weight
    target.moment += weight * loss
    target.lowest = min(loss, target.lowest)
    target.highest = max(loss, target.highest)
