"""Which reader takes which file, and the formats that libraries read: plyfile, trimesh and meshio."""

import contextlib
import io
import json
import re
import tempfile
import threading
import urllib.parse
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from bcadmm.errors import InputError
from bcadmm.io.meshes import abaqus, gmsh, tables, vtk
from bcadmm.io.meshes.listing import MAX_BYTES, Groups, Listing, check_numbers, grouped, joined, limit_cells, polygons
from bcadmm.io.text import plain_bytes, read_bytes

_FORMATS = (
    "surfaces as OBJ, PLY, OFF, STL, glTF, GLB or VTP; "
    "volumes as VTK, VTU, Gmsh MSH (2.2 or 4), Medit MESH, Abaqus INP or TetGen NODE and ELE"
)
_COUNTS = {
    ".ply": [rb"element face\s+(\d+)"],
    ".vtk": [rb"CELL_TYPES\s+(\d+)", rb"POLYGONS\s+(\d+)"],
    ".vtu": [rb'NumberOfCells="\s*(\d+)'],
    ".vtp": [rb'NumberOfPolys="\s*(\d+)'],
    ".msh": [rb"\$Elements\s+(?:\d+ +)?(\d+)"],
    ".mesh": [rb"edra\s+(\d+)", rb"Triangles\s+(\d+)", rb"Quadrilaterals\s+(\d+)", rb"Prisms\s+(\d+)"],
}
"""Where a file announces its cells, so that too many are refused before any is parsed."""
_REDIRECTING = threading.Lock()


def _text_or_binary(raw: bytes, binary: bool) -> bytes:
    return raw if binary else plain_bytes(raw).replace(b"\r\n", b"\n").strip() + b"\n"


def _read_ply(path: Path, raw: bytes) -> Listing:
    from plyfile import PlyData

    data = PlyData.read(io.BytesIO(_text_or_binary(raw, b"format binary" in raw[:400])))
    listing = Listing(np.column_stack([data["vertex"][axis] for axis in "xyz"]), [])
    for element in data.elements:
        if element.name == "face":
            name = next(name for name in element.data.dtype.names if name.startswith("vertex_ind"))
            listing.blocks += polygons(element[name])
        elif element.name == "tristrips" and element.count:
            raise InputError("it has triangle strips; save it with plain faces")
        elif element.name != "vertex" and element.count:
            listing.notes.append(f"ignored {element.count:,} entries of the kind '{element.name}'")
    return listing


def _check_gltf(header: dict) -> list[str]:
    """Refuse what trimesh would misread, and note what it leaves out."""
    for name in header.get("extensionsRequired", []) + header.get("extensionsUsed", []):
        if re.search("draco|meshopt|quantization|instancing", name):
            raise InputError(f"it uses {name}; export it without that")
    nodes, accessors, count = header.get("nodes", []), header.get("accessors", []), 0
    primitives = [each for node in nodes if "mesh" in node for each in header["meshes"][node["mesh"]]["primitives"]]
    for primitive in primitives:
        position = primitive["attributes"]["POSITION"]
        count += accessors[primitive.get("indices", position)]["count"] // 3
        if primitive.get("mode") == 6 or "sparse" in accessors[position]:
            raise InputError("it has triangle fans or sparse positions; export it with plain triangles")
    limit_cells(count)
    left_out = {
        "its points and lines": any(primitive.get("mode", 4) < 4 for primitive in primitives),
        "its skin and morph targets": "skins" in header or any("targets" in primitive for primitive in primitives),
        "all but its default scene": len(header.get("scenes", [])) > 1,
    }
    return [f"ignored {what}" for what, found in left_out.items() if found]


def _buffer(folder: Path, uri: str) -> bytes:
    """A URI is percent-encoded, but some exporters write the plain name."""
    names = [urllib.parse.unquote(uri).replace("\\", "/"), uri]
    return read_bytes(folder / next((name for name in names if (folder / name).is_file()), names[0]), MAX_BYTES)


