"""The accuracy that the method must keep: on the built-in scenes always, and on the evaluation data if it is there."""

import cv2
import pytest

from lissom.stream import Reconstructor, Settings
from lissom.stream.evaluation.score import evaluate_scene
from lissom.stream.flow.tracker import Tracker
from lissom.stream.scenes.scene import Scene
from lissom.stream.solver.solver import Solver
from support.runs import reconstruct
from support.trials import Trial

pytestmark = pytest.mark.slow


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


@pytest.mark.thorough
def test_a_swelling_balloon():
    scene = Scene("balloon", frames=70)
    found = evaluate_scene(scene, reconstruct(scene))
    assert found["coverage"] > 0.9 and found["normal_deg"] < 2 and found["worst_rmse"] < 3 < 15 < found["rmse_flat"]


def test_two_passes_give_the_first_frames_too():
    scene = Scene(frames=45)
    tracker = Tracker(scene.camera, scene.mask)
    found = evaluate_scene(scene, Solver(scene.camera, Settings()).solve_twice(map(tracker.track, scene)), skip=0)
    assert found["worst_coverage"] > 0.9 and found["worst_rmse"] < 1


AT_LEAST = ("coverage", "worst_coverage")
SHEET = {"coverage": 0.9, "worst_coverage": 0.75, "rmse": 2}
LIMITS = {
    "kinect-paper": SHEET | {"rmse": 3.5, "rmse_one_scale": 4, "worst_rmse": 8},
    "rendered/poster": SHEET | {"normal_deg": 0.5, "stored_normal_deg": 0.5},
    "rendered/page": SHEET | {"normal_deg": 1.5, "stored_normal_deg": 1.5},
    "rendered/flag": SHEET | {"normal_deg": 2.5, "stored_normal_deg": 2.5},
    "rendered/hand": {"coverage": 0.8, "normal_deg": 3, "spill": 0.03, "rmse_one_scale": 5},
}
FROM_THE_START = {
    "rendered/poster": {"worst_rmse": 5, "coverage": 0.88},
    "rendered/page": {"worst_rmse": 6, "coverage": 0.85},
    "rendered/flag": {"worst_rmse": 6, "coverage": 0.85},
}


@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.thorough
def test_the_evaluation_data(data, name):
    trial = Trial(data / name)
    surfaces = trial.surfaces(trial.warps())
    for skip, limits in ((30, LIMITS[name]), (0, FROM_THE_START.get(name, {}))):
        found = trial.scores(surfaces, skip).summary() if limits else {}
        for figure, limit in limits.items():
            assert found[figure] >= limit if figure in AT_LEAST else found[figure] <= limit, (skip, figure, found)
    assert not any("calibration" in surface.hint for surface in surfaces.values())


@pytest.mark.thorough
def test_real_paper_in_a_tiny_picture_is_never_trusted_and_the_hint_says_why(data):
    trial, size = Trial(data / "kinect-paper"), (64, 48)
    mask = cv2.resize(cv2.imread(str(trial.folder / "mask.png"), cv2.IMREAD_GRAYSCALE), size) > 127
    reconstructor = Reconstructor(trial.camera.resized(*size), mask=mask)
    surfaces = [reconstructor.process(cv2.resize(i, size, interpolation=cv2.INTER_AREA)) for i in trial.images()]
    assert all(surface.mesh is None and "too few pixels" in surface.hint for surface in surfaces)
