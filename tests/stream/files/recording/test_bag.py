"""Users' own bags."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from lissom.stream.errors import InputError
from lissom.stream.files.sources import open_source
from lissom.stream.geometry.camera import Camera
from support.bags import START_NS, camera_info, compressed, image, message, write_bag

SIZE = (64, 48)
Y, X = np.mgrid[:48, :64]
BGR = np.dstack([20 + X, 100 + Y, 235 - X]).astype(np.uint8)
GREY = BGR[..., 2]
AS_GREY = np.dstack([GREY] * 3)
DEPTH = image(np.full((48, 64), 500, np.uint16), "16UC1")


def mosaic(pattern):
    channel = np.array(["bgr".index(letter) for letter in pattern]).reshape(2, 2)
    return BGR[Y, X, channel[Y % 2, X % 2]]


def yuv(layout):
    planes = cv2.cvtColor(BGR, cv2.COLOR_BGR2YUV_I420)
    luma, (u, v) = planes[:48], planes[48:].reshape(2, 24, 32)
    chroma = np.dstack([v, u] if layout == "nv21" else [u, v]).reshape(24, 64)
    if layout.startswith("nv"):
        return np.vstack([luma, chroma])
    return np.dstack([luma, chroma.repeat(2, 0)] if layout == "yuyv" else [chroma.repeat(2, 0), luma])


def flat(level):
    return image(np.full((48, 64, 3), level, np.uint8))


def levels(source):
    return [(frame.index, int(frame.image[0, 0, 0])) for frame in source]


PICTURES = {
    "bgr8 with padded rows": (image(BGR, padding=5), BGR, 0),
    "rgb8": (image(BGR[..., ::-1], "rgb8"), BGR, 0),
    "bgra8": (image(np.dstack([BGR, GREY]), "bgra8"), BGR, 0),
    "rgba8": (image(np.dstack([BGR[..., ::-1], GREY]), "rgba8"), BGR, 0),
    "8UC3": (image(BGR, "8UC3"), BGR, 0),
    "mono8": (image(GREY, "mono8"), AS_GREY, 0),
    "rgb16": (image(BGR[..., ::-1] * np.uint16(257), "rgb16"), BGR, 0),
    "12 bits in big-endian mono16": (image((GREY * np.uint16(16)).astype(">u2"), "mono16"), AS_GREY, 1),
    **{f"bayer_{p}8": (image(mosaic(p), f"bayer_{p}8"), BGR, 2) for p in ("rggb", "bggr", "gbrg", "grbg")},
    "bayer_rggb16": (image(mosaic("rggb") * np.uint16(257), "bayer_rggb16"), BGR, 2),
    "yuv422": (image(yuv("uyvy"), "yuv422"), BGR, 4),
    "yuv422_yuy2": (image(yuv("yuyv"), "yuv422_yuy2"), BGR, 4),
    **{name: (image(yuv(name), name, height=48), BGR, 4) for name in ("nv12", "nv21")},
    "jpeg": (compressed(BGR, "rgb8; jpeg compressed bgr8", ".jpg"), BGR, 5),
    "png": (compressed(BGR, "png"), BGR, 0),
    "png stored as rgb": (compressed(BGR[..., ::-1], "rgb8; png compressed rgb8"), BGR, 0),
    "grey png": (compressed(GREY, "mono8; png compressed "), AS_GREY, 0),
    "bayer png": (compressed(mosaic("grbg"), "bayer_grbg8; png compressed "), BGR, 2),
}


@pytest.mark.parametrize("case", PICTURES)
def test_pictures_come_out_as_bgr(tmp_path, case):
    stored, expected, tolerance = PICTURES[case]
    source = open_source(write_bag(tmp_path / "bag", {"/image": [stored]}))
    (frame,) = source
    assert (source.width, source.height) == SIZE and (source.camera, source.settings, source.mask) == (None,) * 3
    assert frame.image.dtype == np.uint8 and frame.image.flags.c_contiguous and frame.image.flags.writeable
    assert np.abs(frame.image.astype(int) - expected).max() <= tolerance


@pytest.mark.parametrize(
    ("stamps_ms", "times_ms"),
    [
        ([5000, 5010, 5110], [0, 10, 110]),
        ([0, 10, 110], [0, 10, 110]),
        ([0, 0, 0], [0, 40, 80]),
        ([5000, 5010, 1000, 1010], [0, 10, 50, 60]),
        ([0, START_NS // 10**6, START_NS // 10**6 + 10], [0, 40, 50]),
    ],
    ids=["stamped", "simulated", "unstamped", "clock set back", "first unstamped"],
)
def test_time_follows_the_stamps_where_they_make_sense(tmp_path, stamps_ms, times_ms):
    path = write_bag(tmp_path / "bag", {"/image": [image(BGR, stamp_ns=ms * 10**6) for ms in stamps_ms]}, zstd=True)
    assert [1000 * frame.time_s for frame in open_source(path)] == pytest.approx(times_ms)


RAW = Camera(64, 48, 70, 70, 32, 24, distortion=(-0.2, 0.1))
CAMERAS = {
    "raw": ("image_raw", camera_info(SIZE), RAW),
    "rectified": ("image_rect_color", camera_info(SIZE), Camera(64, 48, 63, 63, 32, 24)),
    "a RealSense D405's": ("image_rect_raw", camera_info(SIZE), RAW),
    "fisheye": (
        "image_raw",
        camera_info(SIZE, model="equidistant", d=(-0.2, 0.1, 0, 0, 0)),
        replace(RAW, model="equidistant", distortion=(-0.2, 0.1)),
    ),
    "no model": ("image_raw", camera_info(SIZE, model="", d=()), replace(RAW, distortion=())),
    "binned": ("image_raw", camera_info((128, 96), 140, binning=2), replace(RAW, cx=31.75, cy=23.75)),
    "cropped": ("image_raw", camera_info((128, 96), roi=(30, 20, 64, 48)), replace(RAW, cx=34, cy=28)),
    "uncalibrated": ("image_raw", camera_info(SIZE, 0), None),
    "unknown model": ("image_raw", camera_info(SIZE, model="double_sphere"), None),
}


@pytest.mark.parametrize("case", CAMERAS)
def test_camera_info_gives_the_camera_of_the_pictures(tmp_path, caplog, case):
    topic, info, expected = CAMERAS[case]
    path = write_bag(tmp_path / "bag", {f"/cam/{topic}": [image(BGR)], "/cam/camera_info": [info]})
    assert open_source(path).camera == expected
    assert ("double_sphere" in caplog.text) == (case == "unknown model")
    assert ("distortion on /cam/camera_info is not used" in caplog.text) == (case == "rectified")


def test_one_of_several_cameras_is_chosen_by_name(tmp_path):
    topics = {
        "/left/image_raw": [flat(1)],
        "/left/camera_info": [camera_info(SIZE, 71)],
        "/right/image_raw/compressed": [compressed(np.full_like(BGR, 2), "png")],
        "/right/camera_info": [camera_info(SIZE, 72)],
    }
    path = write_bag(tmp_path / "bag", topics)
    with pytest.raises(InputError, match="several image topics: /left/image_raw, /right") as refusal:
        open_source(path)
    suggested = open_source(refusal.value.hint.split()[-1])
    assert (levels(suggested), suggested.camera.fx) == ([(0, 1)], 71)
    right = open_source(f"{path.parent}:right/image_raw/compressed")
    assert (levels(right), right.camera.fx) == ([(0, 2)], 72)
    by_eye = open_source(path, eye="right")
    assert (by_eye.width, levels(by_eye), by_eye.camera.fx) == (64, [(0, 2)], 72)
    with pytest.raises(InputError, match="no pictures on /middle, only on /left"):
        open_source(f"{path}:/middle")


def test_depth_twins_and_other_topics_need_no_choice(tmp_path):
    topics = {
        "/chatter": [message("std_msgs/String", data="hello")] * 3,
        "/depth/image_rect_raw": [DEPTH] * 3,
        "/depth/camera_info": [camera_info(SIZE)],
        "/color/image_raw/compressed": [compressed(BGR, "png")] * 3,
        "/color/image_raw": [flat(1), flat(2)],
    }
    source = open_source(write_bag(tmp_path / "bag", topics))
    assert (levels(source), source.frame_count) == ([(0, 1), (1, 2)], 2)
    assert source.camera is None, "the only calibration is the other camera's"


def test_a_split_bag_plays_in_order_from_its_folder(tmp_path):
    folder = write_bag(tmp_path / "whole", {"/image": [flat(0)]}).parent
    next(folder.glob("*.mcap")).rename(folder / "whole_0.mcap")
    for part in (10, 2):
        write_bag(tmp_path / str(part), {"/image": [flat(part)]}).rename(folder / f"whole_{part}.mcap")
    assert levels(open_source(folder)) == [(0, 0), (1, 2), (2, 10)]


def test_bad_pictures_count_as_dropped_frames(tmp_path, caplog):
    torn = replace(flat(9), data=np.zeros(100, np.uint8))
    path = write_bag(tmp_path / "bag", {"/image": [torn, flat(1), torn, image(BGR[:32]), flat(2)]})
    assert levels(open_source(path)) == [(0, 1), (3, 2)]
    assert "3 pictures in all were left out" in caplog.text


def test_a_cut_bag_gives_its_first_frames_and_its_camera(tmp_path, caplog):
    pictures = [image(np.full((480, 640, 3), level, np.uint8)) for level in range(8)]
    path = write_bag(tmp_path / "bag", {"/image": pictures, "/camera_info": [camera_info((640, 480))]})
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    source = open_source(path)
    found = levels(source)
    assert 3 <= len(found) < 8 and found == [(level, level) for level in range(len(found))]
    assert source.camera.fx == 70 and "cut off" in caplog.text


def test_closing_ends_the_frames(tmp_path):
    source = open_source(write_bag(tmp_path / "bag", {"/image": [flat(1), flat(2)]}))
    frames = iter(source)
    next(frames)
    source.close()
    assert list(frames) == []


@pytest.mark.parametrize(
    ("stored", "cause"),
    [
        (message("std_msgs/String", data="hello"), "holds no pictures"),
        (DEPTH, "depth maps but no pictures"),
        (image(BGR, "64FC3"), "encoding '64FC3' is not supported"),
        (replace(compressed(BGR, "h264"), data=np.arange(99, dtype=np.uint8)), "format 'h264' cannot be decoded"),
        (replace(image(BGR), width=10**5, height=10**5), "over the limit"),
    ],
)
def test_a_bag_with_no_usable_pictures_is_refused(tmp_path, stored, cause):
    with pytest.raises(InputError, match=cause):
        open_source(write_bag(tmp_path / "bag", {"/topic": [stored]}))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.mcap", b"", "is empty"),
        ("a.MCAP", b"hello", "not an MCAP file"),
        ("a.bag", b"#ROSBAG V2.0\n", "ROS 1"),
        ("a.db3", b"SQLite format 3\0", "SQLite"),
        ("a.mcap.zstd", b"\x28\xb5\x2f\xfd", "compressed as a whole"),
    ],
)
def test_what_is_no_whole_bag_is_named(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        open_source(tmp_path / name)
