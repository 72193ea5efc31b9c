"""A subscriber's connection: it finds the publisher again after a restart, and lets only sound messages through."""

import logging
import sys
import time
from dataclasses import dataclass
from typing import Generic

import msgspec
import zmq

from lissom.nodes.bus import codec, messages, protocol, sockets
from lissom.nodes.bus.clock import RemoteClock
from lissom.nodes.bus.loop import Loop
from lissom.nodes.bus.messages import Body, End, Start, Topic
from lissom.stream.errors import InputError

_BODIES: dict[str, type] = {"start": Start, "end": End, "status": protocol.Health, "ping": type(None)}

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Packet(Generic[Body]):
    stamp: protocol.Stamp
    body: Body
    seq: int
    after_gap: bool = False
    """Messages before this one were missed, or its publisher is a new process."""
    missed: int = 0
    """How many just before this one a buffered reader has lost by falling too far behind."""


class Link(Generic[Body]):
    """Subclasses say what to ask for and what to do with the answers."""

    def __init__(self, loop: Loop, topic: Topic[Body], address: str, keys: str | None = None) -> None:
        self.loop, self.topic, self.address = loop, topic, address
        self.connected = False
        self.info: Start | None = None
        self.end: End | None = None
        self.remote = not address.startswith("ipc://")
        self._keys = keys if self.remote else None
        self._closed = self._warned = False
        self._connect()
        loop.on_tick.append(self._reconnect)
        loop.on_close.append(self._leave)

    def send(self, request: protocol.Request) -> None:
        """Lost if there is no connection: a new one starts from `_on_connect`."""
        if self.connected:
            request.clock_s = time.monotonic()
            try:
                self._socket.send(msgspec.msgpack.encode(request), zmq.NOBLOCK)
            except zmq.Again:
                log.debug("%s takes no more requests.", self.address)

    def _on_connect(self) -> None: ...
    def _on_disconnect(self) -> None: ...
    def _on_start(self, start: Start, seq: int) -> None: ...
    def _on_data(self, packet: Packet[Body]) -> None: ...
    def _on_status(self, health: protocol.Health, header: protocol.Header) -> None: ...
    def _on_end(self, seq: int) -> None: ...
    def _on_malformed(self) -> None: ...

    def _connect(self) -> None:
        self._clock = RemoteClock()
        self._socket, self._monitor = sockets.connect(self.loop, self.address, self._keys)
        self._closed = False
        self.loop.watch(self._socket, self._receive)
        self.loop.watch(self._monitor, self._on_event)

    def _reconnect(self) -> None:
        if self._closed and self.end is None:
            self._connect()

    def _leave(self) -> None:
        if self.end is None:
            self.send(protocol.Leave())
        if not self._closed:
            self._socket.disable_monitor()

    def _on_event(self) -> None:
        # pyzmq's own reader of these would import asyncio, which slows every node's start.
        event = int.from_bytes(self._monitor.recv_multipart()[0][:2], sys.byteorder)
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self.connected, self._warned = True, False
            self._on_connect()
        elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            raise InputError(
                f"{self.address} refused this machine's key.", "Put its public key in the server's clients folder."
            )
        else:
            self._hang_up()

    def _hang_up(self) -> None:
        # A new socket, because the old one would deliver stale requests, and never retries after a protocol error.
        while self._socket.poll(0):
            self._receive()
        was_connected, self.connected, self._closed = self.connected, False, True
        self._socket.disable_monitor()
        self.loop.discard(self._socket)
        self.loop.discard(self._monitor)
        if was_connected:
            self._on_disconnect()
        elif self.remote and not self._warned:
            self._warned = True
            log.warning("%s hung up at once. Check that both ends have keys from one `lissom keys`.", self.address)

    def _receive(self) -> None:
        for parts in sockets.waiting_messages(self._socket):
            self._take(parts)

    def _take(self, parts: list[memoryview]) -> None:
        try:
            header, body = self._decode(parts)
        except InputError:
            raise
        except ValueError as error:
            self.loop.count_malformed(self.topic.name, error)
            self._on_malformed()
            return
        self._clock.observe(header.sent_s, time.monotonic(), header.lag_s)
        if isinstance(body, Start):
            self._on_start(body, header.seq)
            self.info = body
        elif isinstance(body, End):
            self.end = body
            self._on_end(header.seq)
        elif isinstance(body, protocol.Health):
            self._on_status(body, header)
        elif isinstance(body, self.topic.body) and (stamp := header.stamp):
            if self.remote:
                stamp = msgspec.structs.replace(stamp, captured_s=self._clock.to_local(stamp.captured_s))
            self._on_data(Packet(stamp, body, header.seq, missed=header.missed))

    def _decode(self, parts: list[memoryview]) -> tuple[protocol.Header, object]:
        if len(parts) < 2 or sum(map(len, parts)) > protocol.MAX_MESSAGE_BYTES:
            raise ValueError(f"{sum(map(len, parts))} bytes in {len(parts)} parts")
        if (version := codec.decode(protocol.Versioned, parts[1]).version) != protocol.VERSION:
            raise InputError(
                f"{self.address} speaks wire format {version}, and this Lissom speaks {protocol.VERSION}.",
                "Install the same version of Lissom on both machines.",
            )
        header = codec.decode(protocol.Header, parts[1])
        if header.kind in ("start", "data") and (carries := bytes(parts[0]).decode()) != self.topic.name:
            if carries in messages.TOPICS:
                raise InputError(f"{self.address} carries {carries}, not {self.topic.name}.", "Check the remapping.")
            raise ValueError("an unknown topic")
        body: object = codec.decode(_BODIES.get(header.kind, self.topic.body), header.body, parts[2:])
        if header.kind == "data":
            if header.stamp is None or self.info is None:
                raise ValueError("data without a stamp, or before the start message")
            messages.check(body, self.info)
        return header, body
