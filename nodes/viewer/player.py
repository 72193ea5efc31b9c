"""Plays a result folder in the window."""

import logging
import time
from typing import cast

import numpy as np

from lissom.nodes.viewer.events import Closed, Sought, Stepped
from lissom.nodes.viewer.footage import Footage
from lissom.nodes.viewer.maps import StoredMaps
from lissom.nodes.viewer.window import Window
from lissom.stream.data import Status, Surface
from lissom.stream.errors import InputError
from lissom.stream.files.results import Result

log = logging.getLogger(__name__)

_LONGEST_STEP_S = 0.5
"""A longer gap between frames, as where a camera was unplugged, is cut short."""
_UNTIMED_STEP_S = 1 / 30
_DECODING_S = 0.05
"""How long the window may wait for a picture before it answers the user again."""
_IDLE_S = 0.004


class Player:
    """Goes round and round at the source's pace, and skips the frames that there is no time to draw."""

    def __init__(self, result: Result, footage: Footage | None) -> None:
        self._result, self._footage = result, footage
        self._statuses = [cast(Status, row["status"]) for row in result.rows]
        self._indices = np.flatnonzero([status != "dropped" for status in self._statuses])
        """The frames that are played. A place is an index into these."""
        if not len(self._indices):
            raise InputError(f"{result.path} has no frames.", "Wait for its run to get going, or run it again.")
        steps_s = np.diff([float(result.rows[index]["time_s"]) for index in self._indices.tolist()])
        steps_s = np.where(steps_s > 0, steps_s.clip(max=_LONGEST_STEP_S), _UNTIMED_STEP_S)
        self._starts_s = np.r_[0, steps_s.cumsum()]
        self._length_s = self._starts_s[-1] + (steps_s[-1] if len(steps_s) else _UNTIMED_STEP_S)
        self._warned = False

    def play(self, title: str) -> None:
        """Return when the user closes the window."""
        result = self._result
        maps = StoredMaps(result) if result.mapped_segments or result.settings.get("endoscope") else None
        guessed = bool(result.settings.get("focal_guessed"))
        window = Window(result.camera, title=title, playback=self._statuses, focal_guessed=guessed, maps=maps)
        try:
            self._loop(window)
        finally:
            window.close()

    def _loop(self, window: Window) -> None:
        count = len(self._indices)
        place, shown, clock_s, last_s = 0, None, 0.0, time.monotonic()
        while True:
            index = int(self._indices[place])
            ready = self._footage is None or self._footage.reach(index, _DECODING_S)
            if shown != (index, ready):
                shown = (index, ready)
                frame = self._footage.frame(index) if self._footage else None
                window.show(frame, self._surface(index), count / self._length_s)
            elif ready:
                time.sleep(_IDLE_S)
            for event in window.poll():
                if isinstance(event, Closed):
                    return
                if isinstance(event, Stepped):
                    place = (place + event.frames) % count
                elif isinstance(event, Sought):
                    place = min(int(self._indices.searchsorted(event.frame)), count - 1)
                clock_s = self._starts_s[place]

            elapsed_s, last_s = time.monotonic() - last_s, time.monotonic()
            if ready and not window.paused:
                clock_s = (clock_s + min(elapsed_s, _LONGEST_STEP_S)) % self._length_s
                place = int(self._starts_s.searchsorted(clock_s, "right")) - 1

    def _surface(self, index: int) -> Surface:
        """One damaged mesh does not keep the user from the others."""
        try:
            return self._result.surface(index)
        except InputError as error:
            if not self._warned:
                log.warning("%s Frames without a readable mesh are shown as dropped.", error.cause)
            self._warned, row = True, self._result.rows[index]
            return Surface(index, float(row["time_s"]), "dropped", int(row["segment"]), -1, hint=error.cause)
