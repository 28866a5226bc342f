"""SYMBOL's crises, and the cascade for given losses: Zedda, Pagano and Cannas (2012), section 3."""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

import numpy as np

from cascade cimport Network, Rule, State, run_cascade
from lanes cimport bits_of, madd, normal_cdf32, normal_from_bits
from streams cimport mix, subkey

cdef enum:
    GROUP = 8  # banks whose marks fill one word
    FEW_SUSPECTS = 16  # banks to a suspect; with fewer, a second cascade is too likely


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
    """The banks' credit losses. Arrays are padded to whole vectors with banks that never fail.

    Few banks come near default in a scenario. A cheap screen finds these suspects, and the others'
    shocks are worked out only if contagion may topple one of them.
    """

    cdef const float[::1] loading, residual, fatal, offset, slope
    cdef const double[::1] scale, cushion, cleared
    cdef const int32_t[::1] sector
    cdef const uint32_t[::1] label
    cdef float margin
    cdef float[::1] factor, shock, rate  # by bank
    cdef uint32_t[::1] uniform
    cdef unsigned char[::1] is_suspect
    cdef int32_t[::1] suspect
    cdef float[::1] suspect_shock  # by suspect
    cdef uint32_t[::1] suspect_uniform
    cdef Py_ssize_t padded, suspects

    def __init__(self, banks):
        self.loading, self.residual, self.fatal = banks.loading, banks.residual, banks.fatal
        self.offset, self.slope, self.scale = banks.offset, banks.slope, banks.scale
        self.cushion, self.sector, self.label = banks.cushion, banks.sector, banks.label
        self.cleared, self.margin, self.padded = banks.cleared, banks.margin, len(banks.fatal)
        self.factor, self.shock, self.rate, self.suspect_shock = np.empty((4, self.padded), "f4")
        self.uniform, self.suspect_uniform = np.zeros((2, self.padded), np.uint32)
        self.is_suspect = np.empty(self.padded, np.uint8)
        self.suspect = np.empty(self.padded + 1, np.int32)

    cdef int draw(
        self, const float[:, ::1] factors, Py_ssize_t row, uint64_t key, Py_ssize_t chosen,
        float chosen_shock,
    ) noexcept nogil:
        """Draw a scenario far enough to count its primary defaults."""
        cdef float* factor = &self.factor[0]
        cdef float* shock = &self.suspect_shock[0]
        cdef uint32_t* uniform = &self.suspect_uniform[0]
        cdef float only = factors[row, 0]
        cdef Py_ssize_t i, k, count = self.padded
        cdef int defaults = 0
        if factors.shape[1] == 1:
            for i in range(count):
                factor[i] = only
        else:
            for i in range(count):
                factor[i] = factors[row, self.sector[i]]
        self.screen(key)
        if chosen >= 0:
            self.is_suspect[chosen] = True
        count = self.list_suspects()
        for k in range(count):
            uniform[k] = self.uniform[self.suspect[k]]
        for k in range((count + GROUP - 1) // GROUP * GROUP):
            shock[k] = normal_from_bits(uniform[k])
        for k in range(count):
            i = self.suspect[k]
            shock[k] = self.loading[i] * factor[i] + self.residual[i] * shock[k]
            if i == chosen:
                shock[k] = chosen_shock
            defaults += shock[k] > self.fatal[i]
        return defaults

    cdef void screen(self, uint64_t key) noexcept nogil:
        """Draw the uniforms, and mark the banks whose shock could be within the margin of fatal.

        Φ(-x) ≤ e**(-x²/2) / 2 bounds a bank's own shock by the log of its uniform, and the bits of
        a float bound that log.
        """
        cdef const float* loading = &self.loading[0]
        cdef const float* residual = &self.residual[0]
        cdef const float* fatal = &self.fatal[0]
        cdef const float* factor = &self.factor[0]
        cdef const uint32_t* label = &self.label[0]
        cdef uint32_t* uniform = &self.uniform[0]
        cdef unsigned char* is_suspect = &self.is_suspect[0]
        cdef uint32_t low = <uint32_t>key, high = <uint32_t>(key >> 32)
        cdef float needed, square, margin = self.margin + <float>1e-3  # which covers rounding
        cdef Py_ssize_t i, count = self.padded
        for i in range(count):
            uniform[i] = mix(mix(low + label[i]) ^ high)
        for i in range(count):
            square = <float><int32_t>bits_of(<float><int32_t>(~uniform[i] >> 1))
            square = madd(square, -1.3862944 / 8388608, 1.3862944 * 157 + 0.01)
            needed = fatal[i] - madd(loading[i], factor[i], margin)
            is_suspect[i] = (needed <= <float>0.0) | (
                needed * needed <= residual[i] * residual[i] * square
            )

    cdef Py_ssize_t list_suspects(self) noexcept nogil:
        """List the marked banks, and return their number."""
        cdef const unsigned char* is_suspect = &self.is_suspect[0]
        cdef int32_t* suspect = &self.suspect[0]
        cdef Py_ssize_t group, i, count = 0
        cdef uint64_t marks = 0
        for group in range(self.padded // GROUP):
            memcpy(&marks, is_suspect + group * GROUP, GROUP)
            if marks:
                for i in range(group * GROUP, (group + 1) * GROUP):
                    suspect[count] = <int32_t>i
                    count += is_suspect[i]
        self.suspects = count
        return count

    cdef void draw_others(self, double* out, Py_ssize_t count) noexcept nogil:
        """Set own loss less capital, as it is for the banks that are no suspects."""
        cdef const float* loading = &self.loading[0]
        cdef const float* residual = &self.residual[0]
        cdef const float* factor = &self.factor[0]
        cdef const uint32_t* uniform = &self.uniform[0]
        cdef const float* offset = &self.offset[0]
        cdef const float* slope = &self.slope[0]
        cdef const double* scale = &self.scale[0]
        cdef const double* cushion = &self.cushion[0]
        cdef float* shock = &self.shock[0]
        cdef float* rate = &self.rate[0]
        cdef Py_ssize_t i, padded = self.padded
        for i in range(padded):
            shock[i] = loading[i] * factor[i] + residual[i] * normal_from_bits(uniform[i])
        for i in range(padded):
            rate[i] = normal_cdf32(offset[i] + slope[i] * shock[i])
        for i in range(count):
            out[i] = min(scale[i] * rate[i] - cushion[i], 0.0)

    cdef void set_suspects(self, double* out, const double* slack) noexcept nogil:
        """Set their own loss less capital. The shock decides the sign, where rounding would not."""
        cdef const float* shock = &self.suspect_shock[0]
        cdef float* rate = &self.rate[0]
        cdef double shortfall
        cdef Py_ssize_t i, k, count = self.suspects
        for k in range(count):
            rate[k] = self.offset[self.suspect[k]] + self.slope[self.suspect[k]] * shock[k]
        for k in range(count):
            rate[k] = normal_cdf32(rate[k])
        for k in range(count):
            i = self.suspect[k]
            shortfall = self.scale[i] * rate[k] - self.cushion[i]
            out[i] = max(shortfall, 2 * slack[i]) if shock[k] > self.fatal[i] else min(shortfall, 0)

    cdef void spread(self, Cascade cascade, double* own) noexcept nogil:
        """Run the scenario's cascade.

        A bank that stands passes nothing on, except under DebtRank. So if only suspects fail with
        all other banks at their worst, the others' true losses change nothing.
        """
        cdef const Network* network = &cascade.network
        cdef State* state = &cascade.state
        cdef Py_ssize_t d, suspects = 0
        state.own = own
        if network.rule != Rule.DEBTRANK and self.suspects * FEW_SUSPECTS < network.count:
            memcpy(own, &self.cleared[0], network.count * sizeof(double))
            self.set_suspects(own, network.slack)
            run_cascade(network, state)
            for d in range(state.defaults):
                suspects += self.is_suspect[state.fallen[d]]
            if suspects == state.defaults:
                return
        self.draw_others(own, network.count)
        self.set_suspects(own, network.slack)
        run_cascade(network, state)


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
            shocks.spread(cascade, &own[0])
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
