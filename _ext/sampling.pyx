"""The block kernel of plain and importance sampling, LANES factor draws at a time."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, log, sqrt
from libc.stdint cimport INT32_MIN, int32_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

import numpy as np

from banks cimport (
    Banks, Conditional, Curves, Recovery, condition, look_up, recover, repeated, size_of,
)
from defaults cimport (
    EDGES, SWEEP, Edges, Lattice, Outcome, Sums, add_defaults, score_bank, start_lattice,
    stratum_width, undo_step,
)
from factors cimport Keys, Mixture, Row, Source, combine, draw_factors
from histogram cimport BINS, Bin, add_to_bin, bin_of
from lanes cimport HALF, LANES, clip, exp32, normal_from_bits, pick
from pool cimport (
    ORDERS, PARTS, TILE, Cumulants, Law, Pool, Prices, find_law, left_out, line_up, price_bias,
    price_event, score_pool, standardised,
)
from pool_steps cimport score_steps
from pool_tables cimport (
    MOST_ROWS, PRICED, TAPS, WIDTH, Axis, Node, Spline, Stretch, Tables, layers_for, price_tables,
    read_tables,
)
from sectors cimport Mixes, mix
from streams cimport random_bits
from tilting cimport Aim, Moments, Tilt, apply_tilt, solve_tilt

cdef enum:
    FARTHEST_SHIFT = 6  # deviations of the pool's loss; beyond, a scenario weighs under 1e-8
    MOST_KEPT = 131072  # pooled banks whose PDs are kept for scoring: 16 MB, which a cache may hold


cdef class Arena:
    """Keeps alive the arrays that C pointers point into."""

    cdef list held

    def __cinit__(self):
        self.held = []

    cdef const void* borrow(self, array, dtype) except NULL:
        """The address of an array's data, valid for as long as this object lives."""
        cdef const unsigned char[::1] data
        array = np.ascontiguousarray(array if array.size else [0], dtype)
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
        mixture.mirrored = proposal.mirrored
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


cdef Axis axis_of(nodes):
    count = len(nodes)
    return Axis(nodes[0], 1 / (nodes[1] - nodes[0]) if count > 1 else 0, count)


