"""An endoscope through the Python API: depth, trust and poses on built-in scenes, and on real video if it is there."""

from functools import cache

import cv2
import numpy as np
import pytest

from lissom.stream import TRUSTED, Reconstructor, Settings
from lissom.stream.evaluation.score import evaluate_scene
from lissom.stream.mapping import SurfaceMap
from lissom.stream.scenes.scene import Scene
from lissom.stream.stages import make_solver, make_tracker
from support.trials import Trial

pytestmark = pytest.mark.slow

SIZE = (320, 240)
LOBES = Scene("lobes", frames=90, size=SIZE)
ENDOSCOPE = Settings(endoscope=True)


@cache
def image(scene, index):
    return scene.image(index)


def played(scene, order=None, mask=None, settings=ENDOSCOPE):
    """None in `order` stands for a black frame."""
    reconstructor, black = Reconstructor(scene.camera, settings, mask), np.zeros_like(image(scene, 0))
    return [reconstructor.process(black if at is None else image(scene, at)) for at in order or range(scene.frames)]


def trusted(surface):
    return np.zeros(0, bool) if surface.mesh is None else surface.mesh.confidence >= TRUSTED


def gap(first, second):
    return np.linalg.norm(first.pose[:3, 3] - second.pose[:3, 3])


@pytest.fixture(scope="module")
def scan():
    return played(LOBES)


def test_a_scope_that_pivots_gets_depth_a_path_and_a_map(scan):
    surface_map = SurfaceMap()
    for surface in scan:
        surface_map.add(surface)
    found = evaluate_scene(LOBES, scan, surface_map=surface_map.mesh())
    assert found["depth_error"] < 0.15 * found["depth_error_flat"] and found["coverage"] > 0.7 and not found["misled"]
    assert found["posed"] == 1 and found["path_error"] < 0.08 and found["turn_deg"] < 1 and found["map_error"] < 3


def test_there_is_no_pose_and_a_hint_until_the_scope_has_moved(scan):
    assert scan[0].status == "waiting" and "Move the scope" in scan[0].hint
    assert all(surface.pose is None for surface in scan if surface.status == "waiting")


def test_no_trusted_skin_hangs_between_two_organs(scan):
    mesh, depth = scan[-1].mesh, LOBES.depth(LOBES.frames - 1)
    x, y = np.clip(mesh.pixels.round().astype(int), 0, np.array(SIZE) - 1).T
    steps = np.ptp(np.log(depth[y, x])[mesh.triangles[trusted(scan[-1])[mesh.triangles].all(1)]], axis=1)
    edge_px = np.count_nonzero(np.abs(np.diff(np.log(depth), axis=1)) > 0.2)
    assert edge_px > 150 and np.count_nonzero(steps > 0.2) < 0.15 * edge_px


def test_a_replay_is_the_same_to_the_bit(scan):
    again = played(LOBES, range(45))[-1]
    assert np.array_equal(again.mesh.points, scan[44].mesh.points) and np.array_equal(again.pose, scan[44].pose)


def test_the_way_back_ends_where_the_way_there_was(scan):
    surfaces = played(LOBES, [*range(90), *range(88, 29, -1)])
    length = sum(map(gap, surfaces[30:-1], surfaces[31:]))
    assert gap(surfaces[30], surfaces[-1]) < 0.02 * length


@pytest.mark.parametrize("dark", [0, 30])
def test_tissue_is_found_again_in_the_same_world_after_a_leap(scan, dark):
    surfaces = played(LOBES, [*range(70), *[None] * dark, *range(35, 50)])
    assert all(surface.status == "lost" and surface.pose is None for surface in surfaces[70:-15])
    assert surfaces[-1].status == "tracking" and surfaces[-1].segment == 0 and trusted(surfaces[-1]).mean() > 0.5
    pairs = zip(surfaces[-15:], scan[35:50], strict=True)
    assert max(gap(again, first) for again, first in pairs if again.pose is not None) < 0.02


@pytest.mark.thorough
def test_other_tissue_starts_a_new_segment():
    reconstructor, other = Reconstructor(LOBES.camera, ENDOSCOPE), Scene("lobes", size=SIZE, seed=1)
    surfaces = [reconstructor.process(image(scene, at)) for scene in (LOBES, other) for at in range(50)]
    assert surfaces[51].status == "lost" and not trusted(surfaces[51]).any()
    assert surfaces[-1].segment == 1 and surfaces[-1].status == "tracking"


def test_a_view_that_is_left_before_it_had_a_shape_is_not_waited_for():
    reconstructor, other = Reconstructor(LOBES.camera, ENDOSCOPE), Scene("lobes", size=SIZE, seed=1)
    surfaces = [reconstructor.process(picture) for picture in [image(other, 0), *3 * [image(LOBES, 0)]]]
    assert [(surface.status, surface.segment) for surface in surfaces[2:]] == 2 * [("waiting", 0)]


