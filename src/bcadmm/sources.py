"""Which source files decide a run's iterates. The workflow reruns solvers when these change, and only then."""

import hashlib
from pathlib import Path

PACKAGE = Path(__file__).parent
_SOLVER_PARTS = (
    "geometry/*.py",
    "terms/*.py",
    "solvers/*.py",
    "scenes/*.py",
    "problem.py",
    "jit.py",
    "lane*.py",
    "arrays.py",
)


def files(*patterns: str) -> list[Path]:
    return sorted(path for pattern in patterns for path in PACKAGE.glob(pattern))


def solver_files() -> list[Path]:
    return files(*_SOLVER_PARTS)


def solver_hash() -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in solver_files())).hexdigest()[:16]
