# The inner loop of the sampler: several default scenarios for each factor draw, and each bank's
# score in them. García-Céspedes and Moreno (2014), "Loop decoupling".

from libc.stdint cimport int32_t, uint32_t, uint64_t

from banks cimport Conditional
from factors cimport Keys
from lanes cimport LANES, ONE, add_if, at_most, pick
from streams cimport random_bits

# A bank's uniform in inner scenario m is start + m * step, modulo 2**32: a randomly shifted
# lattice. Each scenario is an exact draw, the bank's own defaults are stratified, and a
# random number costs one addition.
cdef struct Lattice:
    int32_t point[LANES]
    uint32_t step[LANES]
    int32_t limit[LANES]  # the bank defaults where point < limit

cdef struct Sums:
    double lane[LANES]

# One inner scenario of each lane, ready for scoring.
cdef struct Outcome:
    float gap[LANES]  # the loss less the centre of the events
    float weight[LANES]

cdef enum:
    EDGES = 6  # losses to score against in one go; more would spill the registers of AVX2
    SWEEP = 4

# A bank is scored in the event of a loss beyond each edge, given as a gap from one centre.
cdef struct Edges:
    float gap[EDGES]


cdef inline uint32_t stratum_width(int inner) noexcept nogil:
    """Its low bits are 0: those of a lattice's start choose the step, and so must not change."""
    return <uint32_t>(0x100000000ULL // inner) & 0xFFFFFC00U


cdef inline void start_lattice(
    Lattice* lattice, const Conditional* given, const Keys* keys, uint64_t label, uint32_t stratum
) noexcept nogil:
    cdef uint32_t start, scaled
    cdef int j
    for j in range(LANES):
        start = random_bits(keys.low[j], keys.high[j], label)
        scaled = <int32_t>at_most(given.pd[j] * <float>2147483648.0, 2147483520.0)
        scaled = 0xFFFFFFFFU if given.pd[j] >= ONE else 2U * scaled
        lattice.point[j] = <int32_t>start
        lattice.step[j] = (start & 1023U | 1U) * stratum
        lattice.limit[j] = <int32_t>(scaled ^ 0x80000000U)


cdef inline void add_defaults(
    const Lattice* lattice, const Sums* amount, Sums* sums, int inner
) noexcept nogil:
    # Two scenarios to a sweep share the loads of the lattice and the amounts.
    cdef uint32_t point[LANES]
    cdef int32_t limit[LANES]
    cdef uint32_t step[LANES]
    cdef double loss[LANES]
    cdef double own
    cdef int j, _pair
    for j in range(LANES):
        point[j], step[j], limit[j] = lattice.point[j], lattice.step[j], lattice.limit[j]
        loss[j] = amount.lane[j]
    for _pair in range(inner // 2):
        for j in range(LANES):
            own = loss[j]
            sums[0].lane[j] += own if <int32_t>point[j] < limit[j] else 0
            sums[1].lane[j] += own if <int32_t>(point[j] + step[j]) < limit[j] else 0
            point[j] += 2U * step[j]
        sums += 2
    if inner % 2:
        for j in range(LANES):
            own = loss[j]
            sums[0].lane[j] += own if <int32_t>point[j] < limit[j] else 0


# One lane of a bank's lattice, with its loss and the weight of its survival.
cdef struct Lane:
    uint32_t point
    uint32_t step
    int32_t limit
    float loss
    float survivor


cdef inline void score_scenario(
    Lane* lane, float gap, float weight, const Edges* edges, float* scores
) noexcept nogil:
    """Score one scenario as if the bank had defaulted in it, and move on to the next."""
    cdef bint survived = <int32_t>lane.point >= lane.limit
    cdef int edge
    gap = add_if(survived, gap, lane.loss)
    weight *= pick(survived, lane.survivor, 1)
    for edge in range(EDGES):
        scores[edge] = add_if(gap > edges.gap[edge], scores[edge], weight)
    lane.point += lane.step


cdef inline void score_bank(
    Lattice lattice,
    const Conditional* given,
    const Sums* amount,
    const Outcome* outcomes,
    int inner,
    Edges edges,
    bint conditioned,
    const double* factor_weight,
    double* scores,
) noexcept nogil:
    """Add the bank's weighted loss beyond each edge to that edge's score.

    Conditioning on the other banks, the score is p · 1{L₋ᵢ + loss > edge}, weighted without
    the bank's own likelihood ratio. That is the tilted PD times the full weight where the bank
    defaulted, and e**(-θ size) times as much where it did not.
    """
    cdef float total[EDGES][LANES]
    cdef float survivor[LANES]
    cdef float loss[LANES]
    cdef double scale[LANES]
    cdef double weighted[LANES]
    cdef float own[EDGES]
    cdef Lane lane
    cdef int j, _sweep, edge
    for j in range(LANES):
        survivor[j] = pick(conditioned, ONE / (ONE + given.growth[j]), 0)
        loss[j] = <float>amount.lane[j]
        scale[j] = factor_weight[j] * amount.lane[j] * pick(conditioned, given.pd[j], 1)
    for edge in range(EDGES):
        for j in range(LANES):
            total[edge][j] = 0
    # Four scenarios to a sweep keep the sums in registers; the padding scenarios weigh nothing.
    for _sweep in range((inner + SWEEP - 1) // SWEEP):
        for j in range(LANES):
            lane = Lane(lattice.point[j], lattice.step[j], lattice.limit[j], loss[j], survivor[j])
            for edge in range(EDGES):
                own[edge] = total[edge][j]
            # Written out, since Clang would not unroll a loop, and then not vectorise this one.
            score_scenario(&lane, outcomes[0].gap[j], outcomes[0].weight[j], &edges, own)
            score_scenario(&lane, outcomes[1].gap[j], outcomes[1].weight[j], &edges, own)
            score_scenario(&lane, outcomes[2].gap[j], outcomes[2].weight[j], &edges, own)
            score_scenario(&lane, outcomes[3].gap[j], outcomes[3].weight[j], &edges, own)
            lattice.point[j] = <int32_t>lane.point
            for edge in range(EDGES):
                total[edge][j] = own[edge]
        outcomes += SWEEP
    for edge in range(EDGES):
        for j in range(LANES):
            weighted[j] = scale[j] * total[edge][j]
        scores[edge] += sum_lanes(weighted)


cdef inline void undo_step(
    Lattice lattice, const Sums* amount, const float* growth, const Outcome* outcomes,
    Outcome* others, int inner,
) noexcept nogil:
    """Where the bank took this step, take it out of `others`: its loss, and its part in the weight.

    Steps are undone from first to last, so the last one taken sets the weight.
    """
    cdef float untilt[LANES]
    cdef float loss[LANES]
    cdef bint taken
    cdef int j, m
    for j in range(LANES):
        untilt[j], loss[j] = ONE + growth[j], <float>amount.lane[j]
    for m in range(inner):
        for j in range(LANES):
            taken = lattice.point[j] < lattice.limit[j]
            lattice.point[j] = <int32_t>(<uint32_t>lattice.point[j] + lattice.step[j])
            others[m].gap[j] -= pick(taken, loss[j], 0)
            others[m].weight[j] = pick(
                taken, outcomes[m].weight[j] * untilt[j], others[m].weight[j]
            )


cdef inline double sum_lanes(const double* x) noexcept nogil:
    """Add in a fixed order that suits vector registers."""
    cdef double part[8]
    cdef int j
    for j in range(8):
        part[j] = (x[j] + x[j + 8]) + (x[j + 16] + x[j + 24])
    return ((part[0] + part[4]) + (part[2] + part[6])) + ((part[1] + part[5]) + (part[3] + part[7]))
