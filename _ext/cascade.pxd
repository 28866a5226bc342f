# Cascades of distress over an interbank network; docs/contagion.md states each rule.

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

cdef enum:
    SOUND = -1  # the round of a bank that has not defaulted
    MOST_SWEEPS = 2000

cdef enum Rule:
    FIXED_RATE
    CLEARING  # of Rogers and Veraart; with alpha = beta = 1, of Eisenberg and Noe
    DEBTRANK

# Bank i has lent to bank j either lent[i] * borrowed[j] for i != j, or what the compressed
# columns hold: entries start[j] to start[j + 1] - 1 name the creditors and the amounts.
# The other fields are those of `Network` and `Rule` in network/links/rules.py.
cdef struct Network:
    Py_ssize_t count
    const double* lent
    const double* borrowed
    const int64_t* start
    const int32_t* creditor
    const double* amount
    Rule rule
    double loss_rate
    double alpha
    double beta
    const double* claims
    const double* liabilities
    const double* capital
    const double* reserve
    const double* slack

# Arrays by bank, apart from `fallen`.
cdef struct State:
    const double* own  # its own loss, less the capital that it can lose without failing
    double* excess  # the same with the contagion loss added
    int32_t* round  # 0 for a primary default
    int32_t* fallen  # the banks in order of default
    double* passed  # the share of its debts that its creditors have written off so far
    Py_ssize_t defaults
    int rounds
    bint settled


cdef inline double written_off(
    const Network* network, const State* state, Py_ssize_t j
) noexcept nogil:
    """The share of their claims on bank j that its creditors lose, as things stand."""
    cdef double unpaid = state.excess[j] - network.reserve[j], external, receipts
    if network.rule == FIXED_RATE:
        return network.loss_rate
    if network.rule == DEBTRANK:
        return 1 if unpaid >= 0 or network.capital[j] <= 0 else 1 + unpaid / network.capital[j]
    external = network.liabilities[j] - network.claims[j] - (state.own[j] - network.reserve[j])
    unpaid += min(external, 0.0)  # external assets stop at 0
    if unpaid <= network.slack[j]:
        return 0
    receipts = network.claims[j] - (state.excess[j] - state.own[j])
    unpaid += (1 - network.alpha) * max(external, 0.0) + (1 - network.beta) * receipts
    return unpaid / network.liabilities[j] if unpaid < network.liabilities[j] else 1


cdef inline bint pass_losses(const Network* network, State* state) noexcept nogil:
    """Charge creditors with what they have not yet written off; tell if that was much."""
    cdef double pool = 0, share, step
    cdef bint moved = False, from_all = network.rule == DEBTRANK
    cdef Py_ssize_t d, i, j
    cdef int64_t entry
    for d in range(network.count if from_all else state.defaults):
        j = d if from_all else state.fallen[d]
        share = max(written_off(network, state, j), state.passed[j])
        step, state.passed[j] = share - state.passed[j], share
        moved |= step > 1e-15 * share
        if network.lent != NULL:
            pool += step * network.borrowed[j]
            state.excess[j] -= network.lent[j] * (step * network.borrowed[j])
        elif step > 0:
            for entry in range(network.start[j], network.start[j + 1]):
                state.excess[network.creditor[entry]] += step * network.amount[entry]
    if pool > 0:
        for i in range(network.count):
            state.excess[i] += network.lent[i] * pool
    return moved


cdef inline bint find_defaults(const Network* network, State* state, int round) noexcept nogil:
    """Add the banks that have newly failed, and tell if there are any."""
    cdef Py_ssize_t i, before = state.defaults
    cdef int64_t failed = 0
    for i in range(network.count):
        failed += state.excess[i] > network.slack[i]
    if round and failed == before and network.rule == FIXED_RATE:
        return False
    for i in range(network.count):
        if state.excess[i] > network.slack[i] and state.round[i] == SOUND:
            state.round[i], state.fallen[state.defaults] = round, <int32_t>i
            state.defaults += 1
    return state.defaults > before


cdef inline void run_cascade(const Network* network, State* state) noexcept nogil:
    """Spread the `own` losses until no further bank fails and the write-offs have settled."""
    cdef int sweeps = 0
    memset(state.round, SOUND, network.count * sizeof(int32_t))  # -1 is all ones
    memset(state.passed, 0, network.count * sizeof(double))
    memcpy(state.excess, state.own, network.count * sizeof(double))
    state.defaults, state.rounds, state.settled = 0, 0, True
    find_defaults(network, state, 0)
    while pass_losses(network, state):
        if find_defaults(network, state, state.rounds + 1):
            state.rounds += 1
        elif network.rule == FIXED_RATE:
            break
        else:
            sweeps += 1
            if sweeps == MOST_SWEEPS:
                state.settled = False
                break
