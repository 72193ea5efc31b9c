"""Source in, `frames` out. It also settles the camera, the mask and the settings for all the nodes after it."""

from dataclasses import replace
from typing import TYPE_CHECKING, cast

from lissom.nodes import terminal
from lissom.nodes.bus.messages import FRAMES, End, Start
from lissom.nodes.capture import pacing
from lissom.nodes.capture.outlet import Outlet
from lissom.nodes.catalogue import CaptureParameters, user_path
from lissom.nodes.node import Node
from lissom.stream.data import Array, Frame
from lissom.stream.errors import InputError
from lissom.stream.files.setup import camera_for, focal_is_guessed, mask_for
from lissom.stream.files.sources import Source, open_source, redact
from lissom.stream.files.sources.device import parse_size
from lissom.stream.settings import Method, Settings

if TYPE_CHECKING:
    from lissom.stream.files.recording.bag import BagSource


def run(node: Node, given: CaptureParameters) -> None:
    size = parse_size(given.size) if given.size else None
    with (
        node.publishing(FRAMES) as publisher,
        open_source(given.source, size=size, fps=given.fps, pixel_format=given.pixel_format) as source,
    ):
        start = _describe(source, given)
        # In a camera's view the marked surface may have moved since.
        if start.live and node.spec.respawned and (earlier := node.recall(Start)) and earlier.camera == start.camera:
            start = replace(start, mask=earlier.mask, first=earlier.first)
        publisher.needs_reader = True
        outlet = Outlet(node, publisher, start, _selections(source, given))
        node.ready(start)
        node.loop.wait(lambda: node.may_begin and publisher.has_room())

        # Readers that outlived an earlier capture node have said how far it came.
        last_index, now_s = publisher.position or (-1, 0.0)
        if source.live:
            frames = (Frame(last_index + 1 + frame.index, now_s + frame.time_s, frame.image) for frame in source)
            pacing.relay(frames, outlet, node.loop)
        elif start.live:
            pacing.pace((frame for frame in source if frame.index > last_index), outlet)
        else:
            pacing.replay(source, outlet)
        publisher.end(End(complete=True))


def _describe(source: Source, given: CaptureParameters) -> Start:
    """What the user gave counts before what one of Lissom's recordings holds."""
    recording, live = _recording(source), source.live or given.realtime
    if given.two_pass and live:
        raise InputError("A camera or a stream cannot be solved twice.", "Record it with --record, and replay that.")
    held = (recording and recording.settings) or Settings()
    settings = Settings(
        method=cast(Method, given.method or held.method),
        endoscope=held.endoscope if given.endoscope is None else given.endoscope,
        distance_m=given.distance or held.distance_m,
    )
    two_pass = bool(recording and recording.two_pass and not live) if given.two_pass is None else given.two_pass
    camera_path, mask_path = (text and user_path(text) for text in (given.camera, given.mask))
    mask = mask_for(source, mask_path, given.roi)
    camera = camera_for(source, camera_path, given.fov, settings.endoscope)
    options = {name: getattr(given, name) for name in ("fov", "roi", "realtime", "size", "fps", "pixel_format")}
    options |= {"camera": given.camera and _absolute(given.camera), "mask": given.mask and _absolute(given.mask)}
    options["focal_guessed"] = focal_is_guessed(source, camera_path, given.fov)
    name = redact(source.name) if source.live or "://" in source.name else _absolute(source.name)
    return Start(name, camera, settings, live, two_pass, source.frame_count, options, mask)


def _selections(source: Source, given: CaptureParameters) -> dict[int, Array]:
    recording = _recording(source)
    return recording.selections if recording and not (given.mask or given.roi) else {}


def _recording(source: Source) -> "BagSource | None":
    """Told without importing the class, which loads the MCAP libraries."""
    return cast("BagSource", source) if hasattr(source, "selections") else None


def _absolute(text: str) -> str:
    return terminal.plain(str(user_path(text).absolute()))
