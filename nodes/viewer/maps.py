"""Where the window gets an endoscope's map and path from: a result folder, or a thread that fuses a live stream."""

import logging
import queue
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lissom.stream.data import Array, Surface
from lissom.stream.errors import InputError
from lissom.stream.files.results import Result
from lissom.stream.map_mesh import MapMesh
from lissom.stream.mapping import SurfaceMap

_PATH_POINTS = 2000
"""A longer path is thinned, so that neither memory nor drawing grows with time."""
_MESHING_SHARE = 0.08
"""How much of one core may go into turning the live map into triangles."""
_LEAST_MESHING_PERIOD_S = 1.0
_GAP = np.full(3, np.nan)

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Map:
    mesh: MapMesh
    path: Array
    """(n, 3): the camera's positions in the world frame, with NaN where they are unknown."""


class Maps(Protocol):
    def of(self, segment: int) -> Map | None:
        """The segment's map so far. It never waits for fusion."""


class StoredMaps:
    def __init__(self, result: Result) -> None:
        self._result = result
        self._last: tuple[int, Map | None] | None = None

    def of(self, segment: int) -> Map | None:
        if self._last is None or self._last[0] != segment:
            self._last = segment, self._read(segment)
        return self._last[1]

    def _read(self, segment: int) -> Map | None:
        result = self._result
        try:
            if not (mesh := result.map(segment)) or not len(mesh.triangles):
                return None
            frames = [int(row["segment"]) == segment and row["status"] != "dropped" for row in result.rows]
            path = result.poses[np.array(frames), :3, 3]
        except InputError as error:
            log.warning("%s That segment is shown without its map.", error.cause)
            return None
        return Map(mesh, path[:: len(path) // _PATH_POINTS + 1])


class LiveMaps:
    """Fuses the current segment beside the window. Surfaces that come while it is busy are left out of the map."""

    def __init__(self) -> None:
        self._surfaces: queue.Queue[Surface | None] = queue.Queue(8)
        self._segment, self._path = -1, [_GAP]
        self._mesh: tuple[int, MapMesh | None] = (-1, None)
        self._wanted = False
        self._thread = threading.Thread(target=self._fuse, daemon=True)
        self._thread.start()

    def add(self, surface: Surface) -> None:
        if surface.segment != self._segment:
            self._segment, self._path = surface.segment, [_GAP]
        if surface.pose is not None:
            self._path.append(surface.pose[:3, 3].copy())
            with suppress(queue.Full):
                self._surfaces.put_nowait(surface)
        elif self._path[-1] is not _GAP:
            self._path.append(_GAP)
        if len(self._path) > _PATH_POINTS:
            self._path = self._path[::-2][::-1]

    def of(self, segment: int) -> Map | None:
        self._wanted = True
        meshed, mesh = self._mesh
        return Map(mesh, np.array(self._path)) if mesh and segment == meshed == self._segment else None

    def close(self) -> None:
        with suppress(queue.Full):
            self._surfaces.put(None, timeout=1)
        self._thread.join(1)

    def _fuse(self) -> None:
        # The kernel that draws a map is loaded here, where the window does not wait for it.
        from lissom.stream.rendering.raster import warm_up

        warm_up()
        segment, fused, changed, due_s = -1, SurfaceMap(), False, 0.0
        while True:
            # The time-out lets a map be meshed while the stream is paused.
            with suppress(queue.Empty):
                if (surface := self._surfaces.get(timeout=0.2)) is None:
                    return
                if surface.segment != segment:
                    segment, fused, due_s = surface.segment, SurfaceMap(), 0.0
                changed |= fused.add(surface)
            if changed and self._wanted and time.monotonic() >= due_s:
                began_s, changed, self._wanted = time.thread_time(), False, False
                self._mesh = segment, fused.mesh()
                due_s = time.monotonic() + max((time.thread_time() - began_s) / _MESHING_SHARE, _LEAST_MESHING_PERIOD_S)
