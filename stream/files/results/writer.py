"""Writing a result folder frame by frame."""

import csv
import io
import json
import math
import platform
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any, get_args

import numpy as np

from lissom.stream.data import TRUSTED, Array, Status, Surface
from lissom.stream.files import atomic
from lissom.stream.files.ply import write_ply
from lissom.stream.files.redact import redact
from lissom.stream.files.results.folder import FORMAT, MESHES, POINTS, RUN, TABLE, UNFINISHED, mesh_path
from lissom.stream.geometry.camera import Camera

COLUMNS = ("frame", "time_s", "status", "segment", "keyframe", "latency_ms", "vertices", "trusted")


class ResultWriter:
    """Writes into a folder that `prepare_folder` made ready, and keeps nothing of a frame in memory.

    Whenever it is stopped, every file is whole and every row's mesh exists.
    A new writer on an unfinished folder carries on from its last row.
    """

    def __init__(self, path: Path | str, camera: Camera, settings: Mapping[str, Any]) -> None:
        self._folder = Path(path)
        self._table = self._folder / TABLE
        self._info = {
            "format": FORMAT,
            "width": camera.width,
            "height": camera.height,
            "camera": asdict(camera),
            "settings": dict(settings),
            "versions": _versions(),
        }
        self._columns = list(COLUMNS)
        self._statuses = Counter(dict.fromkeys(get_args(Status), 0))
        self._last_index, self._last_time_s, self._last_segment = -1, 0.0, 0
        try:
            (self._folder / MESHES).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise atomic.write_error(self._folder, error) from error
        if (self._folder / UNFINISHED).exists() and self._table.exists():
            self._carry_on()
        else:
            _write_json(self._folder / UNFINISHED, self._info)
            atomic.write_bytes(self._table, _line(self._columns))

    def add(self, surface: Surface, latency_ms: float | None = None, **columns: float | str | None) -> None:
        """Write a frame's mesh and row. Frames skipped since the last get `dropped` rows; repeats are ignored."""
        if surface.index <= self._last_index:
            return
        if columns.keys() - set(self._columns):
            self._widen([name for name in columns if name not in self._columns])
        row = _row(surface) | {"latency_ms": latency_ms} | columns
        if surface.mesh is not None:
            write_ply(mesh_path(self._folder, surface.index), surface.mesh)
        rows = [*map(_row, self._dropped_before(surface)), row]
        atomic.append(self._table, b"".join(_line(map(row.get, self._columns)) for row in rows))
        self._statuses.update(row["status"] for row in rows)
        self._last_index, self._last_time_s, self._last_segment = surface.index, surface.time_s, surface.segment

    def add_points(self, xyz: Array, normals: Array) -> None:
        """Write the result of point tracks: both (frames, points, 3), NaN where unknown."""
        content = io.BytesIO()
        np.savez_compressed(content, xyz=xyz, normals=normals)
        atomic.write_bytes(self._folder / POINTS, content.getbuffer())

    def finish(self, totals: Mapping[str, Any] | None = None) -> None:
        """Write run.json, with the count of frames in each status and the caller's own `totals`."""
        counts = {"frames": self._last_index + 1, **self._statuses}
        _write_json(self._folder / UNFINISHED, self._info | {"totals": {**(totals or {}), **counts}})
        (self._folder / UNFINISHED).replace(self._folder / RUN)

    def _dropped_before(self, surface: Surface) -> Iterator[Surface]:
        """Nobody saw these frames' timestamps, so they are spread evenly between their neighbours'."""
        for index in range(self._last_index + 1, surface.index):
            time_s = np.interp(index, (max(self._last_index, 0), surface.index), (self._last_time_s, surface.time_s))
            yield Surface(index, float(time_s), "dropped", self._last_segment, -1)

    def _carry_on(self) -> None:
        with self._table.open("r+b") as table:
            table.truncate(sum(len(line) for line in table if line.endswith(b"\n")))
        with self._table.open(encoding="utf-8", newline="") as file:
            rows = csv.DictReader(file)
            self._columns = list(rows.fieldnames or COLUMNS)
            for row in rows:
                self._statuses[row["status"]] += 1
                self._last_index, self._last_time_s = int(row["frame"]), float(row["time_s"])
                self._last_segment = int(row["segment"])
        for mesh in (self._folder / MESHES).glob("*.ply"):
            if mesh.stem.isdecimal() and int(mesh.stem) > self._last_index:  # Written, but its row never was.
                mesh.unlink()

    def _widen(self, names: list[str]) -> None:
        self._columns += names
        with atomic.replacing(self._table) as partial, self._table.open("rb") as old, partial.open("wb") as new:
            old.readline()
            new.write(_line(self._columns))
            new.writelines(line.rstrip(b"\n") + b"," * len(names) + b"\n" for line in old)


def _row(surface: Surface) -> dict[str, Any]:
    confidence = np.zeros(0) if surface.mesh is None else surface.mesh.confidence
    return {
        "frame": surface.index,
        "time_s": f"{max(surface.time_s, 0.0):.6f}",
        "status": surface.status,
        "segment": surface.segment,
        "keyframe": surface.keyframe,
        "vertices": len(confidence),
        "trusted": np.count_nonzero(confidence >= TRUSTED),
    }


def _line(values: Iterable[object]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(map(_cell, values))
    return text.getvalue().encode(errors="backslashreplace")


def _cell(value: object) -> object:
    if isinstance(value, float | np.floating):
        return round(float(value), 3) if math.isfinite(value) else None
    if isinstance(value, str):  # One line, and never a spreadsheet formula.
        text = " ".join(redact(value).split())
        return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
    return value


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
