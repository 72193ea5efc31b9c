"""What a user of the Python API sees: statuses, ids, scale, recovery and refusals."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from lissom.stream import TRUSTED, Camera, InputError, Reconstructor, Settings
from lissom.stream.evaluation.score import evaluate_scene
from lissom.stream.scenes.scene import Scene
from support.runs import reconstruct

SMALL = (400, 300)


@pytest.fixture(scope="module")
def sheet():
    scene = Scene(frames=45)
    return scene, reconstruct(scene, distance_m=0.5)


def test_it_waits_for_motion_and_then_never_again(sheet):
    statuses = [surface.status for surface in sheet[1]]
    first = statuses.index("tracking")
    assert 0 < first < 20 and set(statuses[:first]) == {"waiting"} and set(statuses[first:]) == {"tracking"}
    assert "Bend" in sheet[1][0].hint and sheet[1][0].mesh is None
    assert np.median(sheet[1][first].mesh.points[:, 2]) == pytest.approx(0.5)


def test_a_mesh_is_what_its_fields_say(sheet):
    scene, surfaces = sheet
    mesh = surfaces[-1].mesh
    assert scene.camera.project(mesh.points[:, :2] / mesh.points[:, 2:]) == pytest.approx(mesh.pixels, abs=0.01)
    assert np.linalg.norm(mesh.normals, axis=1) == pytest.approx(1, abs=1e-5)
    assert (np.vecdot(mesh.normals, mesh.points) < 0).all()
    a, b, c = mesh.points[mesh.triangles].transpose(1, 0, 2)
    assert (np.vecdot(np.cross(b - a, c - a), a) < 0).all()
    assert np.median(np.linalg.norm(np.diff(mesh.pixels[mesh.triangles], axis=1), axis=2)) < 8
    x, y = mesh.pixels.round().astype(int).T
    assert np.median(np.abs(scene.image(44)[y, x, ::-1].astype(int) - mesh.colors)) < 12


def test_two_runs_agree_and_no_frame_depends_on_a_later_one(sheet):
    assert np.array_equal(reconstruct(sheet[0], range(30), distance_m=0.5)[-1].mesh.points, sheet[1][29].mesh.points)


@pytest.mark.slow
def test_ids_follow_the_material_through_new_keyframes():
    scene = Scene("tissue", frames=90, travelling=True)
    surfaces = reconstruct(scene)
    before, after = surfaces[30].mesh, surfaces[-1].mesh
    assert surfaces[30].keyframe != surfaces[-1].keyframe and len(set(after.ids)) == len(after.ids)
    _, old, new = np.intersect1d(before.ids, after.ids, return_indices=True)
    trusted = (before.confidence[old] >= TRUSTED) & (after.confidence[new] >= TRUSTED)
    errors = np.linalg.norm(scene.track(before.pixels[old], 89, 30) - after.pixels[new], axis=1)[trusted]
    assert len(errors) > 500 and np.percentile(errors, 90) < 1


@pytest.mark.parametrize("masked", [True, False])
def test_a_still_surface_is_never_given_a_shape(masked):
    surfaces = reconstruct(Scene(frames=25, size=SMALL, still=True), masked=masked)
    assert all(surface.status == "waiting" and surface.hint for surface in surfaces)


def test_a_turning_camera_gives_no_shape_either():
    scene = Scene(size=SMALL)
    camera, reconstructor = scene.camera, Reconstructor(scene.camera, mask=scene.mask)
    matrix = np.array([[camera.fx, 0, camera.cx], [0, camera.fy, camera.cy], [0, 0, 1]])
    for index in range(25):
        turn = matrix @ cv2.Rodrigues(index * np.array([0.002, 0.004, 0.01]))[0] @ np.linalg.inv(matrix)
        assert reconstructor.process(cv2.warpPerspective(scene.image(0), turn, SMALL)).status == "waiting"


@pytest.mark.slow
@pytest.mark.thorough
def test_a_long_pause_forgets_nothing():
    scene = Scene(size=SMALL)
    surfaces = reconstruct(scene, [*range(45), *[43, 44] * 100])
    before, after = (evaluate_scene(scene, [replace(surfaces[n], index=44)], every=1) for n in (44, -1))
    assert after["coverage"] > 0.9 and after["rmse"] < max(1.2 * before["rmse"], 0.5)


@pytest.mark.slow
def test_what_is_covered_is_not_trusted_and_comes_back():
    scene = Scene(frames=85, occluded=range(35, 75))
    surfaces = reconstruct(scene)
    during, after = evaluate_scene(scene, surfaces[40:71]), evaluate_scene(scene, surfaces[80:])
    assert during["spill"] < 0.02 and during["coverage"] > 0.75 and during["normal_deg"] < 2
    assert after["coverage"] > 0.95


@pytest.mark.slow
def test_after_a_blackout_it_goes_on_at_the_same_scale():
    scene = Scene(frames=80, blackout=range(40, 60))
    surfaces = reconstruct(scene)
    assert {surface.status for surface in surfaces[40:60]} == {"lost"}
    assert {(surface.status, surface.segment) for surface in surfaces[63:]} == {("tracking", 0)}
    assert evaluate_scene(scene, surfaces[:40] + surfaces[63:])["rmse_one_scale"] < 1


@pytest.mark.parametrize(("gain", "status"), [(0.02, "lost"), (0.15, "tracking")])
def test_a_ghost_of_the_surface_in_the_dark_is_a_blackout_and_dim_light_is_not(gain, status):
    scene = Scene(frames=36, size=SMALL)
    reconstructor = Reconstructor(scene.camera, mask=scene.mask)
    images = (cv2.convertScaleAbs(scene.image(index), alpha=gain if 30 <= index < 34 else 1) for index in range(36))
    statuses = [reconstructor.process(image).status for image in images]
    assert statuses[29:] == ["tracking", *[status] * 4, "tracking", "tracking"]


@pytest.mark.slow
def test_a_jump_and_a_change_of_exposure_do_no_harm():
    scene = Scene(frames=83)
    reconstructor = Reconstructor(scene.camera, mask=scene.mask)
    for index in [*range(35), *range(70, 83)]:
        surface = reconstructor.process(cv2.convertScaleAbs(scene.image(index), alpha=0.5 if index > 25 else 1))
    found = evaluate_scene(scene, [replace(surface, index=82)], every=1)
    assert surface.segment == 0 and found["coverage"] > 0.9 and found["rmse"] < 1


@pytest.mark.slow
def test_another_surface_starts_another_segment():
    first, second = (Scene("tissue", size=SMALL, seed=seed) for seed in (0, 1))
    reconstructor = Reconstructor(first.camera, Settings(endoscope=True))
    surfaces = [reconstructor.process(scene.image(index)) for scene in (first, second) for index in range(45)]
    assert [(surfaces[n].status, surfaces[n].segment) for n in (44, 46, -1)] == [
        ("tracking", 0),
        ("lost", 0),
        ("tracking", 1),
    ]


@pytest.mark.parametrize("endoscope", [False, True])
@pytest.mark.parametrize("size", [(16, 16), (40, 200), (161, 121)])
def test_noise_and_blank_frames_give_no_trusted_surface(size, endoscope):
    rng, shape = np.random.default_rng(0), (*size[::-1], 3)
    mask = None if endoscope else np.ones(shape[:2], bool)
    reconstructor = Reconstructor(Camera.from_fov(*size, 60), Settings(endoscope=endoscope), mask)
    for index in range(30):
        image = rng.integers(0, 256, shape, np.uint8) if index % 10 < 6 else np.full(shape, 8 * index, np.uint8)
        assert reconstructor.process(image).status != "tracking"


@pytest.mark.parametrize(
    ("image", "cause"),
    [(None, "NoneType"), (np.zeros((48, 64, 3)), "float64"), (np.zeros((64, 48, 3), np.uint8), "shape")],
)
def test_a_wrong_image_is_refused_by_its_cause(image, cause):
    with pytest.raises(InputError, match=cause):
        Reconstructor(Camera.from_fov(64, 48, 60)).process(image)


@pytest.mark.parametrize(("mask", "cause"), [(np.zeros((48, 64)), "no pixel"), (np.ones((10, 10)), "shape")])
def test_a_wrong_mask_is_refused_by_its_cause(mask, cause):
    with pytest.raises(InputError, match=cause):
        Reconstructor(Camera.from_fov(64, 48, 60), mask=mask)


@pytest.mark.slow
def test_no_frame_is_trusted_before_the_shape_has_settled(sheet):
    scene, surfaces = sheet
    assert any("two shapes" in surface.hint for surface in surfaces if surface.status == "waiting")
    assert evaluate_scene(scene, surfaces, skip=0, every=1)["worst_rmse"] < 4


@pytest.mark.parametrize(("size", "measured"), [((96, 72), False), ((320, 240), True)])
def test_a_picture_too_small_to_measure_gives_no_surface_and_says_why(size, measured):
    last = reconstruct(Scene(frames=35, size=size))[-1]
    assert (last.mesh is not None) == measured and ("too few pixels" in last.hint) != measured


@pytest.mark.slow
@pytest.mark.parametrize(("zoom", "guessed"), [(0.7, False), (1.5, False), (0.7, True)])
def test_a_wrong_focal_length_is_named_and_is_trusted_only_if_it_was_a_guess(zoom, guessed):
    scene = Scene(size=SMALL)
    camera = replace(scene.camera, fx=zoom * scene.camera.fx, fy=zoom * scene.camera.fy)
    reconstructor = Reconstructor(camera, Settings(focal_guessed=guessed), scene.mask)
    last = [reconstructor.process(scene.image(index)) for index in range(50)][-1]
    assert "calibration" in last.hint and (last.mesh.confidence >= TRUSTED).any() == guessed


@pytest.mark.slow
def test_the_halves_of_a_cut_sheet_keep_their_ids_and_their_scale():
    scene = Scene("halves", frames=111, size=(480, 360))
    surfaces = reconstruct(scene)
    before, after = surfaces[55].mesh, surfaces[-1].mesh
    assert set(before.pieces) == {0} and set(after.pieces) == {0, 1} and len(set(after.ids)) == len(after.ids)
    assert (np.ptp(after.pieces[after.triangles], axis=1) == 0).all()
    _, old, new = np.intersect1d(before.ids, after.ids, return_indices=True)
    errors = np.linalg.norm(scene.track(before.pixels[old], 110, 55) - after.pixels[new], axis=1)
    assert len(old) > 0.9 * len(before.ids) and np.nanpercentile(errors, 90) < 1
    found = evaluate_scene(scene, surfaces[40:60] + surfaces[100:])
    assert found["coverage"] > 0.9 and found["spill"] < 0.01 and found["rmse_one_scale"] < 2


@pytest.mark.slow
def test_a_loose_box_puts_no_trusted_surface_on_the_background():
    scene = Scene(frames=46, size=SMALL)
    (x, y, width, height), box = cv2.boundingRect(scene.mask.view(np.uint8)), np.zeros_like(scene.mask)
    box[y - 30 : y + height + 30, x - 30 : x + width + 30] = True
    reconstructor = Reconstructor(scene.camera, mask=box)
    surfaces = [reconstructor.process(frame.image) for frame in scene]
    found = evaluate_scene(scene, surfaces)
    assert found["coverage"] > 0.9 and found["normal_deg"] < 1.5
    assert evaluate_scene(scene, surfaces, skip=0, every=1)["spill"] < 0.01


@pytest.mark.slow
def test_a_hanging_cloth_gets_its_shape_with_no_mask():
    scene = Scene("cloth", frames=121)
    found = evaluate_scene(scene, reconstruct(scene, masked=False), skip=90)
    assert found["coverage"] > 0.9 and found["spill"] < 0.01 and found["rmse"] < found["rmse_flat"] / 4
