"""The block kernel of plain and importance sampling, LANES factor draws at a time."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport INT32_MIN, int32_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

import numpy as np

from banks cimport Banks, Conditional, Curves, Recovery, condition, recover, size_of
from defaults cimport (
    EVENTS, SWEEP, Events, Lattice, Outcome, Sums, add_defaults, score_bank, start_lattice,
    stratum_width, undo_step,
)
from factors cimport Keys, Mixture, Row, Source, combine, draw_factors
from histogram cimport BINS, Bin, add_to_bin, bin_of
from lanes cimport LANES, clip, exp32
from tilting cimport Aim, Tilt, apply_tilt, solve_tilt


cdef class Arena:
    """Keeps alive the arrays that C pointers point into."""

    cdef list held

    def __cinit__(self):
        self.held = []

    cdef const void* borrow(self, array, dtype) except NULL:
        """The address of an array's data, valid for as long as this object lives."""
        cdef const unsigned char[::1] data
        array = np.ascontiguousarray(array, dtype)
        data = array.data.cast("B")
        self.held.append(array)
        return &data[0]

    cdef void* scratch(self, Py_ssize_t size) except NULL:
        """Uninitialised memory that starts on a cache line."""
        cdef size_t address = <size_t>self.borrow(np.empty(size + 64, np.uint8), np.uint8)
        return <void*>((address + 63) & ~<size_t>63)

    cdef Source source(self, proposal, sobol, Py_ssize_t draws, uint64_t key):
        cdef Mixture mixture
        mixture.components, mixture.factors = proposal.direction.shape
        mixture.direction = <const float*>self.borrow(proposal.direction, np.float32)
        mixture.distance = <const float*>self.borrow(proposal.distance, np.float32)
        mixture.width = <const float*>self.borrow(proposal.width, np.float32)
        mixture.share_so_far = <const double*>self.borrow(proposal.share_so_far, np.float64)
        mixture.log_height = <const float*>self.borrow(proposal.log_height, np.float32)
        mixture.spread = <const float*>self.borrow(proposal.spread, np.float32)
        mixture.log_spread = proposal.log_spread
        if not len(sobol):
            return Source(mixture, NULL, 0, draws, key)
        cdef const uint32_t* numbers = <const uint32_t*>self.borrow(sobol, np.uint32)
        return Source(mixture, numbers, len(sobol), draws, key)


def factor_draws(proposal, sobol, Py_ssize_t draws, uint64_t key):
    """Return one replicate's draws × factors, and their weights."""
    cdef Arena arena = Arena()
    cdef Source source = arena.source(proposal, sobol, draws, key)
    cdef Row* z = <Row*>arena.scratch(source.mixture.factors * sizeof(Row))
    cdef double[:, ::1] points = np.empty((draws, source.mixture.factors))
    cdef double[::1] weights = np.empty(draws + LANES)
    cdef Keys keys
    cdef Py_ssize_t draw, f
    with nogil:
        for draw in range(draws):
            if draw % LANES == 0:
                draw_factors(&source, draw, &keys, z, &weights[draw])
            for f in range(source.mixture.factors):
                points[draw, f] = z[f].lane[draw % LANES]
    return points.base, weights.base[:draws]


