import cv2
import numpy as np
import pytest

from lissom.stream import Camera, InputError

LENSES = [
    ("plumb_bob", ()),
    ("plumb_bob", (-0.28, 0.09, 0.002, -0.001, -0.01)),
    ("rational_polynomial", (0.4, 0.05, 0.001, 0.001, 0.002, 0.7, 0.1, 0.01)),
    ("equidistant", (-0.03, 0.01, -0.004, 0.001)),
]


@pytest.mark.parametrize(("model", "distortion"), LENSES)
def test_projection_is_opencvs_and_is_undone(model, distortion):
    camera = Camera(640, 480, 400, 410, 322, 236, model, distortion)
    rays = np.random.default_rng(0).uniform(-0.7, 0.7, (100, 2))
    project = cv2.fisheye.projectPoints if model == "equidistant" else cv2.projectPoints
    matrix, still = np.array([[400, 0, 322], [0, 410, 236], [0, 0, 1.0]]), np.zeros(3)
    pixels = project(np.c_[rays, np.ones(100)][:, None], still, still, matrix, np.array(camera.distortion))[0][:, 0]
    assert camera.project(rays) == pytest.approx(pixels, abs=0.01)
    assert camera.unproject(pixels) == pytest.approx(rays, abs=1e-4)


def test_resizing_keeps_the_pictures_corner():
    camera = Camera(640, 480, 400, 410, 322, 236)
    corner = np.array([-0.5, -0.5])
    assert camera.resized(320, 240).unproject(corner) == pytest.approx(camera.unproject(corner))


@pytest.mark.parametrize("focal_px", [0, -1, np.nan])
def test_an_impossible_focal_length_is_refused(focal_px):
    with pytest.raises(InputError):
        Camera(640, 480, focal_px, 400, 320, 240)
