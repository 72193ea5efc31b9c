"""The accuracy that the method must keep: on the built-in scenes always, and on the evaluation data if it is there."""

import cv2
import numpy as np
import pytest

from lissom.stream import TRUSTED, Reconstructor, Settings
from lissom.stream.evaluation.score import evaluate_scene
from lissom.stream.flow.tracker import Tracker
from lissom.stream.scenes.scene import Scene
from lissom.stream.solver.solver import Solver
from support.runs import reconstruct
from support.trials import Trial


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_bending_sheet(seed):
    scene = Scene(frames=70, seed=seed)
    found = evaluate_scene(scene, reconstruct(scene))
    assert found["coverage"] > 0.95 and found["spill"] < 0.01 and found["rmse_flat"] > 15
    assert found["rmse_one_scale"] < 0.7 and max(found["normal_deg"], found["stored_normal_deg"]) < 0.8


def test_the_closed_form_alone_beats_a_flat_plane_on_real_paper(data):
    trial = Trial(data / "kinect-paper")
    found = trial.scores(trial.surfaces(trial.warps(), "closed-form")).summary()
    assert found["coverage"] >= 0.9 and found["rmse"] <= 17 < found["rmse_flat"]


def test_a_swelling_balloon_is_no_worse_than_by_the_closed_form():
    scene = Scene("balloon", frames=110)
    surfaces = reconstruct(scene)
    refined, closed = (evaluate_scene(scene, run) for run in (surfaces, reconstruct(scene, method="closed-form")))
    assert refined["coverage"] > 0.9 and refined["normal_deg"] < closed["normal_deg"]
    assert refined["rmse"] < closed["rmse"]
    assert evaluate_scene(scene, surfaces[90:])["normal_deg"] < 3


def test_two_passes_give_the_first_frames_too():
    scene = Scene(frames=45)
    tracker = Tracker(scene.camera, scene.mask)
    found = evaluate_scene(scene, Solver(scene.camera, Settings()).solve_twice(map(tracker.track, scene)), skip=0)
    assert found["worst_coverage"] > 0.9 and found["worst_rmse"] < 1


def test_a_travelling_endoscope_keeps_its_scale():
    scene = Scene("tissue", frames=180, travelling=True)
    surfaces = reconstruct(scene)
    found = evaluate_scene(scene, surfaces)
    assert len({surface.keyframe for surface in surfaces}) > 3 and surfaces[-1].segment == 0
    assert all(surface.status == "tracking" for surface in surfaces[30:])
    assert found["coverage"] > 0.7 and found["spill"] < 0.01 and found["normal_deg"] < 4
    assert found["rmse_one_scale"] < 0.3 * found["rmse_flat"]


def test_tissue_that_stretches_under_a_still_camera_is_not_trusted():
    scene = Scene("tissue")
    image, (y, x) = scene.image(0), np.indices(scene.size[::-1], np.float32)
    pull = np.exp(-((x - 320) ** 2 + (y - 240) ** 2) / 110**2)
    reconstructor = Reconstructor(scene.camera, Settings(endoscope=True))
    for index in range(45):
        mesh = reconstructor.process(cv2.remap(image, x + index * pull, y - index * pull / 2, cv2.INTER_LINEAR)).mesh
        assert mesh is None or np.mean(mesh.confidence >= TRUSTED) < 0.05


AT_LEAST = ("coverage", "worst_coverage")
SHEET = {"coverage": 0.9, "worst_coverage": 0.75, "rmse": 2}
LIMITS = {
    "kinect-paper": SHEET | {"rmse": 3.5, "rmse_one_scale": 4, "worst_rmse": 8},
    "rendered/poster": SHEET | {"normal_deg": 0.5, "stored_normal_deg": 0.5},
    "rendered/page": SHEET | {"normal_deg": 1.5, "stored_normal_deg": 1.5},
    "rendered/flag": SHEET | {"normal_deg": 2.5, "stored_normal_deg": 2.5},
    "rendered/hand": {"coverage": 0.8, "normal_deg": 3, "spill": 0.03, "rmse_one_scale": 5},
    "rendered/organ": {"coverage": 0.7, "normal_deg": 6},
    "rendered/sweep": {"coverage": 0.6, "normal_deg": 8, "spill": 0.03},
}


@pytest.mark.parametrize("name", LIMITS)
def test_the_evaluation_data(data, name):
    trial = Trial(data / name, endoscope=not (data / name / "mask.png").exists())
    found = trial.scores(trial.surfaces(trial.warps())).summary()
    for figure, limit in LIMITS[name].items():
        assert found[figure] >= limit if figure in AT_LEAST else found[figure] <= limit, (figure, found)


def test_a_real_rigid_scene_with_depth_edges(data):
    trial = Trial(data / "sinus", endoscope=True)
    found = trial.scores(trial.surfaces(trial.warps()), by_confidence=True).summary()
    assert found["coverage"] >= 0.5 and found["depth_error"] <= 0.7 * found["depth_error_flat"]
    assert found["depth_error_untrusted"] > 1.5 * found["depth_error_trusted"]
