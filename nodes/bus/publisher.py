"""The sending end of a topic.

Nothing is sent unasked. A *reader* gets every message, as far as its credit goes, and the publisher waits for it.
In a live run a *buffered* reader is not waited for: its messages are kept for some seconds, even while it is away.
A *watcher* asks for one message at a time, and the publisher never waits for it.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Generic

import msgspec

from lissom.nodes.bus import protocol
from lissom.nodes.bus.loop import Loop, PeerLostError, Socket, Stopped
from lissom.nodes.bus.messages import FRAMES, Body, End, Start, Topic
from lissom.nodes.bus.peer import Backlog, GoneError, Message, Peer
from lissom.nodes.bus.protocol import Request, Stamp
from lissom.nodes.bus.sockets import waiting_messages

FORGET_S = 60.0
"""A silent watcher, and the backlog of a reader that has not come back, are forgotten after so long."""

_REQUESTS = msgspec.msgpack.Decoder(Request)


class Publisher(Generic[Body]):
    """`wait_for` names the readers without which nothing is published, and `buffered` those known to be buffered.

    With None for `wait_for`, any one subscriber will do, or any one reader while `needs_reader` is set. In a replay,
    readers get `replay_burst` messages at a time, and what there is at each of the loop's ticks.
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
        buffered: Sequence[str] = (),
        replay_burst: int = 1,
    ) -> None:
        self.needs_reader = False
        self.on_control: Callable[[protocol.Control], None] = lambda _: None
        self.position: tuple[int, float] | None = None
        """The furthest that any reader says it has come; see protocol.More."""
        self.published = 0
        self._loop, self._topic, self._node, self._name, self._wait_for = loop, topic, node, name, wait_for
        self._peers: dict[tuple[Socket, bytes], Peer] = {}
        self._buffered = set(buffered)
        self._away = {reader: (Backlog(), time.monotonic()) for reader in buffered}
        """The backlogs of buffered readers that are not connected, and since when."""
        self._history: deque[Message] = deque(maxlen=topic.history)
        self._recent_s: deque[float] = deque(maxlen=100)
        self._start: Message | None = None
        self._end: Message | None = None
        self._live, self._replay_burst = True, replay_burst
        self._wanted = False
        for socket in sockets:
            loop.watch(socket, partial(self._receive, socket))
        loop.on_tick.append(self._call_the_roll)

    def start(self, start: Start) -> None:
        """Open the topic. Calling again changes what later subscribers get."""
        self._start, self._live = Message("start", start), start.live
        self._serve_all()

    def has_room(self) -> bool:
        return not self.waiting_for()

    def waiting_for(self) -> list[str]:
        """The readers that hold the stream up."""
        return self.missing() + [
            join.name
            for peer, join in self._readers()
            if not (join.resting or (join.buffered and self._live)) and self._is_full(peer)
        ]

    def missing(self) -> list[str]:
        """Who has yet to connect."""
        joins = [join for _, join in self._readers()]
        if self._wait_for is None and not joins and (self.needs_reader or not self._wanted):
            return ["a subscriber"]
        names = {*(self._wait_for or ()), *(name for join in joins for name in join.fellows)}
        return sorted(names.difference((join.name for join in joins), self._buffered if self._live else ()))

    def wait_for_room(self) -> None:
        self._loop.ensure(self.has_room)

    def publish(self, stamp: Stamp, body: Body) -> None:
        if not self.has_room():
            self.wait_for_room()
        message = Message("data", body, stamp, self.published)
        self._history.append(message)
        self._recent_s.append(time.monotonic())
        self.published += 1
        backlogs = [peer.backlog for peer, join in self._readers() if not join.resting]
        for backlog in backlogs + [backlog for backlog, _ in self._away.values()]:
            backlog.messages.append(message)
            if self._live:
                backlog.trim()
        self._serve_all()

    def end(self, end: End) -> None:
        """Close the topic, and stay until the readers have all of it."""
        self._end = Message("end", replace(end, malformed=end.malformed + self._loop.malformed))
        self._serve_all()
        with suppress(Stopped):
            self._loop.wait(lambda: all(peer.knows_end for peer, _ in self._readers()))
            self._loop.wait(lambda: not self._readers(), math.inf if end.complete else 1.0)

    def _readers(self) -> list[tuple[Peer, protocol.Join]]:
        return [(peer, peer.joined) for peer in self._peers.values() if peer.joined]

    def _receive(self, socket: Socket) -> None:
        for sender, *parts in waiting_messages(socket):
            identity = bytes(sender)
            try:
                if len(parts) != 1 or len(parts[0]) > protocol.MAX_REQUEST_BYTES:
                    raise ValueError(f"a request of {sum(map(len, parts))} bytes in {len(parts)} parts")
                request = _REQUESTS.decode(parts[0])
            except (msgspec.MsgspecError, ValueError, RecursionError) as error:
                self._loop.count_malformed(self._name, error)
                continue
            if (peer := self._peers.get((socket, identity))) is None:
                peer = self._peers[socket, identity] = Peer(socket, identity, self._topic.name.encode())
            peer.heard_s = time.monotonic()
            peer.lag_s = None if request.clock_s is None else peer.heard_s - request.clock_s
            if isinstance(request, protocol.Leave):
                self._lose(peer)
            else:
                self._serve(peer, self._handle(peer, request))

    def _handle(self, peer: Peer, request: Request) -> Message | None:
        """Note what the peer wants. Return the answer, if it is one that is given at once."""
        match request:
            case _ if request.version != protocol.VERSION:
                # Any header tells the subscriber which version is spoken here.
                self._loop.count_malformed(self._name, f"wire format {request.version}")
                return Message("ping")
            case protocol.Info():
                peer.wants_start = True
            case protocol.Join():
                self._admit(peer, request)
            case protocol.More():
                peer.credit += request.count
                if request.last is not None:
                    self.position = max(request.last, self.position or request.last)
            case protocol.Newest() | protocol.Next():
                peer.wants_data, self._wanted = request, True
            case protocol.Status():
                self._wanted |= request.watching
                names, malformed = sorted(join.name for _, join in self._readers()), self._loop.malformed
                health = (self._node, self._topic.name, names, malformed, list(self._recent_s), self.waiting_for())
                return Message("status", protocol.Health(*health))
            case protocol.Control():
                self.on_control(request)
        return None

    def _admit(self, peer: Peer, join: protocol.Join) -> None:
        peer.wants_start = self._wanted = True
        # One who comes too late for a replay learns that from the start message, and is not waited for.
        if not (self._live or peer.joined or not self.published):
            return
        if peer.joined and join.resting != peer.joined.resting:
            peer.credit = 0
        peer.joined, peer.quality = join, join.quality if self._topic is FRAMES else None
        if join.buffered:
            self._buffered.add(join.name)
            peer.backlog, _ = self._away.pop(join.name, (peer.backlog, 0.0))
        if join.resting:
            peer.backlog = Backlog()

    def _serve_all(self) -> None:
        for peer in list(self._peers.values()):
            self._serve(peer)

    def _is_full(self, peer: Peer) -> bool:
        """Whether a reader's backlog is a whole burst, or all that it has asked for."""
        return len(peer.backlog.messages) >= min(1 if self._live else self._replay_burst, peer.credit)

    def _serve(self, peer: Peer, answer: Message | None = None, flush: bool = False) -> None:
        """Send what the peer has asked for, as far as that is there by now. With `flush`, less than a burst will do."""
        try:
            if answer:
                peer.send(answer, self.published)
            waiting = bool(peer.wants_start or peer.wants_data)
            if peer.wants_start and self._start:
                peer.wants_start = not peer.send(self._start, self.published)
            if not peer.wants_start and (flush or self._end or self._is_full(peer)):
                peer.catch_up()
            if request := peer.wants_data:
                later = [message for message in self._history if message.stamp and message.stamp.index > request.after]
                if later:
                    peer.wants_data, waiting = None, False
                    peer.send(later[-1 if isinstance(request, protocol.Newest) else 0], self.published)
            if self._end and (waiting or not peer.knows_end) and not peer.backlog.messages:
                peer.wants_start, peer.wants_data = False, None
                peer.knows_end = peer.send(self._end, self.published)
        except GoneError:
            self._lose(peer)

    def _call_the_roll(self) -> None:
        """ZeroMQ tells that a peer has gone only when something is sent to it. No burst waits any longer."""
        now_s = time.monotonic()
        for peer in list(self._peers.values()):
            if peer.joined:
                self._serve(peer, Message("ping") if now_s - peer.heard_s > 0.2 else None, flush=True)
            elif now_s - peer.heard_s > FORGET_S and not (peer.wants_start or peer.wants_data):
                self._lose(peer)
        self._away = {name: away for name, away in self._away.items() if now_s - away[1] < FORGET_S}

    def _lose(self, peer: Peer) -> None:
        del self._peers[peer.socket, peer.identity]
        if not peer.joined or peer.joined.resting or self._end:
            return
        if self.published and not self._live:
            raise PeerLostError(
                f"The node {peer.joined.name} went away in the middle of a replay.",
                "See what that node said, and run again.",
            )
        if peer.joined.buffered:
            self._away[peer.joined.name] = peer.backlog, time.monotonic()
