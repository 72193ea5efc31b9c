"""The viewer node: it shows the newest surface with its picture, and passes the user's wishes to the capture node."""

import logging
import time
from collections import deque
from contextlib import closing

import cv2
import numpy as np

from lissom.nodes import threads
from lissom.nodes.bus import protocol
from lissom.nodes.bus.messages import FRAMES, SURFACES
from lissom.nodes.catalogue import Parameters
from lissom.nodes.node import Node
from lissom.nodes.viewer import events
from lissom.nodes.viewer.window import Window
from lissom.stream.data import Frame, Surface
from lissom.stream.errors import LissomError

POLL_S = 0.015
"""The window has no descriptor to wait on, so its keys are looked at this often."""
FIRST_PASS_HINT = "First pass. The surface is shown in the second."

log = logging.getLogger(__name__)


def run(node: Node, _: Parameters) -> None:
    feed = _Feed(node)
    node.loop.wait(lambda: feed.frames.info or feed.frames.end)
    if (start := feed.frames.info) is None:
        return
    if start.live:
        threads.give_way()
    try:
        window = Window(start.camera)
    except LissomError as error:
        log.warning("%s Going on without a window.", error.cause)
        return
    with closing(window):
        node.ready(start)
        told = False
        while feed.surfaces.end is None:
            node.loop.wait(lambda: False, POLL_S)
            # Either end may be a new process, which does not know of a pause.
            if feed.frames.connected and not told:
                feed.frames.send(protocol.Control(action="pause" if window.paused else "resume"))
            told = feed.frames.connected
            began_s, pair = time.monotonic(), feed.next_pair(start.two_pass)
            if pair:
                window.show(*pair, feed.rate_fps)
                window.sparing = feed.dropping
            for event in window.poll():
                if isinstance(event, events.Closed):
                    node.end_the_run()
                    return
                feed.frames.send(_control(event))
            if pair:
                node.count(time.monotonic() - began_s)


def _control(event: events.Event) -> protocol.Control:
    if isinstance(event, events.Selected):
        outlines, _ = cv2.findContours(event.mask.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
        corners = max(outlines, key=cv2.contourArea).reshape(-1, 2)
        return protocol.Control(action="select", outline=tuple((int(x), int(y)) for x, y in corners))
    if isinstance(event, events.Paused):
        return protocol.Control(action="pause" if event.paused else "resume")
    return protocol.Control(action="step")


class _Feed:
    """Takes the newest frame, and then waits for that frame's surface."""

    def __init__(self, node: Node) -> None:
        self.frames, self.surfaces = node.watcher(FRAMES), node.watcher(SURFACES)
        self.rate_fps, self.dropping = 0.0, False
        self._frame: Frame | None = None
        self._wants_surface = False
        self._shown = -1
        self._arrivals: deque[tuple[float, int, int]] = deque(maxlen=20)
        self.frames.ask(protocol.Newest())
        # A solver that was started by hand waits until somebody wants its surfaces.
        self.surfaces.ask(protocol.Newest())

    def next_pair(self, two_pass: bool) -> tuple[Frame | None, Surface] | None:
        if self._wants_surface:
            if (solved := self.surfaces.packet) is None:
                return None
            frame, surface = self._frame, solved.body.surface
            self._frame, self._wants_surface, self._shown = None, False, surface.index
            self.frames.ask(protocol.Newest(after=surface.index))
            self._note_rate(solved.seq, surface.index)
            return frame if frame and frame.index == surface.index else None, surface
        if captured := self.frames.packet:
            frame = captured.body.frame
            if two_pass:
                self.frames.ask(protocol.Newest(after=frame.index))
                self._note_rate(captured.seq, frame.index)
                return frame, Surface(frame.index, frame.time_s, "waiting", 0, -1, hint=FIRST_PASS_HINT)
            self._frame, self._wants_surface = frame, True
            self.surfaces.ask(protocol.Next(after=frame.index - 1))
        elif self.frames.end:
            self._wants_surface = True
            self.surfaces.ask(protocol.Newest(after=self._shown))
        return None

    def _note_rate(self, seq: int, index: int) -> None:
        """The pipeline's rate, not the window's: `seq` counts the messages that were skipped too."""
        if self._arrivals and seq <= self._arrivals[-1][1]:
            self._arrivals.clear()
        self._arrivals.append((time.monotonic(), seq, index))
        (first_s, first, first_index), (last_s, last, _) = self._arrivals[0], self._arrivals[-1]
        self.dropping = index - first_index > last - first
        self.rate_fps = (last - first) / (last_s - first_s) if last > first else 0.0
