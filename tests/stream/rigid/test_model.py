"""The rigid model on exact geometry with seeded noise: an organ in front of a slope, seen from a moving camera."""

import numpy as np
import pytest

from lissom.stream.geometry.pose import centre, moved, similarity
from lissom.stream.rigid.bundle import Bundle, Location, Samples, View
from lissom.stream.rigid.model import CAPACITY, RigidModel
from lissom.stream.rigid.reprojection import DEPTH, ERROR, Matches, linearise, project
from lissom.stream.rigid.smoothing import Bonds
from lissom.stream.rigid.uncertainty import depth_error

SPACING = 0.02
Y, X = (SPACING * (np.indices((40, 48)) - np.array([19.5, 23.5])[:, None, None])).astype(np.float32)
ORGAN = np.hypot(X - 0.1, Y) < 0.2
TRUTH = (0.2 * X + 0.3 * Y**2 - 0.25 * ORGAN).astype(np.float32)
SAMPLES = Samples(np.stack([X.ravel(), Y.ravel()]), SPACING, np.ones_like(X), Bonds.of(np.float32(0.5) * ORGAN))


def pose(travel, step):
    angle = step / 4
    return moved(np.eye(4), np.array([0, 0.03 * np.sin(angle), 0, *travel * np.array([np.sin(angle), step / 40, 0])]))


def view(at, rng, noise=0.03, outliers=0.0):
    seen = project(SAMPLES.rays, np.exp(-TRUTH).ravel(), at)[0] + rng.normal(0, noise * SPACING, (X.size, 2))
    seen += rng.normal(0, 3 * SPACING, seen.shape) * (rng.random((X.size, 1)) < outliers)
    none = np.zeros(X.size, np.float32)
    return View(SAMPLES, Matches(*np.ascontiguousarray(seen.T, np.float32), none, none, none, none + 1))


def solved(travel=0.08, start=None, frames=70, **faults):
    rng, location = np.random.default_rng(0), Location(np.eye(4), 0.5)
    model = RigidModel(Bundle(SAMPLES, np.zeros_like(X) if start is None else start, np.zeros_like(X)))
    for step in range(1, frames):
        seen = view(pose(travel, step), rng, **faults)
        location = model.bundle.locate(seen.sparse, location, 5)
        model.offer(seen, location)
        model.advance()
    return model


def errors(model):
    difference = model.bundle.log_depth - TRUTH
    return np.abs(difference - np.median(difference))


@pytest.mark.parametrize("outliers", [0, 0.15])
def test_depth_is_found_and_breaks_at_the_organs_edge(outliers):
    model = solved(outliers=outliers)
    edge = np.abs(np.hypot(X - 0.1, Y) - 0.2) < 1.5 * SPACING
    assert model.settled and len(model.bundle.views) == CAPACITY
    assert np.median(errors(model)) < 0.01 and np.median(errors(model)[edge]) < 0.02


def test_a_start_with_near_and_far_reversed_is_turned_round():
    model = solved(start=-TRUTH)
    assert model.settled and np.median(errors(model)) < 0.01


def test_the_noise_is_measured():
    quiet, noisy = (solved(noise=noise).bundle.noise for noise in (0.04, 0.16))
    assert quiet == pytest.approx(0.04, rel=0.4) and noisy == pytest.approx(0.16, rel=0.4)


def test_uncertainty_grows_as_the_baseline_shrinks_and_covers_the_error():
    far, near = solved(0.08, noise=0.1), solved(0.01, noise=0.1)
    assert np.median(depth_error(near.bundle)) > 3 * np.median(depth_error(far.bundle))
    for model in (far, near):
        assert np.mean(errors(model) < 3 * depth_error(model.bundle)) > 0.9


def test_a_camera_that_only_turns_knows_no_depth():
    assert np.median(depth_error(solved(0.0).bundle)) > 0.2


def test_the_derivatives_are_those_of_the_error():
    at, matches = pose(0.1, 5), view(pose(0.1, 5), np.random.default_rng(0), noise=0).matches

    def rows(step, level=0.0):
        return linearise(SAMPLES.rays, np.exp(-TRUTH - np.float32(level)).ravel(), moved(at, step), matches, 1.0)[0]

    exact, small = rows(np.zeros(6)), 1e-3
    for row, step in enumerate(small * np.eye(6)):
        assert np.allclose((rows(step)[ERROR] - exact[ERROR]) / small, exact[row], atol=3e-3)
    assert np.allclose((rows(np.zeros(6), small)[ERROR] - exact[ERROR]) / small, exact[DEPTH], atol=3e-3)


def test_a_similarity_is_recovered_from_weighted_points():
    points, true = np.random.default_rng(0).normal(size=(20, 3)), pose(0.5, 7)
    targets = 2.5 * points @ true[:3, :3].T + true[:3, 3]
    targets[0] += 9
    scale, found = similarity(points, targets, np.r_[0, np.ones(19)])
    assert scale == pytest.approx(2.5) and np.allclose(found, true) and np.allclose(centre(found), centre(true))
