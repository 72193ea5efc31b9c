"""Reading a result folder."""

import csv
import io
import json
import logging
from dataclasses import dataclass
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
        return self._surface(self.rows[index], with_mesh=True)

    def _surface(self, row: dict[str, str], with_mesh: bool) -> Surface:
        index, status = int(row["frame"]), cast(Status, row["status"])
        mesh = read_ply(mesh_path(self.path, index)) if with_mesh and status == "tracking" else None
        return Surface(index, float(row["time_s"]), status, int(row["segment"]), int(row["keyframe"]), mesh)


def read_result(path: Path | str) -> Result:
    """Open a result folder, also one whose run was killed or is still going."""
    path = Path(path)
    record = next((path / name for name in (RUN, UNFINISHED) if (path / name).is_file()), None)
    if record is None:
        problem = f"is not a result folder: it has no {RUN}" if path.is_dir() else "is not a folder"
        raise InputError(f"{path} {problem}.", "Give the folder that --out named.")
    info, camera = _read_record(record)
    table = read_text(path / TABLE, MAX_TABLE_BYTES)
    if record.name == UNFINISHED:
        table = table[: table.rfind("\n") + 1]  # The last row may be on its way.
        log.warning("The run that wrote %s has not finished; these are its frames so far.", path)
    result = Result(path, info, camera, [])
    try:
        for row in csv.DictReader(io.StringIO(table)):
            surface = result._surface(row, with_mesh=False)
            if surface.index != len(result.rows) or surface.status not in get_args(Status):
                raise ValueError(row)
            result.rows.append(row)
    except (csv.Error, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path / TABLE} has no valid row for frame {len(result.rows)}.", _AGAIN) from error
    return result


def _read_record(path: Path) -> tuple[dict[str, Any], Camera]:
    text = read_text(path)
    try:
        info = json.loads(text)
        if info["format"] <= FORMAT:
            fields = info["camera"]
            return info, Camera(**{name: fields[name] for name in Camera.__dataclass_fields__})
    except (KeyError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged, or was not written by Lissom.", _AGAIN) from error
    raise InputError(f"{path} has format {info['format']}, and this Lissom reads up to {FORMAT}.", "Upgrade Lissom.")
