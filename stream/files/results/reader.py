"""Reading a result folder."""

import csv
import json
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, cast, overload

import numpy as np

from lissom.stream.data import Array, Status, Surface, Units
from lissom.stream.errors import InputError
from lissom.stream.files.ply import read_map
from lissom.stream.files.results.folder import COMPACT_FORMAT, FORMAT, MAPS, RUN, TABLE, UNFINISHED, map_path
from lissom.stream.files.results.store import StoreReader
from lissom.stream.files.results.table import Table, pose_of
from lissom.stream.files.text import read_text
from lissom.stream.geometry.camera import Camera
from lissom.stream.map_mesh import MapMesh

log = logging.getLogger(__name__)

Progress = Callable[[Sequence[int], str], Iterable[int]]
"""Takes the frames that a long job goes through, and a word for the job. It gives them back, and shows how far."""

MAX_TABLE_BYTES = 2**30
_AGAIN = "Restore the file as Lissom wrote it, or make the result again."


@dataclass(frozen=True, eq=False, repr=False)
class Result(Sequence[Surface]):
    """The surfaces of a result folder, by source frame. Each is read when it is asked for."""

    path: Path
    info: dict[str, Any]
    """run.json. It has no `totals` if the run never finished."""
    camera: Camera
    rows: Table
    """frames.csv as text: `rows[i]` is source frame i."""

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Surface]:
        return map(self.surface, range(len(self)))

    def __repr__(self) -> str:
        return f"<Result of {len(self)} frames in {self.path}>"

    @overload
    def __getitem__(self, index: int) -> Surface: ...
    @overload
    def __getitem__(self, index: slice) -> list[Surface]: ...
    def __getitem__(self, index: int | slice) -> Surface | list[Surface]:
        if isinstance(index, slice):
            return [self.surface(frame) for frame in range(len(self))[index]]
        return self.surface(index)

    def surface(self, index: int) -> Surface:
        """The answer for source frame `index`."""
        if not -len(self) <= index < len(self):
            raise IndexError(f"{self.path} has {len(self)} frames, and no frame {index}.")
        row = self.rows[index]
        frame, status, segment = int(row["frame"]), cast(Status, row["status"]), int(row["segment"])
        outline, hint = self._store.outline_and_hint(frame)
        mesh = self._store.mesh(frame) if status == "tracking" else None
        units = cast(Units, row.get("units") or self.units.get(segment, "arbitrary"))
        return Surface(
            frame, float(row["time_s"]), status, segment, int(row["keyframe"]), mesh, outline, hint, pose_of(row), units
        )

    @property
    def settings(self) -> dict[str, Any]:
        """The source and every setting of the run."""
        settings = self.info.get("settings")
        return settings if isinstance(settings, dict) else {}

    @property
    def compact(self) -> bool:
        return bool(self.info["format"] == COMPACT_FORMAT)

    @cached_property
    def units(self) -> dict[int, Units]:
        """Of each segment that has a surface. Where they are not stated, --distance made the first one metres."""
        units: dict[int, Units] = {}
        for row in self.rows:
            if row["status"] == "tracking":
                unstated = "m" if self.settings.get("distance_m") and not units else "arbitrary"
                units.setdefault(int(row["segment"]), cast(Units, row.get("units") or unstated))
        return units

    @cached_property
    def poses(self) -> Array:
        """(frames, 4, 4): from the camera's frame to the world frame of its segment. NaN where unknown."""
        poses = np.full((len(self), 4, 4), np.nan)
        for index, pose in enumerate(map(pose_of, self.rows)):
            if pose is not None:
                poses[index] = pose
        return poses

    @property
    def mapped_segments(self) -> list[int]:
        """The segments that have a map."""
        numbers = (path.stem for path in (self.path / MAPS).glob("*.ply"))
        return sorted(int(name) for name in numbers if name.isdecimal() and name == f"{int(name):03d}")

    def map(self, segment: int | None = None) -> MapMesh | None:
        """All that a segment saw, or None if it has no map. By default, the largest map."""
        if segment is None:
            sizes = {number: map_path(self.path, number).stat().st_size for number in self.mapped_segments}
            segment = max(sizes, key=sizes.__getitem__, default=0)
        path = map_path(self.path, segment)
        return read_map(path) if path.is_file() else None

    def times(self, frames: Sequence[int]) -> Array:
        """Their timestamps. Other tools need them to rise, so where they do not, the frames' numbers stand in."""
        times_s = np.fromiter((self.rows[frame]["time_s"] for frame in frames), float)
        return times_s if (np.diff(times_s) > 0).all() else np.array(frames, float)

    @cached_property
    def _store(self) -> StoreReader:
        return StoreReader(self.path, self.compact)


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
        rows = Table(table)
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path / TABLE} cannot be used: {error}.", _AGAIN) from error
    if len(rows) < frames:
        raise InputError(f"{path / TABLE} has {len(rows)} rows, but {record.name} counts {frames} frames.", _AGAIN)
    return Result(path, info, camera, rows)


def _read_record(path: Path) -> tuple[dict[str, Any], Camera, int]:
    """With the count of frames, which is 0 until the run has ended."""
    text = read_text(path)
    try:
        info = json.loads(text)
        if info["format"] <= FORMAT or (info["format"] == COMPACT_FORMAT and info.get("compact")):
            fields = {name: info["camera"][name] for name in Camera.__dataclass_fields__}
            fields |= {side: int(fields[side]) for side in ("width", "height")}
            return info, Camera(**fields), int(dict(info.get("totals", {})).get("frames", 0))
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is damaged at line {error.lineno}: {error.msg}.", _AGAIN) from error
    except (KeyError, OverflowError, RecursionError, TypeError, ValueError) as error:
        cause = f"{path} has no valid format, camera and totals: it is damaged, or not Lissom's."
        raise InputError(cause, _AGAIN) from error
    raise InputError(f"{path} has format {info['format']}, which is newer than this Lissom.", "Upgrade Lissom.")
