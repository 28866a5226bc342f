"""A Markov chain over networks with given row and column sums: Gandy and Veraart (2017).

Each link exists with one probability, and then has an exponential size. A step takes a cycle of
entries, and adds one amount to every other entry and takes it off the rest, which keeps all sums.
The sizes add up to a constant, so the amount is uniform, but for atoms where an entry reaches 0.

The paper picks its cycles blindly, and in a sparse network hardly any of those can move. So half
of the steps here follow three existing links, and a Metropolis-Hastings test corrects for that
choice. A quarter pick banks by their size, since a cycle moves no more than its smallest loan.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint64_t

import numpy as np

from streams cimport subkey

cdef enum:
    BY_ROW
    BY_COLUMN
    TICKETS = 4096  # that are shared out among the banks by size


@cython.final
cdef class Network:
    """The loans, with the links that may move listed by row and by column."""

    cdef double[:, ::1] loans
    cdef const unsigned char[:, ::1] fixed
    cdef int32_t[:, ::1] degree  # side × bank
    cdef int32_t[:, :, ::1] partner  # side × bank × place in its list
    cdef int32_t[:, :, ::1] place  # side × bank × partner
    cdef int32_t[:, ::1] cycle  # side × position; all banks, with the cycle's in front
    cdef int32_t[:, ::1] holder  # side × ticket
    cdef int size
    cdef double atom
    cdef uint64_t key, draws

    cdef inline double uniform(self) noexcept nogil:
        self.draws += 1
        return (subkey(self.key, self.draws) >> 11) / 9007199254740992.0

    cdef inline int other_partner(self, int side, int bank, int but) noexcept nogil:
        """Draw one of a bank's partners other than `but`."""
        cdef int k = <int>(self.uniform() * (self.degree[side, bank] - 1))
        return self.partner[side, bank, k + (k >= self.place[side, bank, but])]

    cdef inline void enter(self, int side, int bank, int other, bint exists) noexcept nogil:
        """Add a partner to a bank's list, or strike it out."""
        cdef int k = self.degree[side, bank] if exists else self.place[side, bank, other]
        self.degree[side, bank] += 1 if exists else -1
        if not exists:
            other = self.partner[side, bank, self.degree[side, bank]]
        self.partner[side, bank, k], self.place[side, bank, other] = other, k

    cdef inline void add(self, int row, int column, double amount) noexcept nogil:
        cdef bint existed = self.loans[row, column] > 0
        self.loans[row, column] += amount
        if existed != (self.loans[row, column] > 0):
            self.enter(BY_ROW, row, column, not existed)
            self.enter(BY_COLUMN, column, row, not existed)

    cdef inline void move(self, int* rows, int* columns, int count, double amount) noexcept nogil:
        cdef int k
        for k in range(count):
            self.add(rows[k], columns[k], amount)
            self.add(rows[k], columns[(k + 1) % count], -amount)

    cdef inline double proposed(self, int* rows, int* columns, int count) noexcept nogil:
        """Draw the amount for a cycle, given all other entries."""
        cdef double down = INFINITY, up = INFINITY, rising, falling
        cdef int k, after, absent = 0
        for k in range(count):
            after = columns[(k + 1) % count]
            if self.fixed[rows[k], columns[k]] or self.fixed[rows[k], after]:
                return 0
            rising, falling = self.loans[rows[k], columns[k]], self.loans[rows[k], after]
            down, up = min(down, rising), min(up, falling)
            absent += (rising == 0) + (falling == 0)
        if absent > 1:  # two links that appear at once would be equal, which has probability 0
            return 0
        return min(max(self.uniform() * (down + up + 2 * self.atom) - down - self.atom, -down), up)

    cdef inline void blind_step(self) noexcept nogil:
        """Take the paper's step, in which each longer cycle is rarer by half."""
        cdef int count = 2, side, k, other
        cdef int* chosen[2]
        while count < self.size and self.uniform() < 0.5:
            count += 1
        for side in range(2):
            chosen[side] = <int*>&self.cycle[side, 0]
            for k in range(count):
                other = k + <int>(self.uniform() * (self.size - k))
                chosen[side][k], chosen[side][other] = chosen[side][other], chosen[side][k]
        self.move(chosen[0], chosen[1], count, self.proposed(chosen[0], chosen[1], count))

    cdef inline void weighted_step(self) noexcept nogil:
        """Take the square of two lenders and two borrowers, each drawn by its total."""
        cdef int rows[2]
        cdef int columns[2]
        cdef int k
        for k in range(2):
            rows[k] = self.holder[<int>BY_ROW, <int>(self.uniform() * <int>TICKETS)]
            columns[k] = self.holder[<int>BY_COLUMN, <int>(self.uniform() * <int>TICKETS)]
        if rows[0] != rows[1] and columns[0] != columns[1]:
            self.move(rows, columns, 2, self.proposed(rows, columns, 2))

    cdef inline double chance(self, int* rows, int* columns, double amount) noexcept nogil:
        """Return how likely `guided_step` is to pick this square after a move, up to a constant."""
        cdef int exists[2][2]
        cdef int gained[2][2]
        cdef int r, c, across, along
        cdef double total = 0, loan
        for r in range(2):
            for c in range(2):
                loan = self.loans[rows[r], columns[c]]
                exists[r][c] = loan + (amount if r == c else -amount) > 0
                gained[r][c] = exists[r][c] - (loan > 0)
        for r in range(2):
            for c in range(2):
                if exists[r][c] and exists[r][1 - c] and exists[1 - r][c]:
                    across = self.degree[<int>BY_ROW, rows[r]] + gained[r][0] + gained[r][1]
                    along = self.degree[<int>BY_COLUMN, columns[c]] + gained[0][c] + gained[1][c]
                    total += 1.0 / (<double>across * (across - 1) * (along - 1))
        return total

    cdef inline void guided_step(self) noexcept nogil:
        """Take the square of a lender, two of its borrowers, and another lender to the first."""
        cdef int rows[2]
        cdef int columns[2]
        cdef int links
        cdef double amount
        rows[0] = <int>(self.uniform() * self.size)
        links = self.degree[<int>BY_ROW, rows[0]]
        if links < 2:
            return
        columns[0] = self.partner[<int>BY_ROW, rows[0], <int>(self.uniform() * links)]
        if self.degree[<int>BY_COLUMN, columns[0]] < 2:
            return
        columns[1] = self.other_partner(BY_ROW, rows[0], columns[0])
        rows[1] = self.other_partner(BY_COLUMN, columns[0], rows[0])
        amount = self.proposed(rows, columns, 2)
        if amount and (
            self.uniform() * self.chance(rows, columns, 0) < self.chance(rows, columns, amount)
        ):
            self.move(rows, columns, 2, amount)


