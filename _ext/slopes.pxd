# The derivatives of E[max(L - level, 0)], which at the VaR are those of the ES times 1 - q.
#
# Given the factors, that mean is linear in the probability Φ(probit) of each step of a bank. Its
# slope there is the `excess` that the step adds. Its slope in a loss is the probability of that
# loss in the tail. docs/drivers.md has the chain rule from there on.

from libc.stdint cimport int32_t

from banks cimport Curves, look_up, repeated
from defaults cimport Outcome
from factors cimport Row
from lanes cimport HALF, LANES, ONE, at_most, clip, exp32, normal_cdfs, pick
from pool cimport Economy, Pool, Prices, lane_sum
from pool_tables cimport WIDTH
from sectors cimport Mixes

# One step under LANES factor draws. A bank with n steps has n + 1 of these; the last is the top.
cdef struct Step:
    Row chance  # Φ(probit)
    Row density  # φ(probit)
    Row lever  # the probit's derivative in the loading, over sharpness³
    Row in_tail  # the tail's weight if the bank stops just short of this step
    Row integrals[3]  # of 1, x and x² over a pooled bank's step, on average over its LGD
    Row beyond  # what this step and the later ones add to that, on average

# One bank, whether it is drawn or pooled.
cdef struct Staircase:
    Py_ssize_t count
    const float* threshold
    float loading
    float sharpness
    const Economy* economy
    Step* steps

# The rows behind the banks, each as the staircase of its loss per unit of its mean LGD.
cdef struct Facilities:
    const Py_ssize_t* first  # by bank, drawn and then pooled
    const Py_ssize_t* first_step
    const float* height
    const float* threshold
    const int32_t* after  # how many of the bank's own steps come before this one
    # With a random LGD, curve 4c is the derivative of a row's LGD in its mean, at the latent value.
    # Curve 4c + 1 + k is the mean of that times the bank's LGD**k, at the factor's value.
    const int32_t* kind
    Curves slopes

# A loss to differentiate at. Outcomes within `tie` of it are in the tail with this `share`.
cdef struct Level:
    float loss
    float gap  # from the centre of the outcomes
    float tie
    float share

# Where one bank's results go, at one level.
cdef struct Totals:
    double* steps  # its steps × (threshold, loading)
    double* lgd_factor  # the slope in its LGD factor, times that factor
    double* facilities  # all of them
    Row by_factor  # for each draw, the slope in its factor
    Row by_lgd_factor


cdef inline void find_steps(const Staircase* bank, const float* kept) noexcept nogil:
    """Set each step's `chance`, `density` and `lever`. The first may have been `kept`."""
    cdef const Economy* economy = bank.economy
    cdef float threshold, probit, square, loading = bank.loading, sharpness = bank.sharpness
    cdef Step* step
    cdef Py_ssize_t s
    cdef int j
    for s in range(bank.count):
        step, threshold = &bank.steps[s], at_most(bank.threshold[s], 1e15)  # a PD may be 1
        for j in range(LANES):
            probit = threshold * economy.scale.lane[j] - loading * economy.factor.lane[j]
            probit *= sharpness
            square = at_most(probit * probit, 81)
            step.density.lane[j] = pick(square < <float>81.0, exp32(-HALF * square), 0)
            step.density.lane[j] *= <float>0.3989422804
            step.lever.lane[j] = (
                loading * threshold * economy.scale.lane[j] - economy.factor.lane[j]
            )
            step.chance.lane[j] = probit
        if kept == NULL:
            normal_cdfs(step.chance.lane, LANES)
        else:
            step.chance = (<const Row*>kept)[s]


cdef inline void add_step(
    const Staircase* bank, Py_ssize_t s, const Row* excess, Totals* totals
) noexcept nogil:
    cdef float by_threshold[LANES]
    cdef float by_loading[LANES]
    cdef float slope, steepness = bank.loading * bank.sharpness
    cdef const Step* step = &bank.steps[s]
    cdef int j
    for j in range(LANES):
        slope = step.density.lane[j] * excess.lane[j]
        by_threshold[j] = slope * bank.economy.scale.lane[j]
        by_loading[j] = slope * step.lever.lane[j]
        totals.by_factor.lane[j] -= steepness * slope
    totals.steps[2 * s] += lane_sum(by_threshold)
    totals.steps[2 * s + 1] += lane_sum(by_loading)


cdef inline float dot(const Row* left, const Row* right) noexcept nogil:
    cdef float terms[LANES]
    cdef int j
    for j in range(LANES):
        terms[j] = left.lane[j] * right.lane[j]
    return lane_sum(terms)


