"""Spreading out the frames of a stream that comes in bursts. Where the newest wins, all but a few would be lost."""

import math

LONG_WAIT_S = 0.25
RECURRING_S = 30.0
"""Two long waits within this time show a stream to come in bursts. One is an outage, after which to catch up."""
LONGEST_STEP_S = 3.0
SPEED, SEGMENTED_SPEED = 1.05, 1.001
"""Frames go out a little fast, so that a backlog drains. Segments need theirs, and only outrun a drifting clock."""


class Pacer:
    """When each frame of one connection is due. It is never ahead of the time since `connected_s`."""

    def __init__(self, connected_s: float, segmented: bool) -> None:
        self.always_ahead = False
        """Frames have come faster than they were taken, as when the stream is really a file."""
        self._due_s, self._in_bursts = connected_s, segmented
        self._speed = SEGMENTED_SPEED if segmented else SPEED
        self._stamp_s, self._long_wait_at_s = 0.0, -math.inf
        self._played_s = self._waited_s = 0.0

    def delay_s(self, stamp_s: float, waited_s: float, now_s: float) -> float:
        """How long to hold back a frame with this timestamp, which took `waited_s` to read."""
        step_s, self._stamp_s = stamp_s - self._stamp_s, stamp_s
        step_s = step_s if 0 < step_s < LONGEST_STEP_S else 0.0
        self._played_s, self._waited_s = self._played_s + step_s, self._waited_s + waited_s
        if waited_s > step_s + LONG_WAIT_S:
            self._in_bursts |= now_s - self._long_wait_at_s < RECURRING_S
            self._long_wait_at_s = now_s
        self._due_s += step_s / self._speed
        if self._in_bursts:
            self._due_s = max(self._due_s, now_s)
        self.always_ahead = self._due_s > now_s and self._waited_s < self._played_s / 2
        return max(self._due_s - now_s, 0.0)
