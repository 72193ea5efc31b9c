"""The recorder node: `frames` and `surfaces` in, an MCAP file out."""

import logging
import time
from itertools import count
from pathlib import Path

from lissom.nodes.bus.messages import FRAMES, SURFACES, Start
from lissom.nodes.catalogue import RecorderParameters, user_path
from lissom.nodes.node import Node
from lissom.stream.errors import InputError
from lissom.stream.files.recording.location import split_topic
from lissom.stream.files.recording.recorder import Recorder

QUEUE = 8

log = logging.getLogger(__name__)


def run(node: Node, given: RecorderParameters) -> None:
    frames, surfaces = node.reader(FRAMES), node.reader(SURFACES)
    frames.queue = surfaces.queue = QUEUE
    start, path = frames.start(), user_path(given.file)
    if path.exists() and path.resolve() == split_topic(start.source)[0].resolve():
        raise InputError(f"The recording {path} is also the source.", "Record to another file.")
    node.ready(start)

    def over() -> bool:
        return frames.finished and surfaces.finished

    def has_work() -> bool:
        return (frames.ready() and not frames.finished) | (surfaces.ready() and not surfaces.finished) | over()

    # The file is made when frames flow: by then no other node can refuse to start, and the result folder is ready.
    node.loop.wait(has_work)
    if over():
        return
    with _open(node, path, given.force, start) as recorder:
        while node.loop.wait(has_work) and not over():
            began_s = time.monotonic()
            if surfaces.ready() and (solved := surfaces.take()):
                recorder.add_surface(solved.body.surface)
                node.progress.busy_s += time.monotonic() - began_s
            began_s = time.monotonic()
            if frames.ready() and (captured := frames.take()):
                if captured.body.selection is not None:
                    recorder.add_selection(captured.body.frame.index, captured.body.selection)
                recorder.add_frame(captured.body.frame)
                node.count(time.monotonic() - began_s)


def _open(node: Node, path: Path, force: bool, start: Start) -> Recorder:
    if node.spec.respawned and path.exists():
        path = next(part for n in count(2) if not (part := path.with_stem(f"{path.stem}-{n}")).exists())
        log.warning("The recording goes on in %s.", path)
    elif force:
        path.unlink(missing_ok=True)
    recorder = Recorder(path, start.camera, start.settings, start.mask, start.two_pass)
    if start.first is not None:
        # It has joined late, and the mask means nothing without its frame.
        recorder.add_frame(start.first)
    return recorder
