"""Following a surface through a stream: where a segment starts, which pieces it has, and when they are renewed."""

from dataclasses import replace
from itertools import count

import cv2
import numpy as np

from lissom.stream.data import Array, Frame
from lissom.stream.errors import InputError
from lissom.stream.flow.alignment import Aligner, Alignment
from lissom.stream.flow.endoscope import EndoscopeView
from lissom.stream.flow.finder import SurfaceFinder
from lissom.stream.flow.picture import Picture, is_blank, reduced
from lissom.stream.flow.piece import Piece
from lissom.stream.flow.regions import as_mask, filled, resized
from lissom.stream.flow.renewal import next_sheet_region, next_view_region
from lissom.stream.flow.warp import Match, Warp
from lissom.stream.geometry.camera import Camera
from lissom.stream.settings import Settings

PATIENCE_FRAMES = 10
"""After so many usable frames without the surface, a new segment may start."""
MIN_REGION_PX = 400


class Tracker:
    """Frames in, warps out. `mask` marks the surface in the first usable frame; without it, it is looked for."""

    def __init__(self, camera: Camera, settings: Settings, mask: Array | None = None) -> None:
        self._shape = (camera.height, camera.width, 3)
        self._endoscope = EndoscopeView() if settings.endoscope else None
        self._fills_view = settings.endoscope
        self._finder = SurfaceFinder()
        self._selected: Array | None = None
        self._segment = -1
        self._pieces: list[Piece] = []
        self._keyframe_numbers = count()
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
        self._pieces, self._finder = [], SurfaceFinder()

    def track(self, frame: Frame) -> Warp:
        if frame.image.shape != self._shape:
            cause = f"Frame {frame.index} has the shape {frame.image.shape}, but the camera's is {self._shape}."
            raise InputError(cause, "Give frames of the size that the camera was calibrated for.")
        usable = self._endoscope.usable(reduced(frame.image)) if self._endoscope else None
        picture = Picture(frame.index, frame.image, usable)
        seen = [(piece, alignment) for piece in self._pieces if (alignment := piece.track(picture))]
        if seen:
            self._finder = SurfaceFinder()
        matches = [self._renew(piece, alignment, picture) for piece, alignment in seen] or self._start(picture)
        kept = tuple(aligned.aligner.keyframe.number for piece in self._pieces for aligned in piece.keyframes)
        lost = bool(self._pieces) and not matches
        return Warp(frame.index, frame.time_s, max(self._segment, 0), tuple(matches), lost, kept)

    def _start(self, picture: Picture) -> list[Match]:
        """Begin a segment, if it is time for one and there is a region to begin it on."""
        if self._selected is not None:
            if is_blank(picture.image, self._selected):
                return []
            region, self._selected = self._selected, None
            usable = picture.usable
            self._fills_view = (
                usable is not None and resized(region, usable.shape)[usable > 0].sum() > 0.7 * usable.sum()
            )
        elif any(piece.missed < PATIENCE_FRAMES for piece in self._pieces):
            return []
        elif picture.usable is not None:
            region, self._fills_view = filled(picture.usable), True
        elif (found := self._finder.find(reduced(picture.image))) is not None:
            region = found
        else:
            return []
        if cv2.countNonZero(region) < (MIN_REGION_PX if self._fills_view else 1):
            return []
        self._segment += 1
        aligner = Aligner(picture, region, next(self._keyframe_numbers))
        alignment = aligner.at_rest(picture)
        self._pieces = [Piece(aligner, alignment, picture)]
        return [alignment.match]

    def _renew(self, piece: Piece, alignment: Alignment, picture: Picture) -> Match:
        """The piece's match. This frame becomes its keyframe if the present one no longer serves."""
        age_frames = picture.index - alignment.match.keyframe.index
        if self._fills_view:
            region = next_view_region(age_frames, alignment, picture)
        else:
            region = next_sheet_region(age_frames, alignment, piece.last)
        if region is None or cv2.countNonZero(region) < MIN_REGION_PX:
            return alignment.match
        aligner = Aligner(picture, region, next(self._keyframe_numbers), piece.number)
        piece.renew(aligner)
        return replace(alignment.match, successor=aligner.keyframe)


def warm_up() -> None:
    """Load the kernels, or compile them, by tracking two frames of noise."""
    noise = np.random.default_rng(0).integers(0, 256, (65, 64, 3), np.uint8)
    tracker = Tracker(Camera.from_fov(64, 64, 60), Settings(), np.ones((64, 64), bool))
    for index in range(2):
        tracker.track(Frame(index, 0.0, noise[index : index + 64]))
    tracker._pieces[0].last.surface_mask()
