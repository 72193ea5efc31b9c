"""The recorder node: `frames` and `surfaces` in, an MCAP file for each take out. Between takes it rests."""

import logging
import os
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import chain, count
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from lissom.nodes.bus.link import Packet
from lissom.nodes.bus.loop import PeerLostError
from lissom.nodes.bus.messages import FRAMES, SURFACES, FrameMessage
from lissom.nodes.catalogue import RecorderParameters, user_path
from lissom.nodes.node import Node
from lissom.nodes.takes import TakeState, TakeSwitch
from lissom.stream.data import Array, Surface
from lissom.stream.errors import InputError, LissomError
from lissom.stream.files.locks import locked
from lissom.stream.files.recording.location import split_topic
from lissom.stream.files.recording.recorder import Recorder
from lissom.stream.geometry.camera import Camera

QUEUE = 8
POLL_S = 0.1
"""The window's wish has no descriptor to wait on, so it is looked at this often."""

log = logging.getLogger(__name__)


def run(node: Node, given: RecorderParameters) -> None:
    _Takes(node, given).run()


class _Takes:
    def __init__(self, node: Node, given: RecorderParameters) -> None:
        self._node, self._given, self._switch = node, given, TakeSwitch(node)
        self._frames, self._surfaces = node.reader(FRAMES), node.reader(SURFACES)
        self._frames.queue = self._surfaces.queue = QUEUE
        self._start = self._frames.start()
        self._state = TakeState("idle")
        self._opening = bool(given.file) and not node.spec.respawned
        """The next take is the one that `file` asks for."""
        path, source = user_path(given.file), split_topic(self._start.source)[0]
        if given.file and path.exists() and os.path.realpath(path) == os.path.realpath(source):
            raise InputError(f"The recording {path} is also the source.", "Record to another file.")

    def run(self) -> None:
        node = self._node
        self._surfaces.start()
        if not node.spec.respawned:
            self._switch.ask(self._opening)
        self._announce()
        node.loop.on_tick.append(self._announce)
        node.ready(self._start)
        while not self._over():
            resting = not self._may_record()
            self._opening &= not resting
            self._frames.rest(resting)
            self._surfaces.rest(resting)
            if resting:
                self._wait(self._may_record)
                continue
            try:
                self._record()
            except LissomError as error:
                # A run that was started in order to record ends. One whose window asked for a take goes on.
                if self._given.file or isinstance(error, PeerLostError):
                    raise
                log.warning("%s %s", error.cause, error.hint)
                self._switch.ask(False)
                self._announce(phase="idle", problem=error.cause)

    def _record(self) -> None:
        # The file is made when frames flow: by then no other node can refuse to start, and the result folder is ready.
        self._wait(lambda: self._has_first_frame() or not self._wanted())
        if not self._frames.ready() or (first := self._frames.peek()) is None:
            return
        start, whole = self._start, self._opening and first.seq == 0
        marked = whole or (start.settings.endoscope and start.mask is None)
        last_index = -1
        recorder, path = self._open(first, whole)
        with recorder:
            self._announce(phase="recording", file=path.name, seconds=0.0, lost=0, problem="")
            while self._goes_on():
                began_s = time.monotonic()
                if self._surfaces.ready() and (solved := self._surfaces.take()):
                    surface = solved.body.surface
                    if surface.index >= first.stamp.index:
                        marked = marked or _mark(recorder, surface, first.stamp.index, start.camera)
                        recorder.add_surface(surface)
                    self._node.progress.busy_s += time.monotonic() - began_s
                began_s = time.monotonic()
                # A respawned capture node may give a number again that only this node had seen.
                if self._frames.ready() and (packet := self._frames.take()) and packet.stamp.index > last_index:
                    frame, last_index = packet.body.frame, packet.stamp.index
                    if packet.body.selection is not None:
                        recorder.add_selection(frame.index, packet.body.selection)
                    recorder.add_frame(frame)
                    self._node.count(time.monotonic() - began_s)
                    self._node.count_missed(packet)
                    seconds, lost = frame.time_s - first.stamp.time_s, self._state.lost + packet.missed
                    self._state = replace(self._state, seconds=seconds, lost=lost)
        self._announce(phase="idle")

    def _open(self, first: Packet[FrameMessage], whole: bool) -> tuple[Recorder, Path]:
        """A take that lacks the run's beginning counts from its own, and `--distance` does not hold for it."""
        given, start, opening, self._opening = self._given, self._start, self._opening, False
        dated = user_path(given.takes) / time.strftime("take-%Y%m%d-%H%M%S.mcap")
        path = user_path(given.file) if given.file else dated
        if not opening:
            names = chain([path], (path.with_stem(f"{path.stem}-{number}") for number in count(2)))
            path = next(name for name in names if not os.path.lexists(name))
        elif given.force and path.exists():
            with locked(path):
                path.unlink()
        recorder = Recorder(
            path,
            start.camera,
            start.settings if whole else replace(start.settings, distance_m=None),
            start.mask if whole else None,
            start.two_pass,
            focal_guessed=bool(start.options.get("focal_guessed")),
            quality=int(given.quality) if given.quality else None,
            origin=(0, 0.0) if whole else (first.stamp.index, first.stamp.time_s),
        )
        if opening:
            self._node.hold(recorder.lock)
        else:
            log.info("Recording to %s.", path)
        return recorder, path

    def _has_first_frame(self) -> bool:
        # A replay would wait for ever if the surfaces of earlier frames, which are still on their way, were not taken.
        while not (self._start.live or self._opening or self._frames.ready()) and self._surfaces.ready():
            if self._surfaces.take() is None:
                break
        self._surfaces.ready()
        return self._frames.ready()

    def _goes_on(self) -> bool:
        """Wait for work. A take that is stopped still gets the frames that were captured before that."""
        readers = (self._frames, self._surfaces)
        self._wait(lambda: [one for one in readers if one.ready() and not one.finished] or not self._wanted())
        if self._wanted():
            return not self._over()
        packet = self._frames.peek() if self._node.loop.wait(self._frames.ready, 5 * POLL_S) else None
        return packet is not None and packet.stamp.captured_s < self._switch.wish()[1]

    def _wait(self, until: Callable[[], object]) -> None:
        while not self._node.loop.wait(lambda: until() or self._over(), POLL_S):
            pass

    def _may_record(self) -> bool:
        return self._wanted() and not self._frames.finished

    def _wanted(self) -> bool:
        """In two passes no surface is known before the last frame, so there are no takes."""
        return bool(self._given.file) if self._start.two_pass else self._switch.wanted

    def _over(self) -> bool:
        return self._frames.finished and self._surfaces.finished

    def _announce(self, **changes: Any) -> None:
        self._state = replace(self._state, **changes)
        if not self._start.two_pass:
            self._switch.announce(self._state)


def _mark(recorder: Recorder, surface: Surface, first_index: int, camera: Camera) -> bool:
    """Tell the take's replay which surface is meant, if this frame shows where it is."""
    if (region := _region(surface, camera)) is None:
        return False
    if surface.index == first_index:
        recorder.add_mask(region)
    else:
        recorder.add_selection(surface.index, region)
    return True


def _region(surface: Surface, camera: Camera) -> Array | None:
    mask = np.zeros((camera.height, camera.width), np.uint8)
    if surface.mesh is not None:
        # Given together, triangles that overlap would cancel each other.
        for corners in np.rint(surface.mesh.pixels[surface.mesh.triangles]).astype(np.int32):
            cv2.fillConvexPoly(mask, corners, (1,))
    elif surface.outline is not None and len(surface.outline) >= 3:
        cv2.fillPoly(mask, [np.rint(surface.outline).astype(np.int32)], (1,))
    return mask.view(bool) if mask.any() else None
