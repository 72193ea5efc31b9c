"""What every node is given: its place in the pipeline, and the means to join it."""

import gc
import importlib
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import msgspec

from lissom.nodes import catalogue, threads
from lissom.nodes.bus import addresses, codec, protocol, sockets
from lissom.nodes.bus.folder import PipelineFolder
from lissom.nodes.bus.link import Packet
from lissom.nodes.bus.loop import Loop, Stopped
from lissom.nodes.bus.messages import Body, End, Start, Topic
from lissom.nodes.bus.publisher import Publisher
from lissom.nodes.bus.reader import Reader
from lissom.nodes.bus.watcher import Watcher
from lissom.nodes.launcher.reports import BUFFERED, COMPUTING, Closing, Compiling, Progress, Ready, Report, Spec
from lissom.stream.files.atomic import write_bytes

T = TypeVar("T")

COLLECT_AFTER = 2000
"""New objects between two runs of the garbage collector, once a node is ready."""
UNATTENDED_BURST = 12
"""Messages that are sent together. One at a time, each would wake the next node, whose caches have gone cold."""

log = logging.getLogger(__name__)


class Node:
    """`report` tells whoever started the node how it is doing."""

    def __init__(self, spec: Spec, loop: Loop, folder: PipelineFolder, report: Callable[[Report], None]) -> None:
        self.spec, self.loop, self._folder, self._report = spec, loop, folder, report
        self.progress = Progress()
        self.is_ready = False
        self.may_begin = True
        """False while a launcher holds the source back for the other nodes."""
        self.on_ready: Callable[[], None] = lambda: None
        self.on_lock: Callable[[int], None] = lambda _: None
        self._kind = catalogue.KINDS[spec.kind]
        self._parameters = catalogue.convert(self._kind.parameters, spec.parameters, spec.name)
        self._keys = self._parameters.keys and str(catalogue.user_path(self._parameters.keys))

    def run(self) -> None:
        """Return at the end of the stream, or when asked to stop."""
        self.loop.on_tick.append(self._report_progress)
        with suppress(Stopped):
            importlib.import_module(self._kind.module).run(self, self._parameters)
        self._report_progress()

    def ready(self, start: Start) -> None:
        """Say that loading is over. From now on the node is stopped only inside its loop."""
        # A full collection over all that numba has loaded would cost a frame or two.
        gc.freeze()
        gc.set_threshold(COLLECT_AFTER)
        if self.is_unattended(start):
            threads.take_long_turns()
        self.on_ready()
        self.is_ready = True
        if self.spec.kind in COMPUTING:
            _report_compiling(self._report)
        self._report(Ready(start.live, start.frame_count, start.two_pass, bool(start.options.get("focal_guessed"))))

    def is_unattended(self, start: Start) -> bool:
        """Whether nobody waits for any one frame. Frames then go in batches, which keep the processor's caches warm."""
        return not (start.live or self.spec.watched)

    def end_the_run(self) -> None:
        self._report(Closing())

    def hold(self, lock: int | None) -> None:
        """Have a lock's descriptor kept open for the whole run, so that a crash of this node does not release it."""
        if lock is not None:
            self.on_lock(lock)

    def reader(self, topic: Topic[Body], address: str | None = None, quality: int | None = None) -> Reader[Body]:
        fellows, buffered = self.spec.fellows.get(topic.name, ()), self.spec.kind in BUFFERED
        join = protocol.Join(name=self.spec.name, fellows=fellows, buffered=buffered, quality=quality)
        return Reader(self.loop, topic, address or self._address(topic.name), join, self._keys)

    def watcher(self, topic: Topic[Body]) -> Watcher[Body]:
        return Watcher(self.loop, topic, self._address(topic.name), self._keys)

    @contextmanager
    def publishing(self, topic: Topic[Body]) -> Iterator[Publisher[Body]]:
        """A node that is stopped closes its topic. One that fails does not, so that its successor can carry on."""
        assert isinstance(self._parameters, catalogue.PublisherParameters)
        name = self.spec.topic(topic.name)
        self._folder.claim(name)
        bound = [sockets.bind(self.loop, self._address(topic.name))]
        if self._parameters.listen:
            bound.append(sockets.bind(self.loop, self._parameters.listen, self._keys))
            log.info("Serving %s at %s.", name, self._parameters.listen)
        wait_for = (*(self.spec.readers or ()), *self._parameters.wait_for) or self.spec.readers
        publisher = Publisher(
            self.loop,
            topic,
            bound,
            node=self.spec.name,
            name=name,
            wait_for=wait_for,
            buffered=self.spec.buffered,
            replay_burst=1 if self.spec.watched else UNATTENDED_BURST,
        )
        try:
            yield publisher
        except Stopped:
            publisher.end(End())

    def count(self, busy_s: float) -> None:
        """Note that one more frame is done, and how long the work on it took."""
        progress, now_s = self.progress, time.monotonic()
        if not progress.frames:
            progress.first_s = now_s - busy_s
        progress.frames, progress.busy_s, progress.last_s = progress.frames + 1, progress.busy_s + busy_s, now_s

    def count_missed(self, packet: Packet[Body]) -> None:
        """For a buffered reader: count the frames that it lost before this one, and tell of the first loss."""
        if packet.missed and not self.progress.missed:
            log.warning("The node %s fell too far behind, and loses frames. The others go on.", self.spec.name)
        self.progress.missed += packet.missed

    def remember(self, value: object, subject: str | None = None) -> None:
        """Leave a note for this node's successor, or under a subject for any node. It lasts as long as the pipeline."""
        write_bytes(self._note(subject), msgspec.msgpack.encode(codec.encode(value)))

    def recall(self, kind: type[T], subject: str | None = None) -> T | None:
        path = self._note(subject)
        return codec.decode(kind, *msgspec.msgpack.decode(path.read_bytes())) if path.exists() else None

    def _note(self, subject: str | None) -> Path:
        return self._folder.path / f"{subject or self.spec.name}.note"

    def _address(self, topic: str) -> str:
        name = self.spec.topic(topic)
        return name if addresses.is_remote(name) else addresses.local_address(self.spec.pipeline, name)

    def _report_progress(self) -> None:
        self.progress.malformed = self.loop.malformed
        self._report(self.progress)


def _report_compiling(report: Callable[[Report], None]) -> None:
    """A kernel that the warm-up did not need is compiled in mid-run, and that must not be taken for a hang."""
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            report(Compiling(+1))

        def on_end(self, _: object) -> None:
            report(Compiling(-1))

    event.register("numba:compile", Listener())


@contextmanager
def joined(spec: Spec, report: Callable[[Report], None]) -> Iterator[Node]:
    with PipelineFolder(spec.pipeline) as folder, Loop() as loop:
        yield Node(spec, loop, folder, report)
