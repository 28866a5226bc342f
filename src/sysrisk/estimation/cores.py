"""How many cores this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

ROOT = Path("/")


def usable_cores() -> int:
    """Return the cores within the process's affinity and the quota of each of its cgroups."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return max(1, min([cores, *map(math.ceil, _quotas())]))


def _quotas() -> Iterator[float]:
    """Yield each quota in cores. A group is bound by those of all groups above it too."""
    for folder in _cgroups():
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # version 2; 1
            with suppress(OSError, ValueError):  # no quota is written as "max", or as -1
                quota, period = map(int, " ".join((folder / x).read_text() for x in files).split())
                if quota > 0 and period > 0:
                    yield quota / period


def _cgroups() -> Iterator[Path]:
    """Yield the folders of the process's groups and their parents.

    A container may see its own group at the mount point, whatever path the kernel reports.
    """
    mount = ROOT / "sys/fs/cgroup"
    yield from (mount, mount / "cpu")
    with suppress(OSError, ValueError):
        for line in (ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                leaf = Path(path.lstrip("/"))
                yield from (mount / controllers / group for group in (leaf, *leaf.parents))
