"""The sending end of a topic.

Nothing is sent unasked. A *reader* gets every message, as far as its credit goes, and the publisher waits for it.
A *watcher* asks for one message at a time, and the publisher never waits for it.
"""

import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Generic, NamedTuple

import msgspec
import zmq

from lissom.nodes.bus import codec, protocol
from lissom.nodes.bus.loop import Loop, PeerLostError, Socket, Stopped
from lissom.nodes.bus.messages import Body, End, Start, Topic
from lissom.nodes.bus.protocol import Request, Stamp

_REQUESTS = msgspec.msgpack.Decoder(Request)


class _Packed(NamedTuple):
    kind: protocol.Kind
    body: bytes
    arrays: list[codec.Part]
    stamp: Stamp | None = None
    seq: int | None = None


@dataclass(eq=False)
class _Peer:
    socket: Socket
    identity: bytes
    heard_s: float = field(default_factory=time.monotonic)
    lag_s: float | None = None
    joined: protocol.Join | None = None
    credit: int = 0
    wants_start: bool = False
    wants_data: protocol.Newest | protocol.Next | None = None


class Publisher(Generic[Body]):
    """`wait_for` names the readers without which nothing is published.

    With None, any one subscriber will do, or any one reader while `needs_reader` is set.
    """

    def __init__(
        self,
        loop: Loop,
        topic: Topic[Body],
        sockets: Sequence[Socket],
        *,
        node: str,
        name: str,
        wait_for: Sequence[str] | None,
    ) -> None:
        self.needs_reader = False
        self.on_control: Callable[[protocol.Control], None] = lambda _: None
        self.position: tuple[int, float] | None = None
        """The furthest that any reader says it has come; see protocol.More."""
        self.published = 0
        self._loop, self._topic, self._node, self._name, self._wait_for = loop, topic, node, name, wait_for
        self._peers: dict[tuple[Socket, bytes], _Peer] = {}
        self._history: deque[_Packed] = deque(maxlen=topic.history)
        self._recent_s: deque[float] = deque(maxlen=100)
        self._start: _Packed | None = None
        self._end: _Packed | None = None
        self._live = True
        self._wanted = False
        for socket in sockets:
            loop.watch(socket, partial(self._receive, socket))
        loop.on_tick.append(self._call_the_roll)

    def start(self, start: Start) -> None:
        """Open the topic. Calling again changes what later subscribers get."""
        self._start, self._live = _Packed("start", *codec.encode(start)), start.live
        self._serve_all()

    def has_room(self) -> bool:
        return all(peer.credit for peer in self._readers()) and not self.missing()

    def missing(self) -> list[str]:
        """Who has yet to connect."""
        joins = [peer.joined for peer in self._peers.values() if peer.joined]
        if self._wait_for is None and not joins and (self.needs_reader or not self._wanted):
            return ["a subscriber"]
        names = {*(self._wait_for or ()), *(name for join in joins for name in join.fellows)}
        return sorted(names - {join.name for join in joins})

    def wait_for_room(self) -> None:
        self._loop.wait(self.has_room)

    def publish(self, stamp: Stamp, body: Body) -> None:
        if not self.has_room():
            self.wait_for_room()
        message = _Packed("data", *codec.encode(body), stamp, self.published)
        self._history.append(message)
        self._recent_s.append(time.monotonic())
        self.published += 1
        for peer in self._readers():
            peer.credit -= 1
            if not self._send(peer, message):
                self._lose(peer)
        self._serve_all()

    def end(self, end: End) -> None:
        """Close the topic, and stay until the readers have all of it."""
        self._end = _Packed("end", *codec.encode(replace(end, malformed=end.malformed + self._loop.malformed)))
        for peer in list(self._peers.values()):
            self._send(peer, self._end)
        with suppress(Stopped):
            self._loop.wait(lambda: not self._readers(), float("inf") if end.complete else 1.0)

    def _readers(self) -> list[_Peer]:
        return [peer for peer in self._peers.values() if peer.joined]

    def _receive(self, socket: Socket) -> None:
        # A bounded batch, so that a flood of requests cannot keep the node from its work.
        for _ in range(32):
            try:
                identity, *parts = socket.recv_multipart(zmq.NOBLOCK)
            except zmq.Again:
                return
            try:
                if len(parts) != 1 or len(parts[0]) > protocol.MAX_REQUEST_BYTES:
                    raise ValueError(f"a request of {sum(map(len, parts))} bytes in {len(parts)} parts")
                request = _REQUESTS.decode(parts[0])
            except (msgspec.MsgspecError, ValueError, RecursionError) as error:
                self._loop.count_malformed(self._name, error)
                continue
            peer = self._peers.setdefault((socket, identity), _Peer(socket, identity))
            peer.heard_s = time.monotonic()
            peer.lag_s = None if request.clock_s is None else peer.heard_s - request.clock_s
            self._handle(peer, request)

    def _handle(self, peer: _Peer, request: Request) -> None:
        match request:
            case _ if request.version != protocol.VERSION:
                # Any header tells the subscriber which version is spoken here.
                self._loop.count_malformed(self._name, f"wire format {request.version}")
                self._send(peer, _Packed("ping", *codec.encode(None)))
            case protocol.Info():
                peer.wants_start = True
            case protocol.Join():
                peer.wants_start = self._wanted = True
                # One who comes too late for a replay learns that from the start message, and is not waited for.
                peer.joined = request if self._live or not self.published else None
            case protocol.More():
                peer.credit += request.count
                if request.last is not None:
                    self.position = max(request.last, self.position or request.last)
            case protocol.Newest() | protocol.Next():
                peer.wants_data, self._wanted = request, True
            case protocol.Status():
                self._wanted |= request.watching
                names = sorted(other.joined.name for other in self._peers.values() if other.joined)
                late = [other.joined.name for other in self._peers.values() if other.joined and not other.credit]
                health = protocol.Health(
                    self._node, self._topic.name, names, self._loop.malformed, [*self._recent_s], self.missing() + late
                )
                self._send(peer, _Packed("status", *codec.encode(health)))
            case protocol.Control():
                self.on_control(request)
            case protocol.Leave():
                self._lose(peer)
        self._serve(peer)

    def _serve_all(self) -> None:
        for peer in self._peers.values():
            self._serve(peer)

    def _serve(self, peer: _Peer) -> None:
        """Answer what the peer has asked for, if that is there by now."""
        waiting = peer.wants_start or peer.wants_data
        if peer.wants_start and self._start:
            peer.wants_start = False
            self._send(peer, self._start)
        if request := peer.wants_data:
            later = [message for message in self._history if message.stamp and message.stamp.index > request.after]
            if later:
                peer.wants_data = None
                self._send(peer, later[-1 if isinstance(request, protocol.Newest) else 0])
                return
        if waiting and self._end:
            peer.wants_start, peer.wants_data = False, None
            self._send(peer, self._end)

    def _send(self, peer: _Peer, message: _Packed) -> bool:
        seq = self.published if message.seq is None else message.seq
        header = protocol.Header(
            protocol.VERSION, message.kind, seq, time.monotonic(), peer.lag_s, message.stamp, msgspec.Raw(message.body)
        )
        parts = [peer.identity, self._topic.name.encode(), msgspec.msgpack.encode(header), *message.arrays]
        try:
            peer.socket.send_multipart(parts, zmq.NOBLOCK, copy=False)
        except zmq.Again:
            # Its queue is full. A ping can be spared, but a reader that missed data has to start again.
            return message.kind == "ping"
        except zmq.ZMQError:
            return False
        return True

    def _call_the_roll(self) -> None:
        """ZeroMQ tells that a peer has gone only when something is sent to it."""
        now_s = time.monotonic()
        for peer in list(self._peers.values()):
            if peer.joined:
                if now_s - peer.heard_s > 0.2 and not self._send(peer, _Packed("ping", *codec.encode(None))):
                    self._lose(peer)
            elif now_s - peer.heard_s > 60 and not (peer.wants_start or peer.wants_data):
                self._lose(peer)

    def _lose(self, peer: _Peer) -> None:
        del self._peers[peer.socket, peer.identity]
        if peer.joined and self.published and not self._live and not self._end:
            raise PeerLostError(
                f"The node {peer.joined.name} went away in the middle of a replay.",
                "See what that node said, and run again.",
            )
