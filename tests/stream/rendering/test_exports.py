import subprocess
import sys
from dataclasses import replace

import cv2
import numpy as np
import pytest

from lissom.stream.data import Frame, Surface
from lissom.stream.errors import InputError
from lissom.stream.geometry.camera import Camera
from lissom.stream.rendering.exports import Exporter
from lissom.stream.scenes.scene import Scene
from support.true_surfaces import true_surface


def decoded(path):
    video = cv2.VideoCapture(str(path))
    pictures = []
    while (picture := video.read()[1]) is not None:
        pictures.append(picture)
    return pictures, video.get(cv2.CAP_PROP_FPS)


@pytest.mark.parametrize("kind", ["sheet", "tissue"])
def test_maps_hold_the_trusted_surface_on_the_source_grid(tmp_path, kind):
    scene = Scene(kind)
    exporter = Exporter(tmp_path, scene.camera, ["depth", "normals"])
    exporter.add(scene.frame(2), Surface(2, 0, "waiting", 0, 0))
    exporter.add(scene.frame(3), true_surface(scene, 3, trusted=lambda pixels: pixels[:, 0] < 350))
    exporter.close()
    assert sorted(path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.*")) == [
        "depth/000003.npy",
        "normals/000003.npy",
    ]

    depth, normals = np.load(tmp_path / "depth/000003.npy"), np.load(tmp_path / "normals/000003.npy")
    assert (depth.dtype, depth.shape, normals.dtype, normals.shape) == ("f4", (480, 640), "f4", (480, 640, 3))
    assert np.isfinite(depth[180:300, 220:320]).all()
    assert np.isnan(depth[:, 380:]).all()
    assert np.array_equal(np.isnan(depth), np.isnan(normals[..., 0]))
    assert np.nanmax(np.abs(depth / scene.depth(3) - 1)) < 1e-3

    rays = scene.camera.unproject(np.dstack(np.meshgrid(np.arange(640), np.arange(480))))
    points = np.dstack([rays, np.ones((480, 640))]) * scene.depth(3)[..., None]
    true = np.cross(np.gradient(points, axis=0), np.gradient(points, axis=1))
    assert np.nanmin((normals * true).sum(2) / np.linalg.norm(true, axis=2)) > np.cos(np.radians(1))


def test_the_video_shows_input_and_surface_at_the_source_rate(tmp_path):
    scene, folder = Scene(), tmp_path / "résultat 100%d"
    exporter = Exporter(folder, scene.camera, ["video"])
    exporter.add(scene.frame(0), Surface(0, 0, "waiting", 0, 0, hint="Move it."))
    for index in (1, 2, *range(5, 16)):
        surface = true_surface(scene, index, trusted=lambda pixels, index=index: np.full(len(pixels), index < 15))
        exporter.add(None if index == 14 else scene.frame(index), replace(surface, time_s=index / 25))
    assert not (folder / "video.mp4").exists()
    exporter.close()
    assert [path.name for path in folder.iterdir()] == ["video.mp4"]

    pictures, fps = decoded(folder / "video.mp4")
    assert (len(pictures), fps, pictures[0].shape) == (16, 25, (480, 1280, 3))
    for index, source in ((0, 0), (4, 2), (13, 13)):
        assert np.median(cv2.absdiff(pictures[index][:, :640], scene.image(source))[scene.mask]) < 8
    colourful = [(np.ptp(picture[60:, 640:], axis=2) > 50).mean() for picture in pictures]
    assert colourful[0] == 0
    assert min(colourful[1:15]) > 0.1
    assert colourful[15] < 0.01


@pytest.mark.parametrize("size", [(33, 77), (2001, 1125), (4000, 40)])
def test_a_single_frame_of_any_shape_makes_a_video(tmp_path, size):
    exporter = Exporter(tmp_path, Camera.from_fov(*size, 60), ["video"])
    exporter.add(Frame(0, 0, np.full((*size[::-1], 3), 200, np.uint8)), Surface(0, 0, "lost", 0, -1))
    exporter.close()
    (picture,), _ = decoded(tmp_path / "video.mp4")
    assert abs(picture[:8, :8].mean() - 200) < 8


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_video_that_does_not_fit_is_reported_and_leaves_nothing(tmp_path):
    script = """
import resource, sys
from lissom.stream.data import Surface
from lissom.stream.rendering.exports import Exporter
from lissom.stream.scenes.scene import Scene
scene = Scene(frames=5)
exporter = Exporter(sys.argv[1], scene.camera, ["video"])
resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))
for frame in scene:
    exporter.add(frame, Surface(frame.index, frame.time_s, "waiting", 0, 0))
assert "open3d" not in sys.modules
exporter.close()
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert f"LissomError: Cannot write {tmp_path / 'video.mp4'}" in done.stderr
    assert not list(tmp_path.iterdir())


def test_an_unknown_output_is_refused(tmp_path):
    with pytest.raises(InputError, match="'deph'"):
        Exporter(tmp_path, Camera.from_fov(64, 48, 60), ["video", "deph"])
