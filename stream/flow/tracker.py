"""Following a surface through a stream: which keyframe to align with, and what to do after a loss."""

from collections import deque

import cv2
import numpy as np

from lissom.stream.data import Array, Frame
from lissom.stream.errors import InputError
from lissom.stream.flow.alignment import REACH_PX, Aligner, Alignment
from lissom.stream.flow.endoscope import EndoscopeView
from lissom.stream.flow.finder import SurfaceFinder
from lissom.stream.flow.picture import Picture, reduced
from lissom.stream.flow.recovery import AlignedFrame, Features
from lissom.stream.flow.regions import filled, resized
from lissom.stream.flow.renewal import next_sheet_region, next_view_region
from lissom.stream.flow.warp import KEYFRAMES_KEPT, Keyframe, Warp
from lissom.stream.geometry.camera import Camera
from lissom.stream.settings import Settings

MIN_FOUND = 0.2
"""With less of the keyframe's texture than this in the frame, the surface is lost."""
MIN_REFOUND = 0.35
MOMENTUM = 0.8
FLOW_PASSES = 3
FLOW_PERIOD_FRAMES = 6
RETRIES = 3
PATIENCE_FRAMES = 10
"""After so many usable frames without the surface, a new segment may start."""
MIN_REGION_PX = 400


class Tracker:
    """Frames in, warps out. `mask` marks the surface in the first frame; without it the surface is looked for."""

    def __init__(self, camera: Camera, settings: Settings, mask: Array | None = None) -> None:
        self._shape = (camera.height, camera.width, 3)
        self._endoscope = EndoscopeView() if settings.endoscope else None
        self._fills_view = settings.endoscope
        self._finder = SurfaceFinder()
        self._selected: Array | None = None
        self._segment = -1
        self._keyframes: deque[AlignedFrame] = deque(maxlen=KEYFRAMES_KEPT)
        self._last: AlignedFrame | None = None
        self._alignment: Alignment | None = None
        self._velocity: Array | float = 0.0
        self._missed = 0
        if mask is not None:
            self.select(mask)

    def select(self, mask: Array) -> None:
        """Start a new segment at the next frame, on the pixels where `mask` is not 0."""
        if mask.shape != self._shape[:2]:
            hint = "Give one value for each pixel of a frame."
            raise InputError(f"The mask has the shape {mask.shape}, but frames are {self._shape[:2]}.", hint)
        if not mask.any():
            raise InputError("The mask marks no pixel.", "Mark the surface with values other than 0.")
        self._selected = np.where(mask, 255, 0).astype(np.uint8)

    def track(self, frame: Frame) -> Warp:
        if frame.image.shape != self._shape:
            cause = f"Frame {frame.index} has the shape {frame.image.shape}, but the camera's is {self._shape}."
            raise InputError(cause, "Give frames of the size that the camera was calibrated for.")
        picture = Picture(frame.image, self._endoscope.usable(reduced(frame.image)) if self._endoscope else None)
        alignment = successor = None
        if self._last and self._selected is None:
            alignment = self._follow(frame.index, self._last, picture) or self._recover(picture)
        if alignment:
            successor = self._renew(frame.index, picture, alignment)
        else:
            alignment = self._start(frame.index, picture)
        self._alignment = None if successor else alignment
        lost = alignment is None and self._last is not None
        match = alignment.match if alignment else None
        return Warp(frame.index, frame.time_s, max(self._segment, 0), match, lost, successor)

    def _follow(self, index: int, last: AlignedFrame, picture: Picture) -> Alignment | None:
        if self._alignment and np.array_equal(picture.grey, last.grey):
            return self._alignment
        aligner, before, guess = last.aligner, self._alignment, last.control + MOMENTUM * self._velocity
        # Now and then dense flow runs anyway, for the parts that come back into view far from where they should be.
        calm = before and before.moved_px < REACH_PX and index % FLOW_PERIOD_FRAMES
        alignment = aligner.align(picture, guess, 0 if calm else FLOW_PASSES)
        if before and calm and (alignment.moved_px > REACH_PX or alignment.found < 0.97 * before.found):
            alignment = aligner.align(picture, guess, FLOW_PASSES)
        if before and alignment.found < 0.8 * before.found:
            # The motion may have stopped or turned.
            alignment = max(alignment, aligner.align(picture, last.control, FLOW_PASSES, True), key=_found)
        for _ in range(RETRIES if before else 0):
            # A part that moved too far for one try is reached from its edge, a strip at a time.
            if not before or alignment.found > 0.95 * before.found:
                break
            earlier, alignment = (
                alignment,
                max(alignment, aligner.align(picture, alignment.match.control, 1, True), key=_found),
            )
            if alignment.found < 1.02 * earlier.found:
                break
        if alignment.found < (MIN_REFOUND if self._missed else MIN_FOUND):
            self._velocity = 0.0
            return None
        self._velocity = 0.0 if self._missed else _steady_motion(alignment, last.control)
        return self._accept(last.aligner, alignment, picture)

    def _recover(self, picture: Picture) -> Alignment | None:
        features = Features(picture.grey, picture.usable)
        if not len(features.points) or self._last is None:
            return None
        # One earlier keyframe a frame, the newest first, so that a lost frame costs little more than a tracked one.
        for aligned in (self._last, self._keyframes[-1 - self._missed % len(self._keyframes)]):
            guess = aligned.guess(features)
            if guess is not None:
                alignment = aligned.aligner.align(picture, guess, 2 * FLOW_PASSES, True)
                alignment = aligned.aligner.align(picture, alignment.match.control, FLOW_PASSES)
                if alignment.found >= MIN_REFOUND:
                    return self._accept(aligned.aligner, alignment, picture)
        self._missed += 1
        return None

    def _accept(self, aligner: Aligner, alignment: Alignment, picture: Picture) -> Alignment:
        if self._missed:
            self._finder, self._missed = SurfaceFinder(), 0
        self._last = AlignedFrame.of(aligner, alignment.match.control, picture)
        return alignment

    def _start(self, index: int, picture: Picture) -> Alignment | None:
        """Begin a segment, if it is time for one and there is a region to begin it on."""
        if self._selected is not None:
            region, self._selected = self._selected, None
            usable = picture.usable
            self._fills_view = (
                usable is not None and resized(region, usable.shape)[usable > 0].sum() > 0.7 * usable.sum()
            )
        elif self._last and self._missed < PATIENCE_FRAMES:
            return None
        elif picture.usable is not None:
            region, self._fills_view = filled(picture.usable), True
        elif (found := self._finder.find(reduced(picture.image))) is not None:
            region = found
        else:
            return None
        if cv2.countNonZero(region) < (MIN_REGION_PX if self._fills_view else 1):
            return None
        self._segment += 1
        self._keyframes.clear()
        aligner = self._add_keyframe(index, picture, region)
        self._velocity = 0.0
        return self._accept(aligner, aligner.at_rest(picture), picture)

    def _renew(self, index: int, picture: Picture, alignment: Alignment) -> Keyframe | None:
        """Make this frame the keyframe, if the present one no longer serves."""
        assert self._last
        match = alignment.match
        age_frames = index - match.keyframe.index
        if self._fills_view:
            region = next_view_region(age_frames, alignment, picture)
        else:
            region = next_sheet_region(age_frames, alignment, self._last)
        if region is None or cv2.countNonZero(region) < MIN_REGION_PX:
            return None
        aligner = self._add_keyframe(index, picture, region)
        self._last = self._keyframes[-1]
        if isinstance(self._velocity, np.ndarray):
            affine = np.linalg.lstsq(np.c_[match.control, np.ones(len(match.control))], self._velocity, rcond=None)[0]
            self._velocity = aligner.grid.identity() @ affine[:2] + affine[2]
        return aligner.keyframe

    def _add_keyframe(self, index: int, picture: Picture, region: Array) -> Aligner:
        aligner = Aligner(index, picture, region)
        self._keyframes.append(AlignedFrame.of(aligner, aligner.grid.identity(), picture))
        return aligner


