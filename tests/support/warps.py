"""The tracker's matches, set beside a scene's truth."""

import cv2
import numpy as np

from lissom.stream.flow.warp import PIXELS_PER_CELL
from lissom.stream.geometry.spline import evaluate


def errors_px(scene, match, index):
    """How far the warp takes points of the keyframe's region from where they are in the scene's frame `index`."""
    keyframe = match.keyframe
    points = keyframe.grid.raster_points(PIXELS_PER_CELL)[::5, ::5][keyframe.region[::5, ::5] > 0]
    errors = np.hypot(*evaluate(keyframe.grid, match.control, points)[0] - scene.track(points, index, keyframe.index).T)
    return errors[np.isfinite(errors)]


def region_of(match, size):
    """The keyframe's region in the match's frame, as a bool picture."""
    grid, mask = match.keyframe.grid, np.zeros(size[::-1], np.uint8)
    for line in cv2.findContours(match.keyframe.region, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]:
        outline = evaluate(grid, match.control, grid.from_raster(line[:, 0], PIXELS_PER_CELL))[0].T
        cv2.fillPoly(mask, [outline.round().astype(np.int32)], 1)
    return mask > 0


def assert_outlines(mask, truth):
    assert mask is not None
    assert mask[truth].mean() > 0.9
    assert (~truth[mask]).mean() < 0.02
