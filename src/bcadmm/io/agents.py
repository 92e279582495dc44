"""Tables of agents: x, y, goal_x, goal_y and an optional radius."""

import csv
import math
import re
from pathlib import Path

import numpy as np

from bcadmm.arrays import Array
from bcadmm.errors import InputError
from bcadmm.io.text import parse_number, read_text

_COLUMNS = ("x", "y", "goal_x", "goal_y", "radius")
_KEYS = [name.replace("_", "") for name in _COLUMNS]

Rows = list[tuple[int, list[str]]]


def _rows(lines: list[str], delimiter: str) -> Rows:
    """The rows that hold something, with their line numbers."""
    rows = []
    for number, line in enumerate(lines, 1):
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not cells[0].startswith("#"):
            rows.append((number, cells))
    return rows


def _key(cell: str) -> str:
    return re.sub(r"[\s_-]|[(\[].*", "", cell.lower())


def _locate(path: Path, lines: list[str]) -> tuple[Rows, dict[str, int], int]:
    """The data rows, the place of each known column, and the number of columns."""
    readings = [_rows(lines, delimiter) for delimiter in ";\t,| "]
    for rows in readings:
        for at, (number, cells) in enumerate(rows[:20]):
            keys = [_key(cell) for cell in cells]
            if set(_KEYS[:4]) <= set(keys):
                if any(keys.count(key) > 1 for key in _KEYS):
                    raise InputError(f"{path}, line {number}: a column is named twice")
                places = {name: keys.index(key) for name, key in zip(_COLUMNS, _KEYS) if key in keys}
                return [row for row in rows[at + 1 :] if row[1] != cells], places, len(cells)
    for rows in readings:
        if rows and len(rows[0][1]) in (4, 5) and all(parse_number(cell) is not None for cell in rows[0][1]):
            return rows, {name: at for at, name in enumerate(_COLUMNS[: len(rows[0][1])])}, len(rows[0][1])
    raise InputError(f"{path} needs a header row with the columns x, y, goal_x, goal_y and, if wanted, radius")


def read_agents(path: Path) -> tuple[Array, Array, Array]:
    """Starts, goals and radii. A radius that is not given is NaN."""
    try:
        rows, places, columns = _locate(path, read_text(path).split("\n"))
    except csv.Error as error:
        raise InputError(f"{path} is not a table of text: {error}") from error
    if not rows:
        raise InputError(f"{path} lists no agents")
    table = np.full((len(rows), 5), np.nan)
    marks: dict[str, str] = {}
    for agent, (number, cells) in enumerate(rows):
        if len(cells) > columns:
            raise InputError(
                f"{path}, line {number}: {len(cells)} values for {columns} columns; "
                "with decimal commas, separate the columns by semicolons"
            )
        for name, place in places.items():
            cell = cells[place] if place < len(cells) else ""
            if name == "radius" and not cell:
                continue
            value = parse_number(cell)
            if value is None or not math.isfinite(value) or (name == "radius" and value <= 0):
                wanted = "a positive number" if name == "radius" else "a plain number"
                raise InputError(f"{path}, line {number}: {name} is '{cell}'; write {wanted} such as 1.5")
            marks |= {mark: f"'{cell}' on line {number}" for mark in ".," if mark in cell}
            table[agent, _COLUMNS.index(name)] = value
    if len(marks) == 2:
        raise InputError(f"{path} mixes {marks['.']} with {marks[',']}; use one decimal mark, and no thousands mark")
    return table[:, :2].copy(), table[:, 2:4].copy(), table[:, 4].copy()
