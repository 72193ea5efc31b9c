"""When a keyframe no longer serves."""

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.alignment import Alignment
from lissom.stream.flow.warp import Match
from lissom.stream.geometry.rasters import jacobian
from lissom.stream.geometry.spline import stretches

OPENED = 1.35
"""A keyframe is renewed when a part of it is seen so much wider than the rest."""
FADED = 0.8
"""It is also renewed when the correlation with it falls to this."""
BRIGHTER = 3.0
"""And when the light has grown so much, as in a film that fades in."""
UNHIDDEN = 0.85
"""But never while less than this share of it is found."""
SAMPLES_PER_CELL = 2


def is_due(age_frames: int, alignment: Alignment) -> bool:
    """Whether the aligned frame should become the keyframe."""
    # What is hidden now would be missing from the new keyframe for good.
    if age_frames < 15 or age_frames % 3 or alignment.found < UNHIDDEN:
        return False
    slopes, area, inside = _samples(alignment.match)
    return _stale(alignment, area[inside > 0]) or _opened_out(slopes[:, inside > 0.5])


def _samples(match: Match) -> tuple[Array, Array, Array]:
    """For each sample: the warp's derivatives, its change of area, and the share of it that is in the region."""
    xu, xv, yu, yv = slopes = np.stack(jacobian(match.keyframe.grid, match.control, SAMPLES_PER_CELL))
    inside = cv2.resize(match.keyframe.region, xu.shape[::-1], interpolation=cv2.INTER_AREA) / 255
    return slopes, xu * yv - xv * yu, inside


def _stale(alignment: Alignment, areas: Array) -> bool:
    zoom = float(np.sqrt(np.abs(areas).mean()))
    return alignment.agreement < FADED or alignment.gain > BRIGHTER or not 0.5 < zoom < 1.8


def _opened_out(slopes: Array) -> bool:
    """Whether a part that the keyframe saw edge-on is now seen better than any part is seen worse."""
    longest, shortest = stretches(slopes[::2], slopes[1::2])
    if not longest.size:
        return False
    zoom, outliers = np.median(longest * shortest) ** 0.5, len(longest) // 50
    gain, loss = np.sort(longest)[-1 - outliers] / zoom, zoom / max(np.sort(shortest)[outliers], 1e-3)
    return bool(gain > max(OPENED, 1.15 * loss))
