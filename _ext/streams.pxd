# Counter-based random numbers: a draw is a hash of its key and its number, so any block can be
# replayed alone and a bank keeps its draws when other banks come or go.

from libc.stdint cimport uint32_t, uint64_t


cdef inline uint64_t subkey(uint64_t key, uint64_t number) noexcept nogil:
    """Output `number` of the SplitMix64 generator that starts at `key`."""
    cdef uint64_t x = key + (number + 1) * 0x9E3779B97F4A7C15ULL
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)


cdef inline uint32_t fold(uint32_t x) noexcept nogil:
    """Its own inverse, which keeps the upper half and distributes over exclusive or."""
    return x ^ (x >> 16)


cdef inline uint32_t stir(uint32_t x) noexcept nogil:
    x = x * 0x7FEB352DU
    return (x ^ (x >> 15)) * 0x846CA68BU


cdef inline uint32_t mix(uint32_t x) noexcept nogil:
    """A bijection in which each input bit flips each output bit half the time."""
    return fold(stir(fold(x)))


cdef inline uint32_t random_bits(uint32_t low, uint32_t high, uint64_t label) noexcept nogil:
    """32 bits from the two halves of a lane's key and a label made by `subkey`."""
    return mix(mix(low + <uint32_t>label) ^ high ^ <uint32_t>(label >> 32))


cdef inline uint32_t reverse_bits(uint32_t x) noexcept nogil:
    x = ((x >> 1) & 0x55555555U) | ((x & 0x55555555U) << 1)
    x = ((x >> 2) & 0x33333333U) | ((x & 0x33333333U) << 2)
    x = ((x >> 4) & 0x0F0F0F0FU) | ((x & 0x0F0F0F0FU) << 4)
    # The detour through a sum hides the byte swap, which GCC cannot vectorise on SSE2.
    x = ((x >> 8) & 0x00FF00FFU) + (x & 0x00FF00FFU) * 256U
    return (x >> 16) + x * 65536U


cdef inline uint32_t scramble(uint32_t reversed_point, uint64_t key) noexcept nogil:
    """Nested (Owen) scrambling of a Sobol coordinate whose bits come in reverse order.

    Sums and products carry only upwards, so each digit is flipped by a hash of the digits
    before it. The closing addition makes the result exactly uniform over keys.
    """
    cdef uint32_t x = reversed_point
    cdef uint64_t second = subkey(key, 0)
    x = (x + <uint32_t>key) * (<uint32_t>(key >> 32) | 1U)
    x ^= x * 0x6A09E666U
    x = (x + <uint32_t>second) * 0xBB67AE85U
    x ^= x * 0x3C6EF372U
    x ^= x * 0xA54FF53AU
    return reverse_bits(x + <uint32_t>(second >> 32))
