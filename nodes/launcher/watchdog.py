"""Tells a node that hangs from one that is only slow.

A missing heartbeat proves nothing on a loaded machine. So while a node is silent, the system is asked what its process
is doing: one that works, or waits for a core or for the disk, is slow; one that is stopped or asleep is hung.
"""

import logging
import time
from contextlib import suppress

from lissom.nodes.launcher.reports import BUFFERED, COMPUTING, FOREIGN, Compiling, Notice, Ready, Report

QUIET_S = 0.75
"""A beat is overdue after so long."""
STILL_S = 2.0
"""How much longer a node may then stand still."""
BUFFERED_STILL_S = 60.0
"""The same for a writer or a recorder. They hold no live run up, and ending one costs what it has in hand."""
SPIN_S = 30.0
"""How much CPU time one frame may take. That is hundreds of times what the slowest needs."""
NOTICE_S = 5.0
"""The user is told of a silence this long."""
_LONGEST_STEP_S = 0.25
"""The launcher looks ten times a second. If it took longer, it was itself held up, or the machine was asleep."""

log = logging.getLogger(__name__)


class Watchdog:
    """For one life of one node."""

    def __init__(self, name: str, kind: str, pid: int) -> None:
        self._name, self._kind, self._pid = name, kind, pid
        self._looked_s = time.monotonic()
        self._compiling = 0
        self._reset()

    def hear(self, report: Report) -> None:
        if isinstance(report, Compiling):
            self._compiling += report.change
        if not isinstance(report, Notice):
            self._reset()

    def verdict(self, ready: Ready | None) -> str | None:
        """Why the node counts as hung, if it does. `ready` is None while it loads."""
        step_s, self._looked_s = min(time.monotonic() - self._looked_s, _LONGEST_STEP_S), time.monotonic()
        self._silent_s += step_s
        if self._kind == FOREIGN or self._silent_s < QUIET_S:
            return None
        if self._kind in BUFFERED and ready and self._silent_s - step_s < NOTICE_S <= self._silent_s:
            log.warning("The node %s has not answered for %.0f s. Its disk may be slow.", self._name, NOTICE_S)
        stopped, asleep, worked_s = self._observe()
        # The other kinds may sleep for as long as a source, a disk or a display keeps them waiting.
        computing = self._kind in COMPUTING and ready is not None and not self._compiling
        if stopped or (asleep and computing):
            self._still_s += step_s
        if self._still_s >= (BUFFERED_STILL_S if self._kind in BUFFERED else STILL_S):
            return f"It hung: it was {'stopped' if stopped else 'asleep'}, and silent for {self._silent_s:.0f} s."
        # Between two passes the solver works on the whole recording at once.
        if computing and ready and not ready.two_pass:
            self._worked_s += worked_s
        return f"It hung: it spent {SPIN_S:.0f} s on one frame." if self._worked_s >= SPIN_S else None

    def _reset(self) -> None:
        self._silent_s = self._still_s = self._worked_s = 0.0
        self._cpu_s: float | None = None

    def _observe(self) -> tuple[bool, bool, float]:
        """Whether the process is stopped, whether it is asleep, and the CPU time that it used since the last look."""
        import psutil  # type: ignore[import-untyped]

        with suppress(psutil.Error):
            process = psutil.Process(self._pid)
            status, before_s, self._cpu_s = process.status(), self._cpu_s, sum(process.cpu_times()[:2])
            worked_s = 0.0 if before_s is None else self._cpu_s - before_s
            # Only Linux tells a sleeping process from one that waits for a core or the disk.
            sleeping = status == psutil.STATUS_SLEEPING or not psutil.LINUX
            return status == psutil.STATUS_STOPPED, sleeping and not worked_s, worked_s
        return False, False, 0.0
