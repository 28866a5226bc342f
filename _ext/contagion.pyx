"""SYMBOL's crises, and the cascade for given losses: Zedda, Pagano and Cannas (2012), section 3."""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

import numpy as np

from cascade cimport Network, Rule, State, run_cascade
from lanes cimport LANES, ZERO, bits_of, madd, normal_cdf32, normal_from_bits
from streams cimport fold, stir, subkey

cdef enum:
    GROUP = 8  # singles in a vector, to which the suspects are padded
    FEW_SUSPECTS = 16  # banks to a suspect; with fewer, a second cascade is too likely
    STRETCH = 16  # words of marks, after which a candidate with too many defaults is given up
    COUNTED = 4  # defaults that are always counted, since few are cheap and have most weight

# Read as an integer, a float's bits are nearly linear in its logarithm.
cdef extern from *:
    const double BITS_PER_E "(8388608 / 0.69314718056)"
    const double BITS_OF_HALF "(157.0 * 8388608)"  # of 2**30, which is half of a uniform's range

cdef uint32_t BIT[LANES]
BIT[:] = [1 << place for place in range(LANES)]


cdef inline uint32_t uniform_of(uint32_t label, uint64_t key) noexcept nogil:
    """Two rounds of `mix`, each with half of the key. The folds between them cancel."""
    return fold(stir(stir(fold(<uint32_t>key + label)) ^ fold(<uint32_t>(key >> 32))))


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


