"""The process in which a launched node runs. Its line to the launcher closes however the launcher ends."""

import gc
import logging
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

import msgspec

from lissom.nodes import terminal, threads
from lissom.nodes.launcher import foreign, reports
from lissom.nodes.launcher.reports import Failure, Report
from lissom.stream.errors import InputError, LissomError

ORPHAN_GRACE_S = 2.5


class _Lifeline(logging.Handler):
    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._socket = socket.socket(fileno=descriptor)
        self._socket.set_inheritable(False)
        self._lines = self._socket.makefile("rb")
        self._sending = threading.Lock()
        self.cut = False
        self.spec = reports.decode_spec(self._lines.readline() or _leave(0))

    def send(self, report: Report) -> None:
        with self._sending, suppress(OSError):
            self._socket.sendall(msgspec.json.encode(report) + b"\n")

    def hand_over(self, descriptor: int) -> None:
        """Give the launcher a copy of an open file's descriptor. It travels with an empty line."""
        with self._sending, suppress(OSError):
            socket.send_fds(self._socket, [b"\n"], [descriptor])

    def emit(self, record: logging.LogRecord) -> None:
        self.send(reports.Notice(record.levelno, terminal.plain(self.format(record))))

    def obey(self, begin: Callable[[], None], stop: Callable[[], None]) -> None:
        threading.Thread(target=self._listen, args=(begin, stop), daemon=True).start()

    def _listen(self, begin: Callable[[], None], stop: Callable[[], None]) -> None:
        with suppress(OSError):
            for order in self._lines:
                (begin if order == reports.BEGIN else stop)()
        self.cut = True
        stop()
        time.sleep(ORPHAN_GRACE_S)
        os.killpg(0, signal.SIGKILL)


def main() -> NoReturn:
    # Only the launcher ends a node in good order. Any signal is a crash, from which a live run recovers.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    lifeline = _Lifeline(int(sys.argv[2]))
    terminal.set_up_logging(lifeline)
    try:
        (_run_foreign if lifeline.spec.kind == reports.FOREIGN else _run_node)(lifeline)
    except Exception as error:
        lifeline.send(_failure(error))
        _leave(terminal.EXIT_FAILED)
    _leave(0)


def _run_node(lifeline: _Lifeline) -> None:
    threads.use_one()
    gc.set_threshold(1_000_000)  # Until the node is ready. Imports make many objects, and next to no garbage.
    from lissom.nodes.node import joined

    with joined(lifeline.spec, lifeline.send) as node:

        def begin() -> None:
            node.may_begin = True
            node.loop.wake()

        def stop() -> None:
            # Loading can take a minute, and leaves nothing to finish.
            node.loop.stop() if node.is_ready else _leave(0)

        node.may_begin, node.on_lock = lifeline.spec.respawned, lifeline.hand_over
        lifeline.obey(begin, stop)
        node.run()


def _run_foreign(lifeline: _Lifeline) -> None:
    with foreign.Program(lifeline.spec) as program:
        lifeline.obey(lambda: None, program.stop)
        lifeline.send(reports.Ready())
        fate = program.wait()
        if lifeline.cut:
            # No launcher is left to end what the program has started.
            os.killpg(0, signal.SIGKILL)
        if fate:
            lifeline.send(Failure("crash", fate, "See what it printed."))
            _leave(terminal.EXIT_FAILED)


def _failure(error: Exception) -> Failure:
    from lissom.nodes.bus.loop import PeerLostError

    explained = terminal.explain(error)
    texts = terminal.plain(explained.cause), terminal.plain(explained.hint)
    if isinstance(explained, InputError):
        return Failure("input", *texts)
    if isinstance(error, PeerLostError):
        return Failure("peer", *texts)
    return Failure("running" if isinstance(error, LissomError | OSError) else "crash", *texts)


def _leave(status: int) -> NoReturn:
    """Without the interpreter's clean-up, which is slow with numba loaded and can crash with Open3D."""
    os._exit(status)


if __name__ == "__main__":
    main()
