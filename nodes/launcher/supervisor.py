"""Starts the nodes of a launch, respawns those that crash or hang, and ends them all together."""

import logging
import math
import os
import select
import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from lissom.nodes.bus.addresses import is_remote
from lissom.nodes.bus.folder import PipelineFolder
from lissom.nodes.launcher import reports, wiring
from lissom.nodes.launcher.launch_file import NodeEntry
from lissom.nodes.launcher.process import NodeProcess
from lissom.nodes.launcher.progress import Display, Totals
from lissom.stream import compiled
from lissom.stream.errors import InputError, LissomError

DRAIN_S = 5.0
"""How long the frames on their way may take to arrive, once the sources have been stopped.

A writer or a recorder that is catching up with a live run has so long from its last frame.
"""
ONLOOKER_S = 2.0
"""How long a node that only looks on may take to notice the end of the stream."""
FINISH_S = 5.0
"""How long a node may take to close its files, before it is killed."""
COMPILING = "Compiling the numerical kernels. This takes up to a minute, on the first run only."

log = logging.getLogger(__name__)


def launch(entries: Sequence[NodeEntry], pipeline: str | None = None) -> Totals:
    """Run the nodes to the end. Raises what the first to fail said, or KeyboardInterrupt."""
    pipeline = str(os.getpid()) if pipeline is None else pipeline
    nodes = [NodeProcess(plan) for plan in wiring.wire(entries, pipeline)]
    for address in sorted({topic for node in nodes for topic in node.plan.inputs}):
        if is_remote(address):
            log.info("Connecting to %s.", address)
    with PipelineFolder(pipeline), Display(nodes) as display:
        supervisor = _Supervisor(nodes, display)
        with supervisor.catching_signals():
            supervisor.run()
    if supervisor.failed:
        raise _error(min(supervisor.failed, key=lambda node: node.failure is None or node.failure.kind == "peer"))
    totals = display.sum_up()
    if supervisor.interrupts:
        raise KeyboardInterrupt
    return totals


class _Supervisor:
    def __init__(self, nodes: list[NodeProcess], display: Display) -> None:
        self.failed: list[NodeProcess] = []
        self.interrupts = 0
        self._nodes, self._display = nodes, display
        self._begun = self._announced = self._killed = False
        self._stop_at_s = self._kill_at_s = math.inf
        self._draining = False

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        def count(*_: object) -> None:
            self.interrupts += 1

        handlers = {number: signal.signal(number, count) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)

    def run(self) -> None:
        try:
            for node in self._nodes:
                node.start()
            while any(node.line or node.respawn_at_s for node in self._nodes):
                lines = {node.line: node for node in self._nodes if node.line}
                for line in select.select(list(lines), [], [], 0.1)[0]:
                    if not lines[line].listen():
                        self._bury(lines[line])
                for node in self._nodes:
                    node.end_if_hung()
                self._begin()
                self._respawn()
                self._wind_down()
                self._display.update()
        finally:
            for node in self._nodes:
                if node.line:
                    node.reap()
                for lock in node.locks:
                    os.close(lock)

    @property
    def _ending(self) -> bool:
        return min(self._stop_at_s, self._kill_at_s) < math.inf

    @property
    def _live(self) -> bool:
        return all(node.ready.live is not False for node in self._nodes if node.ready)

    def _begin(self) -> None:
        """The source waits for everyone, or a short video would be over before the window had opened."""
        opening = any(node.loading and not node.plan.reads for node in self._sources())
        if not (self._announced or opening or self._ending):
            self._announced = True
            if any(node.plan.reads and node.plan.publishes for node in self._nodes) and not compiled.is_cached():
                log.info(COMPILING)
        if not self._begun and all(node.ready or node.finished for node in self._nodes):
            self._begun = True
            for node in self._nodes:
                node.tell(reports.BEGIN)

    def _bury(self, node: NodeProcess) -> None:
        node.reap()
        if node.failure is None or (node.failure.kind == "peer" and self._ending):
            return
        if node.failure.kind == "crash" and (self._killed or (node.plan.watches and (node.closing or self._ending))):
            return
        if node.failure.kind == "crash" and node.plan.watches and not node.ready and len(self._nodes) > 1:
            # Graphics drivers fail in ways that no check foresees.
            log.warning("The node %s failed. %s Going on without a window.", node.name, node.failure.cause)
            node.finished = True
            return
        # A source that opened once may be unplugged just now.
        passing = node.failure.kind == "crash" or (node.loading and not node.plan.reads)
        if self._live and passing and node.ready and node.plan.respawn_delay_s is not None and not self._ending:
            delay_s = node.schedule_respawn()
            log.warning("The node %s failed. %s Starting it again in %.1f s.", node.name, node.failure.cause, delay_s)
        else:
            self._fail(node)

    def _fail(self, node: NodeProcess) -> None:
        self.failed.append(node)
        self._stop_at_s = 0.0

    def _respawn(self) -> None:
        for node in self._nodes:
            if node.ready and node.loading and not self._ending and any(one.finished for one in self._feeders(node)):
                node.failure = reports.Failure("crash", "The stream ended before it was back.", "Run again.")
                self._fail(node)
            if self._ending:
                node.respawn_at_s = None
            elif node.respawn_at_s and time.monotonic() >= node.respawn_at_s:
                node.start()

    def _wind_down(self) -> None:
        now_s = time.monotonic()
        essential = [node for node in self._nodes if node.plan.essential]
        if not self._ending and (self.interrupts or any(node.closing for node in self._nodes)):
            # The end of the stream then travels down the pipeline behind the last frame.
            self._draining = not any(node.loading and node.line for node in essential)
            self._stop_at_s = now_s + DRAIN_S * self._draining
            for node in self._sources():
                node.tell(reports.STOP)
        if self._draining and self._live and not self.failed:
            written_s = [node.progress.last_s for node in self._nodes if node.plan.spec.kind in reports.BUFFERED]
            self._stop_at_s = max(self._stop_at_s, max(written_s, default=0.0) + DRAIN_S)
        if essential and all(node.finished for node in essential):
            self._draining = False
            foreign = any(node.line and node.plan.spec.kind == reports.FOREIGN for node in self._nodes)
            self._stop_at_s = min(self._stop_at_s, now_s + (ONLOOKER_S if foreign else 0))
        if self._kill_at_s == math.inf and (now_s >= self._stop_at_s or self.interrupts > 1):
            self._kill_at_s = now_s + FINISH_S
            for node in self._nodes:
                node.tell(reports.STOP)
        if now_s >= self._kill_at_s or self.interrupts > 2:
            self._killed = True
            for node in self._nodes:
                node.kill()

    def _feeders(self, node: NodeProcess) -> list[NodeProcess]:
        return [other for other in self._nodes if other.plan.publishes.keys() & node.plan.reads.keys()]

    def _sources(self) -> list[NodeProcess]:
        """The nodes that no running node of this launch feeds: the publishers among them, if there are any."""
        unfed = [node for node in self._nodes if node.line and not any(one.line for one in self._feeders(node))]
        return [node for node in unfed if node.plan.publishes] or unfed


def _error(node: NodeProcess) -> LissomError:
    assert node.failure
    if node.failure.kind == "input":
        return InputError(node.failure.cause, node.failure.hint)
    return LissomError(f"The node {node.name} failed. {node.failure.cause}", node.failure.hint)
