# Normal functions in double precision. Those that take arrays, and `gauss`, vectorise.

from libc.math cimport erfc, fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from tables cimport MILLS, MILLS_TERMS

cdef extern from *:
    const double NORMAL_PEAK "0.3989422804014327"

cdef enum:
    CHUNK = 128  # values that the array functions take at a time


cdef inline double choose(bint condition, double yes, double no) noexcept nogil:
    return yes if condition else no


cdef inline double clamp(double x, double floor, double ceiling) noexcept nogil:
    x = choose(x > floor, x, floor)
    return choose(x < ceiling, x, ceiling)


cdef inline double normal_cdf(double x) noexcept nogil:
    return 0.5 * erfc(-0.7071067811865476 * x)


cdef inline double exp64(double x) noexcept nogil:
    """e**x for |x| < 708."""
    # Adding 1.5 * 2**52 rounds to an integer and leaves it in the low bits.
    cdef double rounded = x * 1.4426950408889634 + 6755399441055744.0
    cdef double k = rounded - 6755399441055744.0
    cdef double r = (x - k * 0.6931471803691238) - k * 1.9082149292705877e-10
    cdef double power = 0, series = 1.0 / 479001600 + r * (1.0 / 6227020800.0)
    cdef uint64_t bits = 0
    memcpy(&bits, &rounded, 8)
    bits = (bits + 1023) << 52
    memcpy(&power, &bits, 8)
    series = 1.0 / 362880 + r * (1.0 / 3628800 + r * (1.0 / 39916800 + r * series))
    series = 1.0 / 120 + r * (1.0 / 720 + r * (1.0 / 5040 + r * (1.0 / 40320 + r * series)))
    series = r + r * r * (0.5 + r * (1.0 / 6 + r * (1.0 / 24 + r * series)))
    return power + power * series


cdef inline double gauss(double square) noexcept nogil:
    """e**(-square / 2); 0 where that would near the slow subnormal numbers."""
    return choose(square < 1360, exp64(-0.5 * choose(square < 1360, square, 0)), 0)


cdef inline void mills_ratios(const double* x, double* out, int count) noexcept nogil:
    """Φ(-|x|) / φ(x), for up to CHUNK values."""
    cdef double t[CHUNK]
    cdef double scale[CHUNK]
    cdef double series[CHUNK]
    cdef double size
    cdef int j, term
    for j in range(count):
        size = clamp(fabs(x[j]), 0, 40)
        scale[j] = 1 / (size + 5)
        t[j] = (size - 5) * scale[j]
        series[j] = MILLS[0]
    for term in range(1, MILLS_TERMS, 2):
        for j in range(count):
            series[j] = (series[j] * t[j] + MILLS[term]) * t[j] + MILLS[term + 1]
    for j in range(count):
        out[j] = series[j] * scale[j]


cdef inline void normal_cdfs(const double* x, double* out, int count) noexcept nogil:
    """Φ(x), for up to CHUNK values."""
    cdef double ratio[CHUNK]
    cdef double tail
    cdef int j
    mills_ratios(x, ratio, count)
    for j in range(count):
        tail = NORMAL_PEAK * gauss(x[j] * x[j]) * ratio[j]
        out[j] = choose(x[j] < 0, tail, 1 - tail)