cdef class Workspace(Arena):
    """A model's arrays as C pointers, and scratch memory for one thread."""

    cdef Banks banks
    cdef Pool pool
    cdef Tables tables
    cdef Stretch stretch
    cdef Mixes mixes  # of the sectors of the banks that are drawn
    cdef Py_ssize_t sector_count, named_count, factor_count
    cdef const float* axes
    cdef const float* means
    cdef Curves mixing, cut_off
    cdef Py_ssize_t failed  # the named factor that is a failed bank's asset value
    cdef const float* following  # how far each named factor follows that one
    cdef double size_per_loss
    cdef Row* z
    cdef Row* named
    cdef Row* sectors
    cdef Row scale
    cdef Conditional* given
    cdef Recovery* recovery
    cdef Law law
    cdef Tilt tilt

    def __init__(self, model):
        drawn, pool = model.drawn, model.pool
        self.named_count, self.factor_count = model.axes.shape
        self.axes = <const float*>self.borrow(model.axes, np.float32)
        self.size_per_loss = 1 / model.loss_scale
        self.z = <Row*>self.scratch(self.factor_count * sizeof(Row))
        self.named = <Row*>self.scratch(self.named_count * sizeof(Row))
        self.scale = repeated(1)
        if model.mixing is not None:
            self.mixing = self.curves(model.mixing)
        self.means = <const float*>self.borrow(model.means, np.float32)
        if model.cut_off is not None:
            self.cut_off = self.curves(model.cut_off)
            self.failed = self.named_count - (1 if model.mixing is None else 2)
            following = model.axes @ model.axes[self.failed]
            self.following = <const float*>self.borrow(following, np.float32)

        count = self.banks.count = len(drawn.loading)
        self.banks.first_step = <const Py_ssize_t*>self.borrow(drawn.first_step, np.intp)
        self.banks.loss = <const double*>self.borrow(model.loss, np.float64)
        self.banks.size = <const float*>self.borrow(model.size, np.float32)
        self.banks.threshold = <const float*>self.borrow(drawn.threshold, np.float32)
        self.banks.loading = <const float*>self.borrow(drawn.loading, np.float32)
        self.banks.sharpness = <const float*>self.borrow(drawn.sharpness, np.float32)
        self.banks.sector = <const int32_t*>self.borrow(drawn.sector, np.int32)
        self.banks.label = <const uint64_t*>self.borrow(model.label, np.uint64)
        self.mixes, self.sector_count = self.mixes_of(drawn), len(drawn.mix_start) - 1
        self.sectors = <Row*>self.scratch(2 * self.sector_count * sizeof(Row))
        self.given = <Conditional*>self.scratch(len(model.loss) * sizeof(Conditional))
        if drawn.lgd_class is not None:
            self.banks.lgd_class = <const int32_t*>self.borrow(drawn.lgd_class, np.int32)
            self.banks.lgd_sectors = <int>self.sector_count
            self.banks.systematic = model.systematic
            self.banks.idiosyncratic = sqrt(1 - model.systematic**2)
            self.banks.lgd = self.curves(drawn.lgd_curves)
            self.recovery = <Recovery*>self.scratch(len(model.loss) * sizeof(Recovery))
        self.pool.lgd_factors = model.lgd_factors
        if pool is not None:
            self.borrow_pool(pool)
        if model.tables is not None:
            self.borrow_tables(model.tables)

    cdef int borrow_pool(self, pool) except -1:
        self.pool.count, self.pool.loss_scale = len(pool.loading), pool.loss_scale
        self.pool.direct = self.pool.count
        self.pool.first_step = <const Py_ssize_t*>self.borrow(pool.first_step, np.intp)
        self.pool.loading = <const float*>self.borrow(pool.loading, np.float32)
        self.pool.sharpness = <const float*>self.borrow(pool.sharpness, np.float32)
        self.pool.sector = <const int32_t*>self.borrow(pool.sector, np.int32)
        self.pool.copies = <const float*>self.borrow(pool.copies, np.float32)
        self.pool.level = <const float*>self.borrow(pool.level, np.float32)
        self.pool.threshold = <const float*>self.borrow(pool.threshold, np.float32)
        self.pool.mixes = self.mixes_of(pool)
        self.pool.is_plain = pool.lgd_class is None and len(pool.level) == self.pool.count
        if pool.lgd_class is not None:
            self.pool.lgd_class = <const int32_t*>self.borrow(pool.lgd_class, np.int32)
            self.pool.lgd = self.moments(pool.lgd_curves)
        return 0

    cdef int borrow_tables(self, tables) except -1:
        layout, weights = tables.layout, tables.layout.mix
        self.pool.direct = layout.first_bank[0]
        self.tables.count, self.tables.nodes = tables.splines.shape[:2]
        self.tables.mixes = self.compressed(weights.start, weights.column, weights.value)
        self.tables.mixing = axis_of(layout.axes[0])
        self.tables.lgd_factor = axis_of(layout.axes[1])
        self.tables.factor = axis_of(layout.axes[2])
        self.tables.lgd_factors = self.pool.lgd_factors
        self.tables.named = self.named_count
        self.tables.sums = <const float*>self.borrow(tables.splines, np.float32)
        self.tables.room = <Node*>self.scratch(TAPS * self.tables.nodes * sizeof(Node))
        self.stretch = self.new_stretch()
        return 0

    cdef Stretch new_stretch(self):
        return Stretch(
            0, 0, <Row*>self.scratch(MOST_ROWS * self.named_count * sizeof(Row)),
            <Spline*>self.scratch(MOST_ROWS * sizeof(Spline)),
            <Node*>self.scratch(MOST_ROWS * LANES * sizeof(Node)),
        )

    cdef int keep_pool(self) except -1:
        """Make room for the pool's PDs or cumulants, for a pass that needs them twice."""
        cdef Pool* pool = &self.pool
        if pool.is_plain and pool.direct <= MOST_KEPT:
            pool.kept = <float*>self.scratch(pool.direct * sizeof(Row))
        elif pool.direct * ORDERS <= MOST_KEPT:
            pool.kept_cumulants = <Cumulants*>self.scratch(pool.direct * sizeof(Cumulants))
        return 0

    cdef Mixes mixes_of(self, banks):
        return self.compressed(banks.mix_start, banks.mix_factor, banks.mix_weight)

    cdef Mixes compressed(self, start, column, weight):
        return Mixes(
            <const Py_ssize_t*>self.borrow(start, np.intp),
            <const int32_t*>self.borrow(column, np.int32),
            <const float*>self.borrow(weight, np.float32),
        )

    cdef Curves curves(self, table):
        return Curves(<const float*>self.borrow(table, np.float32), table.shape[table.ndim - 1], 1)

    cdef Curves moments(self, table):
        return Curves(<const float*>self.borrow(table, np.float32), table.shape[1], WIDTH)

    cdef int answer_interrupt(self) except -1 nogil:
        """Let Ctrl-C through where planning, which has no blocks, takes long."""
        if self.banks.count + self.pool.count + self.named_count * self.factor_count > 2000:
            with gil:
                PyErr_CheckSignals()
        return 0

    cdef void place_at(self, const double[:, ::1] points, Py_ssize_t first) noexcept nogil:
        """Take the factors of LANES draws from `first` on; the last one fills any spare lanes."""
        cdef Py_ssize_t f
        cdef int j
        for f in range(self.factor_count):
            for j in range(LANES):
                self.z[f].lane[j] = <float>points[min(first + j, points.shape[0] - 1), f]

    cdef void follow_failure(self) noexcept nogil:
        """Cut off the failed bank's asset value, by `Failure.tables`; the factors follow."""
        cdef Row asset = self.named[self.failed]
        cdef Row hazard = look_up(self.cut_off, 0, asset)
        cdef Row of_bound = look_up(self.cut_off, 1, self.named[self.named_count - 1])
        cdef Row below
        cdef Py_ssize_t s
        cdef int j
        for j in range(LANES):
            hazard.lane[j] = <float>(log(hazard.lane[j] + of_bound.lane[j]) / 3 + 4)
        below = look_up(self.cut_off, 2, hazard)
        for s in range(self.named_count):
            for j in range(LANES):
                self.named[s].lane[j] += self.following[s] * (below.lane[j] - asset.lane[j])

    cdef void name_factors(self) noexcept nogil:
        """Turn the axes into the named factors."""
        cdef Py_ssize_t s
        cdef int j
        for s in range(self.named_count):
            self.named[s] = combine(self.axes + s * self.factor_count, self.z, self.factor_count)
            if self.means[s] != 0:
                for j in range(LANES):
                    self.named[s].lane[j] += self.means[s]
        if self.cut_off.values != NULL:
            self.follow_failure()

    cdef void condition_banks(self, const Keys* keys) noexcept nogil:
        """Find the drawn banks' PDs and LGDs, given the named factors."""
        cdef Py_ssize_t s
        if self.mixing.values != NULL:  # the last named factor drives the mixing variable
            self.scale = look_up(self.mixing, 0, self.named[self.named_count - 1])
        for s in range(self.sector_count):
            mix(&self.mixes, s, self.named, &self.sectors[s])
        condition(&self.banks, self.sectors, self.scale, self.given)
        if self.recovery != NULL:
            for s in range(self.sector_count):
                mix(
                    &self.mixes, s, self.named + self.pool.lgd_factors,
                    &self.sectors[self.sector_count + s],
                )
            recover(&self.banks, self.sectors, keys, self.recovery)

    cdef void condition_and_tilt(self, Aim aim, const Keys* keys) noexcept nogil:
        cdef Moments pool = Moments(repeated(1e-25), repeated(1e-25))
        cdef double size = self.pool.loss_scale * self.size_per_loss
        cdef int j
        self.condition_banks(keys)
        if self.pool.count:
            find_law(&self.pool, self.named, &self.scale, &self.law)
            for j in range(LANES):
                pool.mean.lane[j] += <float>(self.law.mean[j] * size)
                pool.variance.lane[j] += <float>((self.law.deviation.lane[j] * size) ** 2)
        solve_tilt(&self.banks, self.recovery, self.given, aim, &pool, &self.tilt)
        apply_tilt(&self.banks, self.recovery, self.given, &self.tilt)

    cdef double pool_cumulant(self, int j) noexcept nogil:
        """The pool's part of ψ(θ), as if its loss were normal."""
        cdef double theta = self.tilt.theta[j] * self.pool.loss_scale * self.size_per_loss
        return theta * self.law.mean[j] + (theta * self.law.deviation.lane[j]) ** 2 / 2


