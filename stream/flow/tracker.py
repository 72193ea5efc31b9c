"""Following a surface through a stream: where a segment starts, and on which regions."""

from itertools import count

import numpy as np

from lissom.stream.data import Array, Frame
from lissom.stream.errors import InputError
from lissom.stream.flow.endoscope import EndoscopeView
from lissom.stream.flow.finder import SurfaceFinder
from lissom.stream.flow.following import MIN_REGION_PX, MOST_PIECES, Following
from lissom.stream.flow.lookout import Lookout
from lissom.stream.flow.picture import Picture, is_blank, reduced
from lissom.stream.flow.regions import area_px, as_mask, divided, filled, parts, resized
from lissom.stream.flow.warp import Match, Warp
from lissom.stream.geometry.camera import Camera
from lissom.stream.settings import Settings

LEAST_PART = 0.1
"""A separate part of a mask is a piece of its own if it holds this share of it."""


class Tracker:
    """Frames in, warps out. `mask` marks the surface in the first usable frame; without it, it is looked for."""

    def __init__(self, camera: Camera, settings: Settings, mask: Array | None = None) -> None:
        self._shape = (camera.height, camera.width, 3)
        self._endoscope = EndoscopeView() if settings.endoscope else None
        self._finder = SurfaceFinder()
        self._selected: Array | None = None
        self._segment = -1
        self._keyframe_numbers = count()
        self._following = Following(self._keyframe_numbers, None)
        if mask is not None:
            self.select(mask)
            if self._selected is None:
                raise InputError("The mask marks no pixel.", "Mark the surface with values other than 0.")

    def select(self, mask: Array) -> None:
        """Start a new segment at the next usable frame, where `mask` is not 0. If it is all 0, look for a surface."""
        if mask.shape != self._shape[:2]:
            hint = "Give one value for each pixel of a frame."
            raise InputError(f"The mask has the shape {mask.shape}, but frames are {self._shape[:2]}.", hint)
        self._selected = as_mask(mask != 0) if mask.any() else None
        self._following, self._finder = Following(self._keyframe_numbers, None), SurfaceFinder()

    def track(self, frame: Frame) -> Warp:
        if frame.image.shape != self._shape:
            cause = f"Frame {frame.index} has the shape {frame.image.shape}, but the camera's is {self._shape}."
            raise InputError(cause, "Give frames of the size that the camera was calibrated for.")
        usable = self._endoscope.usable(reduced(frame.image)) if self._endoscope else None
        picture = Picture(frame.index, frame.image, usable)
        if matches := self._following.track(picture):
            self._finder = SurfaceFinder()
        elif self._following.given_up:
            matches = self._start(picture)
        lost = bool(self._following.pieces) and not matches
        return Warp(frame.index, frame.time_s, max(self._segment, 0), tuple(matches), lost, self._following.kept)

    def _start(self, picture: Picture) -> list[Match]:
        """Begin a segment, if there is a region to begin it on."""
        marked, usable = self._selected, picture.usable
        if marked is not None and is_blank(picture.image, marked):
            return []
        self._selected, lookout, fills_view = None, None, False
        if usable is None:
            regions = self._found(picture) if marked is None else _separate_parts(marked)
            lookout = Lookout(marked is not None)
        else:
            region = filled(usable) if marked is None else marked
            fills_view = bool(resized(region, usable.shape)[usable > 0].sum() > 0.7 * usable.sum())
            regions = [region] if area_px(region) >= (MIN_REGION_PX if fills_view or marked is None else 1) else []
        if not regions:
            return []
        self._segment += 1
        self._following = Following(self._keyframe_numbers, lookout, fills_view)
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
    tracker = Tracker(Camera.from_fov(64, 64, 60), Settings(), np.ones((64, 64), bool))
    for index in range(2):
        tracker.track(Frame(index, 0.0, noise[index : index + 64]))
    tracker._following.pieces[0].last.surface_mask()
