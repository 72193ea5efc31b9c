"""When a keyframe no longer serves, and which region the next one gets."""

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.alignment import Alignment
from lissom.stream.flow.picture import Picture
from lissom.stream.flow.recovery import AlignedFrame
from lissom.stream.flow.regions import filled
from lissom.stream.flow.warp import BLOCKS_PER_CELL, Match

NEW_GROUND = 0.15
"""An endoscope's keyframe is renewed when it leaves this share of the view uncovered."""
OPENED = 1.35
"""A sheet's keyframe is renewed when a part of it is seen so much wider than the rest."""
FADED = 0.8
"""Any keyframe is renewed when the correlation with it falls to this."""


def next_view_region(age_frames: int, alignment: Alignment, picture: Picture) -> Array | None:
    """For a surface that fills the view: the region in this picture, if it should become the keyframe."""
    assert picture.usable is not None
    if age_frames < 4:
        return None
    match = alignment.match
    _, area, inside = _blocks(match)
    view_px = cv2.countNonZero(picture.usable) * picture.grey.size / picture.usable.size
    covered_px = float((area * inside * (match.seen > 0.5)).sum()) * (match.keyframe.grid.step / BLOCKS_PER_CELL) ** 2
    due = _stale(alignment, area[inside > 0]) or covered_px < (1 - NEW_GROUND) * max(view_px, 1)
    # Glare moves on, so the holes that it leaves belong to the surface.
    return filled(picture.usable) if due else None


def next_sheet_region(age_frames: int, alignment: Alignment, aligned: AlignedFrame) -> Array | None:
    """The same for a surface with edges."""
    # What is hidden now would be missing from the new keyframe for good.
    if age_frames < 15 or age_frames % 3 or alignment.found < 0.85:
        return None
    jacobian, area, inside = _blocks(alignment.match)
    due = _stale(alignment, area[inside > 0]) or _opened_out(jacobian[:, inside > 0.5])
    return aligned.surface_mask() if due else None


def _blocks(match: Match) -> tuple[Array, Array, Array]:
    """For each block: the warp's derivatives, its change of area, and the share of it that is in the region."""
    xu, xv, yu, yv = jacobian = np.stack(match.keyframe.grid.jacobian(match.control, BLOCKS_PER_CELL))
    inside = cv2.resize(match.keyframe.region, xu.shape[::-1], interpolation=cv2.INTER_AREA) / 255
    return jacobian, xu * yv - xv * yu, inside


def _stale(alignment: Alignment, areas: Array) -> bool:
    return alignment.agreement < FADED or not 0.5 < float(np.sqrt(np.abs(areas).mean())) < 1.8


def _opened_out(jacobian: Array) -> bool:
    """Whether a part that the keyframe saw edge-on is now seen better than any part is seen worse."""
    xu, xv, yu, yv = jacobian
    turn, shear = np.hypot(xu + yv, yu - xv) / 2, np.hypot(xu - yv, yu + xv) / 2
    if not turn.size:
        return False
    longest, shortest = np.sort(turn + shear), np.sort(turn - shear)
    zoom = np.median(turn * turn - shear * shear) ** 0.5
    gain, loss = longest[-1 - len(turn) // 50] / zoom, zoom / max(shortest[len(turn) // 50], 1e-3)
    return bool(gain > max(OPENED, 1.15 * loss))
