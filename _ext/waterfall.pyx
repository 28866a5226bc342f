"""Who pays in each crisis: the resolution waterfall of docs/safety-net.md."""

from libc.stdint cimport int32_t

import numpy as np

# The rows of the result, as in safety/regime.py.
cdef enum:
    NEED
    BAIL_IN
    RESOLUTION_FUND
    PUBLIC
    CREDITORS
    DEPOSIT_INSURER
    PAYOUT
    KINDS


def waterfall(
    terms, const int32_t[::1] defaults, const int32_t[::1] bank, const double[::1] excess
):
    """Return KINDS × defaults, for crises with so many `defaults` each.

    `terms` has the arrays by bank of `RegimeTerms`, and `excess` each default's excess loss.
    """
    cdef const double[::1] spare = terms.spare, bail_inable = terms.bail_inable
    cdef const double[::1] fund_limit = terms.fund_limit, covered = terms.covered
    cdef const double[::1] junior = terms.junior, insured_share = terms.insured_share
    cdef const unsigned char[::1] liquidated = terms.liquidated.view(np.uint8)
    cdef double fund = terms.fund, need, asked, granted
    cdef double[:, ::1] paid = np.zeros((KINDS, bank.shape[0]))
    cdef Py_ssize_t crisis, d, first = 0, i
    with nogil:
        for crisis in range(defaults.shape[0]):
            asked = 0
            for d in range(first, first + defaults[crisis]):
                i = bank[d]
                need = paid[NEED, d] = max(excess[d] - spare[i], 0.0)
                if liquidated[i]:
                    paid[DEPOSIT_INSURER, d] = min(
                        max(need - junior[i], 0.0) * insured_share[i], covered[i]
                    )
                    paid[CREDITORS, d] = need - paid[DEPOSIT_INSURER, d]
                    paid[PAYOUT, d] = covered[i] if need > 0 else 0
                else:
                    paid[BAIL_IN, d] = min(need, bail_inable[i])
                    paid[PUBLIC, d] = need - paid[BAIL_IN, d]
                    paid[RESOLUTION_FUND, d] = min(paid[PUBLIC, d], fund_limit[i])
                    asked += paid[RESOLUTION_FUND, d]
            granted = fund / asked if asked > fund else 1
            for d in range(first, first + defaults[crisis]):
                paid[RESOLUTION_FUND, d] *= granted
                paid[PUBLIC, d] -= paid[RESOLUTION_FUND, d]
            first += defaults[crisis]
    return paid.base
