"""Normal distribution functions over arrays."""

import numpy as np

from bivariate cimport bivariate_cdfs
from lanes cimport normal_cdf32
from normal cimport CHUNK


def to_normal_cdf(float[::1] x):
    """Replace each x by Φ(x), in single precision."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(x.shape[0]):
            x[i] = normal_cdf32(x[i])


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
