# Default cascades over an interbank network.

from libc.stdint cimport int32_t, int64_t

cdef enum:
    SOUND = -1  # the round of a bank that has not defaulted
    MOST_SWEEPS = 2000

# Bank i has lent to bank j either lent[i] * borrowed[j] for i != j, or what the compressed
# columns hold: entries start[j] to start[j + 1] - 1 name the creditors and the amounts.
cdef struct Network:
    Py_ssize_t count
    const double* lent
    const double* borrowed
    const int64_t* start
    const int32_t* creditor
    const double* amount
    # A defaulted bank's creditors lose the share loss_rate of their claims. Under Eisenberg and
    # Noe's clearing, they lose its negative equity over these liabilities instead, up to everything.
    double loss_rate
    const double* liabilities
    const double* reserve  # the capital that a bank still has when it fails
    const double* slack  # a loss within rounding of the capital does not exceed it

cdef struct State:
    double* excess  # in: own loss less capital; out: with the contagion loss added
    int32_t* round  # 0 for a primary default
    int32_t* fallen  # the banks in order of default
    double* passed  # the share of its debts that each of them has passed on so far
    Py_ssize_t defaults
    int rounds
    bint settled


cdef inline bint pass_losses(const Network* network, State* state) noexcept nogil:
    """Charge creditors with what defaulted banks have not yet passed on; tell if that was much."""
    cdef double pool = 0, share, step, unpaid
    cdef bint moved = False
    cdef Py_ssize_t d, i, j
    cdef int64_t entry
    for d in range(state.defaults):
        j, share = state.fallen[d], network.loss_rate
        if network.liabilities != NULL:
            share, unpaid = 1, state.excess[j] - network.reserve[j]
            if unpaid <= 0:
                share = state.passed[d]
            elif unpaid < network.liabilities[j]:
                share = max(unpaid / network.liabilities[j], state.passed[d])
        step, state.passed[d] = share - state.passed[d], share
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
    if round and failed == before and network.liabilities == NULL:
        return False
    for i in range(network.count):
        if state.excess[i] > network.slack[i] and state.round[i] == SOUND:
            state.round[i], state.fallen[state.defaults] = round, <int32_t>i
            state.passed[state.defaults] = 0
            state.defaults += 1
    return state.defaults > before


cdef inline void run_cascade(const Network* network, State* state) noexcept nogil:
    """Spread losses until no further bank fails and, under clearing, payments have settled."""
    cdef Py_ssize_t i
    cdef int sweeps = 0
    for i in range(network.count):
        state.round[i] = SOUND
    state.defaults, state.rounds, state.settled = 0, 0, True
    find_defaults(network, state, 0)
    while pass_losses(network, state):
        if find_defaults(network, state, state.rounds + 1):
            state.rounds += 1
        elif network.liabilities == NULL:
            break
        else:
            sweeps += 1
            if sweeps == MOST_SWEEPS:
                state.settled = False
                break
