"""What a result records about the code and the machine that made it."""

import functools
import hashlib
import os
import platform
import re
from importlib import metadata
from pathlib import Path
from typing import Any

from bcadmm.solvers.hessian import FACTORISER

_NOT_SOLVER_CODE = {"analysis", "verification", "workflow", "cli.py"}


def _source_hash() -> str:
    root, digest = Path(__file__).parent.parent, hashlib.sha256()
    for path in sorted(root.rglob("*.py")):
        if path.relative_to(root).parts[0] not in _NOT_SOLVER_CODE:
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return found[1] if found else platform.processor() or platform.machine()


@functools.cache
def provenance() -> dict[str, Any]:
    versions = {name: metadata.version(name) for name in ("bcadmm", "numpy", "scipy", "numba")}
    return {
        "versions": {"python": platform.python_version(), **versions, "factoriser": FACTORISER},
        "source_hash": _source_hash(),
        "hardware": {"processor": _processor(), "cores": os.cpu_count(), "system": platform.system()},
    }
