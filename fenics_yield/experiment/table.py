"""Numeric columns from delimited text, as programs and spreadsheets write it."""

import csv
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fenics_yield.common import Floats
from fenics_yield.errors import InputError
from fenics_yield.files import read_text
from fenics_yield.schema import suggest

MAX_MEGABYTES = 500
_MAX_TITLE_LINES = 50
_MAX_COLUMNS_TEXT = 100_000

# A header without a comma is tried with the others first, since its rows may hold decimal commas.
_SEPARATORS = (";", "\t", ",", "|", " ")

LENGTH = {"mm": 1.0, "m": 1e3, "cm": 10.0, "μm": 1e-3, "um": 1e-3}
FORCE = {"n": 1.0, "kn": 1e3}
STRESS = {"mpa": 1.0, "n/mm2": 1.0, "n/mm^2": 1.0, "gpa": 1e3, "kpa": 1e-3, "pa": 1e-6}

_NAME_AND_UNIT = re.compile(r"(.*?)[\[(]([^\[(]*)[\])]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[,.]\d{3}")


@dataclass(frozen=True)
class Table:
    """The wanted columns (rows, columns), in mm, N or MPa, with each row's line number."""

    values: Floats
    lines: Sequence[int]
    ends_with_newline: bool

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}"


@dataclass(frozen=True)
class _Header:
    line: int
    separator: str
    names: list[str]


