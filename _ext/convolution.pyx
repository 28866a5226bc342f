"""The loss distribution given the factors, by adding one group of identical banks at a time.

A state is an integer; each default in a group moves it by the group's `step`. States from `size`
up are not kept. Backward, the same recursion gives each group's part in any payoff.
"""

from libc.stdint cimport int64_t
from libc.string cimport memset

import numpy as np

from normal cimport normal_cdf

cdef extern from *:
    const double NEGLIGIBLE "1e-30"  # ends of a distribution below this are cut off

cdef struct Span:
    Py_ssize_t low
    Py_ssize_t high  # one past the end


cdef inline void add_scaled(
    double* out, const double* x, double scale, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t s
    for s in range(count):
        out[s] += scale * x[s]


cdef inline double dot(const double* x, const double* y, Py_ssize_t count) noexcept nogil:
    cdef double part[32]
    cdef double total = 0
    cdef Py_ssize_t s, block, whole = count // 32
    cdef int j
    if whole:
        memset(part, 0, sizeof(part))
        for block in range(whole):
            for j in range(32):
                part[j] += x[32 * block + j] * y[32 * block + j]
        for j in range(32):
            total += part[j]
    for s in range(32 * whole, count):
        total += x[s] * y[s]
    return total


cdef inline Span binomial(Py_ssize_t n, double z, double* pmf) noexcept nogil:
    """Fill pmf for n trials of probability Φ(z), outwards from the mode."""
    cdef double p = normal_cdf(z), q = normal_cdf(-z), total = 1
    cdef Py_ssize_t k, mode = min(<Py_ssize_t>((n + 1) * p), n)
    cdef Span span = Span(mode, mode + 1)
    pmf[mode] = 1
    while span.high <= n and pmf[span.high - 1] * p > NEGLIGIBLE:
        k = span.high
        pmf[k] = pmf[k - 1] * ((n - k + 1) * p / (k * q))
        total += pmf[k]
        span.high += 1
    while span.low > 0 and pmf[span.low] * q > NEGLIGIBLE:
        k = span.low
        pmf[k - 1] = pmf[k] * (k * q / ((n - k + 1) * p))
        total += pmf[k - 1]
        span.low -= 1
    for k in range(span.low, span.high):
        pmf[k] /= total
    return span


cdef class Recursion:
    """The distributions after each group: all of them if `keep`, else only the last two."""

    cdef const int64_t[::1] count, step
    cdef const double[::1] threshold, loading, sharpness
    cdef const double[:, ::1] directions
    cdef Py_ssize_t groups, size
    cdef Py_ssize_t[::1] pmf_start, state_start
    cdef double[::1] pmf, states
    cdef Py_ssize_t[:, ::1] spans  # for each stage: the span of its states, and of the next pmf

    def __init__(self, groups, steps, Py_ssize_t size, bint keep):
        self.count, self.step, self.size = groups.count, steps, size
        self.threshold, self.loading = groups.threshold, groups.loading
        self.sharpness, self.directions = groups.sharpness, groups.directions
        self.groups = len(steps)
        lengths = np.minimum(np.cumsum(np.append(1, groups.count * steps)), size)
        starts = np.cumsum(lengths) - lengths if keep else np.arange(self.groups + 1) % 2 * size
        self.state_start = starts.astype(np.intp)
        self.states = np.empty(lengths.sum() if keep else 2 * size)
        self.pmf_start = np.cumsum(np.append(0, groups.count + 1), dtype=np.intp)
        self.pmf = np.empty(self.pmf_start[self.groups])
        self.spans = np.empty((self.groups + 1, 4), np.intp)

    cdef double* stage(self, Py_ssize_t g) noexcept nogil:
        return &self.states[self.state_start[g]]

    cdef Span forward(self, const double* point) noexcept nogil:
        """Convolve at one factor point, and return the span of the last stage."""
        cdef Span span = Span(0, 1), defaults, new
        cdef double* pmf
        cdef double* out
        cdef double z
        cdef Py_ssize_t g, k, shift
        self.stage(0)[0] = 1
        for g in range(self.groups):
            z = dot(&self.directions[g, 0], point, self.directions.shape[1])
            z = (self.threshold[g] - self.loading[g] * z) * self.sharpness[g]
            pmf, out = &self.pmf[self.pmf_start[g]], self.stage(g + 1)
            defaults = binomial(self.count[g], z, pmf)
            self.spans[g, 0], self.spans[g, 1] = span.low, span.high
            self.spans[g, 2], self.spans[g, 3] = defaults.low, defaults.high
            new.low = span.low + defaults.low * self.step[g]
            new.high = min(span.high + (defaults.high - 1) * self.step[g], self.size)
            if span.low == span.high or new.low >= new.high:
                span = Span(0, 0)
                continue
            memset(out + new.low, 0, (new.high - new.low) * sizeof(double))
            for k in range(defaults.low, defaults.high):
                shift = span.low + k * self.step[g]
                if shift < new.high:
                    add_scaled(
                        out + shift, self.stage(g) + span.low, pmf[k],
                        min(span.high - span.low, new.high - shift),
                    )
            while new.low < new.high and out[new.low] < NEGLIGIBLE:
                new.low += 1
            while new.low < new.high and out[new.high - 1] < NEGLIGIBLE:
                new.high -= 1
            span = new
        self.spans[self.groups, 0], self.spans[self.groups, 1] = span.low, span.high
        return span

    cdef void backward(
        self, const double* payoff, double weight, double* spare, double* scores
    ) noexcept nogil:
        """Add weight × E[defaults in the group × payoff(state)] to each group's score."""
        cdef const double* later = payoff
        cdef double* earlier
        cdef double chance
        cdef Py_ssize_t g, k, shift, low, high
        for g in range(self.groups - 1, -1, -1):
            earlier = spare + g % 2 * self.size
            low, high = self.spans[g, 0], self.spans[g, 1]
            memset(earlier + low, 0, (high - low) * sizeof(double))
            for k in range(self.spans[g, 2], self.spans[g, 3]):
                chance, shift = self.pmf[self.pmf_start[g] + k], k * self.step[g]
                low = max(self.spans[g, 0], self.spans[g + 1, 0] - shift)
                high = min(self.spans[g, 1], self.spans[g + 1, 1] - shift)
                if low < high:
                    add_scaled(earlier + low, later + low + shift, chance, high - low)
                    if k:
                        scores[g] += weight * k * chance * dot(
                            self.stage(g) + low, later + low + shift, high - low
                        )
            later = earlier


def distribution(
    groups, steps, Py_ssize_t size, const double[:, ::1] points, const double[::1] weights
):
    """Return the weighted sum of the states' probabilities; a last entry holds all beyond."""
    cdef Recursion recursion = Recursion(groups, steps, size, False)
    cdef double[::1] mass = np.zeros(size + 1)
    cdef double[::1] ones = np.ones(size)
    cdef bint is_cut = size <= (groups.count * steps).sum()
    cdef double* last = recursion.stage(recursion.groups)
    cdef Span span
    cdef Py_ssize_t node, count
    with nogil:
        for node in range(points.shape[0]):
            span = recursion.forward(&points[node, 0])
            count = span.high - span.low
            add_scaled(&mass[span.low], last + span.low, weights[node], count)
            if is_cut:
                mass[size] += weights[node] * max(1 - dot(last + span.low, &ones[0], count), 0)
    return mass.base


def default_scores(
    groups, steps, const double[:, ::1] payoffs, const double[:, ::1] points,
    const double[::1] weights,
):
    """Return E[defaults in the group × payoff] by payoff and group; a last row has payoff 1."""
    cdef Py_ssize_t count = payoffs.shape[0], size = payoffs.shape[1], node, row, g, k
    cdef Recursion recursion = Recursion(groups, steps, size, True)
    cdef double[:, ::1] scores = np.zeros((count + 1, recursion.groups))
    cdef double[::1] spare = np.empty(2 * size)
    cdef double* pmf
    with nogil:
        for node in range(points.shape[0]):
            recursion.forward(&points[node, 0])
            for row in range(count):
                recursion.backward(&payoffs[row, 0], weights[node], &spare[0], &scores[row, 0])
            for g in range(recursion.groups):
                pmf = &recursion.pmf[recursion.pmf_start[g]]
                for k in range(recursion.spans[g, 2], recursion.spans[g, 3]):
                    scores[count, g] += weights[node] * k * pmf[k]
    return scores.base
