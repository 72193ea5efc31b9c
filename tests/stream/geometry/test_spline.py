"""Splines and their banded solves, against SciPy and dense linear algebra."""

import numpy as np
import pytest
from scipy.interpolate import NdBSpline

from lissom.stream.geometry import banded, rasters
from lissom.stream.geometry.grid import Grid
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
    raster, points = rasters.raster(GRID, CONTROL, 4)[0], GRID.raster_points(4)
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
    rasters.set_normal_matrix(matrix, prior, weights, rasters.cell_basis(5))
    force = rasters.spread(weights * values, rasters.cell_basis(5))
    assert banded.solve(matrix, GRID.bandwidth, force) == pytest.approx(dense, abs=1e-4)


def test_a_warps_jacobian_as_rasters():
    warp, points = np.random.default_rng(4).normal(size=(GRID.size, 2)), GRID.raster_points(3)
    wanted = [reference(channel, points, du, 1 - du) for channel in warp.T for du in (1, 0)]
    assert np.array(rasters.jacobian(GRID, warp, 3)) == pytest.approx(np.array(wanted), abs=1e-6)


def test_points_in_rows_and_beyond_the_grid():
    rows = GRID.raster_points(3).reshape(-1, 2)
    assert evaluate(GRID, CONTROL, rows)[0, 0] == pytest.approx(reference(CONTROL, rows))
    edge = np.c_[np.arange(11.0, 50), np.full(39, -4.0)]
    straight_on = reference(CONTROL, edge) - 3 * reference(CONTROL, edge, 0, 1)
    assert evaluate(GRID, CONTROL, edge - (0, 3))[0, 0] == pytest.approx(straight_on)


@pytest.mark.parametrize(("size", "bandwidth"), [(1, 0), (3, 1), (6, 6), (37, 5), (40, 16), (41, 41)])
def test_the_banded_factor_and_its_solves_are_the_dense_ones(size, bandwidth):
    rng = np.random.default_rng(size)
    root = np.triu(np.tril(rng.uniform(-0.3, 0.3, (size, size)), bandwidth)) + 2 * np.eye(size)
    upper, columns = root.T @ root, np.tril(rng.normal(size=(size, size)), bandwidth)
    assert banded.multiply(np.triu(upper), bandwidth, columns[-1]) == pytest.approx(upper @ columns[-1])
    banded.factor(upper, bandwidth)
    assert np.triu(upper) == pytest.approx(root)
    wanted = np.linalg.solve(root.T, columns)
    assert banded.forward_one(upper, bandwidth, columns[:, 0].copy()) == pytest.approx(wanted[:, 0])
    banded.forward(upper, bandwidth, columns)
    assert columns == pytest.approx(wanted)
