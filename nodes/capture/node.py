"""Source in, `frames` out. It also settles the camera, the mask and the settings for all the nodes after it."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import cast

from lissom.nodes import terminal
from lissom.nodes.bus.messages import FRAMES, End, Start
from lissom.nodes.capture import pacing
from lissom.nodes.capture.outlet import Outlet
from lissom.nodes.catalogue import CaptureParameters, user_path
from lissom.nodes.node import Node
from lissom.stream.data import Frame
from lissom.stream.errors import InputError
from lissom.stream.files.setup import Setup, set_up
from lissom.stream.files.sources import Source, open_source, redact
from lissom.stream.files.sources.device import parse_size
from lissom.stream.files.sources.stereo import watch_for_pair
from lissom.stream.settings import Method

FRAMES_AHEAD, PIXELS_AHEAD = 64, 20_000_000
"""The most frames that an unattended replay reads before they are asked for, and the most pixels in them."""
_AS_GIVEN = ("fov", "roi", "crop", "eye", "realtime", "size", "fps", "pixel_format")
"""The parameters that go into the stream's options unchanged."""


def run(node: Node, given: CaptureParameters) -> None:
    size = parse_size(given.size) if given.size else None
    opened = partial(
        open_source,
        given.source,
        size=size,
        fps=given.fps,
        pixel_format=given.pixel_format,
        crop=given.crop,
        eye=given.eye,
    )
    with node.publishing(FRAMES) as publisher, opened() as source:
        setup = _set_up(source, given)
        start = _describe(source, setup, given)
        # In a camera's view the marked surface may have moved since.
        if start.live and node.spec.respawned and (earlier := node.recall(Start)) and earlier.camera == start.camera:
            start = replace(start, mask=earlier.mask, first=earlier.first)
        publisher.needs_reader = True
        outlet = Outlet(node, publisher, start, setup.selections)
        node.ready(start)
        frames = watch_for_pair(source)
        if start.live:
            node.loop.wait(lambda: node.may_begin and publisher.has_room())
        # Readers that outlived an earlier capture node have said how far it came.
        last_index, now_s = publisher.position or (-1, 0.0)
        if source.live:
            pacing.relay(_counting_on(frames, last_index + 1, now_s), outlet, node.loop)
        elif given.loop:
            pacing.pace(_counting_on(_round_and_round(frames, opened), last_index + 1, now_s), outlet)
        elif start.live:
            pacing.pace((frame for frame in frames if frame.index > last_index), outlet)
        else:
            fitting = min(PIXELS_AHEAD // (start.camera.width * start.camera.height), FRAMES_AHEAD)
            pacing.replay(frames, outlet, fitting if node.is_unattended(start) else 0)
        publisher.end(End(complete=True, damage=source.damage))


def _set_up(source: Source, given: CaptureParameters) -> Setup:
    live = source.live or given.realtime
    if given.two_pass and live:
        raise InputError("A camera or a stream cannot be solved twice.", "Record it with --record, and replay that.")
    return set_up(
        source,
        camera=given.camera and user_path(given.camera),
        fov=given.fov,
        mask=given.mask and user_path(given.mask),
        roi=given.roi,
        method=cast(Method | None, given.method),
        endoscope=given.endoscope,
        distance_m=given.distance,
        two_pass=False if live else given.two_pass,
    )


def _describe(source: Source, setup: Setup, given: CaptureParameters) -> Start:
    options = {name: getattr(given, name) for name in _AS_GIVEN} | {"focal_guessed": setup.focal_guessed}
    options |= {"camera": given.camera and _absolute(given.camera), "mask": given.mask and _absolute(given.mask)}
    name = redact(source.name) if source.live or "://" in source.name else _absolute(source.name)
    live, count = source.live or given.realtime, None if given.loop else source.frame_count
    return Start(name, setup.camera, setup.settings, live, setup.two_pass, count, options, setup.mask)


def _counting_on(frames: Iterable[Frame], index: int, time_s: float) -> Iterator[Frame]:
    return (Frame(index + frame.index, time_s + frame.time_s, frame.image) for frame in frames)


def _round_and_round(frames: Iterable[Frame], opened: Callable[[], Source]) -> Iterator[Frame]:
    """A file's frames, and then the same again for ever."""
    count, end_s = 0, 0.0
    for frame in frames:
        yield frame
        count, end_s = frame.index + 1, frame.time_s
    lap_s = end_s * count / (count - 1) if count > 1 else 1.0
    for lap in itertools.count(1):
        with opened() as source:
            yield from _counting_on(source, lap * count, lap * lap_s)


def _absolute(text: str) -> str:
    return terminal.plain(str(user_path(text).absolute()))
