"""No test has a real camera: a stand-in for cv2.VideoCapture behaves as drivers are known to."""

import logging
import threading
import time

import cv2
import numpy as np
import pytest

from lissom.stream.errors import InputError
from lissom.stream.files.sources import device, open_source
from support.display import wait_for


class Webcam:
    """Gives 64x48 in any format, and 128x96 only once MJPG is set. With `raw_fps` it is slow in any other format."""

    def __init__(self):
        self.state, self.openings, self._shade = "working", 0, 0
        self.raw_fps = 30.0

    def open(self, *arguments):
        self.openings += 1
        self._values = {cv2.CAP_PROP_FOURCC: cv2.VideoWriter.fourcc(*"YUYV"), cv2.CAP_PROP_FPS: 30.0}
        self._scale, self._open = 1, self.state != "unplugged"
        return self

    def set(self, name, value):
        if name == cv2.CAP_PROP_FOURCC:
            self._values[name], self._scale = value, 1
        elif name == cv2.CAP_PROP_FRAME_WIDTH and self.get(cv2.CAP_PROP_FOURCC) == cv2.VideoWriter.fourcc(*"MJPG"):
            self._scale = 2 if value == 128 else 1

    def get(self, name):
        if name == cv2.CAP_PROP_FPS and self.get(cv2.CAP_PROP_FOURCC) != cv2.VideoWriter.fourcc(*"MJPG"):
            return self.raw_fps
        sides = {cv2.CAP_PROP_FRAME_WIDTH: 64 * self._scale, cv2.CAP_PROP_FRAME_HEIGHT: 48 * self._scale}
        return (self._values | sides).get(name, 0.0)

    def isOpened(self):
        return self._open

    def read(self):
        time.sleep(0.002)
        while self.state == "blocked":
            time.sleep(0.01)
        self._shade += self.state == "working"
        picture = np.full((48 * self._scale, 64 * self._scale, 3), self._shade % 256, np.uint8)
        return self._open and self.state != "unplugged", picture

    def release(self):
        self._open = False


@pytest.fixture
def webcam(monkeypatch, caplog):
    webcam = Webcam()
    monkeypatch.setattr(cv2, "VideoCapture", webcam.open)
    monkeypatch.setattr(device, "STALL_S", 0.2)
    caplog.set_level(logging.INFO)
    return webcam


def test_the_mode_asked_for_is_read_back(webcam, caplog):
    open_source("0", size=(128, 96), fps=30, pixel_format="mjpeg").close()
    open_source("0", size=(128, 96), fps=60, pixel_format="YUYV").close()
    assert [(record.levelname, record.getMessage()) for record in caplog.records] == [
        ("INFO", "camera 0 gives 128x96, 30 fps, MJPG."),
        ("WARNING", "camera 0 gives 64x48, 30 fps, YUYV, although 128x96, 60 fps, YUYV was asked for."),
    ]


@pytest.mark.parametrize(
    ("raw_fps", "asked", "mode"),
    [
        (30, {}, "64x48, 30 fps, YUYV"),
        (10, {}, "64x48, 30 fps, MJPG"),
        (10, {"fps": 10}, "64x48, 10 fps, YUYV"),
        (30, {"size": (128, 96)}, "128x96, 30 fps, MJPG"),
        (30, {"fps": 60}, "64x48, 30 fps, YUYV"),
    ],
)
def test_motion_jpeg_is_taken_only_where_it_gains_the_size_or_the_rate(webcam, raw_fps, asked, mode):
    webcam.raw_fps = raw_fps
    with open_source("0", **asked) as source:
        assert source.mode == mode


def test_a_stall_is_reported_while_the_read_still_blocks(webcam, caplog):
    with open_source("0") as source:
        webcam.state = "blocked"
        threading.Thread(target=list, args=(source,), daemon=True).start()
        wait_for(lambda: "gives no pictures" in caplog.text)
        webcam.state = "working"
        wait_for(lambda: "is back" in caplog.text)


@pytest.mark.parametrize(("fault", "words"), [("unplugged", "gives no pictures"), ("frozen", "repeats one picture")])
def test_an_unplugged_camera_is_reported_once_and_reopened_in_its_mode(webcam, caplog, fault, words):
    with open_source("0", size=(128, 96), pixel_format="MJPG") as source:
        frames = iter(source)
        next(frames)
        webcam.state = fault
        wait_for(lambda: webcam.openings > 2)
        webcam.state = "working"
        wait_for(lambda: "is back" in caplog.text)
        assert next(frame for frame in frames if frame.time_s > 0.3).image.shape == (96, 128, 3)
        assert webcam.get(cv2.CAP_PROP_FOURCC) == cv2.VideoWriter.fourcc(*"MJPG")
    assert caplog.text.count(words) == caplog.text.count("Opening it again") == 1


def test_a_missing_camera_points_to_the_list(webcam):
    webcam.state = "unplugged"
    with pytest.raises(InputError, match=r"Cannot open camera 3.\nSee `lissom devices`"):
        open_source("3")


@pytest.mark.parametrize("request_", [{"fps": 0}, {"size": (99999, 99)}, {"pixel_format": "colour"}])
def test_an_impossible_request_never_reaches_the_camera(webcam, request_):
    with pytest.raises(InputError):
        open_source("0", **request_)
    assert webcam.openings == 0
