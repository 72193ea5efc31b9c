"""The writer node: `surfaces` in, a result folder out."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from lissom.nodes.bus.link import Packet
from lissom.nodes.bus.loop import PeerLostError, Stopped
from lissom.nodes.bus.messages import FRAMES, SURFACES, End, FrameMessage, Start, SurfaceMessage
from lissom.nodes.bus.reader import Reader
from lissom.nodes.catalogue import WriterParameters, user_path
from lissom.nodes.node import Node
from lissom.stream.data import Frame, Surface
from lissom.stream.files.atomic import PARTIAL_PREFIX
from lissom.stream.files.locks import locked_folder
from lissom.stream.files.redact import WITHHELD
from lissom.stream.files.results import ResultWriter, prepare_folder
from lissom.stream.files.results.folder import MAPS

QUEUE, UNATTENDED_QUEUE = 16, 48
"""Lets a replay go on while the disk stalls for half a second, and take several bursts if it is unattended."""
REPLAY_PICTURES = 48
"""Frames are read this far ahead of their surfaces, so that the nodes between have work, and whole bursts of it."""


def run(node: Node, given: WriterParameters) -> None:
    surfaces = node.reader(SURFACES)
    frames = node.reader(FRAMES) if "video" in given.save else None
    # Only now is the source known to be sound, so that a mistyped command costs no earlier result.
    start, folder = surfaces.start(), user_path(given.out)
    surfaces.queue = UNATTENDED_QUEUE if node.is_unattended(start) else QUEUE
    with ExitStack() as lock:
        if not node.spec.respawned:
            node.hold(lock.enter_context(locked_folder(folder)))
            inputs = [start.source, *(str(start.options.get(name) or "") for name in ("camera", "mask"))]
            prepare_folder(folder, given.force, inputs, given.save)
        for unfinished in [*folder.glob(f"{PARTIAL_PREFIX}*"), *folder.glob(f"{MAPS}/{PARTIAL_PREFIX}*")]:
            unfinished.unlink()
        writer = ResultWriter(folder, start.camera, _settings(start, given), given.compact)
        cut_short: Exception | None = None
        try:
            _write_all(node, given, writer, surfaces, _Pictures(frames, start) if frames else None)
        except (Stopped, PeerLostError) as reason:
            cut_short = reason
        writer.finish(_totals(node, surfaces))
    if cut_short:
        raise cut_short


def _write_all(
    node: Node,
    given: WriterParameters,
    writer: ResultWriter,
    surfaces: Reader[SurfaceMessage],
    pictures: "_Pictures | None",
) -> None:
    start, exporter, maps = surfaces.start(), None, None
    with ExitStack() as cleanup:
        if given.save:
            from lissom.stream.rendering.exports import Exporter

            exporter = cleanup.enter_context(closing(Exporter(user_path(given.out), start.camera, given.save)))
        if start.settings.endoscope:
            from lissom.nodes.fusion import MapKeeper

            maps = cleanup.enter_context(closing(MapKeeper(writer, start.live)))
        node.ready(start)
        while packet := pictures.take_beside(surfaces) if pictures else surfaces.take():
            began_s, surface = time.monotonic(), packet.body.surface
            if packet.missed:
                node.count_missed(packet)
                node.remember((node.recall(int) or 0) + packet.missed)
            if exporter:
                exporter.add(pictures.find(surface.index) if pictures else None, surface)
            _write(writer, packet)
            if maps:
                maps.add(surface)
            node.count(time.monotonic() - began_s)


def _write(writer: ResultWriter, packet: Packet[SurfaceMessage]) -> None:
    message = packet.body
    for index, time_s in packet.stamp.dropped:
        writer.add(Surface(index, time_s, "dropped", message.surface.segment, -1))
    writer.add(message.surface, message.latency_ms, flow_ms=message.flow_ms, solver_ms=message.solver_ms)


def _settings(start: Start, given: WriterParameters) -> dict[str, Any]:
    chosen = {"two_pass": start.two_pass, "save": given.save, "compact": given.compact}
    return {"source": start.source, **start.options, **asdict(start.settings), **chosen}


def _totals(node: Node, surfaces: Reader[SurfaceMessage]) -> dict[str, Any]:
    end = (surfaces.end if surfaces.finished else None) or End()
    unwritten = (node.recall(int) or 0) if node.spec.respawned else node.progress.missed
    complete = end.complete and not end.damage and not unwritten
    malformed = node.loop.malformed + end.malformed
    return {"complete": complete, "damage": end.damage, "unwritten": unwritten, "malformed": malformed}


class _Pictures:
    """The frames for the video. They come before their surfaces, and not all get one if a node crashes."""

    def __init__(self, reader: Reader[FrameMessage], start: Start) -> None:
        self._reader, self._start = reader, start
        reader.queue = 4 if start.live else REPLAY_PICTURES
        self._again: Iterator[Frame] | None = None

    def take_beside(self, surfaces: Reader[SurfaceMessage]) -> Packet[SurfaceMessage] | None:
        def has_surface() -> bool:
            while self._reader.ready() and self._start.two_pass and self._reader.take():
                pass
            return surfaces.ready()

        self._reader.loop.wait(has_surface)
        return surfaces.take()

    def find(self, index: int) -> Frame | None:
        if self._start.two_pass:
            return self._read_again()
        while (packet := self._reader.peek()) and packet.stamp.index <= index:
            self._reader.take()
            if packet.stamp.index == index:
                return packet.body.frame
        return None

    def _read_again(self) -> Frame | None:
        """A whole recording is too large to hold. A path that is withheld, or on another machine, is not opened."""
        from lissom.stream.files.sources import open_source

        if self._again is None:
            source, options = self._start.source, self._start.options
            here = not (self._reader.remote or "relay_quality" in options) and Path(source).is_absolute()
            here &= WITHHELD not in source
            crop, eye = (str(options[name]) if options.get(name) else None for name in ("crop", "eye"))
            self._again = iter(open_source(source, crop=crop, eye=eye) if here else ())
        return next(self._again, None)
