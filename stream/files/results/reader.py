"""Reading a result folder."""

import csv
import io
import json
import logging
import re
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any, cast, get_args

from lissom.stream.data import Status, Surface
from lissom.stream.errors import InputError
from lissom.stream.files.ply import read_ply
from lissom.stream.files.results.folder import FORMAT, RUN, TABLE, UNFINISHED, mesh_path
from lissom.stream.files.text import read_text
from lissom.stream.geometry.camera import Camera

log = logging.getLogger(__name__)

MAX_TABLE_BYTES = 2**30
_AGAIN = "Restore the file as Lissom wrote it, or make the result again."
_WHOLE = re.compile(r"-?[0-9]{1,18}")
_CELLS = {
    "frame": _WHOLE,
    "time_s": re.compile(r"[0-9]{1,18}(\.[0-9]*)?([eE]-[0-9]+)?"),
    "status": re.compile("|".join(get_args(Status))),
    "segment": _WHOLE,
    "keyframe": _WHOLE,
}


@dataclass(frozen=True)
class Result:
    """A result folder. Meshes are read when asked for."""

    path: Path
    info: dict[str, Any]
    """run.json. It has no `totals` if the run never finished."""
    camera: Camera
    rows: list[dict[str, str]]
    """frames.csv as text: `rows[i]` is source frame i."""

    def surface(self, index: int) -> Surface:
        """The answer for source frame `index`."""
        row = self.rows[index]
        frame, status = int(row["frame"]), cast(Status, row["status"])
        mesh = read_ply(mesh_path(self.path, frame)) if status == "tracking" else None
        return Surface(frame, float(row["time_s"]), status, int(row["segment"]), int(row["keyframe"]), mesh)


def read_result(path: Path | str) -> Result:
    """Open a result folder, also one whose run was killed or is still going."""
    path = Path(path)
    record = next((path / name for name in (RUN, UNFINISHED) if (path / name).is_file()), None)
    if record is None:
        problem = f"is not a result folder: it has no {RUN}" if path.is_dir() else "is not a folder"
        raise InputError(f"{path} {problem}.", "Give the folder that --out named.")
    info, camera, frames = _read_record(record)
    table = read_text(path / TABLE, MAX_TABLE_BYTES)
    if record.name == UNFINISHED:
        table = table[: table.rfind("\n") + 1]  # The last row may be on its way.
        log.warning("The run that wrote %s has not finished; these are its frames so far.", path)
    try:
        rows = _parse_table(table)
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path / TABLE} cannot be used: {error}.", _AGAIN) from error
    if len(rows) < frames:
        raise InputError(f"{path / TABLE} has {len(rows)} rows, but {record.name} counts {frames} frames.", _AGAIN)
    return Result(path, info, camera, rows)


def _parse_table(text: str) -> list[dict[str, str]]:
    """People look at it in a spreadsheet, which may save it with other separators and decimal commas."""
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    lines = ([cell.strip() for cell in line] for line in csv.reader(io.StringIO(text), delimiter=delimiter))
    filled = filter(any, lines)
    header = [title.lower() for title in next(filled, [])]
    if missing := [name for name in _CELLS if name not in header]:
        raise ValueError(f"its first line names no column {missing[0]}")
    rows = []
    for index, cells in enumerate(filled):
        row = dict(zip_longest(header, cells[: len(header)], fillvalue=""))
        row["time_s"] = row["time_s"].replace(",", ".")
        for name, form in _CELLS.items():
            if not form.fullmatch(row[name]) or (name == "frame" and int(row[name]) != index):
                raise ValueError(f"the row for frame {index} has {row[name][:40]!r} under {name}")
        rows.append(row)
    return rows


def _read_record(path: Path) -> tuple[dict[str, Any], Camera, int]:
    """With the count of frames, which is 0 until the run has ended."""
    text = read_text(path)
    try:
        info = json.loads(text)
        if info["format"] <= FORMAT:
            fields = {name: info["camera"][name] for name in Camera.__dataclass_fields__}
            fields |= {side: int(fields[side]) for side in ("width", "height")}
            return info, Camera(**fields), int(dict(info.get("totals", {})).get("frames", 0))
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is damaged at line {error.lineno}: {error.msg}.", _AGAIN) from error
    except (KeyError, OverflowError, RecursionError, TypeError, ValueError) as error:
        cause = f"{path} has no valid format, camera and totals: it is damaged, or not Lissom's."
        raise InputError(cause, _AGAIN) from error
    raise InputError(f"{path} has format {info['format']}, and this Lissom reads up to {FORMAT}.", "Upgrade Lissom.")
