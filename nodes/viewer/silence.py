"""Notices that surfaces have stopped coming, and finds out what is missing."""

import time
from typing import Any

from lissom.nodes.bus import protocol
from lissom.nodes.bus.messages import FRAMES, SURFACES
from lissom.nodes.bus.watcher import Watcher
from lissom.nodes.node import Node

STALE_S = 0.5
"""A surface is stale once nothing has followed it for so long, or for two frames of a slower source."""
ANSWER_S = 0.25
"""A node that takes longer to answer counts as away."""


class Silence:
    def __init__(self, node: Node) -> None:
        self._capture, self._solver = _Probe(node.watcher(FRAMES)), _Probe(node.watcher(SURFACES))
        self._since_s: float | None = None
        self._seq, self._stale_s = 0, STALE_S
        self._text = ""

    def heard(self, seq: int, at_s: float, period_s: float) -> None:
        """Message `seq` was finished at that time on the monotonic clock. The source's frames are `period_s` apart."""
        self._seq, self._since_s, self._stale_s, self._text = seq, at_s, max(STALE_S, 2 * period_s), ""
        self._capture.known = self._solver.known = False
        self._capture.asked_s = self._solver.asked_s = None

    def describe(self, paused: bool) -> str:
        """What is missing and for how long, or "" while the last surface is fresh. Call it after serving the sockets.

        Nothing is expected during a pause, but what was stale before the pause stays so.
        """
        now_s = time.monotonic()
        if self._since_s is None:
            return ""
        if paused:
            if not self._text:
                self.heard(self._seq, now_s, self._stale_s / 2)
            return self._text
        quiet_s = now_s - self._since_s
        if quiet_s > self._stale_s - ANSWER_S:
            self._capture.poll(now_s)
            self._solver.poll(now_s)
        if self._solver.known and self._solver.health and (newest := self._solver.published - 1) > self._seq:
            # The window may only have been too slow to fetch them. The next answer tells whether more have followed.
            self._seq, self._solver.known = newest, False
        if quiet_s > self._stale_s and self._capture.known and self._solver.known:
            self._text = f"No new surface for {_duration(quiet_s)}. {self._cause()}"
        return self._text

    def _cause(self) -> str:
        """A node that stops holds up those before it, so the last one that is at fault is the cause."""
        capture, solver = self._capture.health, self._solver.health
        if solver is None:
            return "The solver node does not answer."
        if capture is None:
            return "The capture node does not answer."
        if names := solver.waiting_for or capture.waiting_for:
            return f"The {' and '.join(names)} {'nodes do' if len(names) > 1 else 'node does'} not answer."
        if capture.node == "relay":
            return "The camera sends no pictures, or the link to it is down."
        return "The camera sends no pictures."


class _Probe:
    """Asks one publisher again and again how it is."""

    def __init__(self, watcher: Watcher[Any]) -> None:
        self._watcher = watcher
        self.asked_s: float | None = None
        self.known, self.published = False, 0
        self.health: protocol.Health | None = None
        """Once `known`: its latest answer, or None if it gave none in time."""

    def poll(self, now_s: float) -> None:
        if self.asked_s is not None:
            if now_s < self.asked_s + ANSWER_S:
                return
            self.health, self.published, self.known = self._watcher.health, self._watcher.published, True
            if self.health is None:
                # The question stands: a stopped node finds it when it goes on, and a new one is asked on connecting.
                return
        self.asked_s = now_s
        self._watcher.ask(protocol.Status())


def _duration(seconds: float) -> str:
    minutes, whole = divmod(max(int(seconds), 1), 60)
    return f"{minutes} min {whole} s" if minutes else f"{whole} s"
