# The passes of sampling.pyx over the tabulated banks: one fills the tables, and one hands the
# nodes' prices back. A row of LANES nodes takes the place of LANES draws.
from libc.string cimport memset

from lanes cimport LANES, normal_cdfs
from pool cimport (
    ORDERS, PARTS, TILE, Cumulants, Economy, Pool, bank_cumulants, default_cumulants, worth,
)


cdef class Tabulation(Workspace):
    """The groups of tabulated banks, and the cumulants of a tile of them on a row of nodes."""

    cdef const Py_ssize_t* first_bank  # by group
    cdef const Py_ssize_t* first_table
    cdef const float* weight  # tabulated banks × mixes
    cdef const Row* nodes  # (default factor, LGD factor, scale) × rows
    cdef Py_ssize_t rows, most_mixes
    cdef Cumulants* tile

    def __init__(self, model, layout):
        Workspace.__init__(self, model)
        self.first_bank = <const Py_ssize_t*>self.borrow(layout.first_bank, np.intp)
        self.first_table = <const Py_ssize_t*>self.borrow(layout.first_table, np.intp)
        self.weight = <const float*>self.borrow(layout.weight, np.float32)
        self.nodes = <const Row*>self.borrow(layout.nodes, np.float32)
        self.rows, self.most_mixes = layout.nodes.shape[1] // LANES, layout.weight.shape[1]
        self.tile = <Cumulants*>self.scratch(TILE * sizeof(Cumulants))

    cdef inline Economy economy_at(self, Py_ssize_t row) noexcept nogil:
        cdef Economy economy
        economy.sector, economy.factor = -1, self.nodes[row]
        economy.lgd_factor = self.nodes[self.rows + row]
        economy.scale = self.nodes[2 * self.rows + row]
        return economy

    cdef void blend(
        self, Py_ssize_t bank, Py_ssize_t mixes, const Row* prices, Row* out
    ) noexcept nogil:
        """Set a bank's prices on a row of nodes from its tables', mixes × PRICED × rows."""
        cdef const float* weights = self.weight + (bank - self.first_bank[0]) * self.most_mixes
        cdef Py_ssize_t mix
        cdef int j, k
        memset(out, 0, PRICED * sizeof(Row))
        for mix in range(mixes):
            for k in range(PRICED):
                for j in range(LANES):
                    out[k].lane[j] += weights[mix] * prices[(mix * PRICED + k) * self.rows].lane[j]

    cdef void evaluate(self, Py_ssize_t first, Py_ssize_t end, Py_ssize_t row) noexcept nogil:
        cdef const Pool* pool = &self.pool
        cdef Economy economy = self.economy_at(row)
        cdef float chances[TILE * LANES]
        cdef float threshold, slope
        cdef Py_ssize_t i
        cdef int j
        if not pool.is_plain:
            for i in range(first, end):
                bank_cumulants(pool, i, &economy, &self.tile[i - first])
            return
        for i in range(first, end):
            threshold = pool.threshold[i] * pool.sharpness[i]
            slope = pool.loading[i] * pool.sharpness[i]
            for j in range(LANES):
                chances[(i - first) * LANES + j] = (
                    threshold * economy.scale.lane[j] - slope * economy.factor.lane[j]
                )
        normal_cdfs(chances, (end - first) * LANES)
        for i in range(end - first):
            default_cumulants(chances + i * LANES, pool.level[first + i], &self.tile[i])

    cdef void add_tile(
        self, Py_ssize_t first, Py_ssize_t end, Py_ssize_t mix, double* sums
    ) noexcept nogil:
        """Add the tile's part in one of its tables to sums, ORDERS × nodes."""
        cdef const float* weights = self.weight + (first - self.first_bank[0]) * self.most_mixes
        cdef float total[LANES]
        cdef float weight
        cdef Py_ssize_t i
        cdef int j, k
        for k in range(ORDERS):
            for j in range(LANES):
                total[j] = 0
            for i in range(end - first):
                weight = weights[i * self.most_mixes + mix] * self.pool.copies[first + i]
                for j in range(LANES):
                    total[j] += weight * self.tile[i].order[k].lane[j]
            for j in range(LANES):
                sums[k * self.rows * LANES + j] += total[j]

    cdef void add_worth(
        self, Py_ssize_t first, Py_ssize_t end, Py_ssize_t mix, int lowest, const Row* prices,
        float* parts,
    ) noexcept nogil:
        """Add the tile's worth in one of its tables to parts, banks × PARTS.

        The prices, PRICED × rows, are those of the cumulants from the `lowest` on.
        """
        cdef const float* weights = self.weight + (first - self.first_bank[0]) * self.most_mixes
        cdef Row price[PRICED]
        cdef float part[PARTS]
        cdef float weight
        cdef Py_ssize_t i
        cdef int j, k
        for k in range(PRICED):
            price[k] = prices[k * self.rows]
        for i in range(end - first):
            weight = weights[i * self.most_mixes + mix]
            worth(&self.tile[i].order[lowest], price, part)
            for j in range(PARTS):
                parts[i * PARTS + j] += weight * part[j]