cdef inline Row slope_at(Curves curves, Py_ssize_t curve, Row normal) noexcept nogil:
    cdef Row low, high
    cdef float reach = 1.0 / 64  # half the distance between knots
    cdef int j
    for j in range(LANES):
        low.lane[j], high.lane[j] = normal.lane[j] - reach, normal.lane[j] + reach
    low, high = look_up(curves, curve, low), look_up(curves, curve, high)
    for j in range(LANES):
        high.lane[j] = (high.lane[j] - low.lane[j]) * (HALF / reach)
    return high


cdef inline void add_facilities(
    const Staircase* bank, const Facilities* rows, Py_ssize_t index, int curve, const Row* normal,
    Totals* totals,
) noexcept nogil:
    """Add the mean of each row's loss times `in_tail`, and times its `curve` at `normal`."""
    cdef Step* steps = bank.steps
    cdef Row total, chance, slope = repeated(1)
    cdef Py_ssize_t row, entry, s
    cdef int j
    steps[bank.count].beyond = repeated(0)
    for s in range(bank.count - 1, -1, -1):
        for j in range(LANES):
            steps[s].beyond.lane[j] = steps[s + 1].beyond.lane[j] + steps[s].chance.lane[j] * (
                steps[s + 1].in_tail.lane[j] - steps[s].in_tail.lane[j]
            )
    for row in range(rows.first[index], rows.first[index + 1]):
        total = repeated(0)
        for entry in range(rows.first_step[row], rows.first_step[row + 1]):
            s = rows.after[entry]
            if s < bank.count and rows.threshold[entry] == bank.threshold[s]:
                chance = steps[s].chance
            else:  # a step that costs nothing at today's LGD
                for j in range(LANES):
                    chance.lane[j] = bank.sharpness * (
                        rows.threshold[entry] * bank.economy.scale.lane[j]
                        - bank.loading * bank.economy.factor.lane[j]
                    )
                normal_cdfs(chance.lane, LANES)
            for j in range(LANES):
                total.lane[j] += rows.height[entry] * (
                    chance.lane[j] * steps[s].in_tail.lane[j] + steps[s].beyond.lane[j]
                )
        if rows.kind != NULL:
            slope = look_up(rows.slopes, 4 * rows.kind[row] + curve, normal[0])
        totals.facilities[row] += dot(&total, &slope)


cdef inline Row drawn_excess(
    const Outcome* others, int inner, const Row* height, const Row* top, Level level, float certain
) noexcept nogil:
    """The weighted excess of the step of a drawn bank that ends at the loss `top`.

    What a fixed loss exceeds the level by on its own is `certain`, and left to the caller.
    """
    cdef float rise[LANES]
    cdef float shift[LANES]
    cdef Row total
    cdef int j, m
    for j in range(LANES):
        rise[j], shift[j], total.lane[j] = height.lane[j], top.lane[j] - level.gap, 0
    for m in range(inner):
        for j in range(LANES):
            total.lane[j] += others[m].weight[j] * (
                clip(others[m].gap[j] + shift[j], certain, rise[j]) - certain
            )
    return total


cdef inline Row drawn_in_tail(
    const Outcome* others, int inner, const Row* top, Level level
) noexcept nogil:
    """The tail's weight if a drawn bank loses `top`."""
    cdef float edge[LANES]
    cdef float gap
    cdef Row total
    cdef int j, m
    for j in range(LANES):
        edge[j], total.lane[j] = level.gap - top.lane[j], 0
    for m in range(inner):
        for j in range(LANES):
            gap = others[m].gap[j] - edge[j]
            total.lane[j] += others[m].weight[j] * pick(
                gap > level.tie, 1, pick(gap >= -level.tie, level.share, 0)
            )
    return total


