"""One subscriber as its publisher sees it, and the messages that wait for it."""

import time
from collections import deque
from dataclasses import dataclass, field

import msgspec
import zmq

from lissom.nodes.bus import codec, protocol
from lissom.nodes.bus.loop import Socket

BUFFER_S = 8.0
BUFFER_BYTES = 640 << 20
"""A buffered reader may fall so far behind. The bytes are 3.6 s of raw 1080p at 30 fps."""


class GoneError(Exception):
    """The subscriber's connection has closed."""


class Message:
    """It is packed once for each JPEG quality that is asked for, however many subscribers get it."""

    def __init__(
        self, kind: protocol.Kind, body: object = None, stamp: protocol.Stamp | None = None, seq: int | None = None
    ) -> None:
        self.kind, self.stamp, self.seq, self.made_s = kind, stamp, seq, time.monotonic()
        self._body = body
        self._forms: dict[int | None, tuple[bytes, list[codec.Part]]] = {}
        self.size = sum(map(len, self.packed(None)[1]))

    def packed(self, quality: int | None) -> tuple[bytes, list[codec.Part]]:
        if quality not in self._forms:
            self._forms[quality] = codec.encode(self._body, quality)
        return self._forms[quality]


class Backlog:
    """The messages that a reader has yet to be sent."""

    def __init__(self) -> None:
        self.messages: deque[Message] = deque()
        self.missed = 0
        """How many gave way since the last that was sent."""

    def trim(self) -> None:
        """Let the oldest give way, as far as it is over its limits."""
        messages = self.messages
        size = sum(held.size for held in messages)
        while len(messages) > 1 and (size > BUFFER_BYTES or messages[-1].made_s - messages[0].made_s > BUFFER_S):
            size -= messages.popleft().size
            self.missed += 1


@dataclass(eq=False)
class Peer:
    socket: Socket
    identity: bytes
    topic: bytes
    heard_s: float = field(default_factory=time.monotonic)
    lag_s: float | None = None
    joined: protocol.Join | None = None
    quality: int | None = None
    credit: int = 0
    backlog: Backlog = field(default_factory=Backlog)
    wants_start: bool = False
    wants_data: protocol.Newest | protocol.Next | None = None
    knows_end: bool = False

    def send(self, message: Message, seq: int, missed: int = 0) -> bool:
        """False if its queue is full. Raises GoneError. `seq` is for a message that has none of its own."""
        body, arrays = message.packed(self.quality)
        seq = seq if message.seq is None else message.seq
        header = protocol.Header(
            protocol.VERSION, message.kind, seq, time.monotonic(), self.lag_s, message.stamp, msgspec.Raw(body), missed
        )
        try:
            parts = [self.identity, self.topic, msgspec.msgpack.encode(header), *arrays]
            self.socket.send_multipart(parts, zmq.NOBLOCK, copy=False)
        except zmq.Again:
            return False
        except zmq.ZMQError:
            raise GoneError from None
        return True

    def catch_up(self) -> None:
        """Send as much of the backlog as the credit allows."""
        backlog = self.backlog
        while self.credit and backlog.messages and self.send(backlog.messages[0], 0, backlog.missed):
            backlog.messages.popleft()
            self.credit, backlog.missed = self.credit - 1, 0
