"""Where frames leave the capture node: the one place in the pipeline at which a frame can be dropped."""

import time
from collections import deque
from collections.abc import Callable, Mapping

import cv2
import numpy as np

from lissom.nodes.bus.messages import FrameMessage, Start
from lissom.nodes.bus.protocol import Control, Stamp
from lissom.nodes.bus.publisher import Publisher
from lissom.nodes.node import Node
from lissom.stream.data import Array, Frame

_DROPS_LISTED = 1000
"""Of a longer run of dropped frames only the last are listed. The gap in the indices tells of the rest."""


class Outlet:
    """Holds the newest frame until every reader has room for it, and the user has not paused."""

    def __init__(self, node: Node, publisher: Publisher[FrameMessage], start: Start, selections: Mapping[int, Array]):
        self.paused = False
        self._node, self._publisher, self._start = node, publisher, start
        self._selections = deque(sorted(selections.items()))
        self._selection: Array | None = None
        self._steps = 0
        self._held: Frame | None = None
        self._captured_s = self._busy_s = 0.0
        self._last_index: int | None = None
        self._dropped: deque[tuple[int, float]] = deque(maxlen=_DROPS_LISTED)
        publisher.on_control = self._obey
        publisher.start(start)

    def offer(self, frame: Frame, captured_s: float, busy_s: float = 0.0) -> None:
        """Make this the frame that goes next. `busy_s` is how long it took to read."""
        if self._held is not None:
            self._dropped.append((self._held.index, self._held.time_s))
        self._held, self._captured_s, self._busy_s = frame, captured_s, busy_s

    def serve(self, until: Callable[[], object] = lambda: False, timeout_s: float = float("inf")) -> None:
        """Send the held frame as soon as it may go, and wait for a condition or a time."""
        deadline_s = time.monotonic() + timeout_s
        while self._node.loop.wait(lambda: self._may_send() or until(), deadline_s - time.monotonic()):
            if not self._may_send():
                return
            self._send()

    def send_without_fail(self) -> None:
        """The wait is not the frame's latency: a file's frame could as well have been read later."""
        if self._held is not None:
            self._node.loop.ensure(self._may_send)
            self._captured_s = time.monotonic()
            self._send()

    def is_open(self) -> bool:
        """Whether a frame would go at once."""
        return self._node.loop.wait(self._has_way, 0)

    def _has_way(self) -> bool:
        return self._node.may_begin and (not self.paused or self._steps > 0) and self._publisher.has_room()

    def _may_send(self) -> bool:
        return self._held is not None and self._has_way()

    def _send(self) -> None:
        assert self._held
        frame, selection, self._held, self._selection = self._held, self._selection, None, None
        while self._selections and self._selections[0][0] <= frame.index:
            selection = self._selections.popleft()[1]
        stamp = Stamp(frame.index, frame.time_s, self._captured_s, tuple(self._dropped))
        message = FrameMessage(frame, selection)
        self._publisher.publish(stamp, message)
        self._dropped.clear()
        self._steps = max(self._steps - 1, 0)
        self._node.count(self._busy_s)
        self._node.progress.dropped += 0 if self._last_index is None else frame.index - self._last_index - 1
        self._last_index = frame.index

        if start := self._start.after(message):
            self._start = start
            self._publisher.start(start)
            self._node.remember(start)

    def _obey(self, control: Control) -> None:
        if control.action == "step":
            self._steps += self.paused
        elif control.action != "select":
            self.paused, self._steps = control.action == "pause", 0
        else:
            width, height = self._start.camera.width, self._start.camera.height
            outlines = [control.outline, *control.more_outlines] if control.outline else []
            inside = all(0 <= x < width and 0 <= y < height for outline in outlines for x, y in outline)
            if not inside or any(len(outline) < 3 for outline in outlines):
                self._node.loop.count_malformed("frames", "a region that is not within the picture")
                return
            mask = np.zeros((height, width), np.uint8)
            for outline in outlines:
                cv2.fillPoly(mask, [np.array(outline, np.int32)], (1,))
            self._selection = mask.view(bool)
