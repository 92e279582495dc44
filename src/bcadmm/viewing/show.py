"""`bcadmm show`: a picture of a result beside its convergence, and an animation of its path."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from bcadmm.arrays import Array
from bcadmm.io.results import load_result
from bcadmm.result import Result
from bcadmm.viewing.pictures import (
    body_surfaces,
    draw_agents,
    draw_flat_solid,
    flight_surface,
    obstacle_surface,
    stress_scale,
    stressed_surfaces,
)
from bcadmm.viewing.render import Surface, View, render
from bcadmm.viewing.style import BLUE, PAGE, new_figure, save

_ANIMATION_FRAMES = 30


def _view(result: Result, subject: Array, samples: int) -> View:
    """From above and aside, whichever way gravity points."""
    up = -np.array(result.summary["scene_settings"].get("gravity_vector", [0.0, 0.0, -1.0]))
    axis = int(np.abs(up).argmax()) if up.any() else 2
    sign = -1.0 if up[axis] < 0 else 1.0
    margin = 0.15 * np.ptp(subject, axis=0).max()
    padded = np.concatenate([subject + margin * offset for offset in np.r_[np.eye(3), -np.eye(3)]])
    height = 5.0 if result.summary["kind"] == "uav" else 1.0  # A flight hides behind its obstacles.
    direction, vertical = np.roll([1.0, -1.6, height * sign], axis + 1), np.roll([0.0, 0.0, sign], axis + 1)
    return View(padded, list(direction), 480, samples, list(vertical))


def _unobstructed(result: Result, view: View) -> Surface:
    """The obstacles, less those that stand in front of most of the result."""
    arrays, hidden = result.arrays, []
    subject = view.project(result.x)
    for label in np.unique(arrays["obstacle_labels"]):
        own = view.project(
            arrays["obstacle_vertices"][arrays["obstacle_triangles"][arrays["obstacle_labels"] == label]]
        )
        low, high = own.min(axis=(0, 1)), own.max(axis=(0, 1))
        covered = ((subject[:, :2] > low[:2]) & (subject[:, :2] < high[:2])).all(axis=1).mean()
        if covered > 0.6 and own[..., 2].mean() > subject[:, 2].max() and high[1] > subject[:, 1].max():
            hidden.append(label)
    return obstacle_surface(result, hidden)


def _draw(axes: Axes, result: Result, frames: Array, view: View | None, stress: bool = False) -> None:
    """The last of the frames."""
    kind, x = result.summary["kind"], frames[-1]
    if kind == "navigation":
        draw_agents(axes, result, x, frames)
    elif kind == "custom":
        axes.plot(*x[:, [0, -1]].T, "o", color=BLUE)
        axes.set(aspect="equal", xlabel="x", ylabel="xyz"[x.shape[1] - 1])
    elif view is None:
        draw_flat_solid(axes, result, x, stress)
        axes.update_datalim(np.r_[result.arrays["x0"], result.x])
        axes.autoscale_view()
    else:
        radius = 0.004 * np.ptp(x, axis=0).max()
        moving = [flight_surface(result, x, radius)] if kind == "uav" else body_surfaces(result, x)
        moving = stressed_surfaces(result) if stress else moving
        axes.imshow(render([*moving, _unobstructed(result, view)], view))
        axes.axis("off")


def _animate(result: Result, path: Array, target: Path) -> None:
    travelled = np.r_[0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=2).mean(axis=1))]
    places = np.interp(np.linspace(0, travelled[-1], _ANIMATION_FRAMES), travelled, np.arange(len(path)))
    subject = path[:: len(path) // 20 + 1].reshape(-1, path.shape[2])
    view = _view(result, np.r_[subject, result.x], 4) if path.shape[2] == 3 else None
    images = []
    for place in places:
        whole = min(int(place), len(path) - 2)
        between = path[whole] + (place - whole) * (path[whole + 1] - path[whole])
        figure, axes = new_figure(4.8, 4.8)
        _draw(axes, result, np.concatenate([path[: whole + 1], between[None]]), view)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        images.append(Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3]))
    images[0].save(target, save_all=True, append_images=images[1:], duration=[100] * (len(images) - 1) + [1500], loop=0)


def show(folder: Path, stress: bool = False) -> list[Path]:
    """Write picture.png, and animation.gif for a recorded path, into the folder."""
    result = load_result(folder)
    summary, history, path = result.summary, result.history, result.path
    figure, panels = new_figure(PAGE, 4.0, 2, 2, width_ratios=[3, 2])
    grid = panels[0, 0].get_gridspec()
    for axes in panels[:, 0]:
        axes.remove()
    view = _view(result, result.x, 16) if result.x.shape[1] == 3 else None
    picture = figure.add_subplot(grid[:, 0])
    if stress:
        figure.colorbar(stress_scale(result), ax=picture, location="bottom", shrink=0.6, label="von Mises stress")
    _draw(picture, result, result.x[None] if path is None else path, view, stress)
    panels[0, 1].plot(history.seconds, history.best_energy, color=BLUE)
    panels[0, 1].set(ylabel="best energy")
    panels[1, 1].plot(history.seconds, history.gradient_norm.clip(lower=1e-12 * summary["load"]), color=BLUE)
    panels[1, 1].set(xlabel="solver time (s)", ylabel="gradient max-norm", yscale="log")
    figure.suptitle(f"{summary['scene']}, {summary['solver']}: {result.status}")
    written = [folder / "picture.png"]
    save(figure, written[0])
    if path is not None and len(path) > 1:
        written.append(folder / "animation.gif")
        _animate(result, path, written[1])
    return written
