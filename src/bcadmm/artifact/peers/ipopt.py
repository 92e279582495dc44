"""IPOPT on the constrained form of small navigation and UAV scenes."""

import itertools
from typing import Any

import casadi
import numpy as np

from bcadmm.api import load_scene, solve
from bcadmm.arrays import Array
from bcadmm.geometry import spline
from bcadmm.geometry.hulls import separate
from bcadmm.result import polygons_in
from bcadmm.running.scene import Scene
from bcadmm.verification import verify

_VIOLATION = 1e-6


def _keep_agents_apart(model: Any, x: Any, problem: Scene) -> None:
    arrays = problem.description.arrays
    radius = arrays["radius"]
    for i, j in itertools.combinations(range(len(radius)), 2):
        model.subject_to(casadi.sumsqr(x[i, :] - x[j, :]) >= (radius[i] + radius[j]) ** 2)
    for i, disc in itertools.product(range(len(radius)), arrays["discs"]):
        model.subject_to(casadi.sumsqr(x[i, :] - disc[None, :2]) >= (radius[i] + disc[2]) ** 2)
    for polygon in polygons_in(arrays):
        for i, (a, b) in itertools.product(range(len(radius)), zip(polygon, np.roll(polygon, -1, axis=0))):
            offset, along = x[i, :].T - a, b - a
            share = casadi.fmin(1, casadi.fmax(0, casadi.dot(offset, along) / (along @ along)))
            model.subject_to(casadi.sumsqr(offset - share * along) >= radius[i] ** 2)


def _keep_flight_clear(model: Any, x: Any, problem: Scene) -> None:
    """A plane per curve and obstacle piece, started from their closest points as bcadmm's are."""
    arrays, limits = problem.description.arrays, problem.description.parameters
    indices, blocks = spline.bezier_blocks(arrays["durations"])
    for order, name in ((1, "max_speed"), (2, "max_acceleration")):
        rows = spline.stack(indices, spline.derivative(blocks, order, arrays["durations"])[:, 1:], len(problem.x0))
        model.subject_to(casadi.sum2((casadi.DM(rows.toarray()) @ x) ** 2) <= limits[name] ** 2)
    labels = arrays["obstacle_labels"]
    pieces = [arrays["obstacle_vertices"][np.unique(arrays["obstacle_triangles"][labels == i])] for i in set(labels)]
    for (own, block), piece in itertools.product(zip(indices, blocks), pieces):
        control = block @ problem.x0[own]
        distance, first = separate(np.r_[control, -piece], 6, 6 + len(piece), (1.0, 0.0, 0.0), np.inf)
        normal, offset = model.variable(3), model.variable()
        model.set_initial(normal, first)
        model.set_initial(offset, (piece @ first).max() + distance / 2)
        model.subject_to(casadi.sumsqr(normal) <= 1)
        model.subject_to(casadi.DM(block) @ x[own.tolist(), :] @ normal >= offset + 0.01)
        model.subject_to(casadi.DM(piece) @ normal <= offset - 0.01)


def _run(model: Any, **limits: float) -> dict[str, Any]:
    quiet = {"print_level": 0, "sb": "yes"}
    model.solver("ipopt", {"print_time": False, "expand": True, "record_time": True}, quiet | limits)
    try:
        model.solve()
    except RuntimeError as failure:
        print(failure)
    return model.stats()


def replay_violations(model: Any, iterations: int) -> Array:
    """How far the start and each iterate break a constraint. IPOPT's own measure also counts its slacks' lag."""
    excess = casadi.mmax(casadi.fmax(model.lbg - model.g, model.g - model.ubg))
    measure, found = casadi.Function("excess", [model.x], [excess]), {}
    model.callback(lambda iteration: found.update({iteration: float(measure(model.debug.value(model.x)))}))
    _run(model, max_iter=iterations)
    return np.array(list(found.values()))


def compare_ipopt(scene: str, time_limit: float, **settings: Any) -> list[dict[str, Any]]:
    problem, model = load_scene(scene, **settings), casadi.Opti()
    x = model.variable(*problem.x0.shape)
    model.set_initial(x, problem.x0)
    offset, quadratic = x - problem.centre, casadi.sparsify(casadi.DM(problem.quadratic.toarray()))
    model.minimize(casadi.dot(offset, 0.5 * quadratic @ offset + problem.linear) + problem.constant)
    for i in np.flatnonzero(~problem.free):
        model.subject_to(x[int(i), :] == problem.x0[[i]])
    (_keep_flight_clear if problem.description.kind == "uav" else _keep_agents_apart)(model, x, problem)
    stats = _run(model, max_wall_time=time_limit)
    energy, violations = float(model.debug.value(model.f)), replay_violations(model, stats["iter_count"])
    solve(problem, max_iterations=2)
    ours = solve(problem, time_limit=time_limit, record_path=True)
    name = " ".join(map(str, [scene, *settings.values()]))
    return [
        {
            "scene": name, "solver": "bcadmm", "seconds": ours.summary["solve_seconds"], "status": ours.status,
            "shared_energy": problem.smooth(ours.x, np.empty_like(ours.x)), "feasible": verify(ours).ok,
            "iterations": ours.summary["iterations"], "infeasible_iterates": int(np.isinf(ours.history.energy).sum()),
        },
        {
            "scene": name, "solver": "ipopt", "seconds": stats["t_wall_total"],
            "status": stats["return_status"], "shared_energy": energy,
            "feasible": bool(violations[-1] <= _VIOLATION), "iterations": stats["iter_count"],
            "infeasible_iterates": int((violations > _VIOLATION).sum()),
        },
    ]  # fmt: skip