def tilt_at(model, const double[:, ::1] points, aim):
    """Return θ, ψ(θ), and the untilted mean and deviation of the sizes, at each factor point."""
    cdef Workspace work = Workspace(model)
    cdef Aim target = Aim(aim.level, aim.lowest, aim.highest, aim.slack, aim.steps)
    cdef Py_ssize_t count = points.shape[0], first = 0
    cdef int j
    result = np.empty((4, count))
    cdef double[:, ::1] out = result
    with nogil:
        while first < count:
            work.place_at(points, first)
            work.answer_interrupt()
            work.name_factors()
            if work.tables.count:
                memcpy(work.stretch.named, work.named, work.named_count * sizeof(Row))
                work.stretch.rows, work.pool.tabulated = 1, work.stretch.lanes
                read_tables(&work.tables, &work.stretch)
            work.condition_and_tilt(target, NULL)
            for j in range(min(<Py_ssize_t>LANES, count - first)):
                out[0, first + j] = work.tilt.theta[j]
                out[1, first + j] = work.tilt.cumulant[j] + work.pool_cumulant(j)
                out[2, first + j] = work.tilt.mean[j]
                out[3, first + j] = sqrt(work.tilt.variance[j])
            first += LANES
    return result


cdef struct Drawn:
    Keys keys
    double weight[LANES]


