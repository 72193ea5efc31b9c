"""Triangulation of a rigid scene that has a step in depth."""

import cv2
import numpy as np

from lissom.stream import TRUSTED, Camera
from lissom.stream.flow.warp import Keyframe
from lissom.stream.geometry.grid import Grid
from lissom.stream.solver.chart import Chart
from lissom.stream.solver.confidence import continuity
from lissom.stream.solver.parallax import Parallax
from lissom.stream.solver.window import Window

CAMERA = Camera.from_fov(640, 480, 80)
GRID = Grid(0.0, 0.0, 32.0, 20, 15)


def moved(pixels, amount):
    """The points at these pixels of the keyframe, after the camera has gone forward and sideways."""
    depth = 1.3 + 0.3 * np.tanh((pixels[..., :1] - 320) / 12)
    points = np.concatenate([CAMERA.unproject(pixels) * depth, depth], -1)
    return points @ cv2.Rodrigues(amount * np.array([0.02, -0.03, 0.05]))[0].T + amount * np.array([0.04, 0.06, -0.1])


def test_both_sides_of_a_depth_edge_are_found_and_the_edge_is_cut():
    chart = Chart(Keyframe(0, GRID, np.full((300, 400), 255, np.uint8)), CAMERA)
    window = Window(chart)
    for amount in (-1, -0.5, 0.5, 1):
        points = moved(GRID.raster_points(3), amount)
        view = chart.view(GRID.through(points[..., :2] / points[..., 2:]), np.ones((75, 100), np.float32))
        window.offer(view)
    parallax = Parallax(window, np.zeros(chart.grid.size), chart.key.weights)
    for _ in range(5):
        parallax.improve()
    found = parallax.place(view)

    from_edge_px = np.abs(chart.lattice.points[:, 0] - 320)
    sides, edge = chart.inside & (from_edge_px > 60), chart.inside & (from_edge_px < 12)
    errors = (chart.lattice.values(found.depth) - np.log(moved(chart.lattice.points, 1)[:, 2]))[sides]
    assert np.median(np.abs(errors - np.median(errors))) < 0.01
    unbroken = continuity(chart, view, found.levels) >= TRUSTED
    assert unbroken[sides].mean() > 0.98 and unbroken[edge].mean() < 0.1
