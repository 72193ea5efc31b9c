import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lissom.stream.rendering.raster import rasterise

SQUARE = np.array([(0, 0), (20, 0), (20, 20), (0, 20)], float)
HALVES = np.array([(0, 1, 2), (0, 3, 2)])


@given(st.floats(-0.02, 0.02), st.floats(-0.02, 0.02))
def test_a_slanted_plane_has_its_true_depth_at_every_pixel(slope_x, slope_y):
    depths = 1 / (1 + SQUARE @ (slope_x, slope_y))
    y, x = np.mgrid[:21, :21]
    drawn = rasterise(SQUARE, depths, depths[:, None], HALVES, (25, 21))[..., 0]
    np.testing.assert_allclose(drawn[:, :21], 1 / (1 + slope_x * x + slope_y * y), rtol=1e-5)
    assert np.isnan(drawn[:, 21:]).all()


def test_the_nearer_layer_wins_in_either_order():
    for layers in ((1.0, 2.0), (2.0, 1.0)):
        depths = np.repeat(layers, 4)
        assert (rasterise(np.r_[SQUARE, SQUARE], depths, depths[:, None], np.r_[HALVES, HALVES + 4], (9, 9)) == 1).all()


def test_unusable_and_distant_triangles_draw_nothing():
    for pixels, depth in ((SQUARE, -1), (SQUARE * np.nan, 1), (SQUARE + 1e30, 1), (SQUARE - 1e9, 1), (0 * SQUARE, 1)):
        assert np.isnan(rasterise(pixels, np.full(4, depth), np.ones((4, 1)), HALVES, (9, 9))).all()
