"""Splines and their banded solves, against SciPy and dense linear algebra."""

import numpy as np
import pytest
from scipy.interpolate import NdBSpline

from lissom.stream.geometry import banded
from lissom.stream.geometry.grid import Grid, basis
from lissom.stream.geometry.spline import JET, Lattice, evaluate, invert, look_up

GRID = Grid(10.0, -4.0, 8.0, 5, 3)
CONTROL = np.random.default_rng(0).normal(size=GRID.size)


def reference(control, points, du=0, dv=0):
    knots = GRID.top + GRID.step * np.arange(-3, 7), GRID.left + GRID.step * np.arange(-3, 9)
    return NdBSpline(knots, control.reshape(6, 8), 3)(points[..., ::-1], nu=(dv, du))


def test_values_and_slopes_at_any_points():
    points = np.random.default_rng(1).uniform((10, -4), (50, 20), (50, 2))
    for found, orders in zip(evaluate(GRID, CONTROL, points)[:, 0], JET, strict=False):
        assert found == pytest.approx(reference(CONTROL, points, *orders))


def test_jets_on_a_lattice_of_some_cells():
    lattice = Lattice(GRID, 3, np.arange(15).reshape(3, 5) % 4 > 0, unit=2.0)
    for found, (du, dv) in zip(lattice.jets(CONTROL).T, JET, strict=True):
        assert found == pytest.approx(reference(CONTROL, lattice.points, du, dv) * 2.0 ** (du + dv))


def test_a_raster_and_the_way_back():
    raster, points = GRID.raster(CONTROL, 4), GRID.raster_points(4)
    assert raster == pytest.approx(reference(CONTROL, points), abs=1e-5)
    assert look_up(GRID, raster, points.reshape(-1, 2)) == pytest.approx(raster.ravel(), abs=1e-5)
    assert GRID.through(raster[..., None])[:, 0] == pytest.approx(CONTROL, abs=1e-3)


def test_a_warp_is_inverted():
    rng = np.random.default_rng(2)
    warp = GRID.identity() @ [[0.8, 0.5], [-0.4, 1.1]] + rng.normal(size=(GRID.size, 2))
    points = rng.uniform((12, -2), (48, 18), (50, 2))
    found, solved = invert(GRID, warp, evaluate(GRID, warp, points)[0].T)
    assert solved.all() and found == pytest.approx(points, abs=1e-3)


def test_a_banded_fit_to_a_raster_is_the_dense_one():
    rng = np.random.default_rng(3)
    weights, values = rng.uniform(0, 1, (2, 15, 25)).astype(np.float32)
    design = np.stack([reference(unit, GRID.raster_points(5)).ravel() for unit in np.eye(GRID.size)], 1)
    prior, matrix = 0.01 * GRID.roughness(2), np.zeros((GRID.size, GRID.size))
    dense = np.linalg.solve(design.T * weights.ravel() @ design + prior, design.T @ (weights * values).ravel())
    banded.add_raster(matrix, prior, weights, np.ascontiguousarray(basis((np.arange(5) + 0.5) / 5)))
    assert banded.solve(matrix, GRID.bandwidth, GRID.spread(weights * values)) == pytest.approx(dense, abs=1e-4)
