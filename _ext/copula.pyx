"""The bivariate normal distribution function over arrays."""

import numpy as np

from bivariate cimport bivariate_cdfs
from normal cimport CHUNK


def bivariate_cdf(const double[::1] x, const double[::1] y, const double[::1] rho):
    """Return Φ₂(x, y; rho) for three arrays of one length."""
    cdef double[::1] out = np.empty(x.shape[0])
    cdef Py_ssize_t first = 0
    with nogil:
        while first < x.shape[0]:
            bivariate_cdfs(
                &x[first], &y[first], &rho[first], &out[first],
                <int>min(<Py_ssize_t>CHUNK, x.shape[0] - first),
            )
            first += CHUNK
    return out.base
