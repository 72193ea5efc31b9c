"""A process's one event loop. It sleeps until a socket, a signal, a thread or the slow tick needs it."""

import logging
import signal
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import zmq

from lissom.stream.errors import LissomError

TICK_S = 0.5
DUE_S = 0.02
"""A node that has work in hand may leave its sockets alone for so long. Serving several messages at once costs less."""
Socket = zmq.Socket[bytes]

_SIGNALS = (signal.SIGINT, signal.SIGTERM)

log = logging.getLogger(__name__)


class Stopped(Exception):
    """The process was asked to finish."""


class PeerLostError(LissomError):
    """A replay cannot go on because another node went away. That node's own failure is the real cause."""


class Loop:
    def __init__(self) -> None:
        self.context: zmq.Context[Socket] = zmq.Context()
        self.malformed = 0
        self.signalled = False
        self.on_tick: list[Callable[[], None]] = []
        self.on_close: list[Callable[[], None]] = []
        self._stop_pending = False
        self._next_tick_s = self._served_s = 0.0
        self._bell, self._ringer = socket.socketpair()
        self._ringer.setblocking(False)
        self._poller = zmq.Poller()
        self._handlers: dict[Any, Callable[[], object]] = {}
        self.watch(self._bell.fileno(), lambda: self._bell.recv(4096))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for close in reversed(self.on_close):
            close()
        self.context.destroy()
        self._bell.close()
        self._ringer.close()

    def watch(self, source: Socket | int, handler: Callable[[], object]) -> None:
        self._poller.register(source, zmq.POLLIN)
        self._handlers[source] = handler

    def discard(self, source: Socket) -> None:
        self._poller.unregister(source)
        del self._handlers[source]
        source.close(linger=0)

    def wake(self) -> None:
        """Make `wait` look at its condition again. For other threads."""
        with suppress(OSError):
            self._ringer.send(b"\0")

    def stop(self) -> None:
        """Make `wait` raise Stopped. For other threads."""
        self._stop_pending = True
        self.wake()

    def wait(self, until: Callable[[], object], timeout_s: float = float("inf")) -> bool:
        """Serve all sockets, at least once, until the condition holds (True) or the time is up. Raises Stopped."""
        deadline_s, sleep_s = time.monotonic() + timeout_s, 0.0
        while True:
            for source, _ in self._poller.poll(int(1000 * sleep_s + 0.999)):
                if source in self._handlers:
                    self._handlers[source]()
            if self._stop_pending:
                self._stop_pending = False
                raise Stopped
            now_s = self._served_s = time.monotonic()
            if now_s >= self._next_tick_s:
                self._next_tick_s = now_s + TICK_S
                for tick in self.on_tick:
                    tick()
            if until():
                return True
            if now_s >= deadline_s:
                return False
            sleep_s = min(deadline_s, self._next_tick_s) - now_s

    def ensure(self, condition: Callable[[], object]) -> None:
        """The same as `wait`, but the sockets are left alone if the condition holds and they were served just now."""
        if self._stop_pending or time.monotonic() > self._served_s + DUE_S or not condition():
            self.wait(condition)

    def count_malformed(self, topic: str, reason: object) -> None:
        self.malformed += 1
        if self.malformed == 1:
            log.warning("Dropped a malformed message on %s (%.200s). Further ones are only counted.", topic, reason)

    def catch_signals(self) -> None:
        """From now on SIGINT and SIGTERM raise Stopped in `wait`, where nothing is half done."""
        signal.set_wakeup_fd(self._ringer.fileno(), warn_on_full_buffer=False)
        self.on_close.append(self._release_bell)
        for number in _SIGNALS:
            signal.signal(number, self._on_signal)

    def _on_signal(self, *_: object) -> None:
        self.signalled = self._stop_pending = True

    def _release_bell(self) -> None:
        signal.set_wakeup_fd(-1)
