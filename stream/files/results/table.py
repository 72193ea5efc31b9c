"""frames.csv: a surface as a row, and back."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, get_args, overload

import numpy as np

from lissom.stream.data import TRUSTED, Array, Status, Surface, Units
from lissom.stream.files.redact import redact

COLUMNS = ("frame", "time_s", "status", "segment", "keyframe", "latency_ms", "vertices", "trusted", "units")
POSE_COLUMNS = ("tx", "ty", "tz", "qx", "qy", "qz", "qw")

_WHOLE = re.compile(r"-?[0-9]{1,18}")
_NEEDED = {
    "frame": _WHOLE,
    "time_s": re.compile(r"[0-9]{1,18}(\.[0-9]*)?([eE]-[0-9]+)?"),
    "status": re.compile("|".join(get_args(Status))),
    "segment": _WHOLE,
    "keyframe": _WHOLE,
}
_OPTIONAL = {"units": re.compile("|".join(("", *get_args(Units))))} | dict.fromkeys(
    POSE_COLUMNS, re.compile(r"(-?[0-9]{1,18}(\.[0-9]*)?([eE][-+]?[0-9]{1,2})?)?")
)


def row_of(surface: Surface) -> dict[str, Any]:
    """The cells that the surface itself fills."""
    confidence = np.zeros(0) if surface.mesh is None else surface.mesh.confidence
    row = {
        "frame": surface.index,
        "time_s": f"{max(surface.time_s, 0.0):.6f}",
        "status": surface.status,
        "segment": surface.segment,
        "keyframe": surface.keyframe,
        "vertices": len(confidence),
        "trusted": np.count_nonzero(confidence >= TRUSTED),
        "units": None if surface.status == "dropped" else surface.units,
    }
    if surface.pose is not None and np.isfinite(surface.pose).all():
        values = (*surface.pose[:3, 3].tolist(), *_quaternion(surface.pose[:3, :3].tolist()))
        row |= {name: f"{value:.10g}" for name, value in zip(POSE_COLUMNS, values, strict=True)}
    return row


def has_pose(row: dict[str, str]) -> bool:
    return all(map(row.get, POSE_COLUMNS)) and any(float(row[name]) for name in POSE_COLUMNS[3:])


def pose_of(row: dict[str, str]) -> Array | None:
    """(4, 4), or None if the row has no whole pose."""
    if not has_pose(row):
        return None
    from scipy.spatial.transform import Rotation

    values = [float(row[name]) for name in POSE_COLUMNS]
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_quat(values[3:]).as_matrix(), values[:3]
    return pose


def _quaternion(rotation: list[list[float]]) -> list[float]:
    """x y z w, with w >= 0. SciPy's takes longer than all the rest of a row.

    The rows below are those of 4 q q', and the one with the largest diagonal is the best conditioned.
    """
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = rotation
    rows = (
        (1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        (xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
        (xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
    )
    best = rows[max(range(4), key=lambda index: rows[index][index])]
    return [value / math.copysign(math.hypot(*best), best[3]) for value in best]


def cell(value: object) -> object:
    """A caller's value as the table holds it. Text is one line, with no password, and never a spreadsheet formula."""
    if isinstance(value, float | np.floating):
        return round(float(value), 3) if math.isfinite(value) else None
    if isinstance(value, str):
        text = " ".join(redact(value).split())
        return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
    return value


def line(cells: Iterable[object]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode(errors="backslashreplace")


class Table(Sequence[dict[str, str]]):
    """The rows, by column name. They are kept as lines, which take a tenth of the memory.

    People look at the file in a spreadsheet, which may save it with other separators and decimal commas. What cannot be
    used raises ValueError or csv.Error.
    """

    def __init__(self, text: str) -> None:
        delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
        lines = (found[0] for found in re.finditer(".*\n?", text))
        filled = filter(any, ([cell.strip() for cell in cells] for cells in csv.reader(lines, delimiter=delimiter)))
        self.columns = [title.lower() for title in next(filled, [])]
        if missing := [name for name in _NEEDED if name not in self.columns]:
            raise ValueError(f"its first line names no column {missing[0]}")
        self._lines = [self._checked(index, cells) for index, cells in enumerate(filled)]

    def _checked(self, index: int, cells: list[str]) -> str:
        cells = cells[: len(self.columns)] + [""] * (len(self.columns) - len(cells))
        for place, name in enumerate(self.columns):
            if form := _NEEDED.get(name) or _OPTIONAL.get(name):
                cells[place] = text = cells[place].replace(",", ".")
                if not form.fullmatch(text) or (name == "frame" and int(text) != index):
                    raise ValueError(f"the row for frame {index} has {text[:40]!r} under {name}")
        return "\0".join(cells)

    def _row(self, kept: str) -> dict[str, str]:
        return dict(zip(self.columns, kept.split("\0"), strict=True))

    def __len__(self) -> int:
        return len(self._lines)

    def __iter__(self) -> Iterator[dict[str, str]]:
        return map(self._row, self._lines)

    @overload
    def __getitem__(self, index: int) -> dict[str, str]: ...
    @overload
    def __getitem__(self, index: slice) -> list[dict[str, str]]: ...
    def __getitem__(self, index: int | slice) -> dict[str, str] | list[dict[str, str]]:
        if isinstance(index, slice):
            return list(map(self._row, self._lines[index]))
        return self._row(self._lines[index])
