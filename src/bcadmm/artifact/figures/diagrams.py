"""Figures 1 to 7, from the table that the library computed."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon

from bcadmm.arrays import Array
from bcadmm.artifact.tables import Store
from bcadmm.viewing.style import BLUE, COLUMN, DARK, GREEN, GREY, ORANGE, RED, new_figure, shared_legend

_RADIUS = 0.5
_PALE = "#cfe6f5"


def _items(store: Store, figure: int) -> dict[str, Array]:
    """Each item's rows (x, y, u, v)."""
    return {
        item: rows[list("xyuv")].to_numpy() for item, rows in store.table("diagrams", figure=figure).groupby("item")
    }


def _canvas(height: float, columns: int = 1) -> tuple[Figure, list[Axes]]:
    figure, panels = new_figure(COLUMN, height, 1, columns, squeeze=False)
    for axes in panels[0]:
        axes.set_aspect("equal")
        axes.axis("off")
        axes.margins(0.06)
    return figure, list(panels[0])


def _label(axes: Axes, text: str, at: Array, colour: str = DARK) -> None:
    axes.text(at[0], at[1], text, ha="center", va="center", color=colour, fontsize=9)
    axes.update_datalim([at[:2]])
    axes.autoscale_view()


def _hull(axes: Axes, rows: Array, symbol: str = "", first: int = 1, colour: str = "#dddddd") -> None:
    corners = rows[:, :2]
    axes.add_patch(Polygon(corners, facecolor=colour, edgecolor=DARK, linewidth=0.8))
    for number, corner in enumerate(corners if symbol else [], first):
        outward = corner - corners.mean(axis=0)
        axes.plot(*corner, ".", color=DARK)
        _label(axes, f"${symbol}_{{{number}}}$", corner + 0.2 * outward / np.linalg.norm(outward))


def _disc(axes: Axes, at: Array, text: str = "", **look: object) -> None:
    style: dict = {"facecolor": _PALE, "edgecolor": BLUE, "linewidth": 0.8} | look
    axes.add_patch(Circle((at[0], at[1]), _RADIUS, **style))
    _label(axes, text, at)


def _arrow(axes: Axes, start: Array, step: Array, colour: str = RED) -> None:
    look = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "linewidth": 1.0}
    axes.annotate("", tuple(start[:2] + step), tuple(start[:2]), arrowprops=look)


def _plane(axes: Axes, plane: Array, reach: tuple[float, float], name: str, at: float, colour: str = RED) -> None:
    """The plane's trace over `reach` along it, with its normal drawn at `at`."""
    point, normal = plane[:2], plane[2:]
    along = np.array([-normal[1], normal[0]])
    axes.plot(*(point + np.outer(reach, along)).T, color=colour, linewidth=1.0)
    _arrow(axes, point + at * along, 0.45 * normal, colour)
    _label(axes, name, point + at * along + 0.7 * normal, colour)


def non_smooth(store: Store) -> Figure:
    items, (figure, [axes]) = _items(store, 1), _canvas(2.6)
    _hull(axes, items["obstacle"], "x", 2)
    _disc(axes, items["path"][0])
    _disc(axes, items["goal"][0], facecolor="none", linestyle="--")
    _label(axes, "$x_1$", items["path"][0, :2] - [0, 0.2])
    _label(axes, r"$x_1^\star$", items["goal"][0, :2] - [0, 0.2])
    axes.plot(*items["path"][:, :2].T, color=RED, label="path of the centre")
    shared_legend(figure)
    return figure


def non_smooth_cases(store: Store) -> Figure:
    items, (figure, panels) = _items(store, 2), _canvas(2.1, 2)
    for axes, case in zip(panels, ("outside", "inside")):
        robot, field = items[case][0], items["field"]
        _hull(axes, items["obstacle"])
        axes.quiver(*field[field[:, 2:].any(axis=1)].T, color=GREY, scale=16, width=0.005)
        _disc(axes, robot, zorder=2)
        axes.plot(*robot[:2], ".", color=DARK)
        _label(axes, "$x_1$", robot[:2] + [0.1, -0.25])
        if robot[2:].any():
            _arrow(axes, robot, robot[2:])
        axes.set_title(f"{case}: ‖gradient‖ = {np.linalg.norm(robot[2:]):.0f}")
    return figure


