# The pool's tables: the summed cumulants of banks that share a mix of factors, on a grid of that
# mix's value. A draw reads them through cubic B-splines, and its prices go back to the same nodes.
# engines/sampling/scenarios/tables.py lays them out.
from libc.stdint cimport int32_t
from libc.string cimport memset

from factors cimport Row
from lanes cimport HALF, LANES, ONE, clip
from sectors cimport Mixes, mix

cdef enum:
    WIDTH = 8  # numbers at a node: one vector register
    TAPS = 4  # nodes under a cubic B-spline
    PRICED = 3  # cumulants that have a price in an event
    PAIR = 2  # events whose prices share a node; they form a layer
    MOST_ROWS = 16  # of a stretch, whose factors then fit the second cache


cdef struct Axis:
    float low
    float per_step
    int count  # 1 if the cumulants do not depend on it


cdef struct Node:
    float entry[WIDTH]


# A table is mixing variable × LGD factor × default factor × WIDTH.
cdef struct Tables:
    Py_ssize_t count
    Py_ssize_t nodes  # in each
    Mixes mixes
    Axis factor
    Axis lgd_factor
    Axis mixing
    Py_ssize_t lgd_factors  # how far a factor's LGD factor lies behind it
    Py_ssize_t named  # factors
    const float* sums
    Node* room  # to work on one table: TAPS × nodes


cdef struct Cubic:
    Node term[TAPS]  # by power


# Where each lane lies on an axis: the first of its nodes, and their weights.
cdef struct Spline:
    int taps
    int32_t first[LANES]
    float weight[TAPS][LANES]


# Consecutive rows of LANES draws, which are looked up together.
cdef struct Stretch:
    Py_ssize_t first
    Py_ssize_t rows
    Row* named  # rows × named factors
    Spline* mixing
    Node* lanes  # rows × LANES: their cumulants, or their prices in one layer


cdef inline float place_on(Axis axis, float value) noexcept nogil:
    """A value in nodes from the axis's first, where a spline has all its taps."""
    return clip((value - axis.low) * axis.per_step, 1, <float>(axis.count - 2.001))


cdef inline void locate(Axis axis, const Row* value, Spline* out) noexcept nogil:
    cdef float place, t, u
    cdef int32_t node
    cdef int j
    out.taps = TAPS
    for j in range(LANES):
        place = place_on(axis, value.lane[j])
        node = <int32_t>place
        t = place - node
        u = ONE - t
        out.first[j] = node - 1
        out.weight[0][j] = u * u * u * <float>(1.0 / 6)
        out.weight[1][j] = <float>(2.0 / 3) + t * t * (HALF * t - ONE)
        out.weight[2][j] = <float>(2.0 / 3) + u * u * (HALF * u - ONE)
        out.weight[3][j] = t * t * t * <float>(1.0 / 6)


cdef inline void differentiate(Axis axis, Spline* spline) noexcept nogil:
    """Turn a spline's weights into those of its slope along its axis."""
    cdef float t, u
    cdef int j
    for j in range(LANES):
        t = spline.weight[2][j] + 2 * spline.weight[3][j] - spline.weight[0][j]
        u = ONE - t
        spline.weight[0][j] = -HALF * u * u * axis.per_step
        spline.weight[1][j] = t * (<float>1.5 * t - 2) * axis.per_step
        spline.weight[2][j] = u * (2 - <float>1.5 * u) * axis.per_step
        spline.weight[3][j] = HALF * t * t * axis.per_step


cdef inline void stand_still(Spline* out) noexcept nogil:
    cdef int j
    out.taps = 1
    for j in range(LANES):
        out.first[j], out.weight[0][j] = 0, 1


cdef inline void locate_table(
    const Tables* tables, Py_ssize_t table, const Row* named, Spline* lgd_factor, Spline* factor
) noexcept nogil:
    cdef Row value
    mix(&tables.mixes, table, named, &value)
    locate(tables.factor, &value, factor)
    if tables.lgd_factor.count > 1:
        mix(&tables.mixes, table, named + tables.lgd_factors, &value)
        locate(tables.lgd_factor, &value, lgd_factor)


cdef inline void on_line(
    const Tables* tables, const Spline* mixing, int a, const Spline* lgd_factor, int b,
    const Spline* factor, Spline* out,
) noexcept nogil:
    """Move the default factor's spline to one line of a table, and give it that line's weight."""
    cdef int32_t lgd_nodes = tables.lgd_factor.count, factor_nodes = tables.factor.count
    cdef int j, tap
    for j in range(LANES):
        out.first[j] = factor.first[j] + factor_nodes * (
            (mixing.first[j] + a) * lgd_nodes + lgd_factor.first[j] + b
        )
    for tap in range(TAPS):
        for j in range(LANES):
            out.weight[tap][j] = (
                factor.weight[tap][j] * mixing.weight[a][j] * lgd_factor.weight[b][j]
            )


