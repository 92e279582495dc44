"""Files made by other people, with no solver settings."""

import numpy as np
import pytest
import yaml
from support import INPUTS, needs_inputs, sheet, solve_checked, write_obj, write_scene

import bcadmm
from bcadmm.geometry.mesh import is_closed
from bcadmm.io.meshes.repair import load_mesh

pytestmark = needs_inputs


@pytest.mark.parametrize(("name", "up"), [("square21.obj", 1), ("cloth_z_up.obj", 2)])
def test_cloth_drapes_over_a_box(tmp_path, name, up):
    points = load_mesh(INPUTS / name)[0]
    size, centre, down = np.ptp(points, axis=0).max(), points.mean(axis=0), -np.eye(3)[up]

    def box(half, top, bottom):
        corners = [
            centre + size * (sign * half * (1 + down) + depth * down) for sign, depth in ((-1, bottom), (1, top))
        ]
        return {"box": {"min": corners[0].tolist(), "max": corners[1].tolist()}}

    scene = {"gravity": (9.81 * down).tolist(), "obstacles": [box(0.22, 0.1, 0.6)]}
    result = solve_checked(write_scene(tmp_path, kind="deformable", bodies=[{"mesh": str(INPUTS / name)}], **scene))
    depth = (result.x - centre) @ down / size
    assert result.status == "converged" and depth.min() < 0.1 and depth.max() > 0.2


@pytest.mark.parametrize(("name", "points", "triangles"), [("quadknot.obj", 1440, 2880), ("tube.obj", 60, None)])
def test_surfaces(name, points, triangles):
    found = load_mesh(INPUTS / name)
    assert len(found[0]) == points and triangles in (None, len(found[1]))


def test_an_stl_is_a_closed_obstacle(tmp_path):
    points, triangles, _ = load_mesh(INPUTS / "angle_block.STL")
    assert len(points) == 352 and is_closed(triangles)
    write_obj(tmp_path / "cloth.obj", *sheet(8))
    top = [*points.mean(axis=0)[:2].tolist(), float(points[:, 2].max()) + 0.1]
    body = {
        "mesh": "cloth.obj",
        "scale": 2,
        "translate": top,
        "pin": {"min": [-9, -9, -9], "max": [top[0] - 0.99, 9, 9]},
    }
    scene = write_scene(
        tmp_path, kind="deformable", bodies=[body], obstacles=[{"mesh": str(INPUTS / "angle_block.STL")}]
    )
    assert solve_checked(scene, max_iterations=300).history.contacts.max() > 0


@pytest.mark.parametrize(
    ("name", "elements", "repair"),
    [
        ("bubble.vtk", 212, ""),
        ("bar.msh", 3646, "ignored"),
        ("unit_ball.mesh", None, "1 unused"),
        ("elbow2.mesh", None, "reordered"),
    ],
)
def test_pinned_solids_solve(tmp_path, name, elements, repair):
    points = load_mesh(INPUTS / name)[0]
    low, high = points.min(axis=0), points.max(axis=0)
    axis = (high - low).argmax()
    high[axis] = low[axis] + 0.1 * (high - low)[axis]
    body = {"mesh": str(INPUTS / name), "material": "solid", "pin": {"min": low.tolist(), "max": high.tolist()}}
    result = solve_checked(write_scene(tmp_path, kind="deformable", bodies=[body]))
    assert result.status == "converged" and result.energy < result.summary["initial_energy"]
    assert elements in (None, len(result.arrays["elements"])) and repair in " ".join(result.summary["repairs"])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("microstructure_P1.msh", r"8 of 6,414 tetrahedra are folded over their neighbours: (\d+, ){7}\d+ "),
        ("ipc2020_torus.msh", "ipc2020_torus.msh .* VTK, VTU, Gmsh"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(bcadmm.InputError, match=message):
        load_mesh(INPUTS / name)


def test_eight_agents_arrive(tmp_path):
    rows = np.loadtxt(INPUTS / "8_agents.csv", skiprows=3)
    agents = {"start": rows[:, 1:3].tolist(), "goal": rows[:, 3:5].tolist(), "radius": rows[:, 6].tolist()}
    assert solve_checked(write_scene(tmp_path, kind="navigation", **agents)).summary["arrived"] == 8


def test_a_flight_through_the_window(tmp_path):
    source = yaml.safe_load((INPUTS / "window.yaml").read_text())
    boxes = [(np.array(box["center"]), np.array(box["size"]) / 2) for box in source["environment"]["obstacles"]]
    obstacles = [{"box": {"min": (centre - half).tolist(), "max": (centre + half).tolist()}} for centre, half in boxes]
    waypoints = [source["robots"][0]["start"][:3], [2.1, 3, 1.9], source["robots"][0]["goal"][:3]]
    limits = {"clearance": 0.1, "max_speed": 2, "max_acceleration": 4}
    assert (
        solve_checked(write_scene(tmp_path, kind="uav", waypoints=waypoints, obstacles=obstacles, **limits)).status
        == "converged"
    )