cdef inline void pooled_bank(
    const Pool* pool, Py_ssize_t i, const Staircase* bank, const Prices* prices,
    const Facilities* rows, Py_ssize_t index, Totals* totals,
) noexcept nogil:
    """Add up a pooled bank's slopes, each the three prices times functions of its own economy.

    If the bank loses x, with the mean μ and the variance σ², the tail's weight is the prices times
    1, x - μ and (x - μ)² - σ². A step's excess is the integral of that over the step.
    """
    cdef const float* level = pool.level + pool.first_step[i]
    cdef const Row* factor = &bank.economy.lgd_factor
    cdef bint is_random = pool.lgd_class != NULL
    cdef const int32_t* kind = pool.lgd_class + pool.first_step[i] if is_random else NULL
    cdef Row terms[3]  # of the tail's weight, as a polynomial in x
    cdef Row moments[2]  # of the loss, each over its order
    cdef Row lgd[3]  # its moments in one state
    cdef Row excess, lower
    cdef Step* steps = bank.steps
    cdef float rise[3]
    cdef float below[3]
    cdef float low, top, mean, square, scale = <float>pool.loss_scale
    cdef Py_ssize_t s
    cdef int j, k
    moments[0] = moments[1] = repeated(0)
    for k in range(3):
        lgd[k], below[k] = repeated(1), 0
    for s in range(bank.count):
        rises(level, s, rise)
        for k in range(3):
            lower = lgd[k]
            if is_random and (s == 0 or kind[s] != kind[s - 1]):
                lgd[k] = look_up(pool.lgd, WIDTH * kind[s] + k, factor[0])
            for j in range(LANES):
                steps[s].integrals[k].lane[j] = (
                    rise[k] * lgd[k].lane[j] + below[k] * (lgd[k].lane[j] - lower.lane[j])
                )
            below[k] += rise[k]
        for k in range(2):
            for j in range(LANES):
                moments[k].lane[j] += steps[s].integrals[k].lane[j] * steps[s].chance.lane[j]
    for j in range(LANES):
        mean = moments[0].lane[j]
        mean = pick(mean > <float>1e-9, mean, 0)  # its square must not be subnormal
        square = <float>2.0 * (mean * mean - moments[1].lane[j])
        terms[2].lane[j] = prices.order[2].lane[j]
        terms[1].lane[j] = prices.order[1].lane[j] - <float>2.0 * mean * terms[2].lane[j]
        terms[0].lane[j] = (
            prices.order[0].lane[j] - mean * prices.order[1].lane[j] + square * terms[2].lane[j]
        )
    for s in range(bank.count):
        for j in range(LANES):
            excess.lane[j] = scale * (
                steps[s].integrals[0].lane[j] * terms[0].lane[j]
                + steps[s].integrals[1].lane[j] * terms[1].lane[j]
                + steps[s].integrals[2].lane[j] * terms[2].lane[j]
            )
        add_step(bank, s, &excess, totals)
    for k in range(3):  # from here on, `lgd` has the slopes of its moments in their factor
        lgd[k], below[k] = repeated(0), 0
    for s in range(bank.count if is_random else 0):
        rises(level, s, rise)
        for k in range(3):
            lower = lgd[k]
            if s == 0 or kind[s] != kind[s - 1]:
                lgd[k] = slope_at(pool.lgd, WIDTH * kind[s] + k, factor[0])
            for j in range(LANES):
                totals.by_lgd_factor.lane[j] += (
                    scale * steps[s].chance.lane[j] * terms[k].lane[j]
                    * (rise[k] * lgd[k].lane[j] + below[k] * (lgd[k].lane[j] - lower.lane[j]))
                )
            below[k] += rise[k]
    for k in range(3 if rows.first != NULL else 0):
        for s in range(bank.count + 1):
            low = level[s - 1] if s else 0
            top = ONE if k == 0 else low if k == 1 else low * low
            for j in range(LANES):
                steps[s].in_tail.lane[j] = top * terms[k].lane[j]
        add_facilities(bank, rows, index, 1 + k, factor, totals)


cdef inline void rises(const float* level, Py_ssize_t s, float* out) noexcept nogil:
    """Set the integrals of 1, x and x² over a step; 0 if they would be subnormal in a product."""
    cdef float top = level[s], low = level[s - 1] if s else 0
    out[0] = top - low
    out[1] = pick(top > <float>1e-6, out[0] * (top + low) * HALF, 0)
    out[2] = pick(top > <float>1e-4, out[0] * (top * (top + low) + low * low) / <float>3.0, 0)


cdef inline void add_to_gradient(
    const Mixes* mixes, Py_ssize_t sector, const Row* slope, Row* gradient
) noexcept nogil:
    """Hand the slope in a sector's factor on to the named factors."""
    cdef float weight
    cdef Row* target
    cdef Py_ssize_t entry
    cdef int j
    for entry in range(mixes.start[sector], mixes.start[sector + 1]):
        target, weight = &gradient[mixes.factor[entry]], mixes.weight[entry]
        for j in range(LANES):
            target.lane[j] += weight * slope.lane[j]