def tabulate(model, layout):
    """Return the banks' cumulants, summed as tables × ORDERS × nodes."""
    cdef Tabulation work = Tabulation(model, layout)
    cdef Py_ssize_t groups = len(layout.first_bank) - 1, group, first, end, row, table
    cdef double[:, :, ::1] sums = np.zeros((work.first_table[groups], ORDERS, work.rows * LANES))
    with nogil:
        for group in range(groups):
            first = work.first_bank[group]
            while first < work.first_bank[group + 1]:
                end = min(first + TILE, work.first_bank[group + 1])
                for row in range(work.rows):
                    work.evaluate(first, end, row)
                    for table in range(work.first_table[group], work.first_table[group + 1]):
                        work.add_tile(
                            first, end, table - work.first_table[group],
                            &sums[table, 0, row * LANES],
                        )
                first = end
    return sums.base


def hand_back(
    model, layout, const float[:, :, :, ::1] prices, bint ends_with_bias, float[:, ::1] out
):
    """Set the tabulated banks' columns of out from prices, figures × tables × PRICED × nodes.

    If the last figure is the bias, its prices begin a cumulant later.
    """
    cdef Tabulation work = Tabulation(model, layout)
    cdef const Py_ssize_t[::1] place = model.pool.place
    cdef Py_ssize_t groups = len(layout.first_bank) - 1, figures = prices.shape[0]
    cdef Py_ssize_t group, first, end, row, table, figure, i
    cdef float[:, :, ::1] parts = np.empty((figures, TILE, PARTS), np.float32)
    cdef const float* part
    # No draw in the tail comes near some rows of a table with several axes.
    cdef const unsigned char[::1] is_priced = np.ones(1, np.uint8) if work.rows == 1 else (
        np.asarray(prices).reshape(-1, work.rows, LANES).any(axis=(0, 2)).view(np.uint8)
    )
    with nogil:
        for group in range(groups):
            first = work.first_bank[group]
            while first < work.first_bank[group + 1]:
                end = min(first + TILE, work.first_bank[group + 1])
                for figure in range(figures):
                    memset(&parts[figure, 0, 0], 0, (end - first) * PARTS * sizeof(float))
                for row in range(work.rows):
                    if not is_priced[row]:
                        continue
                    work.evaluate(first, end, row)
                    for figure in range(figures):
                        for table in range(work.first_table[group], work.first_table[group + 1]):
                            work.add_worth(
                                first, end, table - work.first_table[group],
                                ends_with_bias and figure == figures - 1,
                                <const Row*>&prices[figure, table, 0, row * LANES],
                                &parts[figure, 0, 0],
                            )
                for figure in range(figures):
                    for i in range(first, end):
                        part = &parts[figure, i - first, 0]
                        out[figure, place[i]] = (part[0] + part[1] + (part[2] + part[3])) + (
                            part[4] + part[5] + (part[6] + part[7])
                        )
                first = end
