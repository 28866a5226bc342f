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
    MOST_ROWS = 16  # of a stretch, whose factors then fit the second cache


cdef struct Axis:
    float low
    float per_step
    int count  # 1 if the cumulants do not depend on it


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


cdef struct Node:
    float entry[WIDTH]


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
    Node* cumulants  # rows × LANES


cdef inline void locate(Axis axis, const Row* value, Spline* out) noexcept nogil:
    cdef float top = <float>(axis.count - 2.001), place, t, u
    cdef int32_t node
    cdef int j
    out.taps = TAPS
    for j in range(LANES):
        place = clip((value.lane[j] - axis.low) * axis.per_step, 1, top)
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


cdef inline void scatter(
    Node* nodes, Py_ssize_t copy, const Spline* at, const Node* lanes, Py_ssize_t layers
) noexcept nogil:
    """Add LANES × layers to nodes × layers. Odd lanes add to a `copy`, and need not wait."""
    cdef Node* near
    cdef Node price
    cdef float w0, w1, w2, w3
    cdef Py_ssize_t _layer
    cdef int j, k
    for j in range(LANES):
        near = nodes + (j & 1) * copy + at.first[j] * layers
        w0, w1, w2, w3 = at.weight[0][j], at.weight[1][j], at.weight[2][j], at.weight[3][j]
        for _layer in range(layers):
            for k in range(WIDTH):
                price.entry[k] = lanes.entry[k]
            add_times(near, w0, &price)
            add_times(near + layers, w1, &price)
            add_times(near + 2 * layers, w2, &price)
            add_times(near + 3 * layers, w3, &price)
            near += 1
            lanes += 1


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


cdef inline void read_tables(const Tables* tables, const Stretch* draws) noexcept nogil:
    """Set the draws' cumulants. A table serves all their rows while it is in the nearest cache."""
    cdef Spline lgd_factor, factor
    cdef Py_ssize_t table, row
    stand_still(&lgd_factor)
    memset(draws.cumulants, 0, draws.rows * LANES * sizeof(Node))
    for row in range(draws.rows):
        stand_still(&draws.mixing[row])
        if tables.mixing.count > 1:  # the last named factor drives the mixing variable
            locate(tables.mixing, draws.named + (row + 1) * tables.named - 1, &draws.mixing[row])
    for table in range(tables.count):
        for row in range(draws.rows):
            locate_table(tables, table, draws.named + row * tables.named, &lgd_factor, &factor)
            read_table(
                tables, table, &draws.mixing[row], &lgd_factor, &factor,
                draws.cumulants + row * LANES,
            )


cdef inline int layers_for(int events) noexcept nogil:
    """How many nodes' room the prices of these events take."""
    return (PRICED * events + WIDTH - 1) // WIDTH


cdef inline void price_tables(
    const Tables* tables, const Stretch* draws, const Node* lanes, int events, Node* nodes,
    float* prices,
) noexcept nogil:
    """Add the draws' prices, rows × LANES × layers, to prices, events × tables × PRICED × nodes.

    `nodes` is room for two copies of one table's nodes × layers.
    """
    cdef Spline lgd_factor, factor, line
    cdef const Spline* at = &factor
    cdef const float* sums = <const float*>nodes
    cdef float* out
    cdef Py_ssize_t table, row, node
    cdef int a, b, entry, layers = layers_for(events)
    cdef Py_ssize_t copy = layers * tables.nodes
    stand_still(&lgd_factor)
    for table in range(tables.count):
        memset(nodes, 0, 2 * copy * sizeof(Node))
        for row in range(draws.rows):
            locate_table(tables, table, draws.named + row * tables.named, &lgd_factor, &factor)
            for a in range(draws.mixing[row].taps):
                for b in range(lgd_factor.taps):
                    if tables.nodes > tables.factor.count:
                        on_line(tables, &draws.mixing[row], a, &lgd_factor, b, &factor, &line)
                        at = &line
                    if layers == 2:  # the usual case, for which the compiler unrolls the loop
                        scatter(nodes, copy, at, lanes + row * LANES * 2, 2)
                    else:
                        scatter(nodes, copy, at, lanes + row * LANES * layers, layers)
        for node in range(copy):
            add_times(nodes + node, 1, nodes + copy + node)
        for entry in range(PRICED * events):
            out = prices + tables.nodes * (
                (entry // PRICED * tables.count + table) * PRICED + entry % PRICED
            )
            for node in range(tables.nodes):
                out[node] += sums[node * layers * WIDTH + entry]
