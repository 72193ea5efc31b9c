"""Following one piece of surface from frame to frame: which keyframe to align with, and what to do after a loss."""

from collections import deque
from functools import lru_cache

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.alignment import REACH_PX, Aligner, Alignment
from lissom.stream.flow.picture import Picture
from lissom.stream.flow.recovery import AlignedFrame, Features
from lissom.stream.flow.tearing import Side, TornEdge, confirm, suspect

KEYFRAMES_KEPT = 8
"""How many keyframes a piece can return to after a loss."""
MIN_FOUND = 0.2
"""With less of the keyframe's texture than this in the frame, the piece is lost."""
MIN_REFOUND = 0.35
MOMENTUM = 0.8
CALMING = 0.9
"""How much of a surprise is remembered a frame later. Dense flow costs less than gradient steps that fail."""
FLOW_PASSES = 3
FLOW_PERIOD_FRAMES = 6
KEPT = 0.97
"""An alignment that finds less than this share of what the last one found is tried again, with more effort."""
RETRIES = 3
PAUSE_FRAMES, LONGEST_PAUSE_FRAMES = 2, 12
"""Between tests for a tear."""

_RIDGE = np.diag([1e-6, 1e-3, 1e-3, 1e-2, 1e-2, 1e-2])


class Piece:
    """A connected part of the surface, which has one smooth warp."""

    def __init__(self, aligner: Aligner, alignment: Alignment, picture: Picture, edge: TornEdge | None = None) -> None:
        """It begins with the `alignment` of its first keyframe in the present picture."""
        self.number = aligner.keyframe.piece
        self.keyframes = deque([AlignedFrame.at_rest(aligner)], KEYFRAMES_KEPT)
        self.last = AlignedFrame.of(aligner, alignment.match.control, picture)
        """The latest frame in which it was seen."""
        self.alignment: Alignment | None = alignment
        """In the present frame. None while it is lost, and once that frame has become its keyframe."""
        self.missed = 0
        """For how many usable frames it has been lost."""
        self._velocity: Array | float = 0.0
        self._surprise_px = REACH_PX
        """The most that a guess was off of late."""
        self._edge = edge
        self._next_test, self._pause_frames = 0, PAUSE_FRAMES

    @property
    def torn(self) -> bool:
        return self._edge is not None

    def track(self, picture: Picture) -> Alignment | None:
        self.alignment = self._follow(picture) or self._recover(picture)
        return self.alignment

    def sides(self, picture: Picture, total_px: float) -> list[Side]:
        """What the piece has come apart into, if it has. A suspicion that was wrong is tested ever less often."""
        if self.alignment is None or picture.index < self._next_test:
            return []
        suspicion = suspect(self.alignment, self.last.aligner.area_px / total_px)
        self._pause_frames = min(2 * self._pause_frames, LONGEST_PAUSE_FRAMES) if suspicion else PAUSE_FRAMES
        self._next_test = picture.index + self._pause_frames
        return confirm(suspicion, self.last.aligner, self.alignment.match, picture) if suspicion else []

    def trimmed(self, picture: Picture) -> Array | None:
        """Its region in the present picture, if it should lose a part along a fresh tear."""
        if self._edge is None or self.alignment is None or picture.index > self._edge.last_index:
            return None
        stray = self._edge.stray(self.alignment.match)
        return None if stray is None else self.last.surface_mask(stray)

    def renew(self, aligner: Aligner) -> None:
        """Go on from a keyframe that is laid on the present frame."""
        if self._edge and self.alignment:
            self._edge.move(self.alignment.match)
        if isinstance(self._velocity, np.ndarray):
            control = self.last.control
            affine = np.linalg.lstsq(np.c_[control, np.ones(len(control))], self._velocity, rcond=None)[0]
            self._velocity = aligner.grid.identity() @ affine[:2] + affine[2]
        self.last, self.alignment = AlignedFrame.at_rest(aligner), None
        self.keyframes.append(self.last)

    def _follow(self, picture: Picture) -> Alignment | None:
        last, before = self.last, self.alignment
        if before and _is_repeat(picture.grey, last.grey):
            return before
        aligner, guess = last.aligner, last.control + MOMENTUM * self._velocity
        # Now and then dense flow runs anyway, for the parts that come back into view far from where they should be.
        calm = before and self._surprise_px < REACH_PX and picture.index % FLOW_PERIOD_FRAMES
        alignment = aligner.align(picture, guess, 0 if calm else FLOW_PASSES, far=self.missed > 0)
        if before and calm and (alignment.moved_px > REACH_PX or alignment.found < KEPT * before.found):
            alignment = aligner.align(picture, guess, FLOW_PASSES)
        if before and alignment.found < 0.8 * before.found:
            # The motion may have stopped or turned.
            other = aligner.align(picture, last.control, FLOW_PASSES, careful=True, far=True)
            alignment = max(alignment, other, key=_found)
        for _ in range(RETRIES if before else 0):
            # A part that moved too far for one try is reached from its edge, a strip at a time.
            if not before or alignment.found > KEPT * before.found:
                break
            earlier, alignment = (
                alignment,
                max(alignment, aligner.align(picture, alignment.match.control, 1, True), key=_found),
            )
            if alignment.found < 1.02 * earlier.found:
                break
        if alignment.found < (MIN_REFOUND if self.missed else MIN_FOUND):
            self._velocity = 0.0
            return None
        self._surprise_px = max(alignment.moved_px, CALMING * min(self._surprise_px, 3 * REACH_PX))
        self._velocity = 0.0 if self.missed else _steady_motion(alignment, last.control)
        return self._accept(last.aligner, alignment, picture)

    def _recover(self, picture: Picture) -> Alignment | None:
        features = Features(picture.grey, None)
        if not len(features.points):
            return None
        # One earlier keyframe a frame, the newest first, so that a lost frame costs little more than a tracked one.
        for aligned in (self.last, self.keyframes[-1 - self.missed % len(self.keyframes)]):
            guess = aligned.guess(features)
            if guess is not None:
                alignment = aligned.aligner.align(picture, guess, 2 * FLOW_PASSES, careful=True, far=True)
                alignment = aligned.aligner.align(picture, alignment.match.control, FLOW_PASSES)
                if alignment.found >= MIN_REFOUND:
                    return self._accept(aligned.aligner, alignment, picture)
        self.missed += 1
        return None

    def _accept(self, aligner: Aligner, alignment: Alignment, picture: Picture) -> Alignment:
        self.last, self.missed = AlignedFrame.of(aligner, alignment.match.control, picture), 0
        return alignment


