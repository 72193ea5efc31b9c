"""The kernels on fields and pictures, against SciPy and NumPy."""

import numpy as np
import pytest
from scipy import ndimage

from lissom.stream.geometry import fields
from lissom.stream.geometry.bilinear import read_line


@pytest.mark.parametrize("sigma", [0.3, 1.25, 3.0])
@pytest.mark.parametrize("shape", [(20, 31), (20, 31, 2), (4, 5, 3)])
def test_a_weighted_mean_is_a_near_gaussian_and_a_little_of_a_wide_triangle(shape, sigma):
    rng = np.random.default_rng(0)
    field, weights = rng.normal(size=shape).astype(np.float32), rng.uniform(-1, 1, shape[:2]).clip(0).astype(np.float32)

    def smoothed(plane):
        wide = plane = plane.astype(float)
        for _ in range(2):
            wide = ndimage.uniform_filter(wide, 2 * round(3 * sigma) + 3, mode="mirror")
        return ndimage.gaussian_filter(plane, sigma, radius=round(2 * sigma), mode="mirror") + 0.02 * wide

    planes = np.atleast_3d(field).transpose(2, 0, 1)
    wanted = np.dstack([smoothed(plane * weights) / (smoothed(weights) + 1e-4) for plane in planes])
    assert fields.filled(field, weights, sigma) == pytest.approx(wanted.reshape(shape), abs=1e-5)


@pytest.mark.parametrize("shape", [(2, 2), (9, 37), (9, 37, 2)])
def test_slopes_are_central_differences_and_one_sided_at_the_edge(shape):
    field = np.random.default_rng(1).normal(size=shape).astype(np.float32)
    assert np.array(fields.slopes(field)) == pytest.approx(np.array(np.gradient(field, axis=(1, 0))), abs=1e-6)


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (12, 17)])
def test_a_picture_is_read_between_its_pixels_and_never_beyond_them(shape):
    rng = np.random.default_rng(2)
    picture, (x, y) = rng.normal(size=shape).astype(np.float32), rng.uniform(-3, 20, (2, 100)).astype(np.float32)
    x[:4], y[:4] = (np.nan, np.inf, -1e30, shape[1] - 1), (np.inf, np.nan, 1e30, shape[0] - 1)
    out = np.empty_like(x)
    read_line(picture, x, y, out, np.empty((3, len(x)), np.float32))
    at = np.nan_to_num([y, x]).clip(0, np.subtract(shape, 1)[:, None])
    assert out == pytest.approx(ndimage.map_coordinates(picture, at, order=1, mode="nearest"), abs=1e-5)
