"""3D pictures. Mitsuba draws them if it is installed; matplotlib, which sorts folds less well, otherwise."""

import importlib.util
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from bcadmm.arrays import Array


@dataclass
class Surface:
    vertices: Array
    triangles: Array
    colour: str
    back_colour: str | None = None
    smooth: bool = False


@dataclass
class View:
    """A parallel projection from `direction` that frames the points `subject`."""

    subject: Array
    direction: Sequence[float] = (1.0, -1.6, 0.9)
    width: int = 700
    samples: int = 32
    up: Sequence[float] = (0.0, 0.0, 1.0)

    def __post_init__(self) -> None:
        back = np.divide(self.direction, np.linalg.norm(self.direction))
        right = np.cross(self.up, back)
        right /= np.linalg.norm(right)
        self._axes = np.array([right, np.cross(back, right), back])
        seen = self.subject @ self._axes.T
        self._centre, span = (seen.min(axis=0) + seen.max(axis=0)) / 2, np.ptp(seen, axis=0)
        self._half = 0.53 * max(span[0], 0.2 * span[1], 1e-300)
        self.height = int(self.width * max(0.53 * span[1] / self._half, 0.15))

    def project(self, points: Array) -> Array:
        """Camera coordinates, in which the picture spans -1 to 1 across."""
        return (points @ self._axes.T - self._centre) / self._half

    def pixels(self, points: Array) -> Array:
        """The column and the row of each point in the picture."""
        return self.project(points)[:, :2] * [self.width / 2, -self.width / 2] + [self.width / 2, self.height / 2] - 0.5


def tube(curve: Array, radius: float, colour: str) -> Surface:
    """A six-sided tube around a polyline."""
    along = np.gradient(curve, axis=0)
    first = np.cross(along, [0.21, 0.13, 0.97])
    second = np.cross(along, first)
    first, second = (v / np.maximum(np.linalg.norm(v, axis=1, keepdims=True), 1e-300) for v in (first, second))
    angles = np.arange(6)[:, None] * np.pi / 3
    vertices = curve[:, None] + radius * (np.cos(angles) * first[:, None] + np.sin(angles) * second[:, None])
    index = np.arange(6 * len(curve)).reshape(-1, 6)
    a, b = index[:-1].ravel(), np.roll(index[:-1], -1, axis=1).ravel()
    return Surface(vertices.reshape(-1, 3), np.r_[np.c_[a, b, b + 6], np.c_[a, b + 6, a + 6]], colour, smooth=True)


def _mitsuba(surfaces: Sequence[Surface], view: View) -> Array:
    import mitsuba

    mi: Any = mitsuba
    mi.set_variant("scalar_rgb")
    depth = max(float(np.abs(view.project(surface.vertices)).max()) for surface in surfaces) + 1
    scene = {
        "type": "scene",
        "integrator": {"type": "path", "max_depth": 4, "hide_emitters": True},
        "sensor": {
            "type": "orthographic",
            "to_world": mi.ScalarTransform4f().look_at([0, 0, depth], [0, 0, 0], [0, 1, 0]),
            "far_clip": 3 * depth,
            "film": {"type": "hdrfilm", "width": view.width, "height": view.height, "pixel_format": "rgba"},
            "sampler": {"type": "ldsampler" if view.samples in (4, 16, 64) else "independent"},
        },
        "sky": {"type": "constant", "radiance": {"type": "rgb", "value": 0.55}},
        "sun": {"type": "directional", "direction": [0.45, -0.7, -0.6], "irradiance": {"type": "rgb", "value": 2.0}},
    }
    for number, surface in enumerate(surfaces):
        sides = {
            side: {"type": "diffuse", "reflectance": {"type": "rgb", "value": [c**2.2 for c in to_rgb(colour)]}}
            for side, colour in (("a_front", surface.colour), ("b_back", surface.back_colour or surface.colour))
        }
        properties = mi.Properties()
        properties["bsdf"] = mi.load_dict({"type": "twosided", **sides})
        counts = len(surface.vertices), len(surface.triangles)
        shape = mi.Mesh(str(number), *counts, props=properties, has_vertex_normals=surface.smooth)
        buffers = mi.traverse(shape)
        buffers["vertex_positions"] = view.project(surface.vertices).astype(np.float32).ravel()
        buffers["faces"] = surface.triangles.astype(np.uint32).ravel()
        buffers.update()
        scene[f"surface_{number}"] = shape
    image = np.array(mi.render(mi.load_dict(scene), spp=view.samples))
    cover = np.clip(image[..., 3:], 0, 1)
    return np.clip(image[..., :3] / np.maximum(cover, 1e-6), 0, 1) ** (1 / 2.2) * cover + 1 - cover


def _subdivided(corners: Array, colours: Array) -> tuple[Array, Array]:
    """Cut large triangles in view into small ones, which alone sort well by depth."""
    for _ in range(8):
        seen = ((corners[..., :2].min(axis=1) < 2) & (corners[..., :2].max(axis=1) > -2)).all(axis=1)
        large = np.ptp(corners, axis=1).max(axis=1) > 0.08
        cut, kept = seen & large, seen & ~large
        points = np.concatenate([corners[cut], (corners[cut] + np.roll(corners[cut], -1, axis=1)) / 2], axis=1)
        quarters = points[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]].reshape(-1, 3, 3)
        corners, colours = np.r_[corners[kept], quarters], np.r_[colours[kept], np.repeat(colours[cut], 4, axis=0)]
    return corners, colours


def _painter(surfaces: Sequence[Surface], view: View) -> Array:
    corners = np.concatenate([view.project(surface.vertices)[surface.triangles] for surface in surfaces])
    colours = np.concatenate([np.tile(to_rgb(surface.colour), (len(surface.triangles), 1)) for surface in surfaces])
    corners, colours = _subdivided(corners, colours)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    light = np.abs(normals @ [-0.43, 0.68, 0.59]) / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    order = np.argsort(corners[..., 2].mean(axis=1))
    shaded = (colours * (0.55 + 0.45 * light[:, None]))[order]
    figure = Figure(figsize=(view.width / 100, view.height / 100), dpi=100)
    half = view.height / view.width
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-1, 1), ylim=(-half, half))
    axes.axis("off")
    axes.add_collection(PolyCollection(list(corners[order, :, :2]), facecolors=shaded, edgecolors=shaded, lw=0.2))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3] / 255


def render(surfaces: Sequence[Surface], view: View) -> Array:
    """An RGB image with values from 0 to 1, on white."""
    drawn = [surface for surface in surfaces if len(surface.triangles)]
    return (_mitsuba if importlib.util.find_spec("mitsuba") else _painter)(drawn, view)
