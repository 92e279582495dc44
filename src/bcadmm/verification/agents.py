"""Exact distances between discs that move in straight lines, and from them to obstacles."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from bcadmm.arrays import Array
from bcadmm.result import Result, polygons_in
from bcadmm.verification.arrivals import check_arrivals
from bcadmm.verification.elementary import origin_to_segments, steps, winding
from bcadmm.verification.report import Report


def _between_segments(a: Array, b: Array, c: Array, d: Array) -> Array:
    def side(p: Array, q: Array, r: Array) -> Array:
        return np.sign((((q - p) @ [1, -1j]) * ((r - p) @ [1, 1j])).imag)

    crossing = (side(a, b, c) * side(a, b, d) < 0) & (side(c, d, a) * side(c, d, b) < 0)
    ends = [origin_to_segments(p - r, q - r) for p, q, r in ((c, d, a), (c, d, b), (a, b, c), (a, b, d))]
    return np.where(crossing, 0.0, np.minimum.reduce(ends))


def _boxes(a: Array, b: Array, margin: Array) -> Array:
    return shapely.box(*(np.minimum(a, b) - margin[:, None]).T, *(np.maximum(a, b) + margin[:, None]).T)


class _Obstacles:
    """Each is a segment with a radius: a polygon's side, or a disc."""

    def __init__(self, sides: list[Array], discs: Array) -> None:
        self._ends = np.concatenate([np.repeat(discs[:, None, :2], 2, axis=1), *sides])
        self._radius = np.r_[discs[:, 2], np.zeros(len(self._ends) - len(discs))]
        self._tree = shapely.STRtree(_boxes(self._ends[:, 0], self._ends[:, 1], self._radius))

    def gaps(self, a: Array, b: Array, radius: Array, reach: float) -> tuple[Array, Array]:
        """Gaps during the step, among them all below `reach`, and the agent of each."""
        agent, near = self._tree.query(_boxes(a, b, radius + reach)) if len(self._radius) else np.empty((2, 0), int)
        distances = _between_segments(a[agent], b[agent], self._ends[near, 0], self._ends[near, 1])
        return distances - radius[agent] - self._radius[near], agent


def _first_clearance(x: Array, radius: Array, obstacles: Array) -> float:
    """An upper bound on the least gap: from an agent's centre to any other centre, or to a point of an obstacle."""
    distances = KDTree(np.r_[x, obstacles]).query(x, 2)[0][:, 1]
    return min(float((distances - radius).min()), 1e100)


def _check_speed(result: Result, frames: Array, report: Report) -> None:
    greatest, limits = np.zeros(frames.shape[1]), result.arrays["max_speed"]
    for (a, b), seconds in zip(steps(frames), np.diff(result.arrays["times"])):
        greatest = np.maximum(greatest, np.linalg.norm(b - a, axis=1) / seconds)
    report.measures["greatest_speed"] = float(greatest.max())
    report.require(
        (greatest <= limits * (1 + 1e-7)).all(), f"agent {(greatest / limits).argmax()} exceeds its max_speed"
    )


def _last_steps(result: Result) -> Array:
    """For each agent, the number of the step from which on it has left the scene; infinite if it has not."""
    if "exit_times" not in result.arrays:
        return np.full(len(result.x), np.inf)
    times = result.arrays["exit_times"]
    return np.where(np.isnan(times), np.inf, result.arrays["times"].searchsorted(times))


def _check_acceleration(result: Result, frames: Array, report: Report) -> None:
    """Agents start at rest."""
    limits = result.arrays["max_acceleration"]
    last_steps = _last_steps(result)
    before = np.zeros_like(result.x)
    greatest = 0.0
    count = 0
    for step, ((a, b), seconds) in enumerate(zip(steps(frames), np.diff(result.arrays["times"]))):
        accelerations = np.linalg.norm(b - a - before, axis=1) * (step < last_steps) / seconds**2
        count += (accelerations > limits * (1 + 1e-6) + 64 * np.spacing(np.abs(b).max()) / seconds**2).any()
        greatest = max(greatest, accelerations.max())
        before = b - a
    report.measures["greatest_acceleration"] = greatest
    reported = result.summary["steps_over_max_acceleration"]
    report.require(count <= reported, f"{count} steps exceed max_acceleration, and {reported} are reported")


def _check_exits(result: Result, frames: Array, report: Report) -> None:
    exits = shapely.union_all(
        [shapely.make_valid(shapely.Polygon(each)) for each in polygons_in(result.arrays, "exit")]
    )
    rounding = 1e-9 * result.arrays["radius"].max()
    for agent, step in enumerate(_last_steps(result)):
        if step < np.inf:
            move = frames[[max(int(step) - 1, 0), int(step)], agent]
            apart = shapely.distance(exits, shapely.MultiPoint(move).convex_hull)
            report.require(apart <= rounding, f"agent {agent} is said to have left where there is no exit")


def check_agents(result: Result, frames: Array, report: Report) -> None:
    radius, discs, polygons = result.arrays["radius"], result.arrays["discs"], polygons_in(result.arrays)
    sides = [np.stack([polygon, np.roll(polygon, -1, axis=0)], axis=1) for polygon in polygons]
    for number, polygon in enumerate(polygons):
        near = np.flatnonzero(((frames[0] >= polygon.min(axis=0)) & (frames[0] <= polygon.max(axis=0))).all(axis=1))
        inside = near[np.round(winding(frames[0][near], sides[number])) % 2 == 1]
        report.require(not len(inside), f"agents {inside.tolist()} are inside polygon {number}")
    for boundary in polygons_in(result.arrays, "boundary"):
        sides.append(np.stack([boundary, np.roll(boundary, -1, axis=0)], axis=1))
        outside = np.flatnonzero(np.round(winding(frames[0], sides[-1])) % 2 == 0)
        report.require(not len(outside), f"agents {outside.tolist()} are outside the boundary")
    if "times" in result.arrays:
        _check_speed(result, frames, report)
    if "max_acceleration" in result.arrays:
        _check_acceleration(result, frames, report)
    if "exit_times" in result.arrays:
        _check_exits(result, frames, report)
    last_steps = _last_steps(result)
    obstacles, least, where = _Obstacles(sides, discs), np.inf, ""
    # Only what may come closer than the least gap so far needs a look.
    reach = _first_clearance(frames[0], radius, np.concatenate([discs[:, :2], *polygons]))
    for step, (a, b) in enumerate(steps(frames)):
        reach = max(0.0, min(reach, least))
        apart = reach + 2 * radius.max() + np.linalg.norm(b - a - np.median(b - a, axis=0), axis=1).max()
        i, j = KDTree((a + b) / 2, balanced_tree=False).query_pairs(apart, output_type="ndarray").T
        i, j = np.array([i, j])[:, step < np.minimum(last_steps[i], last_steps[j])]
        gaps = origin_to_segments(a[i] - a[j], b[i] - b[j]) - radius[i] - radius[j]
        if gaps.min(initial=np.inf) < least:
            least, where = (gaps.min(), f"agents {i[gaps.argmin()]} and {j[gaps.argmin()]} overlap in step {step}")
        gaps, agents = obstacles.gaps(a, b, radius, reach)
        if gaps.min(initial=np.inf) < least:
            least, where = gaps.min(), f"agent {agents[gaps.argmin()]} hits an obstacle in step {step}"
    report.measures["least_clearance"] = float(least)
    report.require(least > 0, where)
    check_arrivals(result, report)
