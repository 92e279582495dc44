"""A thin plate or shell. K is a triangle's curvature (see `geometry.hinges`), a vector for each of three entries:

    g(K, F, R) = rigidity / 2 * (|K - R K_rest|^2 + tie * |F - R F_rest|^2),   R a rotation.

The second part keeps R with the triangle, which could otherwise curl the other way at no cost. It is proportional to
|K_rest|^2, and so far softer than the sheet's own plane. A sheet that is flat at rest has a plain quadratic.
"""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from bcadmm.arrays import Array, one_each
from bcadmm.compiled import formula, inline
from bcadmm.compiled.lane_access import put_run, take_run
from bcadmm.compiled.lanes import Real, in_lanes
from bcadmm.geometry.gradients import checked_ratio, checked_simplices, gradient_rows
from bcadmm.geometry.hinges import bending_rows
from bcadmm.geometry.mesh import areas
from bcadmm.geometry.rotation import nearest_rotation
from bcadmm.linalg.vec import IDENTITY, ZERO, Frame, Vec, cross, times
from bcadmm.terms.continuum.distance import DistanceBlocks, DistanceTerm, add_outer
from bcadmm.terms.element.kernels import Y

_TIE = 10.0
_ROWS = (ZERO,) * 5
_CONSTANTS = (ZERO, _ROWS, IDENTITY)
"""The stiffness; y at rest; and three axes, about which that turns by orthonormal vectors."""
_ROTATION = 6
"""Its first row in z."""


@formula
def _moment(y: Y, rest: Y) -> Frame:
    return tuple(times(y, weights) for weights in zip(*rest))  # type: ignore[return-value]


@formula
def _rotated(r: Frame, rest: Y) -> Y:
    return tuple(times(r, row) for row in rest)


@formula
def _spun(axis: Vec, rest: Y) -> Y:
    return tuple(cross(axis, row) for row in rest)


class BendingBlocks(DistanceBlocks):
    @inline
    def blank(self) -> Y:
        return _ROWS

    @inline
    def nearest(self, b: int, y: Y, exact: bool) -> tuple[Y, Real]:
        rest, before = take_run(self.constants, b, _CONSTANTS)[1], take_run(self.z[b], _ROTATION, IDENTITY)
        rotation = nearest_rotation(_moment(y, rest), before, False, 1e-7 if exact else 1e-2)
        put_run(self.z[b], _ROTATION, rotation)
        return _rotated(rotation, rest), 0.0

    @inline
    def add_reduced_hessian(self, b: int, y: Y, out: Array) -> None:
        first, rest, axes = take_run(self.constants, b, _CONSTANTS)
        rotation = take_run(self.z[b], _ROTATION, IDENTITY)
        for i in range(len(out)):
            out[i, i] = first[0]
        for k in range(3):
            add_outer(-first[0], _rotated(rotation, _spun(axes[k], rest)), out)


class Bending(DistanceTerm):
    """On `triangles` (count, 3) that keep the curvature of `rest`, or are `flat` at rest.

    rigidity: the plate's D, which is E t^3 / 12 (1 - nu^2) for a uniform material.
    clamped: a mask of the points that are fixed. Triangles of such points hold their neighbours level.
    """

    blocks_type, height, copies_points = BendingBlocks, 5, False

    def __init__(
        self, triangles: ArrayLike, rest: ArrayLike, rigidity: ArrayLike, poisson_ratio: float = 0.3, *,
        flat: bool = False, clamped: ArrayLike = False,
    ) -> None:  # fmt: skip
        (triangles, rest), nu = checked_simplices(triangles, rest, 3), checked_ratio(poisson_ratio)
        size, count, centred = areas(rest, triangles), len(triangles), rest - rest.mean(axis=0)
        rigid = np.asarray(np.broadcast_to(clamped, len(rest))[triangles].all(axis=1))
        # The rows are scaled to lengths, like those of a spring, so that the same penalties suit them.
        curvature = sp.diags_array(np.repeat(np.sqrt(size), 3)) @ bending_rows(rest, triangles, nu, rigid)
        curved = (curvature @ centred).reshape(count, 3, 3) * (not flat)
        amount, stiffness = np.linalg.norm(curved, axis=(1, 2)), one_each(rigidity, count, "rigidity") / size
        self.quadratic: sp.csr_array | None = None
        """For a sheet that is flat at rest, the Q with g = x'Qx / 2. As a part of f, it needs no splitting."""
        if (amount < 1e-6 * np.ptp(rest, axis=0).max()).all():
            self.quadratic = sp.csr_array(curvature.T @ sp.diags_array(np.repeat(stiffness, 3)) @ curvature)
        tie = sp.diags_array(np.repeat(np.sqrt(_TIE) * amount + 1e-9 * np.sqrt(size), 2)) @ gradient_rows(
            rest, triangles
        )
        order = np.c_[np.arange(3 * count).reshape(-1, 3), 3 * count + np.arange(2 * count).reshape(-1, 2)].ravel()
        self._rest = np.concatenate([curved, (tie @ centred).reshape(count, 2, 3)], axis=1)
        spread = self._rest.mT @ self._rest
        axes = np.linalg.inv(np.linalg.cholesky(np.einsum("eii,jk->ejk", spread, np.eye(3)) - spread))
        constants = np.concatenate([stiffness[:, None, None] * [1.0, 0.0, 0.0], self._rest, axes], axis=1)
        super().__init__(sp.vstack([curvature, tie], format="csr")[order], constants)

    def make_z(self, y: Array) -> tuple[Array, ...]:
        left, _, right = np.linalg.svd(self._rest.mT @ y)
        left[:, :, -1] *= np.linalg.det(left @ right)[:, None]
        return (in_lanes(np.concatenate([np.zeros((self.count, _ROTATION, 3)), left @ right], axis=1)),)