cdef class Block(Workspace):
    """Consecutive factor draws of one replicate, with their inner scenarios."""

    cdef Source factor_source
    cdef Aim aim
    cdef bint by_step  # each state of a staircase has a score of its own
    cdef int latent_power  # scores are weighted by this power of the latent LGD variable
    cdef Curves scored_lgd  # the pool's curves with that weight
    cdef int inner
    cdef uint32_t stratum
    cdef Keys keys
    cdef double factor_weight[LANES]
    cdef Sums* losses
    cdef Sums* untilted  # the part of each loss that the sizes leave out
    cdef Outcome* outcomes
    cdef Outcome* others
    cdef Row* nodes  # the normal behind the pool's loss in each inner scenario
    cdef Row* in_event
    cdef Py_ssize_t end  # of the draws
    cdef Drawn* ahead  # by row of the stretch
    cdef Row* axes_ahead
    cdef int priced_events
    cdef Node* lane_prices  # by layer and row of the stretch
    cdef Stretch chosen  # its draws that have a price in one layer
    cdef float* node_prices

    def __init__(self, sampler, uint64_t key, Py_ssize_t end):
        Workspace.__init__(self, sampler.model)
        self.end = end
        if self.tables.count:
            self.ahead = <Drawn*>self.scratch(MOST_ROWS * sizeof(Drawn))
            self.axes_ahead = <Row*>self.scratch(MOST_ROWS * self.factor_count * sizeof(Row))
        aim = sampler.aim
        self.aim = Aim(aim.level, aim.lowest, aim.highest, aim.slack, aim.steps)
        self.factor_source = self.source(sampler.proposal, sampler.sobol, sampler.layout.draws, key)
        self.inner, self.by_step = sampler.layout.inner, sampler.model.by_step
        self.latent_power, self.scored_lgd = sampler.model.latent_power, self.pool.lgd
        if self.latent_power and self.pool.count:
            self.scored_lgd = self.moments(sampler.model.scored_lgd)
        self.stratum = stratum_width(self.inner)
        self.losses = <Sums*>self.scratch(2 * self.inner * sizeof(Sums))
        self.untilted = self.losses + self.inner
        padded = self.inner + SWEEP
        self.outcomes = <Outcome*>self.scratch(2 * padded * sizeof(Outcome))
        self.others = self.outcomes + <Py_ssize_t>padded
        memset(self.outcomes, 0, 2 * padded * sizeof(Outcome))
        self.nodes = <Row*>self.scratch(2 * self.inner * sizeof(Row))
        self.in_event = self.nodes + self.inner

    cdef Py_ssize_t turn_to(self, Py_ssize_t first) noexcept nogil:
        """Point the factors at the stretch's row that begins with this draw, and return that."""
        cdef Py_ssize_t row = (first - self.stretch.first) // LANES
        self.z = self.axes_ahead + row * self.factor_count
        self.named = self.stretch.named + row * self.named_count
        return row

    cdef void read_ahead(self, Py_ssize_t first) noexcept nogil:
        """Draw the factors of a stretch, and look them up in the tables."""
        cdef Drawn* drawn
        self.stretch.first = first
        self.stretch.rows = min(<Py_ssize_t>MOST_ROWS, (self.end - first + LANES - 1) // LANES)
        while first < self.stretch.first + self.stretch.rows * LANES:
            drawn = &self.ahead[self.turn_to(first)]
            draw_factors(&self.factor_source, first, &drawn.keys, self.z, drawn.weight)
            self.name_factors()
            first += LANES
        read_tables(&self.tables, &self.stretch)

    cdef room_for_prices(self, int events):
        """Return where `price_nodes` adds up, events × tables × PRICED × nodes."""
        cdef Py_ssize_t layers = layers_for(events)
        priced = np.zeros((events, self.tables.count, PRICED, self.tables.nodes), np.float32)
        self.priced_events, self.node_prices = events, <float*>self.borrow(priced, np.float32)
        if not self.tables.count:
            return priced
        self.chosen = self.new_stretch()
        lanes = np.zeros(MOST_ROWS * layers * LANES * WIDTH, np.float32)
        self.lane_prices = <Node*>self.borrow(lanes, np.float32)
        return priced

    cdef void price_nodes(
        self, Py_ssize_t first, const Prices* prices, bint ends_with_bias
    ) noexcept nogil:
        """Keep the prices of the draws from `first` on. A whole stretch's go to the nodes."""
        cdef Py_ssize_t row = self.turn_to(first)
        cdef int events = self.priced_events
        line_up(prices, events, ends_with_bias, self.lane_prices + row * LANES)
        if row + 1 == self.stretch.rows:
            price_tables(
                &self.tables, &self.stretch, self.lane_prices, events, &self.chosen,
                self.node_prices,
            )

    cdef void advance(self, Py_ssize_t first, double centre) noexcept nogil:
        """Simulate the LANES factor draws from `first` on."""
        cdef Py_ssize_t row
        if self.tables.count:
            if not 0 <= first - self.stretch.first < self.stretch.rows * LANES:
                self.read_ahead(first)
            row = self.turn_to(first)
            self.keys = self.ahead[row].keys
            self.pool.tabulated = self.stretch.lanes + row * LANES
            memcpy(self.factor_weight, self.ahead[row].weight, sizeof(self.factor_weight))
        else:
            draw_factors(&self.factor_source, first, &self.keys, self.z, self.factor_weight)
            self.name_factors()
        self.condition_and_tilt(self.aim, &self.keys)
        self.draw_defaults()
        self.weigh(centre)
        if self.pool.count:
            self.add_pool(centre)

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
                loss.lane[j] *= self.recovery[step].of_step.lane[j]
        return loss

    cdef inline Sums score_weight(self, Py_ssize_t step) noexcept nogil:
        cdef Sums weight
        cdef int j, _power
        memcpy(weight.lane, self.factor_weight, sizeof(Sums))
        for _power in range(self.latent_power):
            for j in range(LANES):
                weight.lane[j] *= self.recovery[step].latent.lane[j]
        return weight

    cdef void draw_defaults(self) noexcept nogil:
        cdef Lattice lattice
        cdef Sums loss
        cdef Row size, lower
        cdef Py_ssize_t i, step
        cdef int j
        memset(self.losses, 0, 2 * self.inner * sizeof(Sums))
        for i in range(self.banks.count):
            for step in range(self.banks.first_step[i], self.banks.first_step[i + 1]):
                start_lattice(
                    &lattice, &self.given[step], &self.keys, self.banks.label[i], self.stratum
                )
                loss = self.height(step)
                add_defaults(&lattice, &loss, self.losses, self.inner)
                if self.recovery != NULL or self.banks.size[step] > 1:
                    size, lower = size_of(&self.banks, self.recovery, step), repeated(0)
                    if step > self.banks.first_step[i]:
                        lower = size_of(&self.banks, self.recovery, step - 1)
                    for j in range(LANES):
                        loss.lane[j] *= self.size_per_loss
                        loss.lane[j] -= <double>size.lane[j] - lower.lane[j]
                    add_defaults(&lattice, &loss, self.untilted, self.inner)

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

    cdef void add_pool(self, double centre) noexcept nogil:
        """Add the pool's loss at one point of each of `inner` strata, shifted as the tilt asks."""
        cdef Law law = self.law
        cdef uint32_t stratum = <uint32_t>(0xFFFFFFFFU // self.inner)
        cdef uint32_t offset[LANES]
        cdef float shift[LANES]
        cdef float normal, size = <float>(self.pool.loss_scale * self.size_per_loss)
        cdef double loss_scale = self.pool.loss_scale
        cdef Outcome outcome
        cdef Row node
        cdef Sums loss
        cdef int j, m
        for j in range(LANES):
            offset[j] = random_bits(self.keys.low[j], self.keys.high[j], 0) % stratum
            shift[j] = self.tilt.theta[j] * law.deviation.lane[j] * size
            shift[j] = clip(shift[j], -FARTHEST_SHIFT, FARTHEST_SHIFT)
        for m in range(self.inner):
            outcome, loss = self.outcomes[m], self.losses[m]
            for j in range(LANES):
                normal = normal_from_bits(offset[j] + m * stratum)
                node.lane[j] = normal + shift[j]
                outcome.weight[j] *= exp32(-shift[j] * (normal + HALF * shift[j]))
                outcome.weight[j] = pick(outcome.weight[j] > <float>1e-22, outcome.weight[j], 0)
                normal = law.deviation.lane[j] * standardised(&law, j, node.lane[j])
                loss.lane[j] += loss_scale * (law.mean[j] + normal)
                outcome.gap[j] = <float>(loss.lane[j] - centre)
            self.outcomes[m], self.losses[m], self.nodes[m] = outcome, loss, node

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
            for j in range(LANES if self.pool.count else 0):
                bins[index[j]].missed += (
                    weight[j] * self.pool.loss_scale * self.law.deviation.lane[j]
                    * left_out(&self.law, j, self.nodes[m].lane[j])
                )
        for j in range(LANES):
            squares[0] += in_tail[j]
            squares[1] += in_tail[j] * in_tail[j]

    cdef void score(
        self, Edges edges, bint conditioned, double giant, double* scores
    ) noexcept nogil:
        """Score the banks that are drawn. Those whose loss exceeds `giant` count as sampled."""
        cdef Sums loss, height, weight
        cdef Py_ssize_t i, step, first, end
        cdef int j
        for i in range(self.banks.count):
            first, end = self.banks.first_step[i], self.banks.first_step[i + 1]
            if conditioned and end > first + 1:
                self.score_staircase(i, edges, scores)
                continue
            for step in range(first, end):
                height = self.height(step)
                if self.by_step and step > first:  # who takes this step leaves the state before
                    for j in range(LANES):
                        weight.lane[j] = -weight.lane[j]
                        height.lane[j] += loss.lane[j]
                    score_bank(
                        self.lattice(i, step), &self.given[step], &loss, self.outcomes, self.inner,
                        edges, False, weight.lane, scores + (step - 1) * EDGES,
                    )
                loss, weight = height, self.score_weight(step)
                score_bank(
                    self.lattice(i, step), &self.given[step], &loss, self.outcomes, self.inner,
                    edges, conditioned and self.banks.loss[step] <= giant, weight.lane,
                    scores + (step if self.by_step else i) * EDGES,
                )

    cdef const Row* beyond(self, float edge) noexcept nogil:
        """Return each scenario's weight if its loss is beyond the edge, else 0."""
        cdef float weight[LANES]
        cdef int j, m
        for j in range(LANES):
            weight[j] = <float>self.factor_weight[j]
        for m in range(self.inner):
            for j in range(LANES):
                self.in_event[m].lane[j] = pick(
                    self.outcomes[m].gap[j] > edge, weight[j] * self.outcomes[m].weight[j], 0
                )
        return self.in_event

    cdef void score_pooled(
        self, const float* edges, int count, Prices* prices, float* parts, float* scores
    ) noexcept nogil:
        """Score the pool's banks beyond each edge, and their bias beyond the centre."""
        cdef int edge
        for edge in range(count):
            prices[edge] = price_event(&self.law, self.nodes, self.beyond(edges[edge]), self.inner)
        prices[count] = price_bias(&self.law, self.nodes, self.beyond(0), self.inner)
        if self.by_step or self.latent_power:
            score_steps(
                &self.pool, self.named, &self.scale, prices, count, self.scored_lgd, self.by_step,
                scores,
            )
        else:
            score_pool(&self.pool, self.named, &self.scale, prices, count, parts, scores)

    cdef void score_staircase(self, Py_ssize_t bank, Edges edges, double* scores) noexcept nogil:
        """Take the bank out of each scenario, then score each of its states like a default."""
        cdef Py_ssize_t step, first = self.banks.first_step[bank]
        cdef Py_ssize_t end = self.banks.first_step[bank + 1]
        cdef Lattice never = self.lattice(bank, first)
        cdef Conditional state
        cdef Sums loss, height, weight = self.score_weight(first)
        cdef int j
        memcpy(self.others, self.outcomes, self.inner * sizeof(Outcome))
        for step in range(first, end):
            height = self.height(step)
            undo_step(
                self.lattice(bank, step), &height, self.given[step].growth,
                self.outcomes, self.others, self.inner,
            )
        for j in range(LANES):
            never.limit[j], loss.lane[j] = INT32_MIN, 0
        for step in range(first, end):
            state, height = self.given[step], self.height(step)
            for j in range(LANES):
                loss.lane[j] += height.lane[j]
                state.pd[j] -= self.given[step + 1].pd[j] if step + 1 < end else 0
            score_bank(
                never, &state, &loss, self.others, self.inner, edges, True, weight.lane,
                scores + (step if self.by_step else bank) * EDGES,
            )


def simulate(sampler, focus, uint64_t key, Py_ssize_t first, Py_ssize_t last):
    """Simulate factor draws first to last - 1 of the replicate with this key.

    If the focus has a scale, return the histogram as bins × the fields of `Bin`, and the sum and
    the sum of squares of each draw's weight from one scale below the centre upwards. Then return
    the weighted losses beyond its edges: edges × drawn banks, and (edges + bias) × pooled banks,
    the latter in the pool's loss_scale and for those that are in no table. Last come the tables'
    prices, as (edges + bias) × tables × PRICED × nodes.
    """
    cdef Block block = Block(sampler, key, last)
    cdef double centre = focus.centre, giant = focus.giant
    cdef float scale = focus.scale
    cdef bint conditioned = sampler.conditioned
    cdef int count = len(focus.edges), sweeps = (count + EDGES - 1) // EDGES, b
    gaps = np.full(sweeps * EDGES, np.inf)
    gaps[:count] = np.subtract(focus.edges, centre)
    cdef const Edges* edges = <const Edges*>block.borrow(gaps, np.float32)
    cdef Prices* prices = <Prices*>block.scratch((count + 1) * sizeof(Prices))
    cdef float* parts = <float*>block.scratch((count + 1) * TILE * PARTS * sizeof(float))
    if count:
        block.keep_pool()
    bins, squares = np.empty((BINS if scale else 0, 5)), np.zeros(2)
    model = sampler.model
    cdef Py_ssize_t scored = len(model.drawn.scored)
    drawn = np.zeros((sweeps, scored, EDGES))
    pool_scored = block.pool.direct if model.tables else len(model.pool.scored) if model.pool else 0
    priced = block.room_for_prices(count and count + 1)
    pooled = np.zeros((count and count + 1, pool_scored), np.float32)
    cdef Bin* histogram = <Bin*>block.borrow(bins, np.float64)
    cdef double* sums = <double*>block.borrow(squares, np.float64)
    cdef double* scores = <double*>block.borrow(drawn, np.float64)
    cdef float* pool_scores = <float*>block.borrow(pooled, np.float32)
    with nogil:
        for b in range(BINS if scale else 0):
            histogram[b] = Bin(0, 0, 0, INFINITY, -INFINITY)
        while first < last:
            block.advance(first, centre)
            if scale:
                block.tally(histogram, scale, sums)
            for b in range(sweeps):
                block.score(edges[b], conditioned, giant, scores + b * scored * EDGES)
            if count and block.pool.count:
                block.score_pooled(<const float*>edges, count, prices, parts, pool_scores)
            if count and block.tables.count:
                block.price_nodes(first, prices, True)
            first += LANES
    for b in range(count - 2, -1, -1):  # `line_up` took differences
        priced[b] += priced[b + 1]
    by_edge = drawn.transpose(0, 2, 1).reshape(sweeps * EDGES, scored)
    return bins, squares, by_edge[:count], pooled, priced


include "tabulate.pxi"
include "replay.pxi"
