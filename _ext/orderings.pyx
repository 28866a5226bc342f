"""VaR and ES of a system that grows by one player at a time.

At each factor point, the loss distribution is kept on a grid and extended bank by bank. A loss
between two grid points is split between them so that its mean is kept. What passes the end of the
grid keeps only its probability and mean, which is all that the ES needs. When the VaR itself
passes the end, the subsystem is rebuilt on the next coarser grid.
"""

from libc.math cimport floor
from libc.string cimport memset

import numpy as np

from lanes cimport LANES, ONE, normal_cdf32, pick

cdef struct Risk:
    double var
    double es


cdef inline float flushed(float x, float smallest) noexcept nogil:
    """Keep products clear of the slow subnormal numbers."""
    return pick(x > smallest, x, 0)


cdef inline double weighted_sum(const float* x, const float* weight, int count) noexcept nogil:
    cdef float part[LANES]
    cdef int block, j
    memset(part, 0, sizeof(part))
    for block in range(count // LANES):
        for j in range(LANES):
            part[j] += x[block * LANES + j] * weight[block * LANES + j]
    for j in range(8):
        part[j] += part[j + 8] + (part[j + 16] + part[j + 24])
    return (
        <double>((part[0] + part[1]) + (part[2] + part[3]))
        + <double>((part[4] + part[5]) + (part[6] + part[7]))
    )


# Rows that follow the grid's in the same block of memory.
cdef enum:
    EMPTY
    BEYOND_MASS
    BEYOND_MOMENT  # in grid steps
    PD
    NEAR
    FAR
    STAY
    EXTRA_ROWS


cdef class Subsystem:
    """The conditional loss distributions: a row for each grid point, a column for each point."""

    cdef const double[::1] loss
    cdef const float[::1] threshold, loading, sharpness, weight
    cdef const Py_ssize_t[::1] sector
    cdef const float[:, ::1] factors
    cdef float[::1] memory
    cdef int size, points, used
    cdef double spacing, tail
    cdef bint on_grid

    def __init__(self, game, factors, weight, int size):
        self.loss, self.sector = game.loss, game.sector
        self.threshold, self.loading, self.sharpness = game.threshold, game.loading, game.sharpness
        self.tail, self.on_grid = game.tail, game.on_grid
        self.factors, self.weight = factors, weight
        self.size, self.points, self.used = size, len(weight), size
        memory = np.zeros((size + EXTRA_ROWS) * self.points + 16, np.float32)
        self.memory = memory[-memory.ctypes.data % 64 // 4:]

    cdef float* row(self, int s) noexcept nogil:
        return &self.memory[(s if s >= 0 else self.size) * self.points]

    cdef void clear(self, double spacing) noexcept nogil:
        cdef float* first = self.row(0)
        cdef int j
        memset(first, 0, self.used * self.points * sizeof(float))
        memset(self.row(self.size + BEYOND_MASS), 0, 2 * self.points * sizeof(float))
        for j in range(self.points):
            first[j] = 1
        self.spacing, self.used = spacing, 1

    cdef void add(self, Py_ssize_t bank) noexcept nogil:
        cdef double steps = self.loss[bank] / self.spacing, whole = floor(steps + 1e-9)
        cdef float far_share = max(steps - whole, 0), near_share = ONE - far_share
        cdef float threshold = self.threshold[bank], loading = self.loading[bank]
        cdef float sharpness = self.sharpness[bank]
        cdef const float* factor = &self.factors[self.sector[bank], 0]
        cdef float* pd = self.row(self.size + PD)
        cdef float* near = self.row(self.size + NEAR)
        cdef float* far = self.row(self.size + FAR)
        cdef float* stay = self.row(self.size + STAY)
        cdef float* mass = self.row(self.size + BEYOND_MASS)
        cdef float* moment = self.row(self.size + BEYOND_MOMENT)
        cdef int j, s, lower, points = self.points
        if whole == 0:  # the lower grid point is no loss at all
            whole, near_share, far_share = 1, far_share, 0
        for j in range(points):
            pd[j] = flushed(normal_cdf32((threshold - loading * factor[j]) * sharpness), 1e-15)
        for j in range(points):
            near[j], far[j] = flushed(pd[j] * near_share, 1e-17), flushed(pd[j] * far_share, 1e-17)
        for j in range(points):
            stay[j] = flushed(ONE - near[j] - far[j], 1e-15)
        for j in range(points):
            moment[j] += <float>steps * pd[j] * mass[j]

        cdef int shift = <int>min(whole, self.size)
        cdef int last_inside = self.size - shift - 1  # the last row that `near` keeps on the grid
        if 0 <= last_inside < self.used:
            self.spill(last_inside, last_inside + 1, self.row(-1), far, whole)
        if last_inside + 1 < self.used:
            self.spill(last_inside + 1, self.used, near, far, whole)
        if shift < self.size:
            self.used = min(self.used + shift + 1, self.size)
        for s in range(self.used - 1, shift - 1, -1):
            lower = s - shift
            blend(self.row(s), stay, self.row(lower), near, self.row(lower - 1), far, points)
        for s in range(min(shift, self.used)):
            scale(self.row(s), stay, points)

    cdef void spill(
        self, int first, int end, const float* near, const float* far, float steps
    ) noexcept nogil:
        """Move these rows beyond the grid: by `steps` with the chance `near`, or by one more."""
        cdef float* mass = self.row(self.size + BEYOND_MASS)
        cdef float* moment = self.row(self.size + BEYOND_MOMENT)
        cdef const float* source
        cdef float total[LANES]
        cdef float placed[LANES]
        cdef int block, s, j, point
        for block in range(self.points // LANES):
            for j in range(LANES):
                total[j] = placed[j] = 0
            source = self.row(first) + block * LANES
            for s in range(first, end):
                for j in range(LANES):
                    total[j] += source[j]
                    placed[j] += source[j] * (<float>s + steps)
                source += self.points
            for j in range(LANES):
                point = block * LANES + j
                mass[point] += total[j] * (near[point] + far[point])
                moment[point] += placed[j] * (near[point] + far[point]) + total[j] * far[point]

    cdef double mean(self, int s) noexcept nogil:
        return weighted_sum(self.row(s), &self.weight[0], self.points)

    cdef Risk measure(self) noexcept nogil:
        """Return the VaR and the ES; the VaR is negative if it lies beyond the grid."""
        cdef double mass = self.mean(self.size + BEYOND_MASS), here = 0, var
        cdef double moment = self.mean(self.size + BEYOND_MOMENT)
        cdef int s = self.used - 1
        if mass > self.tail:
            return Risk(-1, 0)
        while s > 0:
            here = self.mean(s)
            if mass + here > self.tail:
                break
            mass, moment, s = mass + here, moment + here * s, s - 1
        var = s if self.on_grid or s == 0 else s + 0.5 - (self.tail - mass) / here
        return Risk(var * self.spacing, (s + (moment - mass * s) / self.tail) * self.spacing)


cdef inline void blend(
    float* out, const float* a, const float* x, const float* b, const float* y, const float* c,
    int count,
) noexcept nogil:
    cdef int j
    for j in range(count):
        out[j] = flushed(out[j] * a[j] + x[j] * b[j] + y[j] * c[j], 1e-20)


cdef inline void scale(float* out, const float* by, int count) noexcept nogil:
    cdef int j
    for j in range(count):
        out[j] = flushed(out[j] * by[j], 1e-20)


def growing_risks(
    game, factors, weight, int size, double first_spacing, const Py_ssize_t[:, ::1] orderings
):
    """Return (VaR, ES) × orderings × the players so far.

    `factors` is sectors × points, a multiple of LANES. The grid has `size` points; its step starts
    at `first_spacing` and grows fourfold when needed. Player p's banks are members[start[p]:] up to
    the next player's.
    """
    cdef Subsystem system = Subsystem(game, factors, weight, size)
    cdef const Py_ssize_t[::1] members = game.members, start = game.start
    cdef double[:, :, ::1] out = np.empty((2, orderings.shape[0], orderings.shape[1]))
    cdef Py_ssize_t r, position, added, member, player
    cdef Risk risk
    with nogil:
        for r in range(orderings.shape[0]):
            system.clear(first_spacing)
            position = added = 0
            while position < orderings.shape[1]:
                while added <= position:
                    player, added = orderings[r, added], added + 1
                    for member in range(start[player], start[player + 1]):
                        system.add(members[member])
                risk = system.measure()
                if risk.var < 0:
                    system.clear(4 * system.spacing)
                    added = 0
                else:
                    out[0, r, position], out[1, r, position] = risk.var, risk.es
                    position += 1
    return out.base
