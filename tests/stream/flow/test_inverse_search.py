"""Dense flow, against known motion and against OpenCV's implementation of the same method."""

import cv2
import numpy as np
import pytest

from lissom.stream.flow.inverse_search import dense_flow
from lissom.stream.geometry import fields


def moved_pair(shape, reach_px):
    """Two pictures of a texture, and the smooth flow from the first to the second."""
    noise = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    second = cv2.normalize(fields.blurred(noise, 1.2) + 3 * fields.blurred(noise, 4), None, 0, 255, cv2.NORM_MINMAX)
    at = fields.identity(shape)
    flow = (reach_px * (0.8 + 0.2 * np.sin(at[..., ::-1] / 25)) * (1, -0.5)).astype(np.float32)
    return fields.read(second, at + flow).astype(np.uint8), second.astype(np.uint8), flow


@pytest.mark.parametrize(("shape", "reach_px", "far"), [((65, 70), 1.5, False), ((130, 141), 9, True)])
def test_smooth_motion_is_found_as_opencv_finds_it(shape, reach_px, far):
    first, second, flow = moved_pair(shape, reach_px)
    found = dense_flow(first, second, far)
    assert np.median(np.abs(found - flow)) < 0.1
    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    dis.setVariationalRefinementIterations(0)
    dis.setGradientDescentIterations(6)
    dis.setFinestScale(0)
    dis.setCoarsestScale(-1 if far else 0)
    assert np.quantile(np.abs(found - dis.calc(first, second, None)), 0.75) < 0.01


@pytest.mark.parametrize("shape", [(8, 8), (9, 200), (200, 17), (50, 50)])
@pytest.mark.parametrize("kind", ["blank", "stripes", "noise"])
def test_any_pictures_give_a_finite_flow_and_equal_ones_none(shape, kind):
    noise = np.random.default_rng(1).integers(0, 256, (2, *shape), np.uint8)
    stripes = (np.indices(shape).sum(0) // 3 % 2 * 255).astype(np.uint8)
    picture = {"blank": 0 * stripes, "stripes": stripes, "noise": noise[0]}[kind]
    assert np.isfinite(flow := dense_flow(picture, noise[1], far=True)).all() and flow.shape == (*shape, 2)
    assert np.abs(dense_flow(picture, picture, far=True)).max() < 1e-3
