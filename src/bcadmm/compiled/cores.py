"""How many cores this process may use."""

import contextlib
import functools
import math
import os
from pathlib import Path

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def allowed_cores() -> int:
    """Those that the process may run on, or NUMBA_NUM_THREADS."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(os.environ.get("NUMBA_NUM_THREADS") or visible)


@functools.cache
def quota(groups: Path = _GROUPS, membership: Path = _MEMBERSHIP) -> int | None:
    """The whole cores' worth of time that a container or a batch job grants: the least along its control groups."""
    least = math.inf
    for line in membership.read_text().splitlines() if membership.exists() else []:
        _, controllers, name = line.split(":", 2)
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        for group in (Path(name), *Path(name).parents):
            with contextlib.suppress(OSError, ValueError):  # No limit is written as "max", or as -1.
                folder = groups / controllers / group.relative_to("/")
                granted, period = map(int, " ".join((folder / file).read_text() for file in files).split())
                least = min(least, granted / period) if granted > 0 else least
    return None if least == math.inf else max(1, math.floor(least))
