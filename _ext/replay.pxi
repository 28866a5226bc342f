# Passes of sampling.pyx that look at a run's scenarios for more than its contributions.

from banks cimport Conditional
from defaults cimport Lattice, Sums, add_defaults, start_lattice
from factors cimport Keys, Row, key_lanes
from lanes cimport LANES, normal_cdfs
from pool cimport Economy, Prices, enter, price_event
from sectors cimport Mixes
from slopes cimport Density, add_slopes, drawn_excess, find_density, pooled_excess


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
    cdef Block block = Block(sampler, key)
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


cdef void drawn_slopes(
    Block block, const double[::1] levels, double* sums, Row* gradient
) noexcept nogil:
    cdef Density normal
    cdef Row excess, pd
    cdef Py_ssize_t i, k, count = levels.shape[0]
    for i in range(block.banks.count):
        find_density(
            block.banks.threshold[i], block.banks.loading[i], block.banks.sharpness[i],
            &block.sectors[block.banks.sector[i]], &block.scale, &normal, pd.lane,
        )
        normal_cdfs(pd.lane, LANES)
        for k in range(count):
            drawn_excess(
                block.lattice(i, i), <const Conditional*>&block.given[i], pd.lane,
                <float>block.banks.loss[i], <float>(levels[k] - levels[0]), <float>levels[k],
                block.outcomes, block.inner, block.factor_weight, &excess,
            )
            add_slopes(
                &normal, &excess, &block.scale, block.banks.loading[i] * block.banks.sharpness[i],
                &block.mixes, block.banks.sector[i], sums + 2 * (i * count + k),
                gradient + k * block.named_count,
            )


cdef void pooled_slopes(
    Block block, const double[::1] levels, Prices* prices, double* sums, Row* gradient
) noexcept nogil:
    cdef Economy economy
    cdef Density normal
    cdef Row excess, pd
    cdef Py_ssize_t i, k, count = levels.shape[0]
    cdef const float* chances = &pd.lane[0]
    cdef int j, order
    for k in range(count):
        prices[k] = price_event(
            &block.law, block.nodes, block.beyond(<float>(levels[k] - levels[0])), block.inner
        )
        for order in range(3):
            for j in range(LANES):
                prices[k].order[order].lane[j] *= <float>block.pool.loss_scale
    economy.sector = -1
    for i in range(block.pool.count):
        enter(&block.pool, i, block.named, &economy)
        find_density(
            block.pool.threshold[i], block.pool.loading[i], block.pool.sharpness[i],
            &economy.factor, &block.scale, &normal, pd.lane,
        )
        if block.pool.kept == NULL:
            normal_cdfs(pd.lane, LANES)
        else:
            chances = block.pool.kept + i * LANES
        for k in range(count):
            pooled_excess(&prices[k], chances, block.pool.level[i], &excess)
            add_slopes(
                &normal, &excess, &block.scale, block.pool.loading[i] * block.pool.sharpness[i],
                &block.pool.mixes, economy.sector, sums + 2 * (i * count + k),
                gradient + k * block.named_count,
            )


def slopes(sampler, const double[::1] levels, uint64_t key, Py_ssize_t first, Py_ssize_t last):
    """Return the sums of slopes.pxd at each level, for banks that each lose one fixed amount.

    The arrays are (drawn, then pooled banks) × levels × (threshold, loading); the gradient in the
    named factors as levels × named factors × draws; and the axes × draws.
    """
    cdef Block block = Block(sampler, key)
    cdef Py_ssize_t count = levels.shape[0], named = block.named_count, done = 0, f
    cdef Py_ssize_t draws = (last - first + LANES - 1) // LANES * LANES
    cdef double[:, :, ::1] sums = np.zeros((block.banks.count + block.pool.count, count, 2))
    cdef float[:, ::1] gradients = np.empty((count * named, draws), np.float32)
    cdef float[:, ::1] axes = np.empty((block.factor_count, draws), np.float32)
    cdef Row* gradient = <Row*>block.scratch(count * named * sizeof(Row))
    cdef Prices* prices = <Prices*>block.scratch(count * sizeof(Prices))
    block.keep_pool()
    with nogil:
        while done < draws:
            block.advance(first + done, levels[0])
            memset(gradient, 0, count * named * sizeof(Row))
            drawn_slopes(block, levels, &sums[0, 0, 0], gradient)
            if block.pool.count:
                pooled_slopes(block, levels, prices, &sums[block.banks.count, 0, 0], gradient)
            for f in range(count * named):
                memcpy(&gradients[f, done], &gradient[f], sizeof(Row))
            for f in range(block.factor_count):
                memcpy(&axes[f, done], &block.z[f], sizeof(Row))
            done += LANES
    return sums.base, gradients.base.reshape(count, named, draws), axes.base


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
