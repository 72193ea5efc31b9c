"""One launched node, through all its lives."""

import logging
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress

import msgspec

from lissom.nodes.launcher import foreign, reports
from lissom.nodes.launcher.reports import Failure, Progress, Report
from lissom.nodes.launcher.watchdog import Watchdog
from lissom.nodes.launcher.wiring import Plan

FIRST_DELAY_S, LONGEST_DELAY_S = 0.1, 10.0
HEALTHY_S = 20.0
"""After so long a life, a node's next crash counts as its first."""

_REPORTS = msgspec.json.Decoder(Report)
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(64 << 20)}
"""Otherwise glibc hands each frame's large arrays back to the system, and they are paged in again for the next."""
_SUMS = ("frames", "busy_s", "malformed", "dropped", "missed", "surfaces", "latency_s")

log = logging.getLogger(__name__)


class NodeProcess:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.name = plan, plan.spec.name
        self.line: socket.socket | None = None
        """Open while the process lives."""
        self.ready: reports.Ready | None = None
        """What it said when it had loaded, in this life or an earlier one."""
        self.loading = True
        self.closing = self.finished = False
        self.failure: Failure | None = None
        self.respawn_at_s: float | None = None
        self.progress = Progress()
        """Summed over its lives."""
        self.locks: list[int] = []
        """The descriptors that keep other runs from what it writes, between its lives too."""
        self._earlier = Progress()
        self._crashes = 0

    def start(self) -> None:
        spec = msgspec.structs.replace(self.plan.spec, respawned=self.ready is not None)
        self.line, theirs = socket.socketpair()
        with theirs:
            # -P keeps the working folder's files from standing in for modules. The spec is not on the command line,
            # where every user could read a password. In a session of its own the node does not see Ctrl-C.
            command = [sys.executable, "-P", "-m", f"{__package__}.child", self.name, str(theirs.fileno())]
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=({} if spec.kind == reports.FOREIGN else _KEEP_MEMORY) | os.environ | self.plan.environment,
                start_new_session=True,
            )
        self._unread, self._started_s, self._earlier = b"", time.monotonic(), self.progress
        self.loading, self.failure, self.respawn_at_s = True, None, None
        self._watchdog = Watchdog(self.name, spec.kind, self._process.pid)
        self.tell(reports.encode_spec(spec))

    def tell(self, order: bytes) -> None:
        if self.line:
            with suppress(OSError):
                self.line.sendall(order)

    def kill(self) -> None:
        """End it, and whatever it has started."""
        if self.line:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)

    def end_if_hung(self) -> None:
        """From then on it is like a node that crashed."""
        if self.line and not self.failure and (cause := self._watchdog.verdict(None if self.loading else self.ready)):
            hint = "Run again. If it recurs and nobody stopped it, report it with the command that you ran."
            self.failure = Failure("crash", cause, hint)
            self.kill()

    def listen(self) -> bool:
        """Take in what it has said. False if it has ended instead."""
        assert self.line
        try:
            data, locks, _, _ = socket.recv_fds(self.line, 1 << 16, 4)
        except ConnectionError:
            data, locks = b"", []
        self.locks += locks
        *lines, self._unread = (self._unread + data).split(b"\n")
        for line in filter(None, lines):
            self._note(_REPORTS.decode(line))
        return bool(data)

    def reap(self) -> None:
        """Set `finished` or `failure`."""
        # Its line closed as it ended. Until it is waited for, its group's number cannot go to another.
        self.kill()
        status = self._process.wait()
        if self.line:
            self.line.close()
        self.line, self.finished = None, status == 0
        if status and self.failure is None:
            hint = "Run again. If it recurs, check the free memory, and report it with the command that you ran."
            self.failure = Failure("crash", foreign.describe_exit(status), hint)

    def schedule_respawn(self) -> float:
        """Return the delay, which doubles with each crash in a row."""
        now_s, first_s = time.monotonic(), max(self.plan.respawn_delay_s or 0, FIRST_DELAY_S)
        self._crashes = 0 if now_s - self._started_s > HEALTHY_S else self._crashes
        delay_s = min(first_s * 2.0 ** min(self._crashes, 10), max(first_s, LONGEST_DELAY_S))
        self._crashes, self.respawn_at_s, self.loading = self._crashes + 1, now_s + delay_s, True
        return delay_s

    def _note(self, report: Report) -> None:
        self._watchdog.hear(report)
        match report:
            case reports.Ready():
                self.ready, self.loading = report, False
            case Progress():
                sums = {name: getattr(report, name) + getattr(self._earlier, name) for name in _SUMS}
                first_s, last_s = self._earlier.first_s or report.first_s, report.last_s or self._earlier.last_s
                self.progress = msgspec.structs.replace(report, first_s=first_s, last_s=last_s, **sums)
            case reports.Notice():
                log.log(report.level, "%s", report.text)
            case Failure():
                self.failure = report
            case reports.Closing():
                self.closing = True
