"""The sheet's solver, on exact warps."""

from dataclasses import replace

import numpy as np
import pytest

from lissom.stream import TRUSTED, Settings
from lissom.stream.flow.warp import Keyframe
from lissom.stream.solver.solver import Solver
from support.exact_warps import CAMERA, GRID, REGION, points, warp


def halves(cut_from):
    left = REGION * (np.arange(REGION.shape[1]) < REGION.shape[1] // 2)
    return [Keyframe(0, GRID, region, n + 1, n, cut_from) for n, region in enumerate((left, REGION - left))]


def error(surface, places):
    """The relative RMS distance from the truth after one scale, and that scale. `places` are key pixels, by id."""
    found, truth = surface.mesh.points, points(places[surface.mesh.ids], surface.index)
    scale = (found * truth).sum() / (found**2).sum()
    return np.sqrt(((scale * found - truth) ** 2).sum(1).mean()), scale


@pytest.fixture(scope="module")
def twice():
    return list(Solver(CAMERA, Settings()).solve_twice(map(warp, range(20))))


@pytest.fixture(scope="module")
def places(twice):
    assert np.array_equal(twice[0].mesh.ids, np.arange(len(twice[0].mesh.ids)))
    return twice[0].mesh.pixels.astype(float)


def test_two_passes_give_every_frame_one_scale(twice, places):
    errors, scales = np.transpose([error(surface, places) for surface in twice])
    assert errors.max() < 3e-3 and np.ptp(scales) < 3e-3


def test_the_first_surface_is_right_and_at_the_given_distance(places):
    solver = Solver(CAMERA, Settings(distance_m=0.4))
    surfaces = [solver.solve(warp(frame)) for frame in range(20)]
    first = next(surface for surface in surfaces if surface.mesh)
    assert "Bend or tilt" in surfaces[0].hint and "two shapes" in surfaces[first.index - 1].hint
    assert first.units == "m" and np.median(first.mesh.points[:, 2]) == pytest.approx(0.4)
    assert error(first, places)[0] < 3e-3 and all(surface.status == "tracking" for surface in surfaces[first.index :])


def test_both_sides_of_a_cut_keep_their_ids_scale_and_trust(places):
    solver = Solver(CAMERA, Settings())
    before = [solver.solve(warp(frame)) for frame in range(20)][-1]
    after = solver.solve(warp(20, halves(cut_from=0)))
    mesh, kept = after.mesh, after.mesh.ids < len(places)
    assert after.segment == before.segment and kept.sum() > 0.95 * len(places) and len(set(mesh.ids)) == len(mesh.ids)
    assert set(mesh.pieces) == {0, 1} and not np.ptp(mesh.pieces[mesh.triangles], axis=1).any()
    assert np.mean(mesh.confidence >= TRUSTED) > 0.9
    truth = points(places[mesh.ids[kept]], 20)
    assert np.linalg.norm(error(before, places)[1] * mesh.points[kept] - truth, axis=1).mean() < 3e-3


def test_keyframes_that_inherit_nothing_begin_a_segment():
    solver = Solver(CAMERA, Settings())
    assert [solver.solve(warp(frame)) for frame in range(20)][-1].status == "tracking"
    after = solver.solve(warp(20, halves(cut_from=None)))
    assert (after.status, after.segment) == ("waiting", 1)


@pytest.mark.parametrize("guessed", [False, True])
def test_a_wrong_focal_length_is_trusted_only_if_it_was_a_guess(guessed):
    solver = Solver(replace(CAMERA, fx=1.5 * CAMERA.fx, fy=1.5 * CAMERA.fy), Settings(focal_guessed=guessed))
    last = [solver.solve(warp(frame)) for frame in range(25)][-1]
    assert "calibration" in last.hint and (last.mesh.confidence >= TRUSTED).any() == guessed
