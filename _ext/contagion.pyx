"""SYMBOL's crises, and the cascade for given losses: Zedda, Pagano and Cannas (2012), section 3."""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

import numpy as np

from cascade cimport Network, Rule, State, run_cascade
from lanes cimport bits_of, madd, normal_cdf32, normal_from_bits
from streams cimport mix, subkey

cdef enum:
    TILE = 128


cdef class Cascade:
    """One network, and the memory to run cascades over it."""

    cdef const double[::1] lent, borrowed, amount
    cdef const double[:, ::1] banks
    cdef const int64_t[::1] start
    cdef const int32_t[::1] creditor
    cdef double[:, ::1] reals
    cdef int32_t[:, ::1] integers
    cdef Network network
    cdef State state

    def __init__(self, network):
        count, rule, columns = len(network.slack), network.rule, network.columns
        self.banks = np.array(
            [network.claims, network.liabilities, network.capital, network.reserve, network.slack]
        )
        self.network = Network(
            count, NULL, NULL, NULL, NULL, NULL, <Rule><int>network.kernel_rule, rule.loss_rate,
            rule.alpha, rule.beta, &self.banks[0, 0], &self.banks[1, 0], &self.banks[2, 0],
            &self.banks[3, 0], &self.banks[4, 0],
        )
        if columns is None:
            self.lent, self.borrowed = network.loans
            self.network.lent, self.network.borrowed = &self.lent[0], &self.borrowed[0]
        else:
            self.start, self.creditor, self.amount = columns
            self.network.start = &self.start[0]
            if self.amount.shape[0]:
                self.network.creditor, self.network.amount = &self.creditor[0], &self.amount[0]
        self.reals, self.integers = np.empty((2, count)), np.empty((2, count), np.int32)
        self.state = State(
            NULL, &self.reals[0, 0], &self.integers[0, 0], &self.integers[1, 0], &self.reals[1, 0],
            0, 0, True,
        )


def cascades(network, const double[:, ::1] own):
    """Run a cascade for each row of own losses less capital.

    Return rows × banks of the same with the contagion loss added, of each bank's round of default
    (-1 for none) and of the share of its debts written off; and whether each row settled.
    """
    cdef Cascade cascade = Cascade(network)
    cdef State* state = &cascade.state
    shape = own.shape[0], own.shape[1]
    cdef double[:, ::1] excess = np.empty(shape), passed = np.empty(shape)
    cdef int32_t[:, ::1] rounds = np.empty(shape, np.int32)
    cdef unsigned char[::1] settled = np.empty(own.shape[0], np.uint8)
    cdef Py_ssize_t row
    with nogil:
        for row in range(own.shape[0]):
            state.own, state.excess = &own[row, 0], &excess[row, 0]
            state.round, state.passed = &rounds[row, 0], &passed[row, 0]
            run_cascade(&cascade.network, state)
            settled[row] = state.settled
    return excess.base, rounds.base, passed.base, settled.base.view(bool)


