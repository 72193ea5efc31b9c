"""Surfaces with known faults must get the figures that geometry predicts."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from lissom.stream.data import Mesh, Surface
from lissom.stream.evaluation.figures import Scores
from lissom.stream.evaluation.sampling import Samples, sample
from lissom.stream.evaluation.score import evaluate_scene
from lissom.stream.evaluation.truth import Truth, from_depth
from lissom.stream.geometry.camera import Camera
from lissom.stream.scenes.scene import Scene
from support.true_surfaces import true_surface

CAMERA = Camera.from_fov(80, 60, 50)
SCENE = Scene(size=(320, 240))


def plane_points(pixels, tilt_deg=0.0, distance=500.0):
    rays = np.concatenate([CAMERA.unproject(pixels), np.ones((*pixels.shape[:-1], 1))], -1)
    return rays * distance / (1 - np.tan(np.radians(tilt_deg)) * rays[..., :1])


def plane(tilt_deg=0.0, distance=500.0, right_px=79.0):
    """A mesh from the picture's left edge to `right_px`, whose stored normals face straight back."""
    pixels = np.dstack(np.meshgrid(np.linspace(0, right_px, 41), np.linspace(0, 59, 31))).reshape(-1, 2)
    corner = np.arange(41 * 31).reshape(31, 41)[:-1, :-1].reshape(-1, 1)
    triangles = np.vstack([corner + np.array([0, 41, 42]), corner + np.array([0, 42, 1])])
    count = len(pixels)
    normals, colors = np.tile([0.0, 0, -1], (count, 1)), np.zeros((count, 3), np.uint8)
    return Mesh(
        plane_points(pixels, tilt_deg, distance), normals, colors, pixels, np.ones(count), np.arange(count), triangles
    )


def plane_depth(tilt_deg=0.0):
    return plane_points(np.dstack(np.meshgrid(np.arange(80.0), np.arange(60.0))), tilt_deg)[..., 2]


def summary(depth, *meshes):
    scores = Scores()
    for index, mesh in enumerate(meshes):
        truth = from_depth(index, depth, CAMERA)
        scores.add(truth, sample(mesh, truth.pixels))
    return scores.summary()


def test_a_flat_answer_scores_as_the_flat_plane():
    figures = summary(plane_depth(25), plane(distance=3))
    assert figures["rmse"] == pytest.approx(figures["rmse_flat"], abs=1e-3) and figures["rmse"] > 50
    assert figures["depth_error"] == pytest.approx(figures["depth_error_flat"], abs=1e-4)
    assert figures["normal_deg"] == figures["stored_normal_deg"] == pytest.approx(25, abs=0.01)


def test_a_frame_misleads_if_it_covers_a_tenth_and_is_worse_than_flat():
    right, mirrored, sliver = plane(15), plane(-15), plane(-15, right_px=3)
    assert summary(plane_depth(15), right, mirrored, sliver, None)["misled"] == 0.25


def test_stored_normals_are_scored_apart_from_the_shape():
    figures = summary(plane_depth(25), plane(25))
    assert figures["rmse"] < 0.05 and figures["normal_deg"] < 0.01 and figures["coverage"] == 1
    assert figures["stored_normal_deg"] == pytest.approx(25, abs=0.01)


def test_scale_drift_counts_only_with_one_scale():
    figures = summary(plane_depth(), plane(distance=1), plane(distance=2))
    range_rms = np.sqrt((from_depth(0, plane_depth(), CAMERA).points ** 2).sum(1).mean())
    # The best common factor, 3/5 of the true one, leaves the frames 40% short and 20% long.
    assert figures["rmse"] == 0 and figures["rmse_one_scale"] == pytest.approx(0.3 * range_rms, abs=1e-3)


def test_coverage_and_spill_are_shares_of_the_truth_and_of_the_surface():
    depth = plane_depth()
    depth[:, :10] = np.nan
    # Of the grid's 20 columns, the truth has the last 17 and the mesh the first 10.
    figures = summary(depth, plane(right_px=38), None)
    assert (figures["coverage"], figures["worst_coverage"]) == (pytest.approx(7 / 17 / 2, abs=1e-4), 0)
    assert figures["spill"] == pytest.approx(3 / 10)


@pytest.mark.parametrize("fault", [{"confidence": np.full(41 * 31, 0.49)}, {"points": -plane().points}])
def test_what_is_untrusted_or_behind_the_camera_does_not_count(fault):
    assert summary(plane_depth(), replace(plane(), **fault)) == {"coverage": 0, "worst_coverage": 0, "misled": 0}


@pytest.mark.parametrize("distances", [(100, 200), (200, 100)])
def test_the_nearer_of_two_layers_is_the_one_seen(distances):
    a, b = (plane(distance=distance) for distance in distances)
    fields = {
        name: np.concatenate([values, getattr(b, name)]) for name, values in vars(a).items() if values is not None
    }
    both = Mesh(**fields | {"triangles": np.vstack([a.triangles, b.triangles + len(a.points)])})
    pixels = np.array([[10.3, 20.7], [79.5, 3], [np.nan, 0]])
    found = sample(both, pixels).points
    assert found[0] == pytest.approx(plane_points(pixels[0], distance=100)) and np.isnan(found[1:]).all()


def test_similarity_forgives_a_turn_but_not_a_mirror():
    true = np.random.default_rng(0).normal([0, 0, 500], 30, (200, 3))
    scores = Scores()
    for index, points in enumerate([Rotation.from_rotvec([0.2, 0.1, 1]).apply(true) / 7 + 4, true * [-1, 1, 1]]):
        scores.add(Truth(index, true[:, :2], true), Samples.of_points(points))
    turned, mirrored = scores.series("rmse_similarity")
    assert turned < 1e-6 and mirrored > 30 and (scores.series("rmse") > 30).all()


def test_a_scenes_own_shape_scores_next_to_nothing():
    surfaces = [Surface(0, 0, "waiting", 0, 0), true_surface(SCENE, 30), Surface(31, 1, "lost", 0, 0)]
    figures = evaluate_scene(SCENE, surfaces)
    assert figures["coverage"] > 0.8 and figures["spill"] < 0.01
    assert figures["rmse"] < 0.5 and figures["normal_deg"] < 1 and figures["rmse_flat"] > 10


def test_trusted_and_untrusted_parts_are_compared_at_one_scale():
    surface = true_surface(SCENE, 30, trusted=lambda pixels: pixels[:, 0] > 130)
    surface.mesh.points[surface.mesh.confidence < 0.5] *= 1.1
    figures = evaluate_scene(SCENE, [surface], by_confidence=True)
    assert 0.1 < figures["coverage_untrusted"] < figures["coverage"] and figures["rmse_trusted"] < 1
    assert figures["depth_error_untrusted"] == pytest.approx(0.1, abs=0.005) and figures["rmse_untrusted"] > 35
