# The banks given the factors, in any of the models: their probabilities and their losses.
#
# A bank's loss is a staircase: it takes its first step when its asset value falls below one
# threshold, a second below a lower one, and so on. A default model has one step, and a rating
# model one for each worse rating. A bank is in the *state* of the last step that it has taken.

from libc.stdint cimport int32_t, uint64_t

from factors cimport Keys, Row, pseudo_normals
from lanes cimport HALF, LANES, ONE, at_most, clip, normal_cdf32
from streams cimport subkey

# Functions of a standard normal, tabulated at even knots from -REACH to REACH.
cdef enum:
    REACH = 8

cdef struct Curves:
    const float* values  # sets × knots × the curves of a set
    int knots
    int abreast  # curves in a set

cdef struct Banks:
    Py_ssize_t count
    const Py_ssize_t* first_step  # bank i's steps end where bank i + 1's begin
    const float* loading
    const float* sharpness  # 1 / √(1 - loading²)
    const int32_t* sector
    const uint64_t* label
    # By step:
    const double* loss  # the height of this step alone
    const float* size  # the loss up to it, as the tilt takes it; see `size_of`
    const float* threshold
    # With a random LGD, a state costs its level times the LGD of its class. Curve 2c gives that of
    # class c from the bank's latent variable, and curve 2c + 1 its mean from the factor alone.
    const int32_t* lgd_class
    int lgd_sectors  # how far a sector's LGD factor lies behind its default factor
    float systematic
    float idiosyncratic
    Curves lgd

# One step under LANES factor draws.
cdef struct Conditional:
    float pd[LANES]  # the probability of taking this step, and so all before it
    float growth[LANES]  # e**(θ size) - 1

# A bank's LGD in one state, under LANES factor draws.
cdef struct Recovery:
    Row latent
    Row mean
    Row drawn
    Row of_step  # what the step to this state costs, per unit of its `loss`


cdef inline Row repeated(float value) noexcept nogil:
    cdef Row row
    cdef int j
    for j in range(LANES):
        row.lane[j] = value
    return row


cdef inline float place_among(float last, float normal) noexcept nogil:
    """Where a value lies among knots that are numbered 0 to `last`, and span ±REACH."""
    return clip(normal * (HALF * last / REACH) + HALF * last, 0, last - 0.001)


cdef inline Row look_up(Curves curves, Py_ssize_t curve, Row normal) noexcept nogil:
    cdef int j, knot, step = curves.abreast
    cdef const float* values = curves.values + curve // step * step * curves.knots + curve % step
    cdef float last = curves.knots - 1, place, low
    for j in range(LANES):
        place = place_among(last, normal.lane[j])
        knot = <int>place
        low = values[knot * step]
        normal.lane[j] = low + (place - knot) * (values[knot * step + step] - low)
    return normal


cdef inline bint are_alike(const Row* row) noexcept nogil:
    cdef int j, unlike = 0
    for j in range(LANES):
        unlike += row.lane[j] != row.lane[0]
    return unlike == 0


cdef inline void condition(
    const Banks* banks, const Row* sectors, Row scale, Conditional* out
) noexcept nogil:
    """Düllmann and Puzanova's (A.3), with the sign and the root corrected.

    Student's t copula multiplies all thresholds by `scale`.
    """
    cdef Py_ssize_t i, step
    cdef int j
    cdef Row factor
    cdef float threshold, loading, sharpness
    for i in range(banks.count):
        factor, loading, sharpness = sectors[banks.sector[i]], banks.loading[i], banks.sharpness[i]
        for step in range(banks.first_step[i], banks.first_step[i + 1]):
            threshold = banks.threshold[step]
            for j in range(LANES):
                out[step].pd[j] = normal_cdf32(
                    (threshold * scale.lane[j] - loading * factor.lane[j]) * sharpness
                )


cdef inline void recover(
    const Banks* banks, const Row* sectors, const Keys* keys, Recovery* out
) noexcept nogil:
    """Set each bank's LGD and its mean given the factors. A factor draw's scenarios share both."""
    cdef Recovery lgd
    cdef Row factor, shock, lower
    cdef Py_ssize_t i, step, first
    cdef double level
    cdef float below
    cdef bint has_shock = keys != NULL and banks.idiosyncratic > 0
    cdef int j
    for i in range(banks.count):
        factor = lgd.latent = sectors[banks.sector[i] + banks.lgd_sectors]
        if has_shock:
            pseudo_normals(&shock, keys, subkey(banks.label[i], 0))
            for j in range(LANES):
                lgd.latent.lane[j] *= banks.systematic
                lgd.latent.lane[j] += banks.idiosyncratic * shock.lane[j]
        first, level = banks.first_step[i], 0
        for step in range(first, banks.first_step[i + 1]):
            if step == first or banks.lgd_class[step] != banks.lgd_class[step - 1]:
                lgd.mean = lgd.drawn = look_up(banks.lgd, 2 * banks.lgd_class[step] + 1, factor)
                if has_shock:
                    lgd.drawn = look_up(banks.lgd, 2 * banks.lgd_class[step], lgd.latent)
            lgd.of_step = lgd.drawn
            if step > first:
                lower, below = out[step - 1].drawn, <float>(level / banks.loss[step])
                for j in range(LANES):
                    lgd.of_step.lane[j] += below * (lgd.drawn.lane[j] - lower.lane[j])
            level += banks.loss[step]
            out[step] = lgd


cdef inline Row size_of(
    const Banks* banks, const Recovery* recovery, Py_ssize_t step
) noexcept nogil:
    """The loss that the tilt works on: its conditional mean over the loss aimed at, up to 1.

    Losing more makes that loss no likelier, and a giant's full size would take the whole tilt.
    """
    cdef Row size
    cdef int j
    if recovery == NULL:
        return repeated(at_most(banks.size[step], ONE))
    for j in range(LANES):
        size.lane[j] = at_most(banks.size[step] * recovery[step].mean.lane[j], ONE)
    return size
