# Stage two of the sampler: default probabilities given the factors, and their exponential tilt.
# Düllmann and Puzanova (2011), appendix A.1.

from libc.stdint cimport int32_t, uint64_t

from factors cimport Row
from lanes cimport (
    HALF, LANES, ONE, ZERO, at_least, clip, exp_less, log1p32, log32, normal_cdf32, pick,
)

cdef struct Banks:
    Py_ssize_t count
    const double* loss
    const float* size  # what the tilt takes for the loss: at most 1, to keep e**(θ size) in range
    const float* threshold  # Φ⁻¹(PD)
    const float* loading
    const float* sharpness  # 1 / √(1 - loading²)
    const int32_t* sector
    const uint64_t* label

# One bank under LANES factor draws.
cdef struct Conditional:
    float pd[LANES]
    float growth[LANES]  # e**(θ size) - 1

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


cdef inline void condition(const Banks* banks, const Row* sectors, Conditional* out) noexcept nogil:
    """(A.3), with the sign and the root corrected."""
    cdef Py_ssize_t i
    cdef int j
    cdef Row factor
    cdef float threshold, loading, sharpness
    for i in range(banks.count):
        factor = sectors[banks.sector[i]]
        threshold, loading, sharpness = banks.threshold[i], banks.loading[i], banks.sharpness[i]
        for j in range(LANES):
            out[i].pd[j] = normal_cdf32((threshold - loading * factor.lane[j]) * sharpness)


cdef inline float tilted(float pd, float growth) noexcept nogil:
    return (pd + pd * growth) / (ONE + pd * growth)


cdef inline void tilted_moments(
    const Banks* banks, const Conditional* given, const float* theta, Row* moments
) noexcept nogil:
    """Set moments[0] to ψ′(θ), (A.7), and moments[1] to ψ″(θ). A null theta stands for 0."""
    cdef float mean[LANES]
    cdef float variance[LANES]
    cdef float size, p
    cdef Py_ssize_t i
    cdef int j
    for j in range(LANES):
        mean[j] = variance[j] = 1e-25
    for i in range(banks.count):
        size = banks.size[i]
        if theta == NULL:
            for j in range(LANES):
                p = given[i].pd[j]
                mean[j] += size * p
                variance[j] += size * p * (size - size * p)
        else:
            for j in range(LANES):
                p = tilted(given[i].pd[j], exp_less(theta[j] * size, 1))
                mean[j] += size * p
                variance[j] += size * p * (size - size * p)
    for j in range(LANES):
        moments[0].lane[j] = mean[j]
        moments[1].lane[j] = at_least(variance[j], 1e-25)


cdef inline void solve_tilt(
    const Banks* banks, const Conditional* given, Aim aim, Tilt* tilt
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
        tilted_moments(banks, given, &theta[0] if step else NULL, moments)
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


cdef inline void apply_tilt(const Banks* banks, Conditional* given, Tilt* tilt) noexcept nogil:
    """Replace each PD by its tilted value, and add up ψ(θ)."""
    cdef Tilt own = tilt[0]
    cdef float size, growth
    cdef Py_ssize_t i
    cdef int j
    for j in range(LANES):
        own.cumulant[j] = 0
    for i in range(banks.count):
        size = banks.size[i]
        for j in range(LANES):
            growth = exp_less(own.theta[j] * size, 1)
            own.cumulant[j] += log1p32(given[i].pd[j] * growth)
            given[i].pd[j] = tilted(given[i].pd[j], growth)
            given[i].growth[j] = growth
    tilt[0] = own
