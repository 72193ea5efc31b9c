"""Point tracks as a table of `frame,point,u,v`, the way spreadsheets and people save it."""

import logging
import math
import re
from array import array

import numpy as np

from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.files.limits import MAX_TRACK_OBSERVATIONS
from lissom.stream.files.numerals import parse_number
from lissom.stream.files.user_table import DecimalMarks, rows

log = logging.getLogger(__name__)

COLUMNS = ("frame", "point", "u", "v")
HINT = "Give one observation a row, under the header frame,point,u,v."
_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-"})


def parse_track_table(text: str, name: str) -> Array:
    """(frames, points, 2) float64. Frames and points keep their numbers, counted from 0; absent ones are NaN."""
    values = array("d")
    marks = DecimalMarks()
    for line, cells in rows(text, name, COLUMNS, HINT):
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
