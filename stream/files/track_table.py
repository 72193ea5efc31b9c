"""Point tracks as a table of `frame,point,u,v`, the way spreadsheets and people save it."""

import csv
import io
import logging
import math
import re
from array import array
from collections.abc import Iterator
from itertools import islice

import numpy as np

from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.files.limits import MAX_TRACK_OBSERVATIONS
from lissom.stream.files.numerals import parse_number

log = logging.getLogger(__name__)

COLUMNS = ("frame", "point", "u", "v")
HINT = "Give one observation a row, under the header frame,point,u,v."
MAX_TITLE_LINES = 100
_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-"})


def parse_track_table(text: str, name: str) -> Array:
    """(frames, points, 2) float64. Frames and points keep their numbers, counted from 0; absent ones are NaN."""
    values = array("d")
    marks = _DecimalMarks()
    for line, cells in _rows(text, name):
        marks.note(line, cells[2:])
        values.append(line)
        values.extend(_value(cell, column, f"{name}, line {line}") for column, cell in zip(COLUMNS, cells, strict=True))
    marks.check(name)
    table = np.array(values).reshape(-1, 5)
    if not len(table):
        raise InputError(f"{name} has a header but no rows.", HINT)
    lines, frames, points, pixels = table[:, 0], table[:, 1].astype(int), table[:, 2].astype(int), table[:, 3:]
    shape = (int(frames.max()) + 1, int(points.max()) + 1)
    if math.prod(shape) > MAX_TRACK_OBSERVATIONS:
        raise InputError(
            f"{name} spans {shape[0]} frames x {shape[1]} points, over the limit of {MAX_TRACK_OBSERVATIONS}.",
            "Number frames and points from 0, without large gaps.",
        )
    tracks = np.full((*shape, 2), np.nan)
    seen = np.isfinite(pixels).all(1)
    tracks[frames[seen], points[seen]] = pixels[seen]
    clashes = np.flatnonzero(seen & (tracks[frames, points] != pixels).any(1))
    if len(clashes):
        at = clashes[0]
        raise InputError(
            f"{name}, line {lines[at]:.0f}: point {points[at]} of frame {frames[at]} is given again at another place.",
            "Remove the wrong row.",
        )
    if frames.min() or points.min():
        log.warning(
            "%s starts at frame %d and point %d. The result keeps these numbers, and earlier ones are empty.",
            *(name, frames.min(), points.min()),
        )
    return tracks


class _DecimalMarks:
    """1,010 is 1.01 or 1010. Only another cell, such as 20,25, can show that its mark is a decimal one."""

    def __init__(self) -> None:
        self._proven: set[str] = set()
        self._doubtful: dict[str, tuple[int, str]] = {}

    def note(self, line: int, cells: list[str]) -> None:
        for cell in cells:
            mark = "," if "," in cell else "."
            if mark in cell and mark not in self._proven:
                if re.fullmatch(r"[1-9]\d?[.,]\d{3}", cell):
                    self._doubtful.setdefault(mark, (line, cell))
                else:
                    self._proven.add(mark)

    def check(self, name: str) -> None:
        for mark, (line, cell) in self._doubtful.items():
            if mark not in self._proven and (mark == "," or "," in self._proven):
                raise InputError(
                    f"{name}, line {line}: {cell!r} may have a decimal mark or a thousands separator.",
                    "Save the numbers with a decimal point and no thousands separator.",
                )


def _rows(text: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and its four cells."""
    file = io.StringIO(text)
    header_line, delimiter, header = _find_header(file, name)
    places = [header.index(column) for column in COLUMNS]
    for number, line in enumerate(file, header_line + 1):
        cells = _split(line, delimiter, name)
        if not any(cells) or cells[0].startswith("#") or _titles(cells) == header:
            continue
        if number == header_line + 1 and not re.search(r"\d", line):  # A row of units.
            continue
        if any(cells[len(header) :]):
            raise InputError(
                f"{name}, line {number}, has {len(cells)} cells under {len(header)} columns.",
                "With decimal commas, separate the cells by semicolons.",
            )
        cells += [""] * (len(header) - len(cells))
        yield number, [cells[place] for place in places]


def _find_header(file: io.StringIO, name: str) -> tuple[int, str, list[str]]:
    """The header's line number, delimiter and titles. The file is left at the line after it."""
    missing = set(COLUMNS)
    for number, line in enumerate(islice(file, MAX_TITLE_LINES), 1):
        for delimiter in ",;\t| ":
            header = _titles(_split(line.lstrip("#% "), delimiter, name))  # numpy.savetxt makes it a comment.
            if not set(COLUMNS) - set(header):
                if repeated := [column for column in COLUMNS if header.count(column) > 1]:
                    raise InputError(f"{name} has two columns named {repeated[0]}.", "Remove or rename one.")
                return number, delimiter, header
            missing = min(missing, set(COLUMNS) - set(header), key=len)
    raise InputError(f"{name} has no column named {' or '.join(sorted(missing, key=COLUMNS.index))}.", HINT)


def _split(line: str, delimiter: str, name: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    except csv.Error as error:
        raise InputError(f"{name} is not a table: {error}.", HINT) from error
    return [cell.strip() for cell in cells or line.split(delimiter)]


def _titles(cells: list[str]) -> list[str]:
    """In lower case and without a unit: `U (px)` is `u`."""
    return [
        re.sub(r"[ _]*[(\[]?(px|pixels?)[)\]]?$", "", cell.lower()) if cell[:1].isalpha() else cell for cell in cells
    ]


def _value(cell: str, column: str, where: str) -> float:
    number = parse_number(cell)
    if column in ("u", "v"):
        if number is None and cell.lower() not in _MISSING:
            raise InputError(
                f"{where}: {cell[:40]!r} in column {column} is not a number.",
                "Write pixels with no unit or thousands separator, and leave missing ones empty.",
            )
        return math.nan if number is None else number
    if number is None or not 0 <= number < 2**53 or number % 1 or re.fullmatch(r"[1-9]\d{0,2},000", cell):
        raise InputError(f"{where}: {cell[:40]!r} is not a {column} number.", "Use plain whole numbers, from 0 up.")
    return number
