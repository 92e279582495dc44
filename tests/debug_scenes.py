"""A small scene of each kind, for kernels that check their bounds:

    BCADMM_DEBUG=1 ./run python tests/debug_scenes.py

The mode is fixed when kernels are compiled, so this is a program of its own, and no test.
"""

from support import ROOT

import bcadmm
from bcadmm.artifact.studies.puzzles import puzzle
from bcadmm.compiled.debug import DEBUG

RUNS = [
    ("crowd", "bcadmm"),
    ("crowd", "bcadmm-paper"),
    ("warehouse", "bcadmm"),
    ("course", "bcadmm"),
    ("tablecloth", "bcadmm"),
    ("gripper", "bcadmm"),
    ("gripper", "projected-newton"),
]

if __name__ == "__main__":
    assert DEBUG, "set BCADMM_DEBUG=1"
    for name, solver in RUNS:
        result = bcadmm.solve(bcadmm.load_scene(ROOT / "examples" / f"{name}.yaml"), solver, max_iterations=300)
        assert result.summary["threads"] == 1 and bcadmm.verify(result).ok
        print(f"{name}, {solver}: {result.reason} after {result.summary['iterations']} iterations")
    braking = bcadmm.solve(puzzle(0).scene(max_acceleration=1))
    assert braking.status == "converged" and bcadmm.verify(braking).ok
