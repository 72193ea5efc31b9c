"""The newest surface of a running pipeline, with its picture."""

from collections import deque
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from lissom.nodes.bus import protocol
from lissom.nodes.bus.messages import FRAMES, SURFACES
from lissom.nodes.node import Node
from lissom.nodes.viewer.silence import STALE_S, Silence
from lissom.stream.data import Frame, Surface

FIRST_PASS_HINT = "First pass. The surface is shown in the second."
_LEAST_SPAN_S = 0.3
"""A rate over a shorter time says more about jitter than about the pipeline."""


class Feed:
    """Takes the newest frame, and then waits for that frame's surface."""

    def __init__(self, node: Node) -> None:
        self.frames, self.surfaces = node.watcher(FRAMES), node.watcher(SURFACES)
        self.pace, self.silence = Pace(), Silence(node)
        self._frame: Frame | None = None
        self._wants_surface = False
        self._shown = -1
        self.frames.ask(protocol.Newest())
        # A solver that was started by hand waits until somebody wants its surfaces.
        self.surfaces.ask(protocol.Newest())

    def next_pair(self, two_pass: bool) -> tuple[Frame | None, Surface] | None:
        if self._wants_surface:
            if (solved := self.surfaces.packet) is None:
                return None
            frame, surface = self._frame, solved.body.surface
            # A window that opens during a stall, or gets too little of the cores, is given surfaces late.
            finished_s = solved.stamp.captured_s + solved.body.latency_ms / 1000
            self.pace.note(Arrival(finished_s, solved.seq, surface.index, surface.time_s))
            self.silence.heard(solved.seq, finished_s, self.pace.period_s)
            self._frame, self._wants_surface, self._shown = None, False, surface.index
            self.frames.ask(protocol.Newest(after=surface.index))
            return frame if frame and frame.index == surface.index else None, surface
        if captured := self.frames.packet:
            frame = captured.body.frame
            if two_pass:
                self.frames.ask(protocol.Newest(after=frame.index))
                self.pace.note(Arrival(captured.stamp.captured_s, captured.seq, frame.index, frame.time_s))
                return frame, Surface(frame.index, frame.time_s, "waiting", 0, -1, hint=FIRST_PASS_HINT)
            self._frame, self._wants_surface = frame, True
            self.surfaces.ask(protocol.Next(after=frame.index - 1))
        elif self.frames.end:
            self._wants_surface = True
            self.surfaces.ask(protocol.Newest(after=self._shown))
        return None


class Arrival(NamedTuple):
    at_s: float
    """When the message was published."""
    seq: int
    """Counts the messages that the window skipped too."""
    frame: int
    time_s: float


class Pace:
    """How fast the pipeline runs, which is not how often the window draws."""

    def __init__(self) -> None:
        self.rate_fps, self.dropping = 0.0, False
        self.period_s = 0.0
        """The time between the source's frames."""
        self._arrivals: deque[Arrival] = deque(maxlen=20)

    def restart(self) -> None:
        """Call it during a pause, which must count neither as slowness nor as dropped frames."""
        self._arrivals.clear()

    def note(self, last: Arrival) -> None:
        arrivals = self._arrivals
        if arrivals:
            # Nor must an outage count, and a new solver counts its messages afresh.
            late_s = last.at_s - arrivals[-1].at_s - (last.seq - arrivals[-1].seq) * self.period_s
            outage = late_s > max(2 * STALE_S, 3 * self.period_s) and len(arrivals) > 1
            if outage or last.seq <= arrivals[-1].seq or last.frame <= arrivals[-1].frame:
                self.restart()
        arrivals.append(last)
        first = arrivals[0]
        self.dropping = last.frame - first.frame > last.seq - first.seq
        if last.at_s - first.at_s >= _LEAST_SPAN_S or (len(arrivals) == arrivals.maxlen and last.at_s > first.at_s):
            self.rate_fps = (last.seq - first.seq) / (last.at_s - first.at_s)
            self.period_s = median_low((b.time_s - a.time_s) / (b.frame - a.frame) for a, b in pairwise(arrivals))
