"""Triangulation of a rigid scene that has a step in depth."""

import cv2
import numpy as np

from lissom.stream import TRUSTED, Camera
from lissom.stream.geometry.grid import Grid
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.window import Window
from lissom.stream.solver.endoscope.confidence import continuity
from lissom.stream.solver.endoscope.parallax import Parallax

CAMERA = Camera.from_fov(640, 480, 80)
GRID = Grid(0.0, 0.0, 32.0, 20, 15)


def moved(pixels, amount):
    """The points at these pixels of the keyframe, after the camera has gone forward and sideways."""
    depth = 1.3 + 0.3 * np.tanh((pixels[..., :1] - 320) / 12)
    points = np.concatenate([CAMERA.unproject(pixels) * depth, depth], -1)
    return points @ cv2.Rodrigues(amount * np.array([0.02, -0.03, 0.05]))[0].T + amount * np.array([0.04, 0.06, -0.1])


def test_both_sides_of_a_depth_edge_are_found_and_the_edge_is_cut():
    sampling = Sampling(GRID, np.full((300, 400), 255, np.uint8), CAMERA)
    window = Window(sampling)
    for amount in (-1, -0.5, 0.5, 1):
        points = moved(GRID.raster_points(3), amount)
        view = sampling.view(GRID.through(points[..., :2] / points[..., 2:]), np.ones((75, 100), np.float32))
        window.offer(view)
    parallax = Parallax(window, np.zeros(sampling.grid.size), sampling.key.weights)
    for _ in range(5):
        parallax.improve()
    found = parallax.place(view)

    from_edge_px = np.abs(sampling.lattice.points[:, 0] - 320)
    sides, edge = sampling.inside & (from_edge_px > 60), sampling.inside & (from_edge_px < 12)
    errors = (sampling.lattice.values(found.depth) - np.log(moved(sampling.lattice.points, 1)[:, 2]))[sides]
    assert np.median(np.abs(errors - np.median(errors))) < 0.01
    unbroken = continuity(sampling, view, found.levels) >= TRUSTED
    assert unbroken[sides].mean() > 0.98 and unbroken[edge].mean() < 0.1
