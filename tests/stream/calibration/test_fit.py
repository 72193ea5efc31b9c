import cv2
import numpy as np
import pytest

from lissom.stream.calibration.board import Board
from lissom.stream.calibration.fit import calibrate
from lissom.stream.calibration.views import MAX_VIEWS, Views
from lissom.stream.errors import InputError
from lissom.stream.geometry.camera import Camera
from support.boards import photograph, poses

BOARD = Board(9, 6)
CAMERA = Camera(640, 480, 520, 525, 325, 235, distortion=(-0.2, 0.05))


def corners(rotation, place, camera=CAMERA):
    points = (BOARD.points - (4, 2.5, 0)) @ cv2.Rodrigues(rotation)[0].T + place
    return camera.project(points[:, :2] / points[:, 2:]).reshape(6, 9, 2).astype(np.float32)


def views_of(poses, noise_px=0.1):
    views, random = Views(640, 480), np.random.default_rng(1)
    views.corners = [corners(*pose) + np.float32(random.normal(0, noise_px, (6, 9, 2))) for pose in poses]
    return views


def test_corners_are_found_to_a_fraction_of_a_pixel_in_a_large_picture():
    camera, pose = CAMERA.resized(1280, 960), next(poses(1, spread=0.1))
    found, true = BOARD.find(photograph(camera, *pose)), corners(*pose, camera)
    assert min(np.abs(found - true).max(), np.abs(found[::-1, ::-1] - true).max()) < 0.3


def test_good_views_give_the_camera_and_a_blurred_one_is_left_out():
    views = views_of(poses(20))
    views.corners[3] = views_of(poses(20), noise_px=3).corners[3]
    result = calibrate(BOARD, views)
    assert (result.camera.fx, result.camera.fy, result.camera.cx) == pytest.approx((520, 525, 325), abs=2)
    assert (result.views, result.warnings) == (19, ())
    assert result.error_px == pytest.approx(0.1 * 2**0.5, rel=0.1)


def test_each_weakness_gets_its_warning():
    warnings = " ".join(calibrate(BOARD, views_of(poses(8, tilt=0.17, spread=0.02), noise_px=1)).warnings)
    for words in ("Only 8 views", "Poor coverage", "tilt varied", "error is high"):
        assert words in warnings


@pytest.mark.parametrize(("count", "tilt", "cause"), [(2, 0.5, "at least 3"), (12, 0, "same way|No camera fits")])
def test_views_that_cannot_give_the_focal_length_are_refused(count, tilt, cause):
    with pytest.raises(InputError, match=cause):
        calibrate(BOARD, views_of(poses(count, tilt=tilt)))


def test_only_views_that_differ_are_kept_and_not_too_many():
    views, first = Views(640, 480), corners(*next(poses(1)))
    assert [views.offer(view) for view in (first, first + 3, first[::-1, ::-1], first + 90)] == [1, 0, 0, 1]
    for pose in poses(150):
        views.offer(corners(*pose))
    assert len(views.corners) == MAX_VIEWS
