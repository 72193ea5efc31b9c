"""The points file: a table of `name,frame,u,v`, one picked point a row."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from lissom.stream.errors import InputError
from lissom.stream.files import atomic
from lissom.stream.files.numerals import parse_number
from lissom.stream.files.results.table import cell, line
from lissom.stream.files.text import read_text
from lissom.stream.files.user_table import DecimalMarks, rows

COLUMNS = ("name", "frame", "u", "v")
HINT = "Give one point a row, under the header name,frame,u,v."


class Pick(NamedTuple):
    name: str
    frame: int
    u: float
    v: float


def read_points(path: Path) -> list[Pick]:
    picks, marks = [], DecimalMarks()
    for number, cells in rows(read_text(path), str(path), COLUMNS, HINT):
        marks.note(number, cells[2:])
        name = re.sub(r"^'(?=[-=+@])", "", cells[0])  # The mark that keeps a spreadsheet from running it.
        picks.append(parse_pick([name, *cells[1:]], f"{path}, line {number}"))
    marks.check(str(path))
    if not picks:
        raise InputError(f"{path} has a header but no points.", HINT)
    return picks


def write_points(path: Path, picks: Iterable[Pick]) -> None:
    table = [COLUMNS, *((cell(name), frame, f"{u:.2f}", f"{v:.2f}") for name, frame, u, v in picks)]
    atomic.write_bytes(path, b"".join(map(line, table)))


def parse_pick(cells: Sequence[str], where: str) -> Pick:
    """From its name, frame, u and v as they were typed."""
    name, frame = plain_name(cells[0]), parse_number(cells[1])
    if not name:
        raise InputError(f"{where}: the point has no name.", "Give each point a name of its own.")
    if frame is None or not 0 <= frame < 2**53 or frame % 1 or re.fullmatch(r"[1-9]\d{0,2}[.,]000", cells[1]):
        raise InputError(f"{where}: {cells[1][:40]!r} is not a frame number.", "Use a plain whole number, from 0 up.")
    return Pick(name, int(frame), _pixel(cells[2], "u", where), _pixel(cells[3], "v", where))


def plain_name(name: str) -> str:
    """Names that look the same are the same, however their spaces and accents were typed."""
    return unicodedata.normalize("NFC", " ".join(name.split()))


def _pixel(text: str, column: str, where: str) -> float:
    number = parse_number(text)
    if number is None or not math.isfinite(number):
        hint = "Write pixels with no unit or thousands separator."
        raise InputError(f"{where}: {text[:40]!r} is not a number for {column}.", hint)
    return number