cdef class Workspace(Arena):
    """A model's arrays as C pointers, and scratch memory for one thread."""

    cdef Banks banks
    cdef Py_ssize_t sector_count, factor_count
    cdef const float* sector_weights
    cdef Row* z
    cdef Row* sectors
    cdef Conditional* given
    cdef Recovery* recovery
    cdef Tilt tilt

    def __init__(self, model):
        count = self.banks.count = len(model.loading)
        self.banks.first_step = <const Py_ssize_t*>self.borrow(model.first_step, np.intp)
        self.sector_count, self.factor_count = model.sector_weights.shape
        self.sector_weights = <const float*>self.borrow(model.sector_weights, np.float32)
        self.banks.loss = <const double*>self.borrow(model.loss, np.float64)
        self.banks.size = <const float*>self.borrow(model.size, np.float32)
        self.banks.threshold = <const float*>self.borrow(model.threshold, np.float32)
        self.banks.loading = <const float*>self.borrow(model.loading, np.float32)
        self.banks.sharpness = <const float*>self.borrow(model.sharpness, np.float32)
        self.banks.sector = <const int32_t*>self.borrow(model.sector, np.int32)
        self.banks.label = <const uint64_t*>self.borrow(model.label, np.uint64)
        self.z = <Row*>self.scratch(self.factor_count * sizeof(Row))
        self.sectors = <Row*>self.scratch(self.sector_count * sizeof(Row))
        self.given = <Conditional*>self.scratch(len(model.loss) * sizeof(Conditional))
        self.banks.mixing_sector = -1
        if model.mixing is not None:
            self.banks.mixing_sector = <int>self.sector_count - 1
            self.banks.mixing = self.curves(model.mixing)
        if model.recovery is not None:
            recovery = model.recovery
            self.banks.lgd_class = <const int32_t*>self.borrow(recovery.kind, np.int32)
            self.banks.lgd_sectors = <int>self.sector_count // 2
            self.banks.systematic = recovery.systematic
            self.banks.idiosyncratic = sqrt(1 - recovery.systematic**2)
            self.banks.lgd = self.curves(recovery.curves)
            self.recovery = <Recovery*>self.scratch(count * sizeof(Recovery))

    cdef Curves curves(self, table):
        return Curves(<const float*>self.borrow(table, np.float32), table.shape[table.ndim - 1])

    cdef int answer_interrupt(self) except -1 nogil:
        """Let Ctrl-C through where planning, which has no blocks, takes long."""
        if self.banks.count + self.sector_count * self.factor_count > 2000:
            with gil:
                PyErr_CheckSignals()
        return 0

    cdef void condition_and_tilt(self, Aim aim, const Keys* keys) noexcept nogil:
        cdef Py_ssize_t s
        for s in range(self.sector_count):
            self.sectors[s] = combine(
                self.sector_weights + s * self.factor_count, self.z, self.factor_count
            )
        condition(&self.banks, self.sectors, self.given)
        if self.recovery != NULL:
            recover(&self.banks, self.sectors, keys, self.recovery)
        solve_tilt(&self.banks, self.recovery, self.given, aim, &self.tilt)
        apply_tilt(&self.banks, self.recovery, self.given, &self.tilt)


def tilt_at(model, const double[:, ::1] points, aim):
    """Return θ, ψ(θ), and the untilted mean and deviation of the sizes, at each factor point."""
    cdef Workspace work = Workspace(model)
    cdef Aim target = Aim(aim.level, aim.lowest, aim.highest, aim.slack, aim.steps)
    cdef Py_ssize_t count = points.shape[0], first = 0, f
    cdef int j
    result = np.empty((4, count))
    cdef double[:, ::1] out = result
    with nogil:
        while first < count:
            for f in range(work.factor_count):
                for j in range(LANES):
                    work.z[f].lane[j] = <float>points[min(first + j, count - 1), f]
            work.answer_interrupt()
            work.condition_and_tilt(target, NULL)
            for j in range(min(<Py_ssize_t>LANES, count - first)):
                out[0, first + j] = work.tilt.theta[j]
                out[1, first + j] = work.tilt.cumulant[j]
                out[2, first + j] = work.tilt.mean[j]
                out[3, first + j] = sqrt(work.tilt.variance[j])
            first += LANES
    return result


