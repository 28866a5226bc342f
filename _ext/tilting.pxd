# Stage two of the sampler: the exponential tilt of the banks' losses given the factors.
# Düllmann and Puzanova (2011), appendix A.1; García-Céspedes and Moreno (2014), section 6.2.2.
#
# Over a staircase, E f(size) = f(0) + Σ P(step) × (the rise in f at that step).

from banks cimport Banks, Conditional, Recovery, repeated, size_of
from factors cimport Row
from lanes cimport HALF, LANES, ONE, ZERO, at_least, clip, exp_less, log1p32, log32, pick

cdef struct Tilt:
    float theta[LANES]
    double cumulant[LANES]  # ψ(θ), (A.6)
    float mean[LANES]  # of the sum of sizes, before tilting
    float variance[LANES]

cdef struct Aim:
    float level  # the tilted mean to reach
    float lowest  # bounds on θ
    float highest
    float slack  # stop when the squared miss is below this share of the tilted variance
    int steps


cdef inline Row growth_of(const float* theta, Row size) noexcept nogil:
    """e**(θ size) - 1. A null theta stands for 0."""
    cdef int j
    if theta == NULL:
        return repeated(0)
    for j in range(LANES):
        size.lane[j] = exp_less(theta[j] * size.lane[j], 1)
    return size


cdef inline void add_staircase_moments(
    const Banks* banks, Py_ssize_t bank, const Conditional* given, const float* theta, Row* mean,
    Row* variance,
) noexcept nogil:
    cdef Row sums[3]  # E size**k e**(θ size), for k = 0, 1, 2
    cdef Row below[3]
    cdef Row size, growth
    cdef float p, first, second
    cdef Py_ssize_t step
    cdef int j
    sums[0] = repeated(1)
    sums[1] = sums[2] = below[0] = below[1] = below[2] = repeated(0)
    for step in range(banks.first_step[bank], banks.first_step[bank + 1]):
        size = size_of(banks, NULL, step)
        growth = growth_of(theta, size)
        for j in range(LANES):
            p, first = given[step].pd[j], size.lane[j] * (ONE + growth.lane[j])
            second = first * size.lane[j]
            sums[0].lane[j] += p * (growth.lane[j] - below[0].lane[j])
            sums[1].lane[j] += p * (first - below[1].lane[j])
            sums[2].lane[j] += p * (second - below[2].lane[j])
            below[0].lane[j], below[1].lane[j], below[2].lane[j] = growth.lane[j], first, second
    for j in range(LANES):
        first = sums[1].lane[j] / sums[0].lane[j]
        mean.lane[j] += first
        first = pick(first > <float>1e-15, first, 0)  # its square must not be subnormal
        variance.lane[j] += sums[2].lane[j] / sums[0].lane[j] - first * first


cdef inline void tilted_moments(
    const Banks* banks, const Recovery* recovery, const Conditional* given, const float* theta,
    Row* moments,
) noexcept nogil:
    """Set moments[0] to ψ′(θ), (A.7), and moments[1] to ψ″(θ)."""
    cdef Row mean = repeated(1e-25), variance = repeated(0), size, growth
    cdef float p, own
    cdef Py_ssize_t i, step
    cdef int j
    for i in range(banks.count):
        step = banks.first_step[i]
        if banks.first_step[i + 1] > step + 1:
            add_staircase_moments(banks, i, given, theta, &mean, &variance)
            continue
        size = size_of(banks, recovery, step)
        growth = growth_of(theta, size)
        for j in range(LANES):
            p = given[step].pd[j]
            own = size.lane[j] * (p + p * growth.lane[j]) / (ONE + p * growth.lane[j])
            mean.lane[j] += own
            variance.lane[j] += own * (size.lane[j] - own)
    for j in range(LANES):
        moments[0].lane[j] = mean.lane[j]
        moments[1].lane[j] = at_least(variance.lane[j], 1e-25)


cdef inline void solve_tilt(
    const Banks* banks, const Recovery* recovery, const Conditional* given, Aim aim, Tilt* tilt
) noexcept nogil:
    """Solve (A.8) by Newton steps on the log of the tilted mean, kept inside a bracket.

    Any θ is unbiased as long as the weight uses it too, so a rough root will do.
    """
    cdef Row moments[2]
    cdef float low[LANES]
    cdef float high[LANES]
    cdef float theta[LANES]
    cdef float mean, variance, miss, proposal, fallback
    cdef int j, step, moving
    cdef bint settled
    for j in range(LANES):
        theta[j], low[j], high[j] = 0, aim.lowest - ONE, aim.highest + ONE
    for step in range(aim.steps):
        tilted_moments(banks, recovery, given, &theta[0] if step else NULL, moments)
        if step == 0:
            for j in range(LANES):
                tilt.mean[j], tilt.variance[j] = moments[0].lane[j], moments[1].lane[j]
        moving = 0
        for j in range(LANES):
            mean, variance = moments[0].lane[j], moments[1].lane[j]
            miss = aim.level - mean
            low[j] = pick(miss > ZERO, theta[j], low[j])
            high[j] = pick(miss > ZERO, high[j], theta[j])
            proposal = theta[j] + log32(aim.level / mean) * (mean / variance)
            proposal = clip(proposal, aim.lowest, aim.highest)
            settled = miss * miss <= aim.slack * variance
            fallback = clip(HALF * (low[j] + high[j]), aim.lowest, aim.highest)
            fallback = pick(settled, theta[j], fallback)
            proposal = pick((proposal > low[j]) & (proposal < high[j]), proposal, fallback)
            settled |= proposal == theta[j]
            theta[j] = proposal
            moving += not settled
        if moving == 0:
            break
    for j in range(LANES):
        tilt.theta[j] = theta[j]


cdef inline void apply_tilt(
    const Banks* banks, const Recovery* recovery, Conditional* given, Tilt* tilt
) noexcept nogil:
    """Replace each probability by its tilted value, and add up ψ(θ)."""
    cdef Tilt own = tilt[0]
    cdef Row growth, lower, above
    cdef float p
    cdef Py_ssize_t i, step, first
    cdef int j
    for j in range(LANES):
        own.cumulant[j] = 0
    for i in range(banks.count):
        first, step = banks.first_step[i], banks.first_step[i + 1] - 1
        growth, above = growth_of(own.theta, size_of(banks, recovery, step)), repeated(0)
        for step in range(banks.first_step[i + 1] - 1, first - 1, -1):
            lower = repeated(0)
            if step > first:
                lower = growth_of(own.theta, size_of(banks, recovery, step - 1))
            for j in range(LANES):
                p = given[step].pd[j]
                given[step].pd[j] = p + (p * growth.lane[j] + above.lane[j])
                given[step].growth[j] = growth.lane[j]
                above.lane[j] += p * (growth.lane[j] - lower.lane[j])
                growth.lane[j] = lower.lane[j]
        for j in range(LANES):
            own.cumulant[j] += log1p32(above.lane[j])
        for step in range(first, banks.first_step[i + 1]):
            for j in range(LANES):
                given[step].pd[j] /= ONE + above.lane[j]
    tilt[0] = own
