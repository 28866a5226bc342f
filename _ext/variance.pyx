"""Pykhtin's conditional covariances: Düllmann and Puzanova (2011), (C.10) and (D.5) to (D.10).

Given the effective factor y, bank i defaults below `threshold`, which moves at the rate `drift`
with y. The conditional asset correlation (C.8) of two banks is the product of their `residual`
loadings and of the correlation of their sectors' residual factors.

For each bank i the kernels give Σⱼ lossⱼ cov(pᵢ, pⱼ), and its derivative in y.
"""

from libc.math cimport sqrt

import numpy as np

from bivariate cimport bivariate_cdfs, residual as gap
from normal cimport CHUNK, NORMAL_PEAK, clamp, gauss, normal_cdfs


cdef class Banks:
    """The arrays of one `Conditional` object."""

    cdef const double[::1] loss, threshold, drift, residual
    cdef const Py_ssize_t[::1] sector
    cdef const double[:, ::1] directions

    def __init__(self, banks):
        self.loss, self.threshold = banks.loss, banks.threshold
        self.drift, self.residual = banks.drift, banks.residual
        self.sector, self.directions = banks.sector, banks.directions

    cdef void mehler_terms(self, Py_ssize_t i, double[:, ::1] out, double[::1] root) noexcept nogil:
        """Set out[0, k] to bank i's factor in term k + 1 of Mehler's series, and out[1, k] to
        its derivative: residual**(k + 1) φ(z) He_k(z) / √((k + 1)!).
        """
        cdef double z = self.threshold[i], power = 1
        cdef double current = NORMAL_PEAK * gauss(z * z), previous = 0, following
        cdef Py_ssize_t k
        for k in range(out.shape[1]):
            # current is φ He_k / √(k!), which stays bounded.
            following = (z * current - k * root[k] * previous) * root[k + 1]
            power = power * self.residual[i] if power > 1e-30 else 0
            out[0, k] = power * current * root[k + 1]
            out[1, k] = -self.drift[i] * power * following
            previous, current = current, following


def inverse_roots(Py_ssize_t terms):
    return 1 / np.sqrt(np.maximum(np.arange(terms + 1), 1))


def series_by_sector(conditional, Py_ssize_t terms):
    """Return the loss-weighted sums of the banks' factors: sectors × (value, slope) × terms."""
    cdef Banks banks = Banks(conditional)
    cdef double[:, :, ::1] sums = np.zeros((banks.directions.shape[0], 2, terms))
    cdef double[:, ::1] own = np.empty((2, terms))
    cdef double[::1] root = inverse_roots(terms)
    cdef Py_ssize_t i, k
    with nogil:
        for i in range(banks.loss.shape[0]):
            banks.mehler_terms(i, own, root)
            for k in range(terms):
                sums[banks.sector[i], 0, k] += banks.loss[i] * own[0, k]
                sums[banks.sector[i], 1, k] += banks.loss[i] * own[1, k]
    return sums.base


def series_by_bank(conditional, const double[:, :, ::1] felt):
    """Return (value, slope) × banks, from the sums that each sector feels from all sectors."""
    cdef Banks banks = Banks(conditional)
    cdef double[:, ::1] out = np.empty((2, banks.loss.shape[0]))
    cdef double[:, ::1] own = np.empty((2, felt.shape[2]))
    cdef double[::1] root = inverse_roots(felt.shape[2])
    cdef double value, slope
    cdef Py_ssize_t i, k, s
    with nogil:
        for i in range(banks.loss.shape[0]):
            banks.mehler_terms(i, own, root)
            value, slope, s = 0, 0, banks.sector[i]
            for k in range(felt.shape[2]):
                value += own[0, k] * felt[s, 0, k]
                slope += own[1, k] * felt[s, 0, k] + own[0, k] * felt[s, 1, k]
            out[0, i], out[1, i] = value, slope
    return out.base


def direct_sums(conditional, const double[::1] pd, const double[::1] slope, rows):
    """Return (value, slope) × rows, pair by pair. `slope` is the derivative of `pd`, (D.3)."""
    cdef Banks banks = Banks(conditional)
    cdef Py_ssize_t start = rows.start, stop = rows.stop, count = banks.loss.shape[0]
    cdef double[:, ::1] out = np.zeros((2, stop - start))
    cdef double own[CHUNK]
    cdef double rho[CHUNK]
    cdef double both[CHUNK]
    cdef double given_own[CHUNK]  # Q_ji of (D.7)
    cdef double given_other[CHUNK]
    cdef const double* other
    cdef double total, scale, value, change
    cdef Py_ssize_t i, first, f, j
    cdef int size
    with nogil:
        for i in range(start, stop):
            first = 0
            while first < count:
                size, other = <int>min(<Py_ssize_t>CHUNK, count - first), &banks.threshold[first]
                for j in range(size):
                    total = 0
                    for f in range(banks.directions.shape[1]):
                        total += (
                            banks.directions[banks.sector[i], f]
                            * banks.directions[banks.sector[first + j], f]
                        )
                    own[j] = banks.threshold[i]
                    rho[j] = clamp(banks.residual[i] * banks.residual[first + j] * total, -1, 1)
                for j in range(size):
                    scale = 1 / sqrt(clamp((1 - rho[j]) * (1 + rho[j]), 1e-30, 1))
                    given_own[j] = gap(own[j], other[j], rho[j]) * scale
                    given_other[j] = gap(other[j], own[j], rho[j]) * scale
                bivariate_cdfs(own, other, rho, both, size)
                normal_cdfs(given_own, given_own, size)
                normal_cdfs(given_other, given_other, size)
                value = change = 0
                for j in range(size):
                    value += banks.loss[first + j] * (both[j] - pd[i] * pd[first + j])
                    change += banks.loss[first + j] * (
                        slope[i] * (given_own[j] - pd[first + j])
                        + slope[first + j] * (given_other[j] - pd[i])
                    )
                out[0, i - start] += value
                out[1, i - start] += change
                first += CHUNK
    return out.base


cdef enum:
    SECTORS_PER_BLOCK = 32


def sums_by_power(
    const double[:, ::1] correlation, const double[:, :, ::1] by_sector, double negligible
):
    """Return terms × 2 × SECTORS_PER_BLOCK: by_sector summed with weights correlation**(term + 1).

    `correlation` is all sectors × SECTORS_PER_BLOCK, and `by_sector` all sectors × 2 × terms.
    """
    if correlation.shape[1] != SECTORS_PER_BLOCK or correlation.shape[0] != by_sector.shape[0]:
        raise ValueError("The correlations have the wrong shape.")
    cdef Py_ssize_t terms = by_sector.shape[2], sector, term
    cdef double[:, :, ::1] sums = np.zeros((terms, 2, SECTORS_PER_BLOCK))
    cdef double base[SECTORS_PER_BLOCK]
    cdef double power[SECTORS_PER_BLOCK]
    cdef double value, slope
    cdef double* own
    cdef int j
    with nogil:
        for sector in range(correlation.shape[0]):
            for j in range(SECTORS_PER_BLOCK):
                value = correlation[sector, j]
                base[j] = value if value * value > negligible * negligible else 0
                power[j] = 1
            for term in range(terms):
                value, slope = by_sector[sector, 0, term], by_sector[sector, 1, term]
                own = &sums[term, 0, 0]
                for j in range(SECTORS_PER_BLOCK):
                    power[j] *= base[j]
                    own[j] += power[j] * value
                    own[SECTORS_PER_BLOCK + j] += power[j] * slope
    return sums.base