def fail(store: Store) -> Figure:
    items, (figure, [axes]) = _items(store, 3), _canvas(3.4)
    start = items["start"][:, :2]
    for i in range(3):
        j = (i + 1) % 3
        _disc(axes, start[i], f"$x_{i + 1}$", zorder=2)
        _disc(axes, items["optimum"][i], facecolor="none", edgecolor=GREEN, linestyle="--", label="optimum")
        axes.plot(*start[[i, j]].T, color=RED, linewidth=1.0, zorder=1, label="constraint")
        outward = start[[i, j]].mean(axis=0) - start.mean(axis=0)
        place = start[[i, j]].mean(axis=0) + (0.55 if i == 0 else 0.75) * outward / np.linalg.norm(outward)
        _label(axes, rf"$\tilde P_r(x_{i + 1}, x_{j + 1})$", place, RED)
    axes.plot(*items["goal"][:, :2].T, "*", color=DARK, markersize=6, label=r"goals $x_i^\star$")
    shared_legend(figure)
    return figure


def fail_reformulation(store: Store) -> Figure:
    items, (figure, [axes]) = _items(store, 4), _canvas(3.0)
    for i, plane in enumerate(items["planes"]):
        _disc(axes, items["start"][i], f"$x_{i + 1}$")
        pair = f"{i + 1}{(i + 1) % 3 + 1}"
        _plane(axes, plane, (-1.2, 0.5), f"$n_{{{pair}}}$", -0.9)
        _label(axes, f"$d_{{{pair}}}$", plane[:2] + 1.42 * np.array([plane[3], -plane[2]]), RED)
    return figure


def whitney(store: Store) -> Figure:
    items = {name: rows[:, :2] for name, rows in _items(store, 5).items()}
    figure, axes = new_figure(COLUMN, 2.6)
    axes.axvspan(items["edge"][0, 0], items["barrier"][-1, 0], color=_PALE, linewidth=0)
    axes.text(0.65, 0.3, "here g = G", ha="center", transform=axes.transAxes)
    axes.plot(*items["barrier"].T, color=GREY, linewidth=3, label="barrier g")
    axes.plot(*items["extension"].T, color=RED, linewidth=1.1, label="extension G")
    axes.plot(*items["iterates"].T, "o", color=DARK, markersize=3, label="iterates")
    top = 12 * items["edge"][0, 1]
    axes.set(xlabel="distance to the obstacle", ylabel="potential", ylim=(-0.04 * top, top), xlim=(0.3, 2.1))
    axes.legend()
    return figure


def collision(store: Store) -> Figure:
    items, (figure, [axes]) = _items(store, 6), _canvas(2.9)
    _hull(axes, items["first"], "y", 1, _PALE)
    _hull(axes, items["second"], "y", 6, "#fbe6bf")
    _plane(axes, items["plane"][0], (-1.9, 1.5), "$n$", -1.75)
    plane = items["plane"][0]
    _label(axes, r"$n^T y + d = 0$", plane[:2] + 1.7 * np.array([-plane[3], plane[2]]), RED)
    return figure


def arap(store: Store) -> Figure:
    items, (figure, [axes]) = _items(store, 7), _canvas(2.9)
    _hull(axes, items["corners"], "y", 1, _PALE)
    for number, (plane, colour) in enumerate(zip(items["planes"], (RED, GREEN, ORANGE)), 1):
        _plane(axes, plane, (-1.4, 2.5), f"$n_{number}$", 2.4, colour)
    inner = items["planes"][0, :2]
    axes.plot(*inner, "o", color=DARK)
    _label(axes, "$y_0$", inner + 0.3 * items["planes"][2, 2:])
    return figure
