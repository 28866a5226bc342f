# Passes of sampling.pyx that look at a run's scenarios for more than its contributions.

from banks cimport repeated
from defaults cimport Lattice, Sums, add_defaults, start_lattice, undo_step
from factors cimport Keys, Row, key_lanes
from lanes cimport LANES
from pool cimport Economy, Prices, enter, price_event
from pool_tables cimport (
    PRICED, Node, Spline, differentiate, locate_table, read_table, stand_still,
)
from sectors cimport Mixes
from slopes cimport (
    Facilities, Level, Staircase, Step, Totals, add_facilities, add_step, add_to_gradient, dot,
    drawn_excess, drawn_in_tail, find_steps, pooled_bank, slope_at,
)


cdef void add_columns(
    Block block, const Mixes* columns, Py_ssize_t loss_columns, Sums* sums
) noexcept nogil:
    """Add each step that is taken to its columns; `sums` is columns × inner."""
    cdef Lattice lattice
    cdef Sums amount
    cdef Py_ssize_t i, step, entry, column
    cdef int j
    for i in range(block.banks.count):
        for step in range(block.banks.first_step[i], block.banks.first_step[i + 1]):
            if columns.start[step] == columns.start[step + 1]:
                continue
            lattice = block.lattice(i, step)
            for entry in range(columns.start[step], columns.start[step + 1]):
                column, amount = columns.factor[entry], block.height(step)
                for j in range(LANES):
                    amount.lane[j] = amount.lane[j] if column < loss_columns else 1
                    amount.lane[j] *= columns.weight[entry]
                add_defaults(&lattice, &amount, sums + column * block.inner, block.inner)


def scenarios(
    sampler, uint64_t key, Py_ssize_t first, Py_ssize_t last, columns=None,
    Py_ssize_t loss_columns=0,
):
    """Return the factor draws first to last - 1 of a replicate, and what happened in them.

    The arrays are the factors (draws × axes), the losses and the weights (draws × inner), and sums
    (draws × inner × columns). `columns` has a row of weights for each step of the drawn banks. The
    first `loss_columns` add up shares of the steps' losses, and the others the weights themselves.
    """
    cdef Block block = Block(sampler, key, last)
    cdef Py_ssize_t draws = last - first, width = 0 if columns is None else columns.width
    cdef double[:, ::1] factors = np.empty((draws, block.factor_count))
    cdef double[:, ::1] losses = np.empty((draws, block.inner))
    cdef double[:, ::1] weights = np.empty((draws, block.inner))
    cdef double[:, :, ::1] totals = np.empty((draws, block.inner, width))
    cdef Sums* sums = <Sums*>block.scratch(width * block.inner * sizeof(Sums))
    cdef Mixes by_step = Mixes(NULL, NULL, NULL)
    cdef Py_ssize_t draw, f
    cdef int j, m
    if width:
        by_step = block.compressed(columns.start, columns.column, columns.value)
    with nogil:
        for draw in range(draws):
            j = draw % LANES
            if j == 0:
                block.answer_interrupt()
                block.advance(first + draw, 0)
                if width:
                    memset(sums, 0, width * block.inner * sizeof(Sums))
                    add_columns(block, &by_step, loss_columns, sums)
            for f in range(block.factor_count):
                factors[draw, f] = block.z[f].lane[j]
            for m in range(block.inner):
                losses[draw, m] = block.losses[m].lane[j]
                weights[draw, m] = block.factor_weight[j] * block.outcomes[m].weight[j]
                for f in range(width):
                    totals[draw, m, f] = sums[f * block.inner + m].lane[j]
    return factors.base, losses.base, weights.base, totals.base


