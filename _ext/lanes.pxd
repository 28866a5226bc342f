# Single-precision functions without branches or library calls, so that a loop over lanes
# vectorises. Each is accurate to a few units in the last place, relative to its value.
#
# Cython writes every literal as a C double, which would halve the lanes. So constants pass
# through float parameters or casts. Clang also gives up on a loop that holds two levels of loops;
# benchmarks/wheel.py shows whether a compiler has.

from libc.stdint cimport int32_t, uint32_t
from libc.string cimport memcpy

cdef extern from "<math.h>" nogil:
    float fabsf(float)
    float sqrtf(float)

cdef extern from *:
    """
    #ifdef __AVX512F__
    #define SYSRISK_MASKED_ADD 1
    #else
    #define SYSRISK_MASKED_ADD 0
    #endif
    """
    const bint MASKED_ADD "SYSRISK_MASKED_ADD"
    const float ZERO "0.0f"
    const float HALF "0.5f"
    const float ONE "1.0f"

# Scenarios abreast. Above 16, GCC vectorises a loop instead of unrolling it.
cdef enum:
    LANES = 32


cdef inline float madd(float a, float b, float c) noexcept nogil:
    return a * b + c


cdef inline float pick(bint condition, float yes, float no) noexcept nogil:
    return yes if condition else no


cdef inline float add_if(bint condition, float total, float term) noexcept nogil:
    """Both forms give the same bits. The first is one AVX-512 instruction, but slower without."""
    if MASKED_ADD:
        return total + term if condition else total
    return total + pick(condition, term, 0)


cdef inline float at_least(float x, float floor) noexcept nogil:
    return x if x > floor else floor


cdef inline float at_most(float x, float ceiling) noexcept nogil:
    return x if x < ceiling else ceiling


cdef inline float clip(float x, float floor, float ceiling) noexcept nogil:
    return at_most(at_least(x, floor), ceiling)


cdef inline float cubic(float x, float c0, float c1, float c2, float c3) noexcept nogil:
    return c0 + x * (c1 + x * (c2 + x * c3))


cdef inline uint32_t bits_of(float x) noexcept nogil:
    cdef uint32_t bits = 0
    memcpy(&bits, &x, 4)
    return bits


cdef inline float from_bits(uint32_t bits) noexcept nogil:
    cdef float x = 0
    memcpy(&x, &bits, 4)
    return x


cdef inline float exp_less(float x, float less) noexcept nogil:
    """e**x - less, for |x| < 87. With less = 1 it is accurate near 0, like expm1."""
    # Adding 1.5 * 2**23 rounds to an integer and leaves it in the low bits.
    cdef float rounded = madd(x, 1.44269504089, 12582912.0)
    cdef float k = rounded - <float>12582912.0
    cdef float r = madd(k, 2.12194440e-4, madd(k, -0.693359375, x))
    cdef float power = from_bits((bits_of(rounded) + 127) << 23)
    cdef float high = madd(madd(r, 1.0 / 5040, 1.0 / 720), r, 1.0 / 120)
    cdef float series = madd(r * r, cubic(r, 0.5, 1.0 / 6, 1.0 / 24, high), r)
    return madd(power, series, power - less)


cdef inline float exp32(float x) noexcept nogil:
    return exp_less(x, 0)


cdef inline float log_near_one(float y, float y_less_one) noexcept nogil:
    """log(y) for a normal y > 0, given y - 1 without its rounding."""
    cdef uint32_t shifted = bits_of(y) + 0x004AFB0DU  # centres the mantissa on 1
    cdef int32_t k = <int32_t>(shifted >> 23) - 127
    cdef float mantissa = from_bits((shifted & 0x007FFFFFU) + 0x3F3504F3U)
    cdef float f = pick(k == 0, y_less_one, mantissa - ONE)
    cdef float s = f / (f + <float>2.0)
    cdef float z = s * s
    cdef float series = madd(z, cubic(z, 2.0 / 3, 2.0 / 5, 2.0 / 7, 2.0 / 9), 2)
    return madd(<float>k, 0.69314718056, s * series)


cdef inline float log32(float y) noexcept nogil:
    return log_near_one(y, y - ONE)


cdef inline float log1p32(float x) noexcept nogil:
    return log_near_one(ONE + x, x)


cdef inline float normal_cdf32(float x) noexcept nogil:
    """Φ(x). It is 0 below -9 (1e-19), which keeps products clear of slow subnormal numbers."""
    cdef float a = at_most(fabsf(x), 9)
    cdef float t = ONE / madd(a, 0.25, 1)
    cdef float u = t - <float>0.625
    # Chebyshev interpolant of Φ(-a) exp(a²/2) / t.
    cdef float ratio = madd(u, 0.0345893497, -0.0251244256)
    ratio = cubic(u, 0.262949328, 0.00299834626, -0.0932026233, ratio)
    ratio = cubic(u, 0.233653033, 0.420168528, 0.550619201, madd(u, ratio, 0.500672381))
    cdef float tail = pick(a < <float>9.0, exp32(-HALF * a * a) * t * ratio, 0)
    return pick(x < ZERO, tail, ONE - tail)


cdef inline void normal_cdfs(float* x, Py_ssize_t count) noexcept nogil:
    """Replace each x by Φ(x), to 1e-5 relative and from 1e-19 up, in half of normal_cdf32's time.

    It has no division, and its loops have short chains of steps, so the processor overlaps them.
    """
    cdef float t, square, low, middle, high, rounded, tail
    cdef Py_ssize_t i
    # First a Chebyshev interpolant of log2 Φ(-|x|), signed as x is.
    for i in range(count):
        t = madd(at_most(fabsf(x[i]), 9), 1 / 4.5, -1)
        square = t * t
        low = cubic(t, -18.1670203, -30.5410458, -14.0404021, -0.302218788)
        high = cubic(t, 0.019841906, -0.0099509635, -0.0029332466, 0.00317784392)
        middle = cubic(t, 0.170995881, -0.0962484228, 0.0484622233, -0.0247718496)
        high = madd(high, square * square, middle)
        x[i] = from_bits(bits_of(-madd(high, square * square, low)) | bits_of(x[i]) & 0x80000000U)
    for i in range(count):
        t = -fabsf(x[i])
        rounded = t + <float>12582912.0  # as in exp_less
        t -= rounded - <float>12582912.0
        high = madd(t, 0.00133908634, 0.00967603192) * (t * t * (t * t))
        tail = cubic(t, 1.00000008, 0.693147188, 0.240221075, 0.0555035711) + high
        tail = from_bits(bits_of(tail) + (bits_of(rounded) << 23))
        x[i] = pick(x[i] < ZERO, tail, ONE - tail)


cdef inline float normal_from_bits(uint32_t uniform) noexcept nogil:
    """Φ⁻¹((uniform + 1/2) / 2**32), to 1e-6 absolute."""
    cdef bint upper = <int32_t>uniform < 0
    cdef uint32_t folded = uniform ^ (0U - (uniform >> 31))
    cdef float tail = (<float><int32_t>folded + HALF) * <float>2.3283064365386963e-10
    cdef float s = sqrtf(<float>-2.0 * log32(tail))
    cdef float v = log32(s) - ONE
    # Chebyshev interpolant of s + Φ⁻¹(tail).
    cdef float gap = cubic(v, -0.00432751063, 2.23428064e-5, 0.000293207312, -3.06101838e-5)
    gap = cubic(v, 0.755902817, -0.43952025, 0.0837820094, madd(v, gap, 0.00488618824))
    return pick(upper, s - gap, gap - s)
