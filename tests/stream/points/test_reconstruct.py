from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bench.synthetic import CAMERA, cylinder, make_scene, normal_error
from lissom.stream import TRUSTED, InputError, Settings, reconstruct_tracks

CLOSED_FORM = Settings(method="closed-form")
SCENE = make_scene(cylinder, 4, seed=0, points=80, noise_px=0.2)


def statuses(result):
    return [surface.status for surface in result.surfaces()]


def test_meshes_are_fine_face_the_camera_and_share_their_ids():
    result = reconstruct_tracks(SCENE.uv, CAMERA, Settings(distance_m=0.4))
    meshes = [surface.mesh for surface in result.surfaces()]
    assert np.median(result.xyz[0, :, 2]) == pytest.approx(0.4)
    for mesh, xyz, uv in zip(meshes, result.xyz, SCENE.uv, strict=True):
        assert mesh.points[:80] == pytest.approx(xyz, abs=1e-6)
        assert mesh.pixels[:80] == pytest.approx(uv, abs=1.5)
        assert np.array_equal(mesh.ids[:80], np.arange(80))
        assert np.array_equal(mesh.ids, meshes[0].ids)
        assert np.isin(np.arange(80), mesh.triangles).all()
        assert (mesh.confidence >= TRUSTED).mean() > 0.9
        a, b, c = mesh.points[mesh.triangles].transpose(1, 0, 2)
        assert ((np.cross(b - a, c - a) * mesh.normals[mesh.triangles[:, 0]]).sum(1) > 0).mean() > 0.99
        assert ((mesh.normals * mesh.points).sum(1) < 0).all()
        edges_px = np.linalg.norm(mesh.pixels[mesh.triangles[:, 0]] - mesh.pixels[mesh.triangles[:, 1]], axis=1)
        assert np.percentile(edges_px, 99) <= 8


def test_the_order_of_frames_does_not_matter_and_the_input_is_left_alone():
    uv = SCENE.uv.copy()
    forwards, backwards = (reconstruct_tracks(tracks, CAMERA, CLOSED_FORM).normals for tracks in (uv, uv[::-1]))
    assert normal_error(backwards[::-1], forwards) < 1
    assert np.array_equal(uv, SCENE.uv)


def test_a_distorting_lens_is_undone():
    camera = replace(CAMERA, distortion=(-0.35, 0.1))
    scene = make_scene(cylinder, 6, seed=0, points=80, noise_px=0.2, camera=camera)
    result = reconstruct_tracks(scene.uv, camera)
    assert normal_error(result.normals, scene.normals) < 1.5
    assert next(result.surfaces()).mesh.pixels[:80] == pytest.approx(scene.uv[0], abs=1.5)


@pytest.mark.parametrize(("turn", "noise_px"), [(0, 0), (0, 1), (0.05, 0.5), (0.1, 2)])
def test_no_shape_is_claimed_without_parallax(turn, noise_px):
    rng = np.random.default_rng(0)
    xyz = np.stack([Rotation.from_rotvec(turn * rng.normal(size=3)).apply(SCENE.xyz[0]) for _ in range(8)])
    result = reconstruct_tracks(
        CAMERA.project(xyz[..., :2] / xyz[..., 2:]) + rng.normal(0, noise_px, (8, 80, 2)), CAMERA
    )
    assert statuses(result) == ["waiting"] * 8
    assert np.isnan(result.xyz).all()


def test_random_matches_are_not_trusted():
    uv = np.random.default_rng(1).uniform(100, 400, (6, 80, 2))
    assert "tracking" not in statuses(reconstruct_tracks(uv, CAMERA))


def test_a_random_frame_and_wild_points_spoil_nothing_else():
    uv = np.concatenate([SCENE.uv, np.random.default_rng(1).uniform(100, 400, (1, 80, 2))])
    uv[1, 3], uv[2, 4] = 1e7, (2500, 0)
    result = reconstruct_tracks(uv, CAMERA)
    assert statuses(result) == [*["tracking"] * 4, "lost"]
    assert normal_error(result.normals[:4], SCENE.normals) < 2


def test_frames_that_cannot_be_used_are_lost_and_the_rest_kept():
    uv = np.concatenate([np.full((1, 80, 2), np.nan), SCENE.uv, SCENE.uv[:2]])
    uv[5, 6:] = np.nan
    uv[6, :, 1] = uv[6, :, 0] / 2
    uv[:, 79] = np.nan
    result = reconstruct_tracks(uv, CAMERA, CLOSED_FORM)
    assert statuses(result) == ["lost", *["tracking"] * 4, "lost", "lost"]
    assert np.isfinite(result.xyz[1:5, :79]).all()
    assert np.isnan(result.xyz[[0, 5, 6]]).all()
    assert np.isnan(result.xyz[:, 79]).all()


def test_frames_that_share_no_points_make_separate_segments(caplog):
    uv = np.full((4, 160, 2), np.nan)
    uv[:2, :80], uv[2:, 80:] = SCENE.uv[:2], SCENE.uv[2:]
    result = reconstruct_tracks(uv, CAMERA, CLOSED_FORM)
    assert [surface.segment for surface in result.surfaces()] == [0, 0, 1, 1]
    assert np.array_equal(np.isfinite(result.xyz[..., 0]), np.isfinite(uv[..., 0]))
    assert "2 groups" in caplog.text


@pytest.mark.parametrize("mark", [0, -1, np.inf, np.ma.masked])
def test_other_marks_for_missing_points(mark):
    marked, plain = np.ma.array(SCENE.uv, copy=True), SCENE.uv.copy()
    marked[1, :20], plain[1, :20] = mark, np.nan
    np.testing.assert_array_equal(*(reconstruct_tracks(uv, CAMERA, CLOSED_FORM).xyz for uv in (marked, plain)))


@pytest.mark.parametrize(
    ("uv", "cause"),
    [
        (SCENE.uv[0], "shape"),
        (SCENE.uv[:0], "shape"),
        (SCENE.xyz, "shape"),
        ("tracks.npz", "real numbers"),
        (SCENE.uv[:1], "fewer than two frames"),
        (SCENE.uv[:, :5], "enough points"),
        (SCENE.uv / 640, "within"),
        (SCENE.uv * 4, "outside"),
    ],
)
def test_useless_tracks_are_refused(uv, cause):
    with pytest.raises(InputError, match=cause):
        reconstruct_tracks(uv, CAMERA)
