"""Following a surface through a stream: where a segment starts, and on which regions."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count

import numpy as np

from lissom.stream.data import Array, Frame
from lissom.stream.flow.blank import is_blank
from lissom.stream.flow.checks import check_frame, marked
from lissom.stream.flow.finder import SurfaceFinder
from lissom.stream.flow.following import MOST_PIECES, Following
from lissom.stream.flow.picture import Picture
from lissom.stream.flow.regions import area_px, divided, parts, reduced, resized
from lissom.stream.flow.warp import Match, Warp
from lissom.stream.geometry.camera import Camera
from lissom.stream.geometry.spline import stretches

LEAST_PART = 0.1
"""A separate part of a mask is a piece of its own if it holds this share of it."""


class Tracker:
    """Frames in, warps out. `mask` marks the surface in the first usable frame; without it, it is looked for."""

    def __init__(self, camera: Camera, mask: Array | None = None) -> None:
        self._camera, self._finder = camera, SurfaceFinder()
        self._selected = None if mask is None else marked(mask, camera, required=True)
        self._segment, self._keyframe_numbers = -1, count()
        self._following = Following(self._keyframe_numbers)

    def select(self, mask: Array) -> None:
        """Start a new segment at the next usable frame, where `mask` is not 0. If it is all 0, look for a surface."""
        self._selected = marked(mask, self._camera)
        self._following, self._finder = Following(self._keyframe_numbers), SurfaceFinder()

    def track(self, frame: Frame) -> Warp:
        with self.tracking(frame) as warp:
            return warp

    @contextmanager
    def tracking(self, frame: Frame) -> Iterator[Warp]:
        """Gives the warp first. The work that serves only later frames is done on leaving, so it adds no latency."""
        check_frame(frame, self._camera)
        picture = Picture(frame.index, frame.image)
        if matches := self._following.track(picture):
            self._finder = SurfaceFinder()
        elif self._following.given_up:
            matches = self._start(picture)
        lost = bool(self._following.pieces) and not matches
        yield Warp(frame.index, frame.time_s, max(self._segment, 0), tuple(matches), lost, self._following.kept)
        self._following.review(picture)

    def _start(self, picture: Picture) -> list[Match]:
        """Begin a segment, if there is a region to begin it on."""
        if (mask := self._selected) is None:
            regions = self._found(picture)
        else:
            regions = [] if is_blank(picture.image, mask) else _separate_parts(mask)
        if not regions:
            return []
        self._segment, self._selected = self._segment + 1, None
        self._following = Following(self._keyframe_numbers, marked=mask is not None)
        return self._following.add(picture, regions)

    def _found(self, picture: Picture) -> list[Array]:
        finding = self._finder.find(reduced(picture.image))
        return [resized(surface, picture.grey.shape) for surface in finding.surfaces] if finding else []


def _separate_parts(mask: Array) -> list[Array]:
    """A mask's pieces. Its crumbs go with the nearest."""
    large = parts(mask, LEAST_PART * area_px(mask))[:MOST_PIECES]
    return divided(mask, large) if len(large) > 1 else [mask]


def warm_up() -> None:
    """Load the kernels, or compile them, by tracking two frames of noise."""
    noise = np.random.default_rng(0).integers(0, 256, (65, 64, 3), np.uint8)
    tracker = Tracker(Camera.from_fov(64, 64, 60), np.ones((64, 64), bool))
    for index in range(2):
        tracker.track(Frame(index, 0.0, noise[index : index + 64]))
    last = tracker._following.pieces[0].last
    last.surface_mask()
    stretches(np.eye(2), np.eye(2))
    match = last.aligner.judge(last.aligner.picture, last.control).match
    last.aligner.continued(match, match.keyframe.region)
