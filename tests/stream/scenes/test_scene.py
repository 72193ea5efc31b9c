import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from lissom.stream.errors import InputError
from lissom.stream.files.camera_file import read_camera
from lissom.stream.scenes.scene import Scene

KINDS = ("sheet", "balloon", "tissue", "cloths", "halves", "lift")


def inner_pixels(scene, pitch=12, margin=21):
    y, x = np.nonzero(cv2.erode(scene.mask.view(np.uint8), np.ones((margin, margin)), borderValue=0)[::pitch, ::pitch])
    return pitch * np.c_[x, y].astype(float)


def stretches(scene, index):
    """The largest and smallest stretch at each point, from the first frame to another."""
    pixels = inner_pixels(scene)
    before, after = (
        np.stack([scene.points(pixels + step, at) - scene.points(pixels - step, at) for step in np.eye(2)], -1)
        for at in (0, index)
    )
    return np.linalg.svd(after @ np.linalg.pinv(before), compute_uv=False)[:, :2]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["sheet", "cloth", "cloths"])
def test_sheets_and_cloth_keep_every_length(kind, seed):
    assert np.abs(stretches(Scene(kind, seed=seed), 40) - 1).max() < 2e-3


def test_the_balloon_grows_unevenly_and_keeps_every_angle():
    largest, smallest = stretches(Scene("balloon"), 50).T
    assert np.abs(largest / smallest - 1).max() < 1e-3
    assert largest.mean() > 1.1
    assert np.ptp(largest) > 0.1


@pytest.mark.parametrize("kind", KINDS)
def test_the_pictures_move_as_the_tracks_say(kind):
    scene = Scene(kind, seed=1)
    start = scene.track(inner_pixels(scene), 10).astype(np.float32)
    first, second = (cv2.cvtColor(scene.image(index), cv2.COLOR_BGR2GRAY) for index in (10, 11))
    found = cv2.calcOpticalFlowPyrLK(first, second, start, None, winSize=(13, 13))[0]
    true = scene.track(start, 11, start=10)
    assert np.median(np.linalg.norm(true - start, axis=1)) > (0.15 if kind == "cloths" else 0.4)
    assert np.median(np.linalg.norm(true - found, axis=1)) < (0.06 if kind == "cloths" else 0.15)


@pytest.mark.parametrize("kind", KINDS)
def test_depth_maps_agree_with_the_points(kind):
    scene = Scene(kind, size=(320, 240))
    depth = scene.depth(33)
    y, x = np.nonzero(np.isfinite(depth))
    assert len(x) > 0.15 * depth.size
    x, y = x[::7], y[::7]
    errors_m = np.abs(scene.points(np.c_[x, y], 33, start=33)[:, 2] - depth[y, x])
    assert np.mean(errors_m < (3e-4 if kind == "cloths" else 5e-5)) > 0.999


def test_a_frame_depends_on_the_seed_but_not_on_the_length():
    image = Scene(frames=5, size=(160, 120)).image(4)
    assert np.array_equal(image, list(Scene(frames=9, size=(160, 120)))[4].image)
    assert cv2.absdiff(image, Scene(size=(160, 120), seed=1).image(4)).mean() > 5


def test_occlusion_blackout_and_stillness():
    scene = Scene(size=(320, 240), occluded=range(10, 20), blackout=range(25, 27), still=True)
    assert 0 < cv2.absdiff(scene.image(0), scene.image(20)).mean() < 3
    covered = scene.mask & np.isnan(scene.depth(15))
    assert 0.05 < covered.sum() / scene.mask.sum() < 0.4
    assert cv2.absdiff(scene.image(0), scene.image(15))[covered].mean() > 30
    assert scene.image(25).max() < 12
    assert np.isnan(scene.depth(25)).all()


def test_a_travelling_endoscope_leaves_its_first_view():
    scene = Scene("tissue", size=(320, 240), travelling=True)
    assert np.nanmax(scene.track(inner_pixels(scene, margin=3), 200)[:, 0]) < 0
    assert np.array_equal(np.isfinite(scene.depth(200)), scene.mask)


def test_a_sheet_shows_no_seam_until_it_is_cut():
    whole, cut = (Scene(kind, size=(320, 240)) for kind in ("sheet", "halves"))
    assert cv2.absdiff(whole.image(50), cut.image(50)).max() < 8
    parts = [cv2.connectedComponents((cut.pieces(index) >= 0).view(np.uint8))[0] - 1 for index in (50, 100, 140, 180)]
    assert parts == [1, 2, 2, 2]


