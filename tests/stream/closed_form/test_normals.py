"""The closed form against planes, whose homography R + t n' / d is known exactly."""

import cv2
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from lissom.stream.closed_form.degeneracy import DEGENERATE
from lissom.stream.closed_form.median import median_normal
from lissom.stream.closed_form.transfer import transfer
from lissom.stream.closed_form.two_normals import local_normals


def vectors(limit, size=3):
    return st.tuples(*[st.floats(-limit, limit)] * size).map(np.array)


def jets_of(homography, point):
    """The warp's derivatives by the quotient rule, which the code under test does not use."""
    *top, w = homography @ [*point, 1]
    value, tilt = np.array(top) / w, homography[2, :2] / w
    u, v = (homography[:2, k] / w - value * tilt[k] for k in (0, 1))
    second = [-2 * u * tilt[0], -u * tilt[1] - v * tilt[0], -2 * v * tilt[1]]
    return np.concatenate([point, value, u, v, *second])[:, None]


def plane(slope, turn, shift):
    """The homography of a plane through (0, 0, 1), and its normal, facing the camera, before and after."""
    away, rotation = np.array([*slope, 1]), cv2.Rodrigues(turn)[0]
    normal = -away / np.linalg.norm(away)
    return rotation + np.outer(shift, away), normal, rotation @ normal


def usable(homography, normal, point):
    """Not near a rotation, and in front of both cameras with the same side showing."""
    largest, _, least = np.linalg.svd(homography)[1]
    in_front = normal @ [*point, 1] < -0.2 and homography[2] @ [*point, 1] > 0.2
    return largest / least > 1.01 * DEGENERATE and np.linalg.det(homography) > 0.1 and in_front


def angle_deg(a, b):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b)), a @ b))


def nearest_deg(jets, normal):
    return min(angle_deg(candidate[:, 0], normal) for candidate in local_normals(jets)[:2])


@given(vectors(1.5, 2), vectors(0.6), vectors(0.5), vectors(0.5, 2), st.floats(0.01, 100))
def test_one_of_the_two_normals_is_the_planes(slope, turn, shift, point, scaling):
    homography, normal, _ = plane(slope, turn, shift)
    assume(usable(homography, normal, point))
    assert nearest_deg(jets_of(scaling * homography, point), normal) < 0.01


@given(vectors(1.0, 2), vectors(0.5), vectors(0.5, 2), vectors(0.4, 2), st.sampled_from([0, 1e-12, -1e-9, 1e-6, -1e-4]))
def test_it_needs_no_pivot_on_s33(slope, turn, swing, point, s33):
    # The third column is where (0, 0, 1) goes, so s33 is 0 when that point keeps its distance.
    target = np.array([*swing, 1]) * np.sqrt((1 + s33) / (1 + swing @ swing))
    homography, normal, _ = plane(slope, turn, target - cv2.Rodrigues(turn)[0][:, 2])
    assume(usable(homography, normal, point))
    assert (homography.T @ homography - np.eye(3))[2, 2] == pytest.approx(s33, abs=1e-13)
    assert nearest_deg(jets_of(homography, point), normal) < 0.01


@given(vectors(1.0, 2), vectors(0.5), vectors(0.4), vectors(0.4, 2))
def test_the_pair_is_opencvs(slope, turn, shift, point):
    homography, normal, _ = plane(slope, turn, shift)
    assume(usable(homography, normal, point))
    theirs = np.array(cv2.decomposeHomographyMat(homography, np.eye(3))[3])[..., 0]
    # OpenCV takes the root of a minor that rounding makes negative for some poses along an axis.
    assume(np.isfinite(theirs).all())
    ours = np.array(local_normals(jets_of(homography, point))[:2])[..., 0]
    apart = np.array([[angle_deg(a, b) for a in (*ours, *-ours)] for b in theirs])
    assert apart.min(0).max() < 0.01 and apart.min(1).max() < 0.01


@given(vectors(0.6), vectors(0.5, 2))
def test_pure_rotation_is_rejected(turn, point):
    rotation = cv2.Rodrigues(turn)[0]
    assume(rotation[2] @ [*point, 1] > 0.2)
    chosen, twin, conditioning = local_normals(jets_of(rotation, point))
    assert np.isnan(chosen).all() and np.isnan(twin).all() and conditioning[0] == pytest.approx(1)


def test_no_motion_is_rejected():
    chosen, twin, conditioning = local_normals(jets_of(np.eye(3), np.array([0.1, -0.2])))
    assert np.isnan(chosen).all() and np.isnan(twin).all() and conditioning[0] == 1


@pytest.mark.parametrize(("ratio", "kept"), [(1.04, False), (1.06, True)])
def test_the_threshold_is_on_singular_values_and_not_their_squares(ratio, kept):
    chosen, _, conditioning = local_normals(jets_of(np.diag([ratio**0.5, 1, ratio**-0.5]), np.zeros(2)))
    assert conditioning[0] == pytest.approx(ratio) and np.isfinite(chosen).all() == kept


@given(vectors(1.0, 2), vectors(0.5), vectors(0.4), vectors(0.4, 2))
def test_the_chosen_normal_faces_the_camera_and_has_the_smaller_slope(slope, turn, shift, point):
    homography, normal, _ = plane(slope, turn, shift)
    assume(usable(homography, normal, point))
    chosen, twin = (candidate[:, 0] for candidate in local_normals(jets_of(homography, point))[:2])
    facing, twin_facing = chosen @ [*point, 1], twin @ [*point, 1]
    assert facing < 0 and twin_facing <= 0
    assert np.hypot(*chosen[:2]) * -twin_facing <= np.hypot(*twin[:2]) * -facing + 1e-9


@given(vectors(0.8, 2), vectors(0.3), vectors(0.2), vectors(0.3, 2))
def test_a_normal_is_carried_to_the_other_image_even_by_a_degenerate_pair(slope, turn, shift, point):
    homography, normal, after = plane(slope, turn, shift)
    assume(np.linalg.det(homography) > 0.1)
    assert angle_deg(transfer(jets_of(homography, point), normal[:, None])[:, 0], after) < 0.01


def test_the_median_skips_unknown_normals_and_outvotes_a_wrong_one():
    right, wrong, unknown = [0, 0.6, -0.8], [0.8, 0, -0.6], [np.nan] * 3
    views = np.array([[right, unknown], [wrong, unknown], [unknown, unknown], [right, unknown]]).transpose(0, 2, 1)
    median = median_normal(views)
    assert median[:, 0] == pytest.approx(right) and np.isnan(median[:, 1]).all()
