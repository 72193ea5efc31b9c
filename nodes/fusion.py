"""Fuses an endoscope's surfaces into the result's maps, in a thread beside the writing of the frames."""

import math
import queue
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from lissom.stream.data import Surface
from lissom.stream.files.results import ResultWriter
from lissom.stream.mapping import SurfaceMap

LIVE_QUEUE, REPLAY_QUEUE = 256, 32
"""Surfaces that may wait to be fused. Live, that is far more than come while the largest map is saved."""
SAVE_S = 2.0
"""A map that has changed is saved this often, so that a recent one survives kill -9."""
SAVE_SHARE = 0.05
"""A large one is saved less often, so that saving takes at most this share of the time."""


class MapKeeper:
    """One map for each segment. A map that the folder already has, from a writer that was killed, is carried on.

    `live` lets it skip surfaces if it falls far behind. Otherwise it fuses all, so that a replay gives the same map.
    """

    def __init__(self, writer: ResultWriter, live: bool) -> None:
        self._writer, self._live = writer, live
        self._surfaces: queue.Queue[Surface | None] = queue.Queue(LIVE_QUEUE if live else REPLAY_QUEUE)
        self._map, self._segment = SurfaceMap(), -1
        self._changed, self._due_s = False, -math.inf
        self._pool = ThreadPoolExecutor(1, "fusion")
        self._work = self._pool.submit(self._fuse)

    def add(self, surface: Surface) -> None:
        """Raises what the thread has met, such as a full disk."""
        if surface.mesh is not None and surface.pose is not None and not (self._live and self._surfaces.full()):
            self._put(surface)
        if self._work.done():
            self._work.result()

    def close(self) -> None:
        """Fuse what is left, and save the last map."""
        self._put(None)
        self._pool.shutdown()
        self._work.result()

    def _put(self, item: Surface | None) -> None:
        while not self._work.done():
            with suppress(queue.Full):
                return self._surfaces.put(item, timeout=0.1)

    def _fuse(self) -> None:
        while True:
            # The time-out lets the map be saved during a pause too.
            with suppress(queue.Empty):
                if (surface := self._surfaces.get(timeout=SAVE_S)) is None:
                    return self._save()
                if surface.segment != self._segment:
                    self._save()
                    self._map, self._segment = SurfaceMap(self._writer.read_map(surface.segment)), surface.segment
                self._changed |= self._map.add(surface)
            if time.monotonic() >= self._due_s:
                self._save()

    def _save(self) -> None:
        if self._changed:
            began_s, self._changed = time.monotonic(), False
            if mesh := self._map.mesh():
                self._writer.write_map(self._segment, mesh)
            self._due_s = began_s + max(SAVE_S, (time.monotonic() - began_s) / SAVE_SHARE)
