"""A subscriber that gets every message in order, and that the publisher waits for."""

import logging
import time
from collections import deque
from dataclasses import replace
from typing import Any

import msgspec

from lissom.nodes.bus import protocol
from lissom.nodes.bus.link import Link, Packet
from lissom.nodes.bus.loop import Loop, PeerLostError, Stopped
from lissom.nodes.bus.messages import Body, Start, Topic
from lissom.nodes.bus.publisher import Publisher
from lissom.stream.errors import LissomError

log = logging.getLogger(__name__)


class Reader(Link[Body]):
    """It grants credit only while it is asked for messages, so a node that is still loading holds the stream back."""

    def __init__(
        self, loop: Loop, topic: Topic[Body], address: str, join: protocol.Join, keys: str | None = None
    ) -> None:
        self.queue = 1
        """How many messages may be on their way or waiting here."""
        self.downstream: Publisher[Any] | None = None
        """Where the node passes its results on."""
        self._join = join
        self._inbox: deque[Packet[Body]] = deque()
        self._granted = 0
        self._unanswered = 0
        """Changes between resting and reading that the publisher has yet to confirm."""
        self._next_seq: int | None = 0
        self._last: protocol.Stamp | None = None
        super().__init__(loop, topic, address, keys)

    def start(self) -> Start:
        self.loop.wait(lambda: self.info or self.end)
        if self.info is None:
            raise Stopped
        return self.info

    def ready(self) -> bool:
        """Ask for as much as the queue holds, and tell whether `take` would return at once."""
        wanted = self.queue - self._granted - len(self._inbox)
        # A request costs both ends time, so a long queue is topped up a quarter at a time.
        if wanted > self.queue // 4 and self.connected and self.end is None and not self._join.resting:
            self._granted += wanted
            self.send(protocol.More(count=wanted, last=self._position()))
        return bool(self._inbox) or self.end is not None

    def peek(self) -> Packet[Body] | None:
        """Wait for the next message, and leave it where it is. None at the end."""
        self.loop.ensure(self.ready)
        return self._inbox[0] if self._inbox else None

    def take(self) -> Packet[Body] | None:
        """The next message, or None at the end."""
        return self.peek() and self._inbox.popleft()

    def rest(self, resting: bool) -> None:
        """Let the stream pass by, or read on from where it then is. For use after `start`."""
        if resting != self._join.resting:
            self._join = msgspec.structs.replace(self._join, resting=resting)
            self._inbox.clear()
            self._granted, self._next_seq, self._unanswered = 0, None, self._unanswered + 1
            self.send(self._join)

    @property
    def finished(self) -> bool:
        return self.end is not None and not self._inbox

    def _position(self) -> tuple[int, float] | None:
        if self._last is None:
            return self.downstream.position if self.downstream else None
        return self._last.index, self._last.time_s + time.monotonic() - self._last.captured_s

    def _on_connect(self) -> None:
        self._granted = self._unanswered = 0
        self.send(self._join)

    def _on_disconnect(self) -> None:
        if self.end is not None or self._last is None:
            return
        if self.info is not None and not self.info.live:
            raise PeerLostError(
                f"The publisher of {self.topic.name} went away in the middle of a replay.",
                "See what that node said, and run again.",
            )
        self._next_seq = None
        if self.remote:
            log.warning("Lost the connection to %s. Waiting for it to come back.", self.address)

    def _on_start(self, start: Start, seq: int) -> None:
        if self.info is not None and (start.camera, start.live) != (self.info.camera, self.info.live):
            raise LissomError(f"The source came back as another: {start.source}.", "Start the run again.")
        if self._unanswered:
            self._unanswered, self._next_seq = self._unanswered - 1, seq
        elif seq and not start.live:
            raise LissomError(
                f"The replay began without {self._join.name}.",
                f"Start the node that publishes {self.topic.name} with wait_for:={self._join.name}.",
            )

    def _on_data(self, packet: Packet[Body]) -> None:
        if self._unanswered:
            return
        self._granted = max(self._granted - 1, 0)
        if packet.seq != self._next_seq:
            if self.info is not None and not self.info.live:
                raise self._gap()
            packet = replace(packet, after_gap=True)
        self._next_seq, self._last = packet.seq + 1, packet.stamp
        self._inbox.append(packet)

    def _on_malformed(self) -> None:
        # It may have used up a credit.
        self._granted = max(self._granted - 1, 0)

    def _on_end(self, seq: int) -> None:
        reading = not (self._join.resting or self._unanswered)
        if reading and self.info is not None and not self.info.live and seq != self._next_seq:
            raise self._gap()
        self.send(protocol.Leave())

    def _gap(self) -> LissomError:
        return LissomError(
            f"Message {self._next_seq} of {self.topic.name} was lost in a replay.", "Check the network, and run again."
        )