cdef class Block(Workspace):
    """Consecutive factor draws of one replicate, with their inner scenarios."""

    cdef Source factor_source
    cdef Aim aim
    cdef int inner
    cdef uint32_t stratum
    cdef double size_per_loss
    cdef Keys keys
    cdef double factor_weight[LANES]
    cdef Sums* losses
    cdef Sums* untilted  # the part of each loss that the sizes leave out
    cdef Outcome* outcomes
    cdef Outcome* others

    def __init__(self, sampler, uint64_t key):
        Workspace.__init__(self, sampler.model)
        aim = sampler.aim
        self.aim = Aim(aim.level, aim.lowest, aim.highest, aim.slack, aim.steps)
        self.factor_source = self.source(sampler.proposal, sampler.sobol, sampler.layout.draws, key)
        self.inner = sampler.layout.inner
        self.stratum = stratum_width(self.inner)
        self.size_per_loss = 1 / sampler.model.unit
        self.losses = <Sums*>self.scratch(2 * self.inner * sizeof(Sums))
        self.untilted = self.losses + self.inner
        padded = self.inner + SWEEP
        self.outcomes = <Outcome*>self.scratch(2 * padded * sizeof(Outcome))
        self.others = self.outcomes + <Py_ssize_t>padded
        memset(self.outcomes, 0, 2 * padded * sizeof(Outcome))

    cdef void advance(self, Py_ssize_t first, double centre) noexcept nogil:
        """Simulate the LANES factor draws from `first` on."""
        draw_factors(&self.factor_source, first, &self.keys, self.z, self.factor_weight)
        self.condition_and_tilt(self.aim, &self.keys)
        self.draw_defaults()
        self.weigh(centre)

    cdef inline Lattice lattice(self, Py_ssize_t bank, Py_ssize_t step) noexcept nogil:
        cdef Lattice lattice
        start_lattice(&lattice, &self.given[step], &self.keys, self.banks.label[bank], self.stratum)
        return lattice

    cdef inline Sums height(self, Py_ssize_t step) noexcept nogil:
        """The loss of one step in each lane."""
        cdef Sums loss
        cdef int j
        for j in range(LANES):
            loss.lane[j] = self.banks.loss[step]
        if self.recovery != NULL:
            for j in range(LANES):
                loss.lane[j] *= self.recovery[step].drawn.lane[j]
        return loss

    cdef void draw_defaults(self) noexcept nogil:
        cdef Lattice lattice
        cdef Sums loss
        cdef Row size
        cdef double lower
        cdef Py_ssize_t i, step
        cdef int j
        memset(self.losses, 0, 2 * self.inner * sizeof(Sums))
        for i in range(self.banks.count):
            lower = 0
            for step in range(self.banks.first_step[i], self.banks.first_step[i + 1]):
                start_lattice(
                    &lattice, &self.given[step], &self.keys, self.banks.label[i], self.stratum
                )
                loss = self.height(step)
                add_defaults(&lattice, &loss, self.losses, self.inner)
                if self.recovery != NULL or self.banks.size[step] > 1:
                    size = size_of(&self.banks, self.recovery, step)
                    for j in range(LANES):
                        loss.lane[j] = loss.lane[j] * self.size_per_loss - (size.lane[j] - lower)
                    add_defaults(&lattice, &loss, self.untilted, self.inner)
                lower = min(self.banks.size[step], 1)

    cdef void weigh(self, double centre) noexcept nogil:
        """Set each scenario's likelihood ratio given the factors, (A.6)."""
        cdef Tilt tilt = self.tilt
        cdef double size, per_loss = self.size_per_loss
        cdef Outcome outcome
        cdef int j, m
        for m in range(self.inner):
            for j in range(LANES):
                size = self.losses[m].lane[j] * per_loss - self.untilted[m].lane[j]
                outcome.weight[j] = exp32(
                    clip(<float>(tilt.cumulant[j] - tilt.theta[j] * size), -50, 60)
                )
                outcome.gap[j] = <float>(self.losses[m].lane[j] - centre)
            self.outcomes[m] = outcome

    cdef void tally(self, Bin* bins, float scale, double* squares) noexcept nogil:
        cdef int32_t index[LANES]
        cdef double weight[LANES]
        cdef double in_tail[LANES]
        cdef int j, m
        for j in range(LANES):
            in_tail[j] = 0
        for m in range(self.inner):
            for j in range(LANES):
                index[j] = bin_of(self.outcomes[m].gap[j] / scale)
                weight[j] = self.factor_weight[j] * self.outcomes[m].weight[j]
                in_tail[j] += weight[j] if self.outcomes[m].gap[j] >= -scale else 0
            for j in range(LANES):
                if weight[j] > 0:
                    add_to_bin(&bins[index[j]], self.losses[m].lane[j], weight[j])
        for j in range(LANES):
            squares[0] += in_tail[j]
            squares[1] += in_tail[j] * in_tail[j]

    cdef void score(self, Events events, bint conditioned, double* scores) noexcept nogil:
        cdef Sums loss
        cdef Py_ssize_t i, step, first, end
        for i in range(self.banks.count):
            first, end = self.banks.first_step[i], self.banks.first_step[i + 1]
            if conditioned and end > first + 1:
                self.score_staircase(i, events, scores + i * EVENTS)
                continue
            for step in range(first, end):
                loss = self.height(step)
                score_bank(
                    self.lattice(i, step), &self.given[step], &loss, self.outcomes, self.inner,
                    events, conditioned, self.factor_weight, scores + i * EVENTS,
                )

    cdef void score_staircase(self, Py_ssize_t bank, Events events, double* scores) noexcept nogil:
        """Take the bank out of each scenario, then score each of its states like a default."""
        cdef Py_ssize_t step, first = self.banks.first_step[bank]
        cdef Py_ssize_t end = self.banks.first_step[bank + 1]
        cdef Lattice never = self.lattice(bank, first)
        cdef Conditional state
        cdef Sums loss
        cdef int j
        memcpy(self.others, self.outcomes, self.inner * sizeof(Outcome))
        for step in range(first, end):
            undo_step(
                self.lattice(bank, step), <float>self.banks.loss[step], self.given[step].growth,
                self.outcomes, self.others, self.inner,
            )
        for j in range(LANES):
            never.limit[j], loss.lane[j] = INT32_MIN, 0
        for step in range(first, end):
            state = self.given[step]
            for j in range(LANES):
                loss.lane[j] += self.banks.loss[step]
                state.pd[j] -= self.given[step + 1].pd[j] if step + 1 < end else 0
            score_bank(
                never, &state, &loss, self.others, self.inner, events, True, self.factor_weight,
                scores,
            )