def _found(alignment: Alignment) -> float:
    return alignment.found


def _steady_motion(alignment: Alignment, before: Array) -> Array:
    """The part of the last motion that is safe to repeat: the quadratic that fits it where the surface is seen."""
    match = alignment.match
    grid = match.keyframe.grid
    weights = np.pad(cv2.resize(match.evidence, (grid.columns + 1, grid.rows + 1), interpolation=cv2.INTER_AREA), 1)
    u, v = (grid.identity() - grid.identity().mean(0)).T / (grid.step * grid.columns)
    design = np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], 1)
    weighted = design.T * weights.ravel()
    ridge = np.diag([1e-6, 1e-3, 1e-3, 1e-2, 1e-2, 1e-2])
    return np.asarray(design @ np.linalg.solve(weighted @ design + ridge, weighted @ (match.control - before)))


def warm_up() -> None:
    """Load the kernels, or compile them, by tracking two frames of noise."""
    noise = np.random.default_rng(0).integers(0, 256, (65, 64, 3), np.uint8)
    tracker = Tracker(Camera.from_fov(64, 64, 60), Settings(), np.ones((64, 64), bool))
    for index in range(2):
        tracker.track(Frame(index, 0.0, noise[index : index + 64]))
    assert tracker._last
    tracker._last.surface_mask()