cdef class Excerpt(Cascade):
    """Some banks of a network of proportional loans, without the others."""

    cdef double[:, ::1] copies
    cdef double[::1] excess
    cdef Network whole

    def __init__(self, network):
        super().__init__(network)
        self.whole, self.copies = self.network, np.empty((8, self.network.count))
        self.network.lent, self.network.borrowed = &self.copies[0, 0], &self.copies[1, 0]
        self.network.claims, self.network.liabilities = &self.copies[2, 0], &self.copies[3, 0]
        self.network.capital, self.network.reserve = &self.copies[4, 0], &self.copies[5, 0]
        self.network.slack, self.state.own = &self.copies[6, 0], &self.copies[7, 0]
        self.excess = np.empty(self.network.count)
        self.state.excess = &self.excess[0]

    cdef double run(self, const int32_t* banks, Py_ssize_t count, const double* own) noexcept nogil:
        """Run the cascade among these banks, and return a creditor's loss for each unit `lent`."""
        cdef const Network* whole = &self.whole
        cdef double pool = 0
        cdef Py_ssize_t i, k, d
        for k in range(count):
            i = banks[k]
            self.copies[0, k], self.copies[1, k] = whole.lent[i], whole.borrowed[i]
            self.copies[2, k], self.copies[3, k] = whole.claims[i], whole.liabilities[i]
            self.copies[4, k], self.copies[5, k] = whole.capital[i], whole.reserve[i]
            self.copies[6, k], self.copies[7, k] = whole.slack[i], own[i]
        self.network.count = count
        run_cascade(&self.network, &self.state)
        for d in range(self.state.defaults):
            k = self.state.fallen[d]
            pool += self.state.passed[k] * self.network.borrowed[k]
        return pool

    cdef void report(self, const int32_t* banks, State* whole) noexcept nogil:
        """Enter the defaults, and their losses, into the state of the whole network."""
        cdef const State* state = &self.state
        cdef Py_ssize_t d
        for d in range(state.defaults):
            whole.fallen[d] = banks[state.fallen[d]]
            whole.excess[whole.fallen[d]] = state.excess[state.fallen[d]]
        whole.defaults, whole.rounds, whole.settled = state.defaults, state.rounds, state.settled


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
    cdef const float[::1] distance, pull
    cdef uint64_t key  # of the scenario
    cdef const float* factors  # of the scenario, by sector
    cdef float[::1] factor, shock, rate  # by bank
    cdef uint32_t[::1] marks  # of the suspects: a bit for each bank, and LANES to a word
    cdef uint32_t[::1] unlisted, unlisted_word  # marks that are not yet in the list, and where
    cdef int32_t[::1] suspect
    cdef float[::1] suspect_shock  # by suspect
    cdef uint32_t[::1] suspect_label
    cdef Py_ssize_t padded, suspects
    cdef Excerpt excerpt  # if the loans are proportional
    cdef double safe_pool  # the loss for each unit lent that any bank but a suspect survives

    def __init__(self, banks, network):
        self.loading, self.residual, self.fatal = banks.loading, banks.residual, banks.fatal
        self.offset, self.slope, self.scale = banks.offset, banks.slope, banks.scale
        self.cushion, self.sector, self.label = banks.cushion, banks.sector, banks.label
        self.cleared, self.padded = banks.cleared, len(banks.fatal)
        self.distance, self.pull = banks.distance, banks.pull
        self.factor, self.shock, self.rate = np.empty((3, self.padded), np.float32)
        self.suspect_shock = np.empty(self.padded + GROUP, np.float32)
        self.suspect_label = np.zeros(self.padded, np.uint32)
        self.marks, self.unlisted, self.unlisted_word = np.empty((3, self.padded // LANES), "u4")
        self.suspect = np.empty(self.padded, np.int32)
        if network.columns is None:
            lent, room = network.loans[0], network.slack - banks.cleared
            self.excerpt = Excerpt(network)
            self.safe_pool = (1 - 1e-9) * np.min(room[lent > 0] / lent[lent > 0], initial=np.inf)

    cdef int draw(
        self, const float[:, ::1] factors, Py_ssize_t row, uint64_t key, Py_ssize_t chosen,
        float chosen_shock, double most,
    ) noexcept nogil:
        """Draw a scenario far enough to count its primary defaults, or to find over `most`."""
        cdef Py_ssize_t first = 0, end, listed, words = self.padded // LANES
        cdef Py_ssize_t stride = LANES if factors.shape[1] > 1 else 0
        cdef int defaults = 0
        self.key, self.factors, self.suspects = key, &factors[row, 0], 0
        self.hand_out_factors(self.padded if stride else LANES)
        while first < words and defaults <= most:
            end, listed = min(first + STRETCH, words), self.suspects
            self.screen(first, end, stride)
            if first * LANES <= chosen < end * LANES:
                self.marks[chosen // LANES] |= 1U << (chosen % LANES)
            self.list_suspects(first, end)
            defaults += self.draw_suspects(listed, chosen, chosen_shock)
            first = end
        return defaults

    cdef int draw_suspects(
        self, Py_ssize_t first, Py_ssize_t chosen, float chosen_shock
    ) noexcept nogil:
        """Draw the shocks of the suspects from `first` on, and count the fatal ones."""
        cdef const int32_t* suspect = &self.suspect[0] + first
        cdef float* shock = &self.suspect_shock[first]
        cdef uint32_t* label = &self.suspect_label[0]
        cdef Py_ssize_t i, k, count = self.suspects - first
        cdef uint64_t key = self.key
        cdef int defaults = 0
        for k in range(count):
            label[k] = self.label[suspect[k]]
        for k in range((count + GROUP - 1) // GROUP * GROUP):
            shock[k] = normal_from_bits(uniform_of(label[k], key))
        for k in range(count):
            i = suspect[k]
            shock[k] = self.loading[i] * self.factors[self.sector[i]] + self.residual[i] * shock[k]
            if i == chosen:
                shock[k] = chosen_shock
            defaults += shock[k] > self.fatal[i]
        return defaults

    cdef void hand_out_factors(self, Py_ssize_t count) noexcept nogil:
        cdef float* factor = &self.factor[0]
        cdef const float* factors = self.factors
        cdef const int32_t* sector = &self.sector[0]
        cdef Py_ssize_t i
        for i in range(count):
            factor[i] = factors[sector[i]]

    cdef void screen(self, Py_ssize_t first, Py_ssize_t end, Py_ssize_t stride) noexcept nogil:
        """Mark, in these words, the banks whose shock could be within the margin of fatal.

        -log(2 Φ(-x)) ≥ 0.72 x + 0.4 x² bounds a bank's own shock by the log of its uniform, and
        the bits of a float bound that log. With a `stride` of 0, all have the first banks' factor.
        """
        cdef const float* distance = &self.distance[0]
        cdef const float* pull = &self.pull[0]
        cdef const uint32_t* label = &self.label[0]
        cdef const float* factor
        cdef uint64_t key = self.key
        cdef uint32_t marks
        cdef float needed, bits, most_bits
        cdef Py_ssize_t i, j, word
        for word in range(first, end):
            marks, factor = 0, &self.factor[word * stride]
            for j in range(LANES):
                i = word * LANES + j
                bits = <float><int32_t>bits_of(<float><int32_t>(~uniform_of(label[i], key) >> 1))
                needed = distance[i] - pull[i] * factor[j]
                most_bits = madd(needed, -0.4 * BITS_PER_E, -0.72 * BITS_PER_E)
                most_bits = madd(needed, most_bits, BITS_OF_HALF + 0.005 * BITS_PER_E)
                marks |= BIT[j] & (0U - ((needed <= ZERO) | (bits <= most_bits)))
            self.marks[word] = marks

    cdef bint is_suspect(self, Py_ssize_t bank) noexcept nogil:
        return self.marks[bank // LANES] >> (bank % LANES) & 1

    cdef void list_suspects(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        """Add the banks that these words mark to the list.

        A sweep takes one from each word that has any left, so no branch depends on the marks.
        """
        cdef int32_t* suspect = &self.suspect[0]
        cdef uint32_t* unlisted = &self.unlisted[0]
        cdef uint32_t* word = &self.unlisted_word[0]
        cdef Py_ssize_t k, words, left = 0, count = self.suspects
        cdef uint32_t marks, lowest
        for k in range(first, end):
            marks = self.marks[k]
            unlisted[left], word[left] = marks, <uint32_t>k
            left += marks != 0
        while left:
            words, left = left, 0
            for k in range(words):
                marks = unlisted[k]
                lowest = marks & (0U - marks)  # whose exponent, as a float, is its place
                suspect[count + k] = word[k] * LANES + (bits_of(<float>lowest) >> 23) - 127
                unlisted[left], word[left] = marks ^ lowest, word[k]
                left += marks != lowest
            count += words
        self.suspects = count

    cdef void draw_others(self, double* out, Py_ssize_t count) noexcept nogil:
        """Set own loss less capital, as it is for the banks that are no suspects."""
        cdef const float* loading = &self.loading[0]
        cdef const float* residual = &self.residual[0]
        cdef const float* factor = &self.factor[0]
        cdef const uint32_t* label = &self.label[0]
        cdef const float* offset = &self.offset[0]
        cdef const float* slope = &self.slope[0]
        cdef const double* scale = &self.scale[0]
        cdef const double* cushion = &self.cushion[0]
        cdef float* shock = &self.shock[0]
        cdef float* rate = &self.rate[0]
        cdef Py_ssize_t i, padded = self.padded
        cdef uint64_t key = self.key
        self.hand_out_factors(padded)
        for i in range(padded):
            shock[i] = normal_from_bits(uniform_of(label[i], key))
            shock[i] = loading[i] * factor[i] + residual[i] * shock[i]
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
        if network.rule != Rule.DEBTRANK and self.excerpt is not None:
            self.set_suspects(own, network.slack)
            if self.excerpt.run(&self.suspect[0], self.suspects, own) <= self.safe_pool:
                self.excerpt.report(&self.suspect[0], state)
                return
        elif network.rule != Rule.DEBTRANK and self.suspects * FEW_SUSPECTS < network.count:
            memcpy(own, &self.cleared[0], network.count * sizeof(double))
            self.set_suspects(own, network.slack)
            run_cascade(network, state)
            for d in range(state.defaults):
                suspects += self.is_suspect(state.fallen[d])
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
    primary defaults could have come from k choices, so it is kept with probability 1 / k. Among
    many banks it is given up as soon as k is too large. So beyond COUNTED defaults, its chance
    is taken as 1 if it is kept and 0 if not, which has the same mean.

    Return the candidates used; the sum of their chances of being kept; for each crisis its
    defaults, its rounds, and whether it settled; and for each default the bank, and the excess
    loss before and after contagion.
    """
    cdef Shocks shocks = Shocks(banks, network)
    cdef Cascade cascade = Cascade(network)
    cdef State* state = &cascade.state
    cdef Py_ssize_t count = cascade.network.count, room = 4 * (wanted + count) + 65536
    cdef int32_t[:, ::1] summary = np.empty((wanted, 3), np.int32)
    cdef int32_t[::1] bank = np.empty(room, np.int32)
    cdef double[:, ::1] excess = np.empty((room, 2))
    cdef double[::1] own = np.empty(count)
    cdef Py_ssize_t used = 0, found = 0, filled = 0, i, d
    cdef double chances = 0, chance, luck, most
    cdef double counted = COUNTED if count > STRETCH * LANES else count
    cdef uint64_t own_key
    cdef int defaults
    cdef bint is_kept
    with nogil:
        while used < factors.shape[0] and found < wanted and filled + count <= room:
            own_key = subkey(key, used)
            luck = ((subkey(own_key, 0) >> 12) + 0.5) / 4503599627370496.0  # uniform, on 52 bits
            most = count if chosen[used] < 0 else 1 / luck  # defaults with which it is kept
            defaults = shocks.draw(
                factors, used, own_key, chosen[used], chosen_shock[used], max(most, counted)
            )
            is_kept = 0 < defaults <= most
            chance = 1.0 / defaults if chosen[used] >= 0 and 0 < defaults <= counted else is_kept
            chances, used = chances + chance, used + 1
            if not is_kept:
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