cdef class SlopesBlock(Block):
    """A block that adds up the sums of slopes.pxd. Its arrays have the levels first."""

    cdef const Level* levels
    cdef Py_ssize_t level_count
    cdef Facilities facilities
    cdef double[:, :, ::1] step_sums
    cdef double[:, ::1] bank_sums, facility_sums
    cdef Step* steps
    cdef Prices* prices
    cdef Row* gradient

    def __init__(self, sampler, uint64_t key, Py_ssize_t end, levels, facilities):
        Block.__init__(self, sampler, key, end)
        model, rows = sampler.model, 0
        counts = np.concatenate([np.diff(x.first_step) for x in (model.drawn, model.pool) if x])
        self.levels = <const Level*>self.borrow(levels, np.float32)
        self.level_count = len(levels)
        self.steps = <Step*>self.scratch((counts.max() + 1) * sizeof(Step))
        self.prices = <Prices*>self.scratch(self.level_count * sizeof(Prices))
        self.gradient = <Row*>self.scratch(self.level_count * self.named_count * sizeof(Row))
        if facilities is not None:
            rows = len(facilities.row)
            self.facilities.first = <const Py_ssize_t*>self.borrow(facilities.first, np.intp)
            self.facilities.first_step = <const Py_ssize_t*>self.borrow(
                facilities.first_step, np.intp
            )
            self.facilities.height = <const float*>self.borrow(facilities.height, np.float32)
            self.facilities.threshold = <const float*>self.borrow(facilities.threshold, np.float32)
            self.facilities.after = <const int32_t*>self.borrow(facilities.after, np.int32)
            if facilities.kind is not None:
                self.facilities.kind = <const int32_t*>self.borrow(facilities.kind, np.int32)
                self.facilities.slopes = self.curves(facilities.slopes)
        self.step_sums = np.zeros((self.level_count, counts.sum(), 2))
        self.bank_sums = np.zeros((self.level_count, len(counts)))
        self.facility_sums = np.zeros((self.level_count, rows + 1))  # never empty
        if self.pool.is_plain:
            self.keep_pool()

    cdef inline Totals totals(self, Py_ssize_t k, Py_ssize_t bank, Py_ssize_t step) noexcept nogil:
        return Totals(
            &self.step_sums[k, step, 0], &self.bank_sums[k, bank], &self.facility_sums[k, 0],
            repeated(0), repeated(0),
        )

    cdef inline void hand_on(
        self, Py_ssize_t k, const Totals* totals, const Mixes* mixes, const Economy* economy,
        bint is_random,
    ) noexcept nogil:
        """Add a bank's slopes in its own factors to the gradient."""
        cdef Row* gradient = self.gradient + k * self.named_count
        add_to_gradient(mixes, economy.sector, &totals.by_factor, gradient)
        if is_random:
            gradient += self.pool.lgd_factors
            add_to_gradient(mixes, economy.sector, &totals.by_lgd_factor, gradient)
            totals.lgd_factor[0] += dot(&totals.by_lgd_factor, &economy.lgd_factor)

    cdef void leave_out(self, Py_ssize_t i) noexcept nogil:
        """Set `others`: the scenarios without this bank's loss, and its likelihood ratio."""
        cdef Py_ssize_t step, first = self.banks.first_step[i], end = self.banks.first_step[i + 1]
        cdef Row weight = repeated(1), lower = repeated(0)
        cdef Sums height
        cdef int j, m
        memcpy(self.others, self.outcomes, self.inner * sizeof(Outcome))
        for step in range(first, end):
            height = self.height(step)
            undo_step(
                self.lattice(i, step), &height, self.given[step].growth, self.outcomes, self.others,
                self.inner,
            )
            for j in range(LANES):
                weight.lane[j] += self.steps[step - first].chance.lane[j] * (
                    self.given[step].growth[j] - lower.lane[j]
                )
                lower.lane[j] = self.given[step].growth[j]
        for j in range(LANES):
            weight.lane[j] = <float>self.factor_weight[j] / weight.lane[j]
        for m in range(self.inner):
            for j in range(LANES):
                self.others[m].weight[j] *= weight.lane[j]

    cdef void drawn_bank(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t s, k, first = self.banks.first_step[i]
        cdef bint is_random = self.recovery != NULL, has_rows = self.facilities.first != NULL
        cdef const int32_t* kind = self.banks.lgd_class
        cdef Economy economy
        cdef Staircase bank = Staircase(
            self.banks.first_step[i + 1] - first, self.banks.threshold + first,
            self.banks.loading[i], self.banks.sharpness[i], &economy, self.steps,
        )
        cdef Row excess, height, top, lgd_slope, latent = repeated(0)
        cdef Sums exact
        cdef Totals totals
        cdef double level
        cdef float state, certain
        cdef int j
        economy.sector, economy.scale = self.banks.sector[i], self.scale
        economy.factor = self.sectors[economy.sector]
        if is_random:
            latent = self.recovery[first].latent
            economy.lgd_factor = self.sectors[economy.sector + self.sector_count]
        find_steps(&bank, NULL)
        self.leave_out(i)
        self.steps[bank.count].chance = repeated(0)
        for k in range(self.level_count):
            totals, level, top = self.totals(k, i, first), 0, repeated(0)
            if has_rows:
                self.steps[0].in_tail = drawn_in_tail(self.others, self.inner, &top, self.levels[k])
            for s in range(bank.count):
                level += self.banks.loss[first + s]
                exact, top = self.height(first + s), repeated(<float>level)
                for j in range(LANES):
                    height.lane[j] = <float>exact.lane[j]
                for j in range(LANES if is_random else 0):
                    top.lane[j] *= self.recovery[first + s].drawn.lane[j]
                certain = 0 if is_random else clip(
                    top.lane[0] - self.levels[k].loss, 0, height.lane[0]
                )
                excess = drawn_excess(
                    self.others, self.inner, &height, &top, self.levels[k], certain
                )
                add_step(&bank, s, &excess, &totals)
                if has_rows:
                    self.steps[s + 1].in_tail = drawn_in_tail(
                        self.others, self.inner, &top, self.levels[k]
                    )
                if has_rows and is_random:
                    if s == 0 or kind[first + s] != kind[first + s - 1]:
                        lgd_slope = slope_at(self.banks.lgd, 2 * kind[first + s], latent)
                    for j in range(LANES):
                        state = self.steps[s].chance.lane[j] - self.steps[s + 1].chance.lane[j]
                        state *= <float>level * self.banks.systematic * lgd_slope.lane[j]
                        totals.by_lgd_factor.lane[j] += state * self.steps[s + 1].in_tail.lane[j]
            if has_rows:
                add_facilities(&bank, &self.facilities, i, 0, &latent, &totals)
            self.hand_on(k, &totals, &self.mixes, &economy, is_random)

    cdef inline Staircase staircase(self, Py_ssize_t i, const Economy* economy) noexcept nogil:
        cdef Py_ssize_t first = self.pool.first_step[i]
        return Staircase(
            self.pool.first_step[i + 1] - first, self.pool.threshold + first, self.pool.loading[i],
            self.pool.sharpness[i], economy, self.steps,
        )

    cdef inline Totals priced_bank(
        self, Py_ssize_t i, Py_ssize_t k, const Staircase* bank, const Prices* prices
    ) noexcept nogil:
        cdef Py_ssize_t drawn = self.banks.count
        cdef Totals totals = self.totals(
            k, drawn + i, self.banks.first_step[drawn] + self.pool.first_step[i]
        )
        pooled_bank(&self.pool, i, bank, prices, &self.facilities, drawn + i, &totals)
        return totals

    cdef void pooled_banks(self) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef Economy economy
        cdef Staircase bank
        cdef Totals totals
        for k in range(self.level_count):
            self.prices[k] = price_event(
                &self.law, self.nodes, self.beyond(self.levels[k].gap), self.inner
            )
        economy.sector, economy.scale = -1, self.scale
        for i in range(self.pool.direct):
            enter(&self.pool, i, self.named, &economy)
            bank = self.staircase(i, &economy)
            find_steps(&bank, NULL if self.pool.kept == NULL else self.pool.kept + i * LANES)
            for k in range(self.level_count):
                totals = self.priced_bank(i, k, &bank, &self.prices[k])
                self.hand_on(k, &totals, &self.pool.mixes, &economy, self.pool.lgd_class != NULL)

    cdef void table_gradient(self, Py_ssize_t row, bint of_lgd) noexcept nogil:
        """Add the tables' slopes in their default factors, or their LGD factors, to the gradient.

        The mean excess has the slope price / k in the k-th cumulant.
        """
        cdef Spline lgd_factor, factor
        cdef Node slopes[LANES]
        cdef Row total
        cdef Py_ssize_t table, k, offset = self.pool.lgd_factors if of_lgd else 0
        cdef float scale
        cdef int j, order
        stand_still(&lgd_factor)
        for table in range(self.tables.count):
            locate_table(&self.tables, table, self.named, &lgd_factor, &factor)
            if of_lgd:
                differentiate(self.tables.lgd_factor, &lgd_factor)
            else:
                differentiate(self.tables.factor, &factor)
            memset(slopes, 0, sizeof(slopes))
            read_table(&self.tables, table, &self.stretch.mixing[row], &lgd_factor, &factor, slopes)
            for k in range(self.level_count):
                total = repeated(0)
                for order in range(PRICED):
                    scale = <float>self.pool.loss_scale / (order + 1)
                    for j in range(LANES):
                        total.lane[j] += (
                            scale * self.prices[k].order[order].lane[j] * slopes[j].entry[order]
                        )
                add_to_gradient(
                    &self.tables.mixes, table, &total, self.gradient + k * self.named_count + offset
                )

    cdef void tabulated_banks(
        self, Tabulation layout, Py_ssize_t groups, const float[:, :, :, ::1] priced
    ) noexcept nogil:
        """Add up those banks' slopes, with the nodes for draws."""
        cdef Economy economy
        cdef Staircase bank
        cdef Prices prices
        cdef Totals totals
        cdef Py_ssize_t group, table, row, i, k
        for group in range(groups):
            table = layout.first_table[group]
            for row in range(layout.rows):
                self.answer_interrupt()
                economy = layout.economy_at(row)
                for i in range(layout.first_bank[group], layout.first_bank[group + 1]):
                    bank = self.staircase(i, &economy)
                    find_steps(&bank, NULL)
                    for k in range(self.level_count):
                        layout.blend(
                            i, layout.first_table[group + 1] - table,
                            <const Row*>&priced[k, table, 0, row * LANES], prices.order,
                        )
                        totals = self.priced_bank(i, k, &bank, &prices)
                        totals.lgd_factor[0] += dot(&totals.by_lgd_factor, &economy.lgd_factor)


def slopes(
    sampler, double centre, levels, facilities, uint64_t key, Py_ssize_t first, Py_ssize_t last
):
    """Return the sums of slopes.pxd; `levels` has a row with the fields of `Level` for each.

    The first four arrays begin with the levels, and have the drawn banks before the pooled ones.
    They are steps × (threshold, loading); banks, for their LGD factors; facilities; and the
    gradient, as named factors × draws. The last is the axes × draws.
    """
    cdef SlopesBlock block = SlopesBlock(sampler, key, last, levels, facilities)
    cdef Py_ssize_t count = len(levels), named = block.named_count, done = 0, f, i
    cdef Py_ssize_t draws = (last - first + LANES - 1) // LANES * LANES
    cdef float[:, ::1] gradients = np.empty((count * named, draws), np.float32)
    cdef float[:, ::1] axes = np.empty((block.factor_count, draws), np.float32)
    cdef const float[:, :, :, ::1] node_prices
    cdef Tabulation tabulation
    cdef Py_ssize_t groups
    priced = block.room_for_prices(count)
    with nogil:
        while done < draws:
            block.advance(first + done, centre)
            memset(block.gradient, 0, count * named * sizeof(Row))
            for i in range(block.banks.count):
                block.drawn_bank(i)
            if block.pool.count:
                block.pooled_banks()
            if block.tables.count:
                block.table_gradient(block.turn_to(first + done), False)
                if block.tables.lgd_factor.count > 1:
                    block.table_gradient(block.turn_to(first + done), True)
                block.price_nodes(first + done, block.prices, False)
            for f in range(count * named):
                memcpy(&gradients[f, done], &block.gradient[f], sizeof(Row))
            for f in range(block.factor_count):
                memcpy(&axes[f, done], &block.z[f], sizeof(Row))
            done += LANES
    if block.tables.count:
        layout = sampler.model.tables.layout
        tabulation, groups = Tabulation(sampler.model, layout), len(layout.first_bank) - 1
        node_prices = layout.unsmoothed(priced, transposed=True)
        with nogil:
            block.tabulated_banks(tabulation, groups, node_prices)
    sums = block.step_sums.base, block.bank_sums.base, np.delete(block.facility_sums.base, -1, 1)
    return *sums, gradients.base.reshape(count, named, draws), axes.base


def defaults_at(model, const double[:, ::1] points, uint64_t key):
    """Draw defaults given the factors (draws × axes), for banks that each take one step.

    Return each default's draw, its bank among those drawn, and its loss.
    """
    cdef Workspace work = Workspace(model)
    cdef Py_ssize_t count = points.shape[0], first = 0, found, i, room = LANES * work.banks.count
    cdef int32_t[:, ::1] who = np.empty((room, 2), np.int32)
    cdef double[::1] loss = np.empty(room)
    cdef Keys keys
    cdef Lattice lattice
    cdef int j, hits
    parts = []
    while first < count:
        with nogil:
            found = 0
            key_lanes(&keys, key, first)
            work.place_at(points, first)
            work.name_factors()
            work.condition_banks(&keys)
            for i in range(work.banks.count):
                start_lattice(&lattice, &work.given[i], &keys, work.banks.label[i], 0)
                hits = 0
                for j in range(LANES):
                    hits += lattice.point[j] < lattice.limit[j]
                for j in range(min(<Py_ssize_t>LANES, count - first) if hits else 0):
                    if lattice.point[j] < lattice.limit[j]:
                        who[found, 0], who[found, 1] = <int32_t>(first + j), <int32_t>i
                        loss[found] = work.banks.loss[i]
                        if work.recovery != NULL:
                            loss[found] *= work.recovery[i].drawn.lane[j]
                        found += 1
        parts.append((who.base[:found].copy(), loss.base[:found].copy()))
        first += LANES
    places, losses = map(np.concatenate, zip(*parts))
    return places[:, 0], places[:, 1], losses
