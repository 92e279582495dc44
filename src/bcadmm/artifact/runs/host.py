"""What the system says of a timed run: its memory, and the CPU time that a virtual machine's host takes away."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

Outcome = TypeVar("Outcome")
MOST_STOLEN = 0.05
"""A run that loses more than this share of the CPU is taken again, and flagged if that does not help."""
_STATISTICS = Path("/proc/stat")
_TICKS_PER_SECOND, _RESOLUTION = 100, 2


def peak_megabytes() -> float:
    """NaN on Windows."""
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def stolen_ticks() -> float:
    """Summed over the cores; NaN where the system does not say."""
    try:
        return float(_STATISTICS.read_text().split()[8])
    except (OSError, IndexError):
        return float("nan")


def undisturbed(run: Callable[[], Outcome]) -> tuple[Outcome, float]:
    """What `run` returns, and the share of the CPU that it lost. Of two tries, the one that lost less counts."""
    tries = []
    for _ in range(2):
        before, start = stolen_ticks(), time.perf_counter()
        outcome = run()
        ticks, seconds = stolen_ticks() - before, time.perf_counter() - start
        tries.append((outcome, ticks / _TICKS_PER_SECOND / seconds / (os.cpu_count() or 1)))
        if not (tries[-1][1] > MOST_STOLEN and ticks > _RESOLUTION):
            break
    return min(tries, key=lambda each: each[1])
