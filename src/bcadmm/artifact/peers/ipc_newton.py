"""Projected Newton on the IPC Toolkit's contact model, beside `bcadmm` on the cloth in the box."""

import copy
from typing import Any, Self

import ipctk
import numpy as np
import scipy.sparse as sp

from bcadmm.api import load_scene, solve
from bcadmm.arrays import Array
from bcadmm.linalg.sparse import Curvature, PointMap
from bcadmm.problem import Objective
from bcadmm.running.scene import Scene
from bcadmm.terms.base import Copies, Split, Term
from bcadmm.terms.contact.term import Contact
from bcadmm.verification import verify


class ToolkitContact(Term):
    """The toolkit's barrier on squared distances below `reach`. It serves Newton-type solvers only."""

    def __init__(self, problem: Scene, reach: float, stiffness: float) -> None:
        arrays, count = problem.description.arrays, len(problem.x0)
        self._fixed, self._reach = arrays["obstacle_vertices"], reach
        faces = np.r_[arrays["triangles"], arrays["obstacle_triangles"] + count].astype(np.int32)
        self._mesh = ipctk.CollisionMesh(self._all(problem.x0), ipctk.edges(faces), faces)
        self._mesh.can_collide = ipctk.make_static_obstacle_filter(count)
        self._potential = ipctk.BarrierPotential(reach, stiffness)
        self._map = PointMap(sp.eye_array(count))
        self._near = ipctk.NormalCollisions()

    def _all(self, x: Array) -> Array:
        return np.asfortranarray(np.r_[x, self._fixed])

    def start(self, x: Array) -> Self:
        return copy.copy(self)

    def settle(self, x: Array, gradient: Array | None = None) -> float:
        self._near = ipctk.NormalCollisions()
        self._near.build(self._mesh, self._all(x), self._reach)
        return self.energy(x, gradient)

    def energy(self, x: Array, gradient: Array | None = None) -> float:
        if gradient is not None:
            gradient += self._potential.gradient(self._near, self._mesh, self._all(x)).reshape(-1, 3)[: len(x)]
        return self._potential(self._near, self._mesh, self._all(x))

    def curvature(self, x: Array, eliminate: bool) -> Curvature:
        whole = self._potential.hessian(self._near, self._mesh, self._all(x), ipctk.PSDProjectionMethod.CLAMP)
        matrix = sp.bsr_array(whole[: x.size, : x.size], blocksize=(3, 3))
        rows = np.c_[np.repeat(np.arange(len(x)), np.diff(matrix.indptr)), matrix.indices]
        lower = rows[:, 0] >= rows[:, 1]
        blocks = np.zeros((lower.sum(), 6, 6))
        blocks[:, :3, 3:] = matrix.data[lower] * np.where(np.diff(rows[lower]) == 0, 0.5, 1.0)[:, None]
        return Curvature(self._map, rows[lower], blocks + blocks.transpose(0, 2, 1))

    def safe_fraction(self, x: Array, trial: Array, keep: float) -> float:
        stepper = ipctk.AdditiveCCD(conservative_rescaling=1 - keep)
        return ipctk.compute_collision_free_stepsize(
            self._mesh, self._all(x), self._all(trial), narrow_phase_ccd=stepper
        )

    def splits(self, x: Array) -> list[Split]:
        raise TypeError("the toolkit's barrier is not bi-convex")

    def copies(self, x: Array, free_offset: bool, difference_rows: bool = False) -> Copies:
        raise TypeError("the toolkit's barrier is not bi-convex")


def compare_ipc(size: int, stiffness: float, time_limit: float) -> list[dict[str, Any]]:
    problem = load_scene("cloth-box", size=size)
    without = problem.replace(terms=[term for term in problem.terms if not isinstance(term, Contact)])
    # The same distance at which two surfaces begin to feel each other.
    peer = problem.replace(terms=[*without.terms, ToolkitContact(problem, 2 * problem.length, stiffness)])
    shared, runs = Objective(without), {}
    for name, own, solver in (("bcadmm", problem, "bcadmm"), ("ipctk-newton", peer, "projected-newton")):
        solve(own, solver, max_iterations=2)
        samples: list[tuple[float, float]] = []

        def note(x: Array, row: dict[str, Any], samples: list[tuple[float, float]] = samples) -> None:
            samples.append((row["seconds"], shared.measure(x)[0]))

        runs[name] = solve(own, solver, callback=note, time_limit=time_limit), np.array(samples)
    reference = min(trace[:, 1].min() for _, trace in runs.values())
    rows = []
    for name, (result, trace) in runs.items():
        reached = trace[trace[:, 1] - reference <= 0.03 * (trace[0, 1] - reference), 0]
        row = {"scene": f"cloth-box {size}", "solver": name, "seconds": reached[0] if len(reached) else np.nan}
        rows.append(row | {"status": result.status, "shared_energy": trace[-1, 1], "feasible": verify(result).ok})
    return rows
