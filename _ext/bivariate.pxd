# The bivariate normal distribution function, with a small relative error far into the tails.
#
# In independent coordinates the event is an angle with its vertex at some distance from the
# origin. The ray from the origin through the vertex cuts it into two wedges, each a complement
# of Owen's T function: W(h, k) = T(h, ∞) - T(h, k / h), with the vertex at (h, k). Computing the
# complements directly avoids the subtractions that cost Owen's formula its small values.

from libc.math cimport exp, fabs, sqrt

from normal cimport CHUNK, NORMAL_PEAK, choose, clamp, exp64, gauss, mills_ratios, normal_cdf
from tables cimport (
    LAGUERRE_NODE, LAGUERRE_NODES, LAGUERRE_WEIGHT, LEGENDRE_NODE, LEGENDRE_PAIRS, LEGENDRE_WEIGHT,
    MOMENT, OWEN, OWEN_TERMS,
)

cdef enum:
    FAR = 3  # a wedge is far when both coordinates of its vertex exceed this


cdef inline void near_wedges(
    const double* h, const double* k, double* out, int count
) noexcept nogil:
    """W(h, k) for h ≥ 0, from integrals over the shorter coordinate, s.

    T's integrand is e**(-s²x²/2) / (1 + a²x²), with a = s / longer ≤ 1. A polynomial for the
    denominator turns it into moments of the numerator, which have a stable downward recurrence.
    """
    cdef double shorter[CHUNK]
    cdef double longer[CHUNK]
    cdef double slope[CHUNK]
    cdef double body[CHUNK]  # ends as e**(s²/2) ∫₀¹ e**(-s²x²/2) dx
    cdef double owen[CHUNK]  # ends as the same with T's denominator
    cdef double ratio[CHUNK]
    cdef double moment, series, near, density, tail, middle, t, wedge
    cdef bint flat
    cdef int j, group, term
    for j in range(count):
        flat = fabs(k[j]) <= h[j]
        shorter[j] = clamp(choose(flat, fabs(k[j]), h[j]), 0, FAR)
        longer[j] = choose(flat, h[j], fabs(k[j]))
        slope[j] = shorter[j] / choose(longer[j] > 0, longer[j], 1)
        body[j] = owen[j] = 0
    for group in range(OWEN_TERMS // 6):
        for j in range(count):
            moment, series = body[j], owen[j]
            for term in range(6):
                moment = moment * (shorter[j] * shorter[j]) + MOMENT[6 * group + term]
                series = series * (slope[j] * slope[j]) + OWEN[6 * group + term] * moment
            body[j], owen[j] = moment, series
    mills_ratios(longer, ratio, count)
    for j in range(count):
        flat = fabs(k[j]) <= h[j]
        density = NORMAL_PEAK * gauss(longer[j] * longer[j])
        tail = density * ratio[j]
        near = NORMAL_PEAK * exp64(-0.5 * shorter[j] * shorter[j])
        middle = near * shorter[j] * body[j]  # Φ(s) - 1/2
        t = density * (near * slope[j] * owen[j])
        wedge = choose(flat, 0.5 * tail - t, t - tail * middle)
        out[j] = choose(k[j] >= 0, wedge, choose(flat, tail, 0.5 - middle) - wedge)


cdef inline void mend_far_wedges(
    const double* h, const double* k, double* out, int count
) noexcept nogil:
    """Replace the far wedges, where those integrals cancel, by Gauss-Laguerre quadrature."""
    cdef int place[CHUNK]
    cdef double across[CHUNK]
    cdef double along[CHUNK]
    cdef double total[CHUNK]
    cdef double ratio[CHUNK]
    cdef double square, wedge
    cdef int j, node, far = 0
    for j in range(count):
        place[far], across[far], along[far], total[far] = j, h[j], k[j], 0
        far += (h[j] > FAR) & (fabs(k[j]) > FAR)
    for node in range(LAGUERRE_NODES):
        for j in range(far):
            square = along[j] * along[j] + 2 * LAGUERRE_NODE[node]
            total[j] += LAGUERRE_WEIGHT[node] / ((square + across[j] * across[j]) * sqrt(square))
    mills_ratios(across, ratio, far)
    for j in range(far):
        wedge = NORMAL_PEAK * across[j] * gauss(along[j] * along[j]) * total[j]
        wedge = choose(along[j] > 0, wedge, ratio[j] - wedge)
        total[j] = NORMAL_PEAK * gauss(across[j] * across[j]) * wedge
    for j in range(far):
        out[place[j]] = total[j]


cdef inline double between(double low, double high) noexcept nogil:
    """Φ(high) - Φ(low), or 0 if that is negative."""
    cdef double middle = (low + high) / 2, half = (high - low) / 2, total = 0, step
    cdef int node
    if half <= 0:
        return 0
    if half * (fabs(middle) + 1) > 1:
        if middle > 0:
            return normal_cdf(-low) - normal_cdf(-high)
        return normal_cdf(high) - normal_cdf(low)
    for node in range(LEGENDRE_PAIRS):
        step = half * LEGENDRE_NODE[node]
        total += LEGENDRE_WEIGHT[node] * (gauss((middle - step) ** 2) + gauss((middle + step) ** 2))
    return NORMAL_PEAK * half * total


cdef inline double thin_angle(double x, double y, double rho) noexcept nogil:
    """Φ₂ for rho near -1, where the wedges cancel: its value at -1 plus ∫ φ₂ d rho.

    With t² = (1 + rho) / (1 - rho) the integrand is positive and smooth in log t.
    """
    cdef double s = (x + y) ** 2 / 4, d = (x - y) ** 2 / 4
    cdef double top = sqrt((1 + rho) / (1 - rho)), total = 0, half, t
    cdef int node, side
    while top > 1e-150 and top * gauss(s + d + s / (top * top)) > 1e-17 * total:
        half = min(0.75, 8 / (s / (top * top) + d * top * top + 1))
        for node in range(LEGENDRE_PAIRS):
            for side in range(-1, 2, 2):
                t = top * exp(half * (side * LEGENDRE_NODE[node] - 1))
                total += (
                    half * LEGENDRE_WEIGHT[node] * t / (1 + t * t)
                    * gauss(s + d + s / (t * t) + d * t * t)
                )
        top *= exp(-2 * half)
    return between(-y, x) + total / 3.141592653589793


cdef inline double residual(double x, double y, double rho) noexcept nogil:
    """y - rho x, without losing digits when rho is near ±1."""
    cdef double whole = choose(fabs(rho) > 0.5, choose(rho > 0, 1, -1), 0)
    return (y - whole * x) + (whole - rho) * x


cdef inline void bivariate_cdfs(
    const double* x, const double* y, const double* rho, double* out, int count
) noexcept nogil:
    """Φ₂(x, y; rho), for up to CHUNK points."""
    cdef double h[2][CHUNK]
    cdef double k[2][CHUNK]
    cdef double wedge[2][CHUNK]
    cdef double a, b, scale, value
    cdef bint origin
    cdef int j, side
    for j in range(count):
        # At the origin the ray is undefined; any nearby point will do.
        origin = fabs(x[j]) + fabs(y[j]) < 1e-60
        a, b = choose(origin, -1e-60, clamp(x[j], -40, 40)), choose(origin, 0, clamp(y[j], -40, 40))
        scale = 1 / sqrt(clamp((1 - rho[j]) * (1 + rho[j]), 1e-20, 1))
        h[0][j], k[0][j] = choose(origin, 1e-60, fabs(a)), -residual(a, b, rho[j]) * scale
        h[1][j], k[1][j] = fabs(b), -residual(b, a, rho[j]) * scale
    for side in range(2):
        near_wedges(h[side], k[side], wedge[side], count)
        mend_far_wedges(h[side], k[side], wedge[side], count)
    for j in range(count):
        a, b = choose(x[j] > 0, -1, 1), choose(y[j] > 0, -1, 1)
        origin = fabs(x[j]) + fabs(y[j]) < 1e-60
        value = a * wedge[0][j] + b * wedge[1][j] + choose(a + b < 0, 1, 0)
        out[j] = clamp(choose(origin, wedge[0][j] + wedge[1][j], value), 0, 1)
    for j in range(count):
        if rho[j] == 1:
            out[j] = normal_cdf(min(x[j], y[j]))
        elif rho[j] == -1 or (rho[j] < 0 and 50 * out[j] < wedge[0][j] + wedge[1][j]):
            out[j] = thin_angle(clamp(x[j], -40, 40), clamp(y[j], -40, 40), rho[j])
