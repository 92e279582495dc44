"""The curvature of a sheet in each triangle, from the kinks along its sides.

A side's kink is the jump of the surface's slope across it: a vector that is linear in four points. Where the sheet
does not stretch, it is the hinge's angle times the normal. The two triangles share the kink, and a triangle's three
shares make its curvature. Shares by height alone are exact only where the two form a parallelogram, and stiffen an
irregular mesh by up to a fifth at any resolution. So they are corrected until they are exact for every quadratic.

Side 3 t + i faces corner i of triangle t.
"""

import numpy as np
import scipy.sparse as sp

from bcadmm.arrays import Array
from bcadmm.geometry.gradients import in_plane
from bcadmm.geometry.mesh import twin_sides

_LEAST_SPREAD = 0.1
"""Six points near one conic hardly determine a quadratic, so less is made of them."""
_NEGLIGIBLE = 1e-3


def _tensor(a: Array, b: Array) -> Array:
    """The symmetric part of a b', as the entries xx, yy and sqrt(2) xy, whose dot product is the tensors'."""
    return np.c_[a * b, np.sum(a * b[:, ::-1], axis=1) / np.sqrt(2)]


def _per_triangle(blocks: Array) -> sp.csr_array:
    return sp.csr_array(sp.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))))


def bending_rows(points: Array, triangles: Array, poisson_ratio: float, rigid: Array) -> sp.csr_array:
    """Three rows for each triangle. Their squared length at x is the integral over the triangle of
    (1 - nu) |curvature|^2 + nu trace(curvature)^2. A free side carries no moment, and a `rigid` triangle stays flat.
    """
    corners, twins = in_plane(points, triangles)[1], twin_sides(triangles)
    sides = (np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)).reshape(-1, 2)
    length, area = np.linalg.norm(sides, axis=1), np.repeat(0.5 * corners[:, 1, 0] * corners[:, 2, 1], 3)
    along, height = sides / length[:, None], 2 * area / length
    across = along[:, ::-1] * [1, -1]
    foot = np.sum((corners - np.roll(corners, -1, axis=1)).reshape(-1, 2) * along, axis=1) / length
    ends = np.stack([np.roll(triangles, -i, axis=1).ravel() for i in range(3)], axis=1)
    weights = np.c_[np.ones(len(foot)), foot - 1, -foot] / height[:, None]
    slopes = sp.csr_array((weights.ravel(), ends.ravel(), 3 * np.arange(len(foot) + 1)), (len(foot), len(points)))
    free, soft = twins == np.arange(len(twins)), ~np.repeat(rigid, 3)
    kinks = sp.diags_array(1.0 * ~free) @ (slopes + slopes[twins])

    def turn(foot: Array, height: Array, side: float) -> Array:
        """How a unit of each curvature turns the surface in the middle of a side against a triangle beside it."""
        parts = height / 2, side * length * (0.5 - foot), length**2 * foot * (foot - 1) / (2 * height)
        tensors = _tensor(across, across), _tensor(across, along), _tensor(along, along)
        return np.einsum("ks,ksc->sc", parts, tensors)

    own, far_foot = turn(foot, height, 1.0), np.where(ends[twins, 1] == ends[:, 1], foot[twins], 1 - foot[twins])
    whole = own + soft[twins, None] * turn(far_foot, height[twins], -1.0)
    share = height / (height + soft[twins] * height[twins])
    moduli = (1 - poisson_ratio) * np.eye(3) + poisson_ratio * np.outer([1, 1, 0], [1, 1, 0])
    # The quadratic with the same kinks tells what the shares by height miss.
    equations = np.where(free[:, None], _tensor(across, across) @ moduli, whole)
    size, missed = np.linalg.norm(equations, axis=1), own - share[:, None] * whole
    left, spread, right = np.linalg.svd((equations / size[:, None]).reshape(-1, 3, 3))
    fit = right.mT / np.maximum(spread, _LEAST_SPREAD)[:, None] @ left.mT / size.reshape(-1, 1, 3)
    missed *= (soft & ~free & (np.linalg.norm(missed, axis=1) > _NEGLIGIBLE * size))[:, None]
    correction = _per_triangle(missed.reshape(-1, 3, 3) @ fit) @ kinks
    turns = sp.diags_array(share) @ kinks + 0.5 * (correction - correction[twins])
    # A free side turns as costs least, so only the compliance of the others counts.
    normals, loose = _tensor(across, across).reshape(-1, 3, 3), free.reshape(-1, 3)
    compliance = np.where(loose[:, None] | loose[..., None], np.eye(3), np.linalg.inv(normals @ moduli @ normals.mT))
    scale = (soft * length / np.sqrt(area)).reshape(-1, 1, 3)
    rows = sp.csr_array(_per_triangle(np.linalg.inv(np.linalg.cholesky(compliance)) * scale) @ turns)
    rows.eliminate_zeros()
    return rows
