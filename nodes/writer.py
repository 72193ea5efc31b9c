"""The writer node: `surfaces` in, a result folder out."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from lissom.nodes.bus.link import Packet
from lissom.nodes.bus.loop import PeerLostError, Stopped
from lissom.nodes.bus.messages import FRAMES, SURFACES, FrameMessage, Start, SurfaceMessage
from lissom.nodes.bus.reader import Reader
from lissom.nodes.catalogue import WriterParameters, user_path
from lissom.nodes.node import Node
from lissom.stream.data import Frame, Surface
from lissom.stream.files.atomic import PARTIAL_PREFIX
from lissom.stream.files.results import ResultWriter, prepare_folder

QUEUE = 16
"""Rides out a disk that stalls for half a second."""
PICTURES_KEPT = 48
"""More than all the queues between the capture node and this one hold."""


def run(node: Node, given: WriterParameters) -> None:
    surfaces = node.reader(SURFACES)
    pictures = _Pictures(node.reader(FRAMES)) if "video" in given.save else None
    surfaces.queue = QUEUE
    # Only now is the source known to be sound, so that a mistyped command costs no earlier result.
    start, folder = surfaces.start(), user_path(given.out)
    if not node.spec.respawned:
        inputs = [start.source, *(str(start.options.get(name) or "") for name in ("camera", "mask"))]
        prepare_folder(folder, given.force, inputs, given.save)
    for unfinished in folder.glob(f"{PARTIAL_PREFIX}*"):
        unfinished.unlink()
    writer = ResultWriter(folder, start.camera, _settings(start, given))
    with ExitStack() as cleanup:
        exporter = None
        if given.save:
            from lissom.stream.rendering.exports import Exporter

            exporter = cleanup.enter_context(closing(Exporter(folder, start.camera, given.save)))
        node.ready(start)
        cut_short: Exception | None = None
        try:
            while packet := pictures.take_beside(surfaces) if pictures else surfaces.take():
                began_s, surface = time.monotonic(), packet.body.surface
                if exporter:
                    exporter.add(pictures.find(surface.index, start) if pictures else None, surface)
                _write(writer, packet)
                node.count(time.monotonic() - began_s)
        except (Stopped, PeerLostError) as reason:
            cut_short = reason
    end = surfaces.end if surfaces.finished else None
    totals = {"complete": bool(end and end.complete), "malformed": node.loop.malformed + (end.malformed if end else 0)}
    writer.finish(totals)
    if cut_short:
        raise cut_short


def _write(writer: ResultWriter, packet: Packet[SurfaceMessage]) -> None:
    message = packet.body
    for index, time_s in packet.stamp.dropped:
        writer.add(Surface(index, time_s, "dropped", message.surface.segment, -1))
    writer.add(message.surface, message.latency_ms, flow_ms=message.flow_ms, solver_ms=message.solver_ms)


def _settings(start: Start, given: WriterParameters) -> dict[str, Any]:
    chosen = {"two_pass": start.two_pass, "save": given.save}
    return {"source": start.source, **start.options, **asdict(start.settings), **chosen}


class _Pictures:
    """The frames for the video. They come before their surfaces, and not all get one if a node crashes."""

    def __init__(self, reader: Reader[FrameMessage]) -> None:
        self._reader, reader.queue = reader, 4
        self._frames: deque[Frame] = deque(maxlen=PICTURES_KEPT)
        self._again: Iterator[Frame] | None = None

    def take_beside(self, surfaces: Reader[SurfaceMessage]) -> Packet[SurfaceMessage] | None:
        self._reader.loop.wait(lambda: self._collect() or surfaces.ready())
        return surfaces.take()

    def find(self, index: int, start: Start) -> Frame | None:
        if start.two_pass:
            return self._read_again(start)
        frames = self._frames
        self._reader.loop.wait(lambda: self._collect() or self._reader.end or (frames and frames[-1].index >= index))
        while frames and frames[0].index < index:
            frames.popleft()
        return frames.popleft() if frames and frames[0].index == index else None

    def _collect(self) -> bool:
        while self._reader.ready() and (packet := self._reader.take()):
            if not (self._reader.info and self._reader.info.two_pass):
                self._frames.append(packet.body.frame)
        return False

    def _read_again(self, start: Start) -> Frame | None:
        """A whole recording is too large to hold. A path that another machine names is not opened here."""
        from lissom.stream.files.sources import open_source

        if self._again is None:
            here = not self._reader.remote and Path(start.source).is_absolute()
            self._again = iter(open_source(start.source) if here else ())
        return next(self._again, None)