def _read_gltf(path: Path, raw: bytes) -> Listing:
    import trimesh

    binary = raw.startswith(b"glTF")
    raw = _text_or_binary(raw, binary)
    header = json.loads(raw[20 : 20 + int.from_bytes(raw[12:16], "little")] if binary else raw)
    notes = _check_gltf(header)
    uris = [buffer["uri"] for buffer in header.get("buffers", []) if not buffer.get("uri", "data:").startswith("data:")]
    beside = {uri: _buffer(path.parent, uri) for uri in uris}
    kind = "glb" if binary else "gltf"
    scene = trimesh.load_scene(io.BytesIO(raw), kind, beside, process=False, skip_materials=True)
    meshes = [part for part in scene.dump() if isinstance(part, trimesh.Trimesh)]
    listing = joined([Listing(part.vertices, [("triangle", part.faces)]) for part in meshes])
    listing.notes = notes
    return listing


def _read_by_meshio(path: Path, raw: bytes) -> Listing:
    import meshio

    name = {".msh": "gmsh", ".mesh": "medit"}[path.suffix.lower()]
    binary = re.search(rb"\$MeshFormat\s+\S+ 1", raw[:400])
    if binary and name == "gmsh" and (found := re.search(rb"(?s)\$Elements\n(\D.{7}|.\0.{6})(.{8})", raw)):
        limit_cells(int.from_bytes(found[2], "little"))
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder) / f"copy{path.suffix.lower()}").write_bytes(_text_or_binary(raw, bool(binary)))
        found = meshio.read(copy, name)
    listing = Listing(found.points, [(block.type.rstrip("0123456789"), block.data) for block in found.cells])
    top = max((block.dim for block in found.cells), default=0)
    labels = found.cell_data.get("medit:ref") or found.cell_data.get("gmsh:physical") or []
    groups = {label for block, own in zip(found.cells, labels) if block.dim == top for label in np.unique(own).tolist()}
    listing.note_groups(groups, "groups of cells")

    def numbered_and_named() -> Groups:
        numbered = grouped(listing.blocks, labels)
        return numbered | {name.lower(): numbered.get(str(tag[0]), []) for name, tag in found.field_data.items()}

    listing.groups = numbered_and_named
    return listing


def _read_gmsh(path: Path, raw: bytes) -> Listing:
    return (_read_by_meshio if gmsh.is_version_4_0(raw) else gmsh.read_gmsh)(path, raw)


_READERS: dict[str, Callable[[Path, bytes], Listing]] = {
    ".obj": tables.read_obj, ".off": tables.read_off, ".node": tables.read_tetgen, ".ele": tables.read_tetgen,
    ".ply": _read_ply, ".stl": tables.read_stl, ".gltf": _read_gltf, ".glb": _read_gltf, ".inp": abaqus.read_abaqus,
    ".vtk": vtk.read_legacy, ".vtu": vtk.read_xml, ".vtp": vtk.read_xml, ".msh": _read_gmsh, ".mesh": _read_by_meshio,
}  # fmt: skip


def read_mesh(path: Path) -> Listing:
    """Its points have three finite coordinates wherever a cell uses them. A reader's warnings become notes."""
    raw, suffix, said = read_bytes(path, MAX_BYTES), path.suffix.lower(), io.StringIO()
    if suffix not in _READERS:
        raise InputError(f"{path} is not in a known mesh format; save {_FORMATS}")
    try:
        limit_cells(sum(int(count) for pattern in _COUNTS.get(suffix, []) for count in re.findall(pattern, raw)))
        # meshio prints its complaints and then exits, and every library raises whatever its parser meets.
        with _REDIRECTING, contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):  # noqa: SIM117
            with warnings.catch_warnings(action="ignore"):
                listing = _READERS[suffix](path, raw)
        points = np.pad(np.array(listing.points, np.float64), [(0, 0), (0, 3 - listing.points.shape[1])])
        listing.points, listing.blocks = points, [(kind, np.array(cells, np.int64)) for kind, cells in listing.blocks]
        check_numbers(listing)
        limit_cells(sum(len(cells) for _, cells in listing.blocks))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot read {path} as a {path.suffix} mesh; save {_FORMATS}") from error
    for _, cells in listing.blocks:
        if (broken := cells[~np.isfinite(points.sum(axis=1))[cells]]).size:
            raise InputError(f"{path}: vertex {broken[0]} is NaN or infinite")
    complaints = " ".join(said.getvalue().split()).split("Warning:")[1:]
    listing.notes += [f"its reader warns:{complaint.rstrip()}" for complaint in dict.fromkeys(complaints)]
    return listing
