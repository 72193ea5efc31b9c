"""Times from another machine, whose clock need not agree with ours."""

from collections import deque


class RemoteClock:
    """Estimates the offset as NTP does: the quickest trips there and back are taken to be equally long."""

    def __init__(self) -> None:
        # Few enough that drift between the clocks does not show, enough that some trips met no queue.
        self._here_s: deque[float] = deque(maxlen=256)
        self._there_s: deque[float] = deque(maxlen=256)

    def observe(self, sent_s: float, received_s: float, lag_s: float | None) -> None:
        """A message left at `sent_s` by their clock and came at `received_s` by ours; `lag_s` is the same, reversed."""
        self._here_s.append(received_s - sent_s)
        if lag_s is not None:
            self._there_s.append(lag_s)

    def to_local(self, remote_s: float) -> float:
        here_s = min(self._here_s)
        return remote_s + (here_s - min(self._there_s, default=-here_s)) / 2
