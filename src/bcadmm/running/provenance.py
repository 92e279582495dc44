"""What a result records about the code and the machine that made it."""

import functools
import os
import platform
import re
from importlib import metadata
from pathlib import Path
from typing import Any

from bcadmm.linalg import cholmod
from bcadmm.sources import digest, solver_files


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return found[1] if found else platform.processor() or platform.machine()


@functools.cache
def provenance() -> dict[str, Any]:
    versions = {name: metadata.version(name) for name in ("bcadmm", "numpy", "scipy", "numba")}
    return {
        "versions": {
            "python": platform.python_version(),
            **versions,
            "factoriser": "CHOLMOD" if cholmod.INSTALLED else "built-in",
        },
        "source_hash": digest(solver_files()),
        "hardware": {"processor": _processor(), "cores": os.cpu_count(), "system": platform.system()},
    }