cdef class Shocks:
    """The banks' credit losses. Arrays are padded to whole vectors with banks that never fail."""

    cdef const float[::1] loading, residual, fatal, offset, slope
    cdef const double[::1] scale, cushion
    cdef const int32_t[::1] sector
    cdef const uint32_t[::1] label
    cdef float[::1] shock, rate
    cdef uint32_t[::1] uniform
    cdef unsigned char[::1] finished
    cdef Py_ssize_t padded

    def __init__(self, banks):
        self.loading, self.residual, self.fatal = banks.loading, banks.residual, banks.fatal
        self.offset, self.slope, self.scale = banks.offset, banks.slope, banks.scale
        self.cushion, self.sector, self.label = banks.cushion, banks.sector, banks.label
        self.padded = len(banks.fatal)
        self.shock, self.rate = np.empty((2, self.padded), np.float32)
        self.uniform = np.empty(self.padded, np.uint32)
        self.finished = np.empty(self.padded // TILE + 1, np.uint8)

    cdef int draw(
        self, const float[:, ::1] factors, Py_ssize_t row, uint64_t key, Py_ssize_t chosen,
        float chosen_shock,
    ) noexcept nogil:
        """Draw a scenario far enough to count its primary defaults."""
        cdef float* shock = &self.shock[0]
        cdef float only = factors[row, 0]
        cdef Py_ssize_t i, tile, count = self.padded
        cdef int defaults = 0
        if factors.shape[1] == 1:
            for i in range(count):
                shock[i] = only
        else:
            for i in range(count):
                shock[i] = factors[row, self.sector[i]]
        for tile in range((count + TILE - 1) // TILE):
            self.finished[tile] = self.screen(tile, key) or (chosen >= 0 and chosen // TILE == tile)
            if self.finished[tile]:
                defaults += self.finish(tile)
        if chosen >= 0:
            defaults += shock[chosen] <= self.fatal[chosen]
            shock[chosen] = chosen_shock
        return defaults

    cdef bint screen(self, Py_ssize_t tile, uint64_t key) noexcept nogil:
        """Draw a tile's uniforms, and tell cheaply whether any of its banks could default.

        Most candidates are no crisis. Φ(-x) ≤ e**(-x²/2) / 2 bounds a bank's own shock by the log
        of its uniform, and the bits of a float bound that log.
        """
        cdef Py_ssize_t first = tile * TILE, i, count = min(<Py_ssize_t>TILE, self.padded - first)
        cdef const float* loading = &self.loading[first]
        cdef const float* residual = &self.residual[first]
        cdef const float* fatal = &self.fatal[first]
        cdef const float* factor = &self.shock[first]
        cdef const uint32_t* label = &self.label[first]
        cdef uint32_t* uniform = &self.uniform[first]
        cdef uint32_t low = <uint32_t>key, high = <uint32_t>(key >> 32), bits
        cdef float needed, square
        cdef int possible = 0
        for i in range(count):
            bits = mix(mix(low + label[i]) ^ high)
            square = <float><int32_t>bits_of(<float><int32_t>(~bits >> 1))
            square = madd(square, -1.3862944 / 8388608, 1.3862944 * 157 + 0.01)
            needed = fatal[i] - madd(loading[i], factor[i], 1e-3)
            possible += (needed <= <float>0.0) | (
                needed * needed <= residual[i] * residual[i] * square
            )
            uniform[i] = bits
        return possible > 0

    cdef int finish(self, Py_ssize_t tile) noexcept nogil:
        """Turn a tile's factors into its banks' shocks, and count their defaults."""
        cdef Py_ssize_t first = tile * TILE, i, count = min(<Py_ssize_t>TILE, self.padded - first)
        cdef const float* loading = &self.loading[first]
        cdef const float* residual = &self.residual[first]
        cdef const float* fatal = &self.fatal[first]
        cdef const uint32_t* uniform = &self.uniform[first]
        cdef float* shock = &self.shock[first]
        cdef int defaults = 0
        for i in range(count):
            shock[i] = loading[i] * shock[i] + residual[i] * normal_from_bits(uniform[i])
            defaults += shock[i] > fatal[i]
        return defaults

    cdef void shortfalls(self, double* out, const double* slack, Py_ssize_t count) noexcept nogil:
        """Set own loss less capital. The shock decides the sign, where rounding would differ."""
        cdef const float* shock = &self.shock[0]
        cdef const float* fatal = &self.fatal[0]
        cdef const float* offset = &self.offset[0]
        cdef const float* slope = &self.slope[0]
        cdef const double* scale = &self.scale[0]
        cdef const double* cushion = &self.cushion[0]
        cdef float* rate = &self.rate[0]
        cdef double shortfall, least
        cdef Py_ssize_t i, padded = self.padded
        for i in range((padded + TILE - 1) // TILE):
            if not self.finished[i]:
                self.finish(i)
        for i in range(padded):
            rate[i] = normal_cdf32(offset[i] + slope[i] * shock[i])
        for i in range(count):
            shortfall, least = scale[i] * rate[i] - cushion[i], 2 * slack[i]
            out[i] = max(shortfall, least) if shock[i] > fatal[i] else min(shortfall, 0.0)


def crises(
    banks, network, const float[:, ::1] factors, const Py_ssize_t[::1] chosen,
    const float[::1] chosen_shock, uint64_t key, Py_ssize_t wanted,
):
    """Go through candidate scenarios until `wanted` are crises, or they or the room run out.

    `factors` is candidates × sectors. Where a bank is chosen to default, a candidate with k
    primary defaults could have come from k choices, so it is kept with probability 1 / k.

    Return the candidates used; the sum of their chances of being kept; for each crisis its
    defaults, its rounds, and whether it settled; and for each default the bank, and the excess
    loss before and after contagion.
    """
    cdef Shocks shocks = Shocks(banks)
    cdef Cascade cascade = Cascade(network)
    cdef State* state = &cascade.state
    cdef Py_ssize_t count = cascade.network.count, room = 4 * (wanted + count) + 65536
    cdef int32_t[:, ::1] summary = np.empty((wanted, 3), np.int32)
    cdef int32_t[::1] bank = np.empty(room, np.int32)
    cdef double[:, ::1] excess = np.empty((room, 2))
    cdef double[::1] own = np.empty(count)
    cdef Py_ssize_t used = 0, found = 0, filled = 0, i, d
    cdef double chances = 0, chance
    cdef uint64_t own_key
    cdef int defaults
    with nogil:
        while used < factors.shape[0] and found < wanted and filled + count <= room:
            own_key = subkey(key, used)
            defaults = shocks.draw(factors, used, own_key, chosen[used], chosen_shock[used])
            chance = 0 if not defaults else 1 if chosen[used] < 0 else 1.0 / defaults
            chances, used = chances + chance, used + 1
            if (subkey(own_key, 0) >> 11) >= chance * 9007199254740992.0:
                continue
            shocks.shortfalls(&own[0], cascade.network.slack, count)
            state.own = &own[0]
            run_cascade(&cascade.network, state)
            for d in range(state.defaults):
                i = bank[filled] = state.fallen[d]
                excess[filled, 0] = max(own[i], 0.0)
                excess[filled, 1] = max(state.excess[i], own[i])
                filled += 1
            summary[found, 0], summary[found, 1] = <int32_t>state.defaults, state.rounds
            summary[found, 2] = state.settled
            found += 1
    fallen, losses = bank.base[:filled].copy(), excess.base[:filled].copy()
    return used, chances, summary.base[:found], fallen, losses
