"""Exact distances between discs that move in straight lines, and from them to obstacles."""

import numpy as np
from scipy.spatial import KDTree

from bcadmm.arrays import Array
from bcadmm.result import Result, polygons_in
from bcadmm.verification.elementary import origin_to_segments, steps, winding
from bcadmm.verification.report import Report

_BRUTE_FORCE_AGENTS = 500


def _between_segments(a: Array, b: Array, c: Array, d: Array) -> Array:
    def side(p: Array, q: Array, r: Array) -> Array:
        return np.sign((((q - p) @ [1, -1j]) * ((r - p) @ [1, 1j])).imag)

    crossing = (side(a, b, c) * side(a, b, d) < 0) & (side(c, d, a) * side(c, d, b) < 0)
    ends = [origin_to_segments(p - r, q - r) for p, q, r in ((c, d, a), (c, d, b), (a, b, c), (a, b, d))]
    return np.where(crossing, 0.0, np.minimum.reduce(np.broadcast_arrays(*ends)))


def check_agents(result: Result, frames: Array, report: Report) -> None:
    arrays = result.arrays
    radius, discs = arrays["radius"], arrays["discs"]
    polygons = polygons_in(arrays)
    sides = [np.stack([polygon, np.roll(polygon, -1, axis=0)], axis=1) for polygon in polygons]
    walls = np.concatenate([np.empty((0, 2, 2)), *sides])
    for number, polygon in enumerate(sides):
        inside = np.flatnonzero(np.round(winding(frames[0], polygon)) % 2)
        report.require(not len(inside), f"agents {inside.tolist()} are inside polygon {number}")
    least, where = np.inf, ""
    i, j = np.triu_indices(min(len(radius), _BRUTE_FORCE_AGENTS), 1)
    for step, (a, b) in enumerate(steps(frames)):
        if len(radius) > _BRUTE_FORCE_AGENTS:
            reach = 4 * radius.max() + 2 * np.linalg.norm(b - a, axis=1).max()
            i, j = KDTree(a).query_pairs(reach, output_type="ndarray").T
        gaps = origin_to_segments(a[i] - a[j], b[i] - b[j]) - radius[i] - radius[j]
        if gaps.min(initial=np.inf) < least:
            least, where = (gaps.min(), f"agents {i[gaps.argmin()]} and {j[gaps.argmin()]} overlap in step {step}")
        to_discs = origin_to_segments(a[:, None] - discs[:, :2], b[:, None] - discs[:, :2]) - discs[:, 2]
        to_walls = _between_segments(a[:, None], b[:, None], walls[:, 0], walls[:, 1])
        gaps = np.c_[to_discs, to_walls].min(axis=1, initial=np.inf) - radius
        if gaps.min() < least:
            least, where = gaps.min(), f"agent {gaps.argmin()} hits an obstacle in step {step}"
    report.measures["least_clearance"] = float(least)
    report.require(least > 0, where)