def trace(sampler, uint64_t key):
    """Return a replicate's factors (draws × factors), losses and weights (draws × inner)."""
    cdef Block block = Block(sampler, key)
    cdef Py_ssize_t draws = sampler.layout.draws
    cdef double[:, ::1] factors = np.empty((draws, block.factor_count))
    cdef double[:, ::1] losses = np.empty((draws, block.inner))
    cdef double[:, ::1] weights = np.empty((draws, block.inner))
    cdef Py_ssize_t draw, f
    cdef int j, m
    with nogil:
        for draw in range(draws):
            j = draw % LANES
            if j == 0:
                block.answer_interrupt()
                block.advance(draw, 0)
            for f in range(block.factor_count):
                factors[draw, f] = block.z[f].lane[j]
            for m in range(block.inner):
                losses[draw, m] = block.losses[m].lane[j]
                weights[draw, m] = block.factor_weight[j] * block.outcomes[m].weight[j]
    return factors.base, losses.base, weights.base


def simulate(sampler, focus, uint64_t key, Py_ssize_t first, Py_ssize_t last):
    """Simulate factor draws first to last - 1 of the replicate with this key.

    Return the histogram (bins × mass, moment, lowest, highest); the sum and the sum of squares
    of each draw's weight from one scale below the centre upwards; and, if the focus asks for
    them, each bank's weighted loss above the tie, in it, and in the window.
    """
    cdef Block block = Block(sampler, key)
    cdef Events events = Events(focus.centre, focus.tie, focus.window)
    cdef float scale = focus.scale
    cdef bint scored = focus.scored, conditioned = sampler.conditioned
    cdef double[:, ::1] bins = np.empty((BINS, 4))
    cdef double[::1] squares = np.zeros(2)
    cdef double[:, ::1] scores = np.zeros((block.banks.count if scored else 0, EVENTS))
    cdef Bin* histogram = <Bin*>&bins[0, 0]
    cdef int b
    with nogil:
        for b in range(BINS):
            histogram[b] = Bin(0, 0, INFINITY, -INFINITY)
        while first < last:
            block.advance(first, events.centre)
            block.tally(histogram, scale, &squares[0])
            if scored:
                block.score(events, conditioned, &scores[0, 0])
            first += LANES
    return bins.base, squares.base, scores.base