cdef inline void gather(const Node* nodes, const Spline* at, Node* lanes) noexcept nogil:
    cdef const Node* near
    cdef Node total
    cdef float w0, w1, w2, w3
    cdef int j, k
    for j in range(LANES):
        near, total = nodes + at.first[j], lanes[j]
        w0, w1, w2, w3 = at.weight[0][j], at.weight[1][j], at.weight[2][j], at.weight[3][j]
        for k in range(WIDTH):
            total.entry[k] += (
                w0 * near[0].entry[k] + w1 * near[1].entry[k]
                + w2 * near[2].entry[k] + w3 * near[3].entry[k]
            )
        lanes[j] = total


cdef inline void add_times(Node* node, float weight, const Node* price) noexcept nogil:
    cdef int k
    for k in range(WIDTH):
        node.entry[k] += weight * price.entry[k]


cdef inline void add_near(Node* near, const Spline* at, int j, const Node* lanes) noexcept nogil:
    cdef float w0 = at.weight[0][j], w1 = at.weight[1][j]
    cdef float w2 = at.weight[2][j], w3 = at.weight[3][j]
    cdef Node price
    cdef int k
    for k in range(WIDTH):
        price.entry[k] = lanes[j].entry[k]
    add_times(near, w0, &price)
    add_times(near + 1, w1, &price)
    add_times(near + 2, w2, &price)
    add_times(near + 3, w3, &price)


cdef inline void scatter(
    Node* nodes, Node* copy, const Spline* at, const Node* lanes
) noexcept nogil:
    """Add the lanes to their nodes. Odd lanes add to a `copy`, and need not wait for even ones."""
    cdef int j
    for j in range(0, LANES, 2):
        add_near(nodes + at.first[j], at, j, lanes)
        add_near(copy + at.first[j + 1], at, j + 1, lanes)


cdef inline void to_cubics(const Node* nodes, int count, Cubic* out) noexcept nogil:
    """Write a spline on one axis as a polynomial from each node to the next."""
    cdef Cubic cubic
    cdef float before, at, after, beyond
    cdef int node, k
    for node in range(1, count - 2):
        for k in range(WIDTH):
            before, at = nodes[node - 1].entry[k], nodes[node].entry[k]
            after, beyond = nodes[node + 1].entry[k], nodes[node + 2].entry[k]
            cubic.term[2].entry[k] = HALF * (before + after) - at
            cubic.term[1].entry[k] = HALF * (after - before)
            cubic.term[0].entry[k] = at + cubic.term[2].entry[k] * <float>(1.0 / 3)
            cubic.term[3].entry[k] = (beyond - before) * <float>(1.0 / 6) + HALF * (at - after)
        out[node] = cubic


cdef inline void read_cubics(
    Axis axis, Cubic* cubics, const Row* value, Node* lanes
) noexcept nogil:
    """Do what `locate` and `gather` do, with one number for each lane in place of four weights."""
    cdef int32_t node[LANES]
    cdef float beyond[LANES]
    cdef const Node* term
    cdef Node total
    cdef float t
    cdef int j, k
    for j in range(LANES):
        t = place_on(axis, value.lane[j])
        node[j] = <int32_t>t
        beyond[j] = t - node[j]
    for j in range(LANES):
        term, t, total = cubics[node[j]].term, beyond[j], lanes[j]
        for k in range(WIDTH):
            total.entry[k] += term[0].entry[k] + t * (
                term[1].entry[k] + t * (term[2].entry[k] + t * term[3].entry[k])
            )
        lanes[j] = total


cdef inline void read_table(
    const Tables* tables, Py_ssize_t table, const Spline* mixing, const Spline* lgd_factor,
    const Spline* factor, Node* lanes,
) noexcept nogil:
    cdef const Node* nodes = <const Node*>tables.sums + table * tables.nodes
    cdef Spline line
    cdef int a, b
    if tables.nodes == tables.factor.count:
        gather(nodes, factor, lanes)
        return
    for a in range(mixing.taps):
        for b in range(lgd_factor.taps):
            on_line(tables, mixing, a, lgd_factor, b, factor, &line)
            gather(nodes, &line, lanes)


cdef inline void locate_mixing(const Tables* tables, const Stretch* draws) noexcept nogil:
    cdef Py_ssize_t row
    for row in range(draws.rows):
        stand_still(&draws.mixing[row])
        if tables.mixing.count > 1:  # the last named factor drives the mixing variable
            locate(tables.mixing, draws.named + (row + 1) * tables.named - 1, &draws.mixing[row])


