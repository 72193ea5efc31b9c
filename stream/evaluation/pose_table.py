"""A data set's poses.txt, the way programs, spreadsheets and people save it."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.files.numerals import parse_number
from lissom.stream.files.text import read_text

COLUMNS = ("frame", "tx", "ty", "tz", "qx", "qy", "qz", "qw")
MAX_BYTES = 2**27
_HINT = f"Give one pose a line, as {' '.join(COLUMNS)}; see docs/evaluation.md."


def read_poses(path: Path) -> dict[int, Array]:
    """The (4, 4) pose of each frame that has one. A row whose pose is empty or NaN is left out."""
    from scipy.spatial.transform import Rotation

    rows: dict[int, list[float]] = {}
    marks: set[str] = set()
    for where, cells in _rows(read_text(path, MAX_BYTES), str(path)):
        if all(cell.lower() in ("", "nan") for cell in cells[1:]):
            continue
        marks |= set(".,") & set("".join(cells))
        if len(marks) > 1:
            raise InputError(f"{where}: the numbers have both points and commas.", "Remove the thousands separators.")
        frame, *values = (_number(cell, column, where) for cell, column in zip(cells, COLUMNS, strict=True))
        if frame < 0 or frame % 1:
            raise InputError(f"{where}: {cells[0]} is not a frame number.", "Give frames, counted from 0, not times.")
        if abs(np.linalg.norm(values[3:]) - 1) > 0.05:
            raise InputError(f"{where}: qx qy qz qw is not a quaternion of length 1.", _HINT)
        if rows.setdefault(int(frame), values) != values:
            raise InputError(f"{where}: frame {frame:.0f} is given again with another pose.", "Remove the wrong row.")
    if not rows:
        raise InputError(f"{path} holds no poses.", _HINT)
    table, poses = np.array(list(rows.values())), np.tile(np.eye(4), (len(rows), 1, 1))
    poses[:, :3, :3], poses[:, :3, 3] = Rotation.from_quat(table[:, 3:]).as_matrix(), table[:, :3]
    return dict(zip(rows, poses, strict=True))


def _rows(text: str, name: str) -> Iterator[tuple[str, list[str]]]:
    """Each row's place and its cells, in the order of COLUMNS. A header, if there is one, gives the file's order."""
    header, begun = list(COLUMNS), False
    for number, line in enumerate(text.split("\n"), 1):
        titles = [title.lower() for title in _cells(re.sub(r" *[(\[]\w*[)\]]", "", line).lstrip("#% "))]
        if set(COLUMNS) <= set(titles):
            header = titles
            continue
        cells = _cells(re.split(r"^\s*[#%]|\s#\s", line)[0])
        # Above the first row there may be a title or a line of units.
        if not any(cells) or (not begun and sum(parse_number(cell) is not None for cell in cells) < len(COLUMNS) / 2):
            continue
        begun, where = True, f"{name}, line {number}"
        if any(cells[len(header) :]):
            raise InputError(f"{where} has {len(cells)} cells under {len(header)} columns.", _HINT)
        cells += [""] * (len(header) - len(cells))
        yield where, [cells[header.index(column)] for column in COLUMNS]


def _cells(line: str) -> list[str]:
    """Commas part the cells only if nothing else does, since they may be decimal marks."""
    for separator in (";", r"\|", r"(?<=\S) *\t+", r"(?<=\S),? +", ","):
        cells = re.split(separator, line.strip())
        if len(cells) >= len(COLUMNS):
            break
    return [cell.strip().strip("\"'") for cell in (cells if len(cells) > 1 else line.split())]


def _number(cell: str, column: str, where: str) -> float:
    number = parse_number(cell)
    if number is None or not abs(number) < 1e30:
        problem = f"{cell[:40]!r} under {column} is not a number" if cell else f"there is no value for {column}"
        raise InputError(f"{where}: {problem}.", _HINT)
    return number