def walk(
    double[:, ::1] loans, const unsigned char[:, ::1] fixed, double atom, Py_ssize_t steps,
    uint64_t key,
):
    """Take so many steps, in place. `atom` is the weight of a link's absence, as an amount.

    No two of the loans that may move should be equal, unless they are 0.
    """
    cdef Network own = Network()
    cdef int size = <int>loans.shape[0], row, column
    cdef Py_ssize_t step
    own.loans, own.fixed, own.size, own.atom, own.key = loans, fixed, size, atom, key
    own.degree = np.zeros((2, size), np.int32)
    own.partner, own.place = np.zeros((2, 2, size, size), np.int32)
    own.cycle = np.tile(np.arange(size, dtype=np.int32), (2, 1))
    ends = np.cumsum([np.sum(loans, axis=1), np.sum(loans, axis=0)], axis=1)
    tickets = (np.arange(TICKETS) + 0.5) / TICKETS
    own.holder = np.array([np.searchsorted(end, tickets * end.max()) for end in ends], np.int32)
    with nogil:
        for row in range(size):
            for column in range(size):
                if loans[row, column] > 0 and not fixed[row, column]:
                    own.enter(BY_ROW, row, column, True)
                    own.enter(BY_COLUMN, column, row, True)
        for step in range(steps):
            if step % 2:
                own.guided_step()
            elif step % 4:
                own.weighted_step()
            else:
                own.blind_step()
