"""--crop and --eye, and calibrations and masks for pictures that were turned or stretched."""

import subprocess

import cv2
import numpy as np
import pytest
from PIL import Image

from lissom.stream.errors import InputError
from lissom.stream.files.camera_file import format_camera
from lissom.stream.files.setup import set_up
from lissom.stream.files.sources import open_source
from lissom.stream.files.sources.fitting import turned
from lissom.stream.files.sources.stereo import watch_for_pair
from lissom.stream.geometry.camera import Camera
from support.bags import camera_info, image, write_bag
from support.ffmpeg import make_video

SCENE = cv2.resize(np.random.default_rng(0).integers(0, 255, (30, 45, 3), np.uint8), (180, 120))
LEFT, RIGHT = SCENE[:, :160], SCENE[:, 9:169]
CAMERA = Camera(160, 120, 150, 152, 83, 57, distortion=(-0.2, 0.05, 0.01, -0.02))


def film(folder, *pictures):
    for number, picture in enumerate(pictures):
        cv2.imwrite(str(folder / f"{number}.png"), picture)
    return folder


def fitted(folder, source, camera=CAMERA):
    (folder / "camera.yaml").write_text(format_camera(camera))
    with source:
        return set_up(source, camera=folder / "camera.yaml").camera


@pytest.mark.parametrize(("join", "layout"), [(np.hstack, "side-by-side"), (np.vstack, "top-and-bottom")])
def test_a_pair_is_noticed_after_a_black_start_and_gives_either_eye(tmp_path, caplog, join, layout):
    pair = join([LEFT, RIGHT])
    film(tmp_path, *[0 * pair] * 2, *[pair] * 2)
    for eye, expected in (("left", LEFT), ("right", RIGHT)):
        frames = list(watch_for_pair(open_source(tmp_path, eye=eye)))
        assert [frame.index for frame in frames] == [0, 1, 2, 3]
        np.testing.assert_array_equal(frames[-1].image, expected)
    assert not caplog.text
    list(watch_for_pair(open_source(tmp_path)))
    assert f"{layout} stereo pair" in caplog.text and "--eye" in caplog.text


@pytest.mark.parametrize("picture", [SCENE, np.tile(SCENE[:20, :20], (12, 16, 1))], ids=["plain", "repeating"])
def test_one_view_is_not_taken_for_a_pair(tmp_path, caplog, picture):
    list(watch_for_pair(open_source(film(tmp_path, picture))))
    assert not caplog.text
    assert open_source(tmp_path, eye="right").width == picture.shape[1]
    assert "does not look like a stereo pair" in caplog.text


def test_a_pair_squeezed_into_one_frame_takes_the_cameras_own_calibration(tmp_path):
    source = open_source(film(tmp_path, cv2.resize(np.hstack([LEFT, RIGHT]), (160, 120))), eye="left")
    assert fitted(tmp_path, source) == CAMERA.resized(80, 120)


def test_a_crop_counts_the_eyes_pixels(tmp_path):
    (frame,) = open_source(film(tmp_path, np.hstack([LEFT, RIGHT])), eye="right", crop="10,20,64,48")
    np.testing.assert_array_equal(frame.image, RIGHT[20:68, 10:74])
    with pytest.raises(InputError, match="crop 99,0,99,99 does not lie within the 160x120"):
        open_source(tmp_path, eye="left", crop="99,0,99,99")
    with pytest.raises(InputError, match="must be for the cut picture"):
        fitted(tmp_path, open_source(tmp_path, crop="0,0,99,99"), CAMERA.resized(320, 120))
    with pytest.raises(InputError, match="add --eye"):
        fitted(tmp_path, open_source(tmp_path))


def test_a_bags_own_calibration_is_cut_with_its_pictures(tmp_path):
    path = write_bag(tmp_path / "bag", {"/image": [image(LEFT)], "/camera_info": [camera_info((160, 120))]})
    assert set_up(open_source(path, crop="30,20,90,70")).camera == Camera(
        90, 70, 70, 70, 50, 40, distortion=(-0.2, 0.1)
    )


def test_a_turned_camera_sees_the_turned_ray_at_the_turned_pixel():
    u, v = CAMERA.project(np.array([0.4, -0.3]))
    assert turned(CAMERA, 90).project(np.array([0.3, 0.4])) == pytest.approx([119 - v, u])


def with_rotation_tag(folder, picture, degrees):
    cv2.imwrite(str(folder / "0.png"), picture)
    subprocess.run(["ffmpeg", "-v", "error", "-i", folder / "0.png", "-c:v", "png", folder / "a.mov"], check=True)
    content, sine = (folder / "a.mov").read_bytes(), 1 if degrees == 90 else -1
    at = content.index(b"tkhd") + 44  # The track's display matrix, in 16.16 fixed point.
    matrix = (np.array([0, sine, 0, -sine, 0], ">i4") << 16).astype(">i4").tobytes()
    (folder / "a.mov").write_bytes(content[:at] + matrix + content[at + 20 :])
    return folder / "a.mov"


def with_exif(folder, picture, degrees):
    exif = Image.Exif()
    exif[274] = 6 if degrees == 90 else 8
    Image.fromarray(picture).save(folder / "a.jpg", exif=exif)
    return folder / "a.jpg"


@pytest.mark.parametrize("save", [with_rotation_tag, with_exif])
@pytest.mark.parametrize("degrees", [90, 270])
def test_the_principal_point_is_turned_with_the_picture(tmp_path, save, degrees):
    make_video(tmp_path / "needs ffmpeg.mp4", frames=1)
    picture = np.zeros_like(LEFT)
    picture[57, 83] = 255
    path = save(tmp_path, picture, degrees)
    (frame,) = open_source(path)
    spot = cv2.minMaxLoc(frame.image[..., 1])[3]
    for given in (CAMERA, CAMERA.resized(320, 240), Camera(0, 0, 150, 152, 83, 57), turned(CAMERA, degrees)):
        camera = fitted(tmp_path, open_source(path), given)
        assert (camera.width, camera.fx, camera.cx, camera.cy) == (120, 152, *spot)


def test_a_calibration_and_a_mask_are_stretched_to_pixels_that_are_not_square(tmp_path):
    path = make_video(tmp_path / "a.mp4", "-vf", "setsar=5/4", frames=1, size="128x120")
    assert fitted(tmp_path, open_source(path)) == CAMERA.resized(128, 120)
    cv2.imwrite(str(tmp_path / "mask.png"), np.tile(np.uint8([255, 0]).repeat(80), (120, 1)))
    assert set_up(open_source(path), mask=tmp_path / "mask.png").mask.sum(1).tolist() == [64] * 120


@pytest.mark.parametrize(
    ("size", "centre", "suggested"),
    [((640, 480), (161, 118), "320x240"), ((720, 576), (322, 238), "640x480"), ((640, 480), (342, 234), None)],
)
def test_a_calibration_of_no_size_names_the_size_that_it_suggests(tmp_path, caplog, size, centre, suggested):
    fitted(tmp_path, open_source(film(tmp_path, cv2.resize(LEFT, size))), Camera(0, 0, 300, 300, *centre))
    assert f"suggests {suggested}" in caplog.text if suggested else not caplog.text
