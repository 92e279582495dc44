"""A picture of a result, for each kind of scene."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.colors import Normalize, to_hex
from matplotlib.patches import Circle, Polygon

from bcadmm.arrays import Array
from bcadmm.errors import InputError
from bcadmm.geometry.guides import Guides
from bcadmm.geometry.mesh import box_corners, compact
from bcadmm.result import Result, polygons_in, von_mises
from bcadmm.scenes.obstacles import Obstacle
from bcadmm.verification.flight import splines_of
from bcadmm.viewing.render import Surface, tube
from bcadmm.viewing.style import BLUE, DARK, GREEN, GREY, ORANGE, PURPLE, RED, SKY

BROWN = "#b9824f"
CABLE = "#d00000"


def obstacle_surface(result: Result, hidden: Sequence[int] = ()) -> Surface:
    arrays = result.arrays
    shown = ~np.isin(arrays["obstacle_labels"], hidden)
    return Surface(arrays["obstacle_vertices"], arrays["obstacle_triangles"][shown], "#cfcfcf")


def cable_paths(result: Result, x: Array) -> list[Array]:
    arrays = result.arrays
    if "guide_cables" not in arrays:
        return [x[ends] for ends in arrays["cables"]]
    is_fixed = ~arrays["guide_shares"].any(axis=1, keepdims=True)
    guides = Guides(
        arrays["guide_cables"], arrays["guide_points"], arrays["guide_shares"], is_fixed * arrays["guide_places"]
    )
    return [guides.places(x)[guides.cable == number] for number in np.unique(guides.cable)]


def body_surfaces(result: Result, x: Array, colours: Sequence[str] = (SKY, BROWN, ORANGE, GREEN)) -> list[Surface]:
    arrays = result.arrays
    triangles, body = arrays["triangles"], arrays["body"]
    surfaces = []
    for number in range(body.max() + 1):
        cloth = number not in body[arrays["elements"]]
        own = triangles[body[triangles[:, 0]] == number]
        surfaces.append(
            Surface(*compact(x, own), colours[number % len(colours)], ORANGE if cloth else None, smooth=cloth)
        )
    radius = 0.005 * np.ptp(x, axis=0).max()
    return surfaces + [tube(path, radius, CABLE) for path in cable_paths(result, x)]


def stress_scale(result: Result) -> ScalarMappable:
    """Up to the 99th percentile, as a pin's corner has no finite stress."""
    if "stress" not in result.arrays:
        raise InputError("this result holds no stress; only cloth and solids solved by this release have one")
    return ScalarMappable(Normalize(0, np.percentile(von_mises(result.arrays["stress"]), 99) or 1.0), "viridis")


def stressed_surfaces(result: Result) -> list[Surface]:
    """The bodies in bands of von Mises stress."""
    triangles, scale = result.arrays["triangles"], stress_scale(result)
    bands = np.round(np.clip(scale.norm(von_mises(result.arrays["stress"])[triangles].mean(axis=1)), 0, 1) * 24) / 24
    return [
        Surface(*compact(result.x, triangles[bands == band]), to_hex(scale.cmap(float(band))))
        for band in np.unique(bands)
    ]


def flight_surfaces(result: Result, x: Array, radius: float) -> list[Surface]:
    colours = itertools.cycle((RED, BLUE, GREEN, ORANGE, PURPLE, SKY, BROWN, DARK))
    lines = [spline(np.linspace(0, spline.t[-1], 8 * (len(spline.c) // 3 - 1))) for spline in splines_of(result, x)]
    return [tube(line, radius, colour) for line, colour in zip(lines, colours)]


def promise_surfaces(result: Result, radius: float) -> list[Surface]:
    """The waypoints that must be passed, and the edges of the bounds."""
    arrays, surfaces = result.arrays, []
    for point, within in zip(arrays["waypoints"], arrays.get("pass_within", ())):
        if within < np.inf:
            ball = Obstacle.sphere(point, max(within, 2.5 * radius))
            surfaces.append(Surface(ball.vertices, ball.triangles, GREEN, smooth=True))
    drones = result.summary["scene_settings"].get("drones", ())
    for bounds in {tuple(map(tuple, own["bounds"])) for own in drones if own["bounds"]}:
        corners = box_corners(*bounds)
        edges = [(a, a | bit) for a in range(8) for bit in (1, 2, 4) if not a & bit]
        surfaces += [tube(corners[list(edge)], 0.4 * radius, GREY) for edge in edges]
    return surfaces


def draw_plane_obstacles(axes: Axes, result: Result) -> None:
    arrays = result.arrays
    axes.add_collection(PolyCollection(polygons_in(arrays), color=GREY, lw=0.3))
    for boundary in polygons_in(arrays, "boundary"):
        axes.add_patch(Polygon(boundary, fill=False, color=DARK, lw=0.8))
    axes.add_collection(PolyCollection(polygons_in(arrays, "exit"), color=GREEN, alpha=0.3, lw=0))
    for x, y, radius in arrays["discs"]:
        axes.add_patch(Circle((x, y), radius, color=GREY, lw=0))


def draw_agents(axes: Axes, result: Result, x: Array, trails: Array | None, line_width: float = 0.8) -> None:
    """Discs at x, coloured by where they started, with their trails (frames, agents, 2)."""
    start, size = result.arrays["x0"], 2 * result.arrays["radius"]
    shade = {"array": np.angle((start - start.mean(axis=0)) @ [1, 1j]), "cmap": "viridis", "clim": (-np.pi, np.pi)}
    draw_plane_obstacles(axes, result)
    if trails is not None:
        axes.add_collection(LineCollection(list(trails.transpose(1, 0, 2)), linewidths=line_width, **shade))
    if "times" in result.arrays:
        goals: dict[str, Any] = {"units": "xy", "offsets": result.arrays["goal"], "offset_transform": axes.transData}
        axes.add_collection(EllipseCollection(0.4 * size, 0.4 * size, 0, **goals, **shade))
    if "exit_times" in result.arrays:  # One that has left stays at its last place.
        size = size * ~(np.isfinite(result.arrays["exit_times"]) & (x == result.x).all(axis=1))
    axes.add_collection(
        EllipseCollection(size, size, 0, units="xy", offsets=x, offset_transform=axes.transData, **shade)
    )
    margin = 2 * result.arrays["radius"].max()
    corners = np.r_[start, result.arrays["goal"], result.x]
    axes.update_datalim([corners.min(axis=0) - margin, corners.max(axis=0) + margin])
    axes.autoscale_view()
    axes.set(aspect="equal", xlabel="x", ylabel="y")


def draw_flat_solid(axes: Axes, result: Result, x: Array, stress: bool = False) -> Array:
    """A 2D mesh, with inverted elements in red. Returns those elements' corners."""
    corners = x[result.arrays["elements"]]
    inverted = corners[np.linalg.det(corners[:, 1:] - corners[:, :1]) <= 0]
    faces: Any = "#cfe6f5"
    if stress:
        faces = stress_scale(result).to_rgba(von_mises(result.arrays["stress"])[result.arrays["elements"]].mean(axis=1))
    axes.add_collection(PolyCollection(list(corners), facecolors=faces, edgecolors=BLUE, linewidths=0.25))
    axes.add_collection(PolyCollection(list(inverted), facecolors=RED, edgecolors=RED, linewidths=0.5))
    axes.autoscale_view()
    axes.set_aspect("equal")
    return inverted
