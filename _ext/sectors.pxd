# From the axes that are drawn to each sector's factor, through sparse weights on the named factors.

from libc.stdint cimport int32_t

from factors cimport Row
from lanes cimport LANES

# Sector s has the entries from start[s] up to start[s + 1], at least one.
cdef struct Mixes:
    const Py_ssize_t* start
    const int32_t* factor
    const float* weight


cdef inline void mix(
    const Mixes* mixes, Py_ssize_t sector, const Row* named, Row* out
) noexcept nogil:
    """Set a sector's factor. It is summed in place: copying a Row would stall the next loads."""
    cdef Py_ssize_t entry = mixes.start[sector]
    cdef const Row* own = &named[mixes.factor[entry]]
    cdef float weight = mixes.weight[entry]
    cdef int j
    for j in range(LANES):
        out.lane[j] = weight * own.lane[j]
    for entry in range(entry + 1, mixes.start[sector + 1]):
        own, weight = &named[mixes.factor[entry]], mixes.weight[entry]
        for j in range(LANES):
            out.lane[j] += weight * own.lane[j]
