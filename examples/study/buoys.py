"""A row of buoys, tied to their moorings and to each other, that must stay out of an ellipse."""

import numpy as np
import scipy.sparse as sp

import bcadmm


class OutsideEllipse(bcadmm.ElementTerm):
    """g(y, z) = max(0, width - s)^3 / s, where s = z . (y / axes) - 1 is the gap to a tangent, and |z| = 1."""

    def __init__(self, points, axes, width=0.1):
        super().__init__(np.array(points)[:, None], stencil=[[1.0]])
        self.axes = np.array(axes, float)
        self.width = width

    def make_z(self, y):
        return (y / self.axes / np.linalg.norm(y / self.axes, axis=2, keepdims=True),)

    def z_step(self, y):
        self.z[0][:] = self.make_z(y)[0]

    def _parts(self, y):
        normal = self.z[0] / self.axes
        gap = np.sum(normal * y, axis=2, keepdims=True) - 1
        return normal, np.maximum(gap, 1e-30), np.maximum(self.width - gap, 0)

    def value(self, y):
        _, s, r = self._parts(y)
        return np.where(s > 1e-30, r**3 / s, np.inf).ravel()

    def gradient(self, y):
        normal, s, r = self._parts(y)
        return -(3 * r**2 / s + r**3 / s**2) * normal

    def hessian(self, y):
        normal, s, r = self._parts(y)
        return (6 * r / s + 6 * r**2 / s**2 + 2 * r**3 / s**3) * normal.mT * normal


def buoys(size=40, tie=20.0):
    """f = |x - moorings|^2 / 2 + tie |the change in each link|^2 / 2. The moorings cross the ellipse."""
    moorings = np.c_[np.linspace(-3, 3, size), np.full(size, 0.3)]
    links = sp.csr_array(np.diff(np.eye(size), axis=0))
    quadratic = sp.eye_array(size) + tie * links.T @ links
    term = OutsideEllipse(range(size), axes=[2, 1])
    return bcadmm.Problem(moorings + [0, 2], [term], quadratic=quadratic, centre=moorings)
