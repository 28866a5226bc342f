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

cdef struct Moments:
    Row mean
    Row variance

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
    const Banks* banks, const Recovery* recovery, Py_ssize_t bank, const Conditional* given,
    const float* theta, Moments* moments,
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
        size = size_of(banks, recovery, step)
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
        moments.mean.lane[j] += first
        first = pick(first > <float>1e-15, first, 0)  # its square must not be subnormal
        moments.variance.lane[j] += sums[2].lane[j] / sums[0].lane[j] - first * first


cdef inline bint is_small(const Banks* banks, Py_ssize_t bank, Aim aim) noexcept nogil:
    """Whether the bank's tilted mean is nearly linear in θ, up to the steepest tilt."""
    return banks.size[banks.first_step[bank + 1] - 1] * aim.highest < aim.slack


cdef inline void untilted_moments(
    const Banks* banks, const Recovery* recovery, const Conditional* given, Aim aim,
    const Moments* pool, Moments* small, Moments* whole,
) noexcept nogil:
    """Set the moments of the small banks' sizes with the pool's, and of all, at θ = 0."""
    cdef Moments sums[2]  # of the large banks, and of the small
    cdef Moments* own
    cdef Row size
    cdef float mean
    cdef Py_ssize_t i, step
    cdef int j
    sums[0].mean = sums[0].variance = repeated(1e-25)
    sums[1] = pool[0]
    for i in range(banks.count):
        step, own = banks.first_step[i], &sums[is_small(banks, i, aim)]
        if banks.first_step[i + 1] > step + 1:
            add_staircase_moments(banks, recovery, i, given, NULL, own)
            continue
        size = size_of(banks, recovery, step)
        for j in range(LANES):
            mean = size.lane[j] * given[step].pd[j]
            own.mean.lane[j] += mean
            own.variance.lane[j] += mean * (size.lane[j] - mean)
    small[0] = sums[1]
    for j in range(LANES):
        whole.mean.lane[j] = sums[0].mean.lane[j] + sums[1].mean.lane[j]
        whole.variance.lane[j] = sums[0].variance.lane[j] + sums[1].variance.lane[j]


cdef inline Moments tilted_moments(
    const Banks* banks, const Recovery* recovery, const Conditional* given, Aim aim,
    const Moments* small, const float* theta,
) noexcept nogil:
    """Return ψ′(θ), (A.7), and ψ″(θ), with the small banks' part to first order in θ.

    Larger systems need more Newton steps, but more of their banks are small.
    """
    cdef Moments sums = small[0]
    cdef Row size, growth
    cdef float p, own
    cdef Py_ssize_t i, step
    cdef int j
    for j in range(LANES):
        sums.mean.lane[j] += theta[j] * sums.variance.lane[j]
        sums.mean.lane[j] = at_least(sums.mean.lane[j], 1e-25)
    for i in range(banks.count):
        if is_small(banks, i, aim):
            continue
        step = banks.first_step[i]
        if banks.first_step[i + 1] > step + 1:
            add_staircase_moments(banks, recovery, i, given, theta, &sums)
            continue
        size = size_of(banks, recovery, step)
        growth = growth_of(theta, size)
        for j in range(LANES):
            p = given[step].pd[j]
            own = size.lane[j] * (p + p * growth.lane[j]) / (ONE + p * growth.lane[j])
            sums.mean.lane[j] += own
            sums.variance.lane[j] += own * (size.lane[j] - own)
    return sums


cdef inline void solve_tilt(
    const Banks* banks, const Recovery* recovery, const Conditional* given, Aim aim,
    const Moments* pool, Tilt* tilt,
) noexcept nogil:
    """Solve (A.8) by Newton steps on the log of the tilted mean, kept inside a bracket.

    Any θ is unbiased as long as the weight uses it too, so a rough root will do.
    """
    cdef Moments small, moments
    cdef float low[LANES]
    cdef float high[LANES]
    cdef float theta[LANES]
    cdef float mean, variance, miss, proposal, fallback
    cdef int j, step, moving
    cdef bint settled
    untilted_moments(banks, recovery, given, aim, pool, &small, &moments)
    for j in range(LANES):
        theta[j], low[j], high[j] = 0, aim.lowest - ONE, aim.highest + ONE
        tilt.mean[j] = moments.mean.lane[j]
        tilt.variance[j] = at_least(moments.variance.lane[j], 1e-25)
    for step in range(aim.steps):
        if step:
            moments = tilted_moments(banks, recovery, given, aim, &small, theta)
        moving = 0
        for j in range(LANES):
            mean, variance = moments.mean.lane[j], at_least(moments.variance.lane[j], 1e-25)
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