@pytest.mark.parametrize(("background", "textured", "moves"), [("tiled", 1, 0), ("plain", 0, 0), ("moving", 1, 1)])
def test_backgrounds(background, textured, moves):
    scene = Scene("cloth", size=(320, 240), background=background)
    first, later = (cv2.cvtColor(scene.image(index), cv2.COLOR_BGR2GRAY)[:, :25] for index in (0, 10))
    assert (cv2.Laplacian(first, cv2.CV_32F).std() > 7) == textured
    assert (cv2.absdiff(first, later).mean() > 3) == moves


@pytest.mark.parametrize("seed", range(4))
def test_lobes_hide_only_what_lies_behind_them(seed):
    scene = Scene("lobes", size=(160, 120), seed=seed)
    for index in (0, 35, 80, 110):
        depth, pieces = scene.depth(index), scene.pieces(index)
        assert np.array_equal(pieces >= 0, scene.mask)
        edges = (pieces[:-1] >= 0) & (pieces[1:] >= 0) & (pieces[:-1] != pieces[1:])
        steps_m = (np.diff(depth, axis=0) * np.sign(np.diff(pieces, axis=0)))[edges]
        assert steps_m.min() > 0
        assert steps_m.max() > 0.02


def world_points(scene, index):
    pose = scene.pose(index)
    return scene.points(inner_pixels(scene, margin=3), index) @ pose[:3, :3].T + pose[:3, 3]


@pytest.mark.parametrize(("kind", "moved_m"), [("lobes", 1e-9), ("lift", 1e-9), ("tissue", 0.001)])
def test_the_pose_accounts_for_the_motion(kind, moved_m):
    scene = Scene(kind, size=(160, 120), travelling=True)
    assert np.linalg.norm(scene.pose(40)[:3, 3] - scene.pose(0)[:3, 3]) > 0.003
    assert np.linalg.norm(world_points(scene, 40) - world_points(scene, 0), axis=1).max() < moved_m


def test_tissue_is_lifted_under_a_scope_that_is_held():
    scene = Scene("lift", size=(160, 120))
    assert np.array_equal(scene.pose(150), scene.pose(240))
    moved_m = np.linalg.norm(world_points(scene, 240) - world_points(scene, 150), axis=1)
    assert 0.01 < moved_m.max() <= 0.012
    assert np.median(moved_m) == 0


def test_written_truth_follows_the_order_of_the_frames(tmp_path):
    scene = Scene("lobes", size=(80, 60))
    scene.write(tmp_path, 1, map(scene.frame, (0, 20, 0)))
    first, second, third = np.loadtxt(tmp_path / "poses.txt")
    assert np.array_equal(first[1:], third[1:])
    assert np.allclose(second[:4], [1, *1000 * scene.pose(20)[:3, 3]])
    assert np.allclose(Rotation.from_quat(second[4:]).as_matrix(), scene.pose(20)[:3, :3], atol=1e-6)
    depth_m = 2e-5 * cv2.imread(str(tmp_path / "depth" / "000001.png"), cv2.IMREAD_UNCHANGED)
    assert np.abs(depth_m - np.nan_to_num(scene.depth(20))).max() < 1.1e-5


def test_a_written_scene_reads_back(tmp_path):
    scene = Scene(frames=7, size=(320, 240))
    folder = scene.write(tmp_path / "a scène")
    assert read_camera(folder / "camera.yaml") == scene.camera
    assert np.array_equal(cv2.imread(str(folder / "mask.png"), 0) > 0, scene.mask)
    depth_m = 2e-5 * cv2.imread(str(folder / "depth" / "000005.png"), cv2.IMREAD_UNCHANGED)
    assert np.abs(depth_m - np.nan_to_num(scene.depth(5))).max() < 1.1e-5
    video = cv2.VideoCapture(str(folder / "video.mp4"))
    assert all(cv2.absdiff(video.read()[1], frame.image).mean() < 6 for frame in scene)
    assert not video.read()[0]


def test_an_unknown_kind_is_refused():
    with pytest.raises(InputError, match="no scene 'flag'"):
        Scene("flag")