def test_a_mask_limits_the_surface_to_what_it_marks():
    mask = np.zeros(SIZE[::-1], np.uint8)
    mask[80:160, 110:210] = 255
    mesh = played(LOBES, range(50), mask)[-1].mesh
    marked = LOBES.track(np.argwhere(mask)[:, ::-1], 49)
    assert (mesh.pixels > np.nanmin(marked, 0) - 10).all() and (mesh.pixels < np.nanmax(marked, 0) + 10).all()
    assert (np.ptp(mesh.pixels, axis=0) > (80, 60)).all()


def test_two_passes_give_the_first_frames_a_surface_and_a_pose():
    tracker = make_tracker(LOBES.camera, ENDOSCOPE)
    warps = [tracker.track(LOBES.frame(at)) for at in range(50)]
    surfaces = list(make_solver(LOBES.camera, ENDOSCOPE).solve_twice(warps))
    found = evaluate_scene(LOBES, surfaces, skip=0)
    assert found["worst_coverage"] > 0.6 and found["posed"] == 1 and found["depth_error"] < 0.02


def test_tissue_that_is_lifted_under_a_held_scope_is_followed_and_marked():
    scene = Scene("lift", frames=241, size=SIZE)
    reconstructor = Reconstructor(scene.camera, ENDOSCOPE)
    surfaces = [reconstructor.process(scene.image(at)) for at in range(0, 241, 2)]
    held, lifted = surfaces[75], surfaces[-1]
    x, y = np.clip(lifted.mesh.pixels.round().astype(int), 0, np.array(SIZE) - 1).T
    now, rest, z = scene.depth(240)[y, x], scene.depth(150)[y, x], lifted.mesh.points[:, 2]
    risen, still = (trusted(lifted) & (part) for part in (rest - now > 0.006, np.abs(rest - now) < 0.0005))
    missed = np.abs(z * np.median((now / z)[still]) - now)
    assert risen.sum() > 50 and np.median(missed[risen]) < 0.35 * np.median((rest - now)[risen])
    assert lifted.mesh.at_rest[risen].mean() < 0.1 and held.mesh.at_rest.mean() > 0.9
    assert gap(held, lifted) < 0.02


def test_breathing_tissue_is_left_to_isometry():
    scene = Scene("tissue", frames=70)
    found = evaluate_scene(scene, played(scene), skip=40)
    assert found["coverage"] > 0.8 and found["normal_deg"] < 1.5 and found["rmse"] < 0.1 * found["rmse_flat"]


@pytest.mark.thorough
def test_a_travelling_scope_keeps_its_scale():
    scene = Scene("tissue", frames=180, travelling=True, size=SIZE)
    surfaces = played(scene)
    found = evaluate_scene(scene, surfaces)
    assert len({surface.keyframe for surface in surfaces}) > 3 and surfaces[-1].segment == 0
    assert found["coverage"] > 0.7 and found["spill"] < 0.01 and found["normal_deg"] < 4 and found["posed"] == 1
    assert found["rmse_one_scale"] < 0.3 * found["rmse_flat"]


@pytest.mark.parametrize("method", ["refined", "closed-form"])
def test_tissue_that_stretches_under_a_still_scope_is_not_trusted(method):
    y, x = np.indices(SIZE[::-1], np.float32)
    pull = np.exp(-((x - 160) ** 2 + (y - 120) ** 2) / 55**2) / 2
    reconstructor = Reconstructor(LOBES.camera, Settings(endoscope=True, method=method))
    for index in range(45):
        pulled = cv2.remap(image(LOBES, 0), x + index * pull, y - index * pull / 2, cv2.INTER_LINEAR)
        assert not trusted(reconstructor.process(pulled)).any()


def scored(folder, skip=30):
    trial = Trial(folder, endoscope=True)
    return trial.scores(trial.surfaces(trial.warps()), skip).summary()


@pytest.mark.parametrize(("name", "share", "coverage"), [("abdomen", 0.37, 0.8), ("sinus", 0.5, 0.83)])
def test_real_tissue_is_far_better_than_a_flat_plane(data, name, share, coverage):
    found = scored(data / name)
    assert found["depth_error"] <= share * found["depth_error_flat"]
    assert found["coverage"] >= coverage and found["misled"] <= 0.07


@pytest.mark.thorough
def test_a_beating_heart_under_a_still_scope_misleads_nobody(data):
    assert scored(data / "heart", 0)["misled"] <= 0.05


@pytest.mark.thorough
def test_a_sweep_over_breathing_tissue_with_a_tool(data):
    found = scored(data / "rendered/sweep")
    assert found["coverage"] >= 0.7 and found["normal_deg"] <= 5.5 and found["spill"] <= 0.03