cdef inline void read_tables(const Tables* tables, const Stretch* draws) noexcept nogil:
    """Set the draws' cumulants. A table serves all their rows while it is in the nearest cache."""
    cdef Spline lgd_factor, factor
    cdef Row value
    cdef Py_ssize_t table, row
    stand_still(&lgd_factor)
    locate_mixing(tables, draws)
    memset(draws.lanes, 0, draws.rows * LANES * sizeof(Node))
    for table in range(tables.count):
        if tables.nodes == tables.factor.count:
            to_cubics(
                <const Node*>tables.sums + table * tables.nodes, tables.factor.count,
                <Cubic*>tables.room,
            )
            for row in range(draws.rows):
                mix(&tables.mixes, table, draws.named + row * tables.named, &value)
                read_cubics(tables.factor, <Cubic*>tables.room, &value, draws.lanes + row * LANES)
            continue
        for row in range(draws.rows):
            locate_table(tables, table, draws.named + row * tables.named, &lgd_factor, &factor)
            read_table(
                tables, table, &draws.mixing[row], &lgd_factor, &factor, draws.lanes + row * LANES
            )


cdef inline int layers_for(int events) noexcept nogil:
    return (events + PAIR - 1) // PAIR


cdef inline void choose_priced(
    const Tables* tables, const Stretch* draws, const Node* prices, Stretch* chosen
) noexcept nogil:
    """Close up the draws that have a price in a layer, and fill their last row with free ones."""
    cdef Py_ssize_t draw, f, count = 0
    cdef const Row* source
    cdef Row* target
    cdef int k, priced
    for draw in range(draws.rows * LANES):
        priced = 0
        for k in range(WIDTH):
            priced |= prices[draw].entry[k] != 0
        if not priced:
            continue
        source = draws.named + draw // LANES * tables.named
        target = chosen.named + count // LANES * tables.named
        if count % LANES == 0:
            memset(target, 0, tables.named * sizeof(Row))
            memset(chosen.lanes + count, 0, LANES * sizeof(Node))
        for f in range(tables.named):
            target[f].lane[count % LANES] = source[f].lane[draw % LANES]
        chosen.lanes[count] = prices[draw]
        count += 1
    chosen.rows = (count + LANES - 1) // LANES
    locate_mixing(tables, chosen)


cdef inline void price_table(
    const Tables* tables, Py_ssize_t table, const Stretch* draws
) noexcept nogil:
    """Sum the draws' prices at one table's nodes, in the tables' room."""
    cdef Spline lgd_factor, factor, line
    cdef Node* nodes = tables.room
    # On several axes, two lanes rarely meet at a node.
    cdef Py_ssize_t row, node, copy = tables.nodes if tables.nodes == tables.factor.count else 0
    cdef int a, b
    stand_still(&lgd_factor)
    memset(nodes, 0, (tables.nodes + copy) * sizeof(Node))
    for row in range(draws.rows):
        locate_table(tables, table, draws.named + row * tables.named, &lgd_factor, &factor)
        if copy:
            scatter(nodes, nodes + copy, &factor, draws.lanes + row * LANES)
            continue
        for a in range(draws.mixing[row].taps):
            for b in range(lgd_factor.taps):
                on_line(tables, &draws.mixing[row], a, &lgd_factor, b, &factor, &line)
                scatter(nodes, nodes, &line, draws.lanes + row * LANES)
    for node in range(copy):
        add_times(nodes + node, 1, nodes + copy + node)


cdef inline void price_tables(
    const Tables* tables, const Stretch* draws, const Node* lanes, int events, Stretch* chosen,
    float* prices,
) noexcept nogil:
    """Add the draws' prices to prices, events × tables × PRICED × nodes.

    `lanes` has them as layers × MOST_ROWS × LANES; the first layer has the last events.
    """
    cdef const float* sums = <const float*>tables.room
    cdef float* out
    cdef Py_ssize_t table, node
    cdef int layer, entry, event
    for layer in range(layers_for(events)):
        choose_priced(tables, draws, lanes + layer * MOST_ROWS * LANES, chosen)
        for table in range(tables.count if chosen.rows else 0):
            price_table(tables, table, chosen)
            for entry in range(PRICED * min(<int>PAIR, events - PAIR * layer)):
                event = events - 1 - PAIR * layer - entry // PRICED
                out = prices + tables.nodes * (
                    (event * tables.count + table) * PRICED + entry % PRICED
                )
                for node in range(tables.nodes):
                    out[node] += sums[node * WIDTH + entry]