def _is_repeat(grey: Array, last: Array) -> bool:
    """One row tells nearly all pictures apart."""
    middle = len(grey) // 2
    return grey[middle].tobytes() == last[middle].tobytes() and np.array_equal(grey, last)


def _found(alignment: Alignment) -> float:
    return alignment.found


def _steady_motion(alignment: Alignment, before: Array) -> Array:
    """The part of the last motion that is safe to repeat: the quadratic that fits it where the surface is seen."""
    match = alignment.match
    grid = match.keyframe.grid
    weights = cv2.resize(match.evidence, (grid.columns + 1, grid.rows + 1), interpolation=cv2.INTER_AREA)
    design = _quadratics(grid.columns, grid.rows)
    weighted = design.T * cv2.copyMakeBorder(weights, 1, 1, 1, 1, cv2.BORDER_CONSTANT).ravel()
    return np.asarray(design @ cv2.solve(weighted @ design + _RIDGE, weighted @ (match.control - before))[1])


@lru_cache(maxsize=16)
def _quadratics(columns: int, rows: int) -> Array:
    """1, u, v, u², u v and v² at each control point, with u and v from the middle, in widths of the grid."""
    v, u = np.indices((rows + 3, columns + 3)).reshape(2, -1) / columns
    u, v = u - u.mean(), v - v.mean()
    return np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], 1)
