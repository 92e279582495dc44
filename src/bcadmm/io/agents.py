"""Tables of agents: x, y, goal_x, goal_y and an optional radius and max_speed."""

import csv
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bcadmm.arrays import Array
from bcadmm.errors import InputError
from bcadmm.io.text import parse_number, read_text

MAX_AGENTS = 200_000
_SUMMARY = re.compile(r"(grand |sub-?)?(totals?|sum|mean|average)\W*", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(#+|[A-ZÀ-Þ¡¿/0_]+[!?]|N/?[AVD])")
_COLUMNS = ("x", "y", "goal_x", "goal_y", "radius", "max_speed")
_DELIMITERS = ";\t,| "
_KEYS = [name.replace("_", "") for name in _COLUMNS]

Row = tuple[int, list[str]]


class Agents(NamedTuple):
    """A radius or a speed that is not given is NaN."""

    start: Array
    goal: Array
    radius: Array
    speed: Array
    lines: list[int]  # in their file, if they have one
    notes: list[str]

    @classmethod
    def plain(cls, start: Array, goal: Array, lines: list[int]) -> "Agents":
        return cls(start, goal, np.full(len(start), np.nan), np.full(len(start), np.nan), lines, [])


def _is_comment(cells: list[str]) -> bool:
    """Beside numbers, a first cell such as #DIV/0! is a broken value."""
    if _SPREADSHEET_ERROR.fullmatch(cells[0]):
        return all(parse_number(cell) is None for cell in cells[1:])
    return cells[0].startswith("#")


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    """The rows that hold something, with their line numbers."""
    for number, line in filter(lambda numbered: numbered[1], enumerate(lines, 1)):
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not _is_comment(cells):
            yield number, cells


def _key(cell: str) -> str:
    return re.sub(r"[\s_-]|[(\[].*", "", cell.lower())


def _locate(path: Path, lines: list[str], needed: int) -> tuple[Iterator[Row], dict[str, int], int]:
    """The data rows, the place of each known column, and the number of columns. So many are `needed`."""
    for delimiter in _DELIMITERS:
        rows = _rows(lines, delimiter)
        for number, cells in itertools.islice(rows, 20):
            keys = [_key(cell) for cell in cells]
            if set(_KEYS[:needed]) <= set(keys):
                if any(keys.count(key) > 1 for key in _KEYS):
                    raise InputError(f"{path}, line {number}: a column is named twice")
                places = {name: keys.index(key) for name, key in zip(_COLUMNS, _KEYS) if key in keys}
                return (row for row in rows if row[1] != cells), places, len(cells)
    for delimiter in _DELIMITERS:
        _, cells = next(_rows(lines, delimiter), (0, []))
        if len(cells) in (needed, 4, 5, 6) and all(parse_number(cell) is not None for cell in cells):
            return _rows(lines, delimiter), {name: at for at, name in enumerate(_COLUMNS[: len(cells)])}, len(cells)
    raise InputError(
        f"{path} needs a header row with the columns x, y, goal_x, goal_y and, if wanted, radius and max_speed"
    )


def _column(path: Path, name: str, cells: list[str], rows: list[Row], may_be_blank: bool) -> Array:
    try:
        values = np.array(list(map(float, cells)))
    except ValueError:
        values = np.array(list(map(parse_number, cells)), float)
    wrong = ~np.isfinite(values)
    positive = name in _COLUMNS[4:]
    if may_be_blank:
        wrong &= np.array(list(map(bool, cells)))
    if positive:
        wrong |= values <= 0
    if wrong.any():
        at, wanted = wrong.argmax(), "a positive number" if positive else "a plain number"
        raise InputError(f"{path}, line {rows[at][0]}: {name} is '{cells[at]}'; write {wanted} such as 1.5")
    return values


def read_agents(path: Path, count: int | None = None, timed: bool = False, has_exits: bool = False) -> Agents:
    """The first `count` of them. Their speeds are read only if they are `timed`. With exits, they need no goals."""
    needed = 2 if has_exits else 4
    try:
        listed, places, columns = _locate(path, read_text(path).split("\n"), needed)
        rows = list(itertools.islice(listed, MAX_AGENTS + 1))
    except csv.Error as error:
        raise InputError(f"{path} is not a table of text: {error}") from error
    if len(rows) > MAX_AGENTS:
        raise InputError(f"{path} has too many agents; the limit is {MAX_AGENTS:,}")
    sums = {number for number, cells in rows if any(map(_SUMMARY.fullmatch, cells))}
    rows = [row for row in rows if row[0] not in sums]
    if not rows:
        raise InputError(f"{path} lists no agents")
    for number, cells in rows:
        if len(cells) > columns:
            raise InputError(
                f"{path}, line {number}: {len(cells)} values for {columns} columns; "
                "with decimal commas, separate the columns by semicolons"
            )
    table, marks = np.full((len(rows), 6), np.nan), dict[str, str]()
    for name, place in [each for each in places.items() if timed or each[0] != "max_speed"]:
        cells = [cells[place] if place < len(cells) else "" for _, cells in rows]
        table[:, _COLUMNS.index(name)] = _column(path, name, cells, rows, name in _COLUMNS[needed:])
        for mark in [mark for mark in ".," if mark in "".join(cells)]:
            at = next(at for at, cell in enumerate(cells) if mark in cell)
            marks[mark] = f"'{cells[at]}' on line {rows[at][0]}"
    for row in np.flatnonzero(np.isnan(table[:, 2]) != np.isnan(table[:, 3])):
        raise InputError(f"{path}, line {rows[row][0]}: give both goal_x and goal_y, or neither")
    if len(marks) == 2:
        raise InputError(f"{path} mixes {marks['.']} with {marks[',']}; use one decimal mark, and no thousands mark")
    # Only the radii, which cannot cancel, tell a row of totals without a label from an agent.
    if (
        len(table) > 3
        and table[-1, 4] > 0
        and np.allclose(table[-1, :5], table[:-1, :5].sum(axis=0), rtol=1e-6, atol=1e-3 * table[-1, 4])
    ):
        table, sums = table[:-1], sums | {rows[-1][0]}
    notes = [f"left out line {number}, which sums up the others" for number in sorted(sums)]
    table, lines = table[:count], [number for number, _ in rows[: len(table)][:count]]
    return Agents(table[:, :2].copy(), table[:, 2:4].copy(), table[:, 4].copy(), table[:, 5].copy(), lines, notes)
