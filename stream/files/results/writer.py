"""Writing a result folder frame by frame."""

import csv
import io
import json
import math
import platform
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any, get_args

import numpy as np

from lissom.stream.data import Array, Status, Surface
from lissom.stream.files import atomic
from lissom.stream.files.ply import read_map, write_ply
from lissom.stream.files.redact import redact
from lissom.stream.files.results.folder import COMPACT_FORMAT, FORMAT, MAPS, POINTS, RUN, TABLE, UNFINISHED, map_path
from lissom.stream.files.results.store import StoreWriter
from lissom.stream.files.results.table import COLUMNS, POSE_COLUMNS, cell, line, row_of
from lissom.stream.geometry.camera import Camera
from lissom.stream.map_mesh import MapMesh


class ResultWriter:
    """Writes into a folder that `prepare_folder` made ready, and keeps nothing of a frame in memory.

    Whenever it is stopped, every file is whole and every row's mesh exists.
    A new writer on an unfinished folder carries on from its last row.
    """

    def __init__(self, path: Path | str, camera: Camera, settings: Mapping[str, Any], compact: bool = False) -> None:
        self._folder = Path(path)
        self._table = self._folder / TABLE
        self._info = {
            **({"format": COMPACT_FORMAT, "compact": True} if compact else {"format": FORMAT}),
            "width": camera.width,
            "height": camera.height,
            "camera": asdict(camera),
            "settings": dict(settings),
            "versions": _versions(),
        }
        self._columns = [*COLUMNS, *(POSE_COLUMNS if settings.get("endoscope") else ())]
        self._units: dict[int, str] = {}
        self._statuses = Counter(dict.fromkeys(get_args(Status), 0))
        self._last_index, self._last_time_s, self._last_segment = -1, 0.0, 0
        self._store = StoreWriter(self._folder, compact)
        if (self._folder / UNFINISHED).exists() and self._table.exists():
            self._carry_on()
        else:
            _write_json(self._folder / UNFINISHED, self._info)
            atomic.write_bytes(self._table, line(self._columns))

    def add(self, surface: Surface, latency_ms: float | None = None, **columns: float | str | None) -> None:
        """Write a frame's mesh and row. Frames skipped since the last get `dropped` rows; repeats are ignored."""
        if surface.index <= self._last_index:
            return
        row = row_of(surface) | {name: cell(value) for name, value in {"latency_ms": latency_ms, **columns}.items()}
        if new := [name for name in row if name not in self._columns]:
            self._widen(new)
        self._store.add(surface)
        rows = [*map(row_of, self._dropped_before(surface)), row]
        atomic.append(self._table, b"".join(line(map(row.get, self._columns)) for row in rows))
        for written in rows:
            self._count(written)

    def write_map(self, segment: int, mesh: MapMesh) -> None:
        """Make or replace a segment's map in one step. Another thread may call this beside `add`."""
        atomic.make_folder(self._folder / MAPS)
        write_ply(map_path(self._folder, segment), mesh)

    def read_map(self, segment: int) -> MapMesh | None:
        """The segment's map as it was last written, also by a writer before this one."""
        path = map_path(self._folder, segment)
        return read_map(path) if path.is_file() else None

    def add_points(self, xyz: Array, normals: Array) -> None:
        """Write the result of point tracks: both (frames, points, 3), NaN where unknown."""
        content = io.BytesIO()
        np.savez_compressed(content, xyz=xyz, normals=normals)
        atomic.write_bytes(self._folder / POINTS, content.getbuffer())

    def finish(self, totals: Mapping[str, Any] | None = None) -> None:
        """Write run.json, with the count of frames in each status and the caller's own `totals`."""
        counts = {"frames": self._last_index + 1, **self._statuses}
        ending = {"units": self._units, "totals": {**(totals or {}), **counts}}
        _write_json(self._folder / UNFINISHED, self._info | ending)
        (self._folder / UNFINISHED).replace(self._folder / RUN)

    def _count(self, row: Mapping[str, Any]) -> None:
        self._statuses[row["status"]] += 1
        self._last_index, self._last_time_s = int(row["frame"]), float(row["time_s"])
        self._last_segment = int(row["segment"])
        if row["status"] == "tracking":
            self._units.setdefault(self._last_segment, row["units"])

    def _dropped_before(self, surface: Surface) -> Iterator[Surface]:
        """Nobody saw these frames' timestamps, so they are spread evenly between their neighbours'."""
        for index in range(self._last_index + 1, surface.index):
            time_s = np.interp(index, (max(self._last_index, 0), surface.index), (self._last_time_s, surface.time_s))
            yield Surface(index, float(time_s), "dropped", self._last_segment, -1)

    def _carry_on(self) -> None:
        with self._table.open("r+b") as table:
            table.truncate(sum(len(row) for row in table if row.endswith(b"\n")))
        with self._table.open(encoding="utf-8", newline="") as file:
            rows = csv.DictReader(file)
            self._columns = list(rows.fieldnames or COLUMNS)
            for row in rows:
                self._count(row)
        self._store.cut_after(self._last_index)

    def _widen(self, names: list[str]) -> None:
        self._columns += names
        with atomic.replacing(self._table) as partial, self._table.open("rb") as old, partial.open("wb") as new:
            old.readline()
            new.write(line(self._columns))
            new.writelines(row.rstrip(b"\n") + b"," * len(names) + b"\n" for row in old)


def _write_json(path: Path, info: Mapping[str, Any]) -> None:
    atomic.write_text(path, json.dumps(_plain(info), indent=2) + "\n")


def _plain(value: Any) -> Any:
    """Strict JSON's types, with no password."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else redact(str(value))


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "platform": sys.platform}
    for name in ("lissom", "numpy", "scipy", "numba", "opencv-python", "opencv-python-headless"):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