def read_table(path: Path, columns: Sequence[str], units: Mapping[str, float]) -> Table:
    """Read `columns`, converting by `units` where the file states a unit."""
    text = read_text(path, max_megabytes=MAX_MEGABYTES)
    lines = text.split("\n")
    header = _find_header(path, lines, columns)
    positions = [_position(path, header, column) for column in columns]
    stated = [_name_and_unit(header.names[position])[1] for position in positions]
    blank = ' \t\xa0"' + header.separator
    numbers = [
        number
        for number, line in enumerate(lines[header.line :], header.line + 1)
        if line.strip(blank) and not line.startswith("#")
    ]
    if numbers and (row := _units_row(lines[numbers[0] - 1], header, positions, units)):
        stated, numbers = row, numbers[1:]
    if not numbers:
        raise InputError(f"{path}: there are no rows below the header on line {header.line}")
    for column, unit in zip(columns, stated, strict=True):
        if unit and unit not in units:
            raise InputError(
                f"{path}: line {header.line}: column {column!r} is in {unit!r}; "
                f"the known units are {', '.join(units)}"
            )
    rows = [lines[number - 1] for number in numbers]
    values = _parse_plain(rows, header, positions)
    if values is None:
        values = _parse_by_cell(path, dict(zip(numbers, rows, strict=True)), header, positions)
    return Table(values * [units.get(unit, 1.0) for unit in stated], numbers, text.endswith("\n"))


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    if '"' not in line or len(line) > _MAX_COLUMNS_TEXT:
        return [cell.strip() for cell in line.split(separator)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _plain(name: str) -> str:
    return re.sub(r"[\s_'\"#\ufeff-]", "", unicodedata.normalize("NFKC", name)).lower()


def _name_and_unit(name: str) -> tuple[str, str]:
    match = _NAME_AND_UNIT.fullmatch(_plain(name))
    return (match[1], match[2]) if match else (_plain(name), "")


def _matches(names: list[str], column: str) -> list[int]:
    """Exact names win, then names equal but for case and spacing, then those with a unit."""
    for reduce in (str, _plain):
        if found := [i for i, name in enumerate(names) if reduce(name) == reduce(column)]:
            return found
    return [i for i, name in enumerate(names) if _name_and_unit(name)[0] == _plain(column)]


def _find_header(path: Path, lines: list[str], columns: Sequence[str]) -> _Header:
    candidates = [
        _Header(number, separator, _split(line, separator))
        for number, line in enumerate(lines[:_MAX_TITLE_LINES], 1)
        if any(map(str.isalpha, line[:200])) and len(line) < _MAX_COLUMNS_TEXT
        if not _NUMBER.match(line)
        for separator in _SEPARATORS
    ]
    if not candidates:
        raise InputError(f"{path}: line 1: no header; expected columns {', '.join(columns)}")
    best = max(candidates, key=lambda h: sum(bool(_matches(h.names, name)) for name in columns))
    if any(_matches(best.names, name) for name in columns):
        return best
    return max((h for h in candidates if h.separator != " "), key=lambda h: len(h.names))


def _position(path: Path, header: _Header, column: str) -> int:
    found = _matches(header.names, column)
    place = f"{path}: line {header.line}"
    if not found:
        names = ", ".join(header.names[:20])
        hint = suggest(column, header.names)
        remedy = f"; {hint}" if hint.endswith("?") and len(column) > 3 else ""
        raise InputError(f"{place}: column {column!r} is missing (found {names}){remedy}")
    if len(found) > 1:
        raise InputError(f"{place}: more than one column could be {column!r}")
    return found[0]


def _units_row(
    line: str, header: _Header, positions: list[int], units: Mapping[str, float]
) -> list[str] | None:
    cells = [_plain(cell).strip("[]()") for cell in _split(line, header.separator)]
    stated = [cells[position] if position < len(cells) else "" for position in positions]
    return stated if all(unit in units for unit in stated) else None


def _parse_plain(rows: list[str], header: _Header, positions: list[int]) -> Floats | None:
    """The quick route, for a full grid of finite numbers with decimal points."""
    if header.separator == ";":  # there a point may group thousands
        return None
    separator = None if header.separator == " " else header.separator
    try:
        grid = np.loadtxt(rows, delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    if grid.shape[1] != len(header.names) or not np.isfinite(grid[:, positions]).all():
        return None
    return grid[:, positions]


def _parse_by_cell(
    path: Path, rows: dict[int, str], header: _Header, positions: list[int]
) -> Floats:
    width = max(i for i, name in enumerate(header.names) if name) + 1
    cells: dict[tuple[int, int], str] = {}
    for number, row in rows.items():
        found = _split(row, header.separator)
        if len(found) <= max(positions) or any(found[width:]):
            cause = "is the file cut off?" if len(found) < width else "check the separators"
            raise InputError(
                f"{path}: line {number}: {len(found)} values under {width} headings; {cause}"
            )
        cells |= {(number, position): found[position] for position in positions}

    def refuse(key: tuple[int, int], cause: str) -> InputError:
        place = f"line {key[0]}, column {header.names[key[1]]!r}"
        return InputError(f"{path}: {place}: {cells[key][:40]!r} {cause}")

    if unclear := _unclear_mark(cells, header.separator):
        raise refuse(unclear, "is ambiguous; use one decimal mark, and no thousands separator")
    values = []
    for key, cell in cells.items():
        number_text = cell.replace(",", ".").replace("\u2212", "-")
        if not _NUMBER.fullmatch(number_text) or not np.isfinite(value := float(number_text)):
            raise refuse(key, "is not a finite number" if cell else "is empty")
        values.append(value)
    return np.reshape(values, (len(rows), len(positions)))


def _unclear_mark(cells: dict[tuple[int, int], str], separator: str) -> tuple[int, int] | None:
    """A cell whose comma or point might group thousands and not mark decimals."""
    commas = [key for key, cell in cells.items() if "," in cell]
    points = [key for key, cell in cells.items() if "." in cell]
    if commas and points:
        return commas[0]
    marked = commas or (points if separator == ";" else [])
    # Grouped whole numbers look like "950" beside "1,077"; fixed decimals mark every cell.
    some_bare = len(marked) < len(cells) or separator == ","
    if marked and some_bare and all(_GROUPED.fullmatch(cells[key]) for key in marked):
        return marked[0]
    return None
