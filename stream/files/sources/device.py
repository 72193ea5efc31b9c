"""Cameras on this machine."""

import logging
import math
import os
import re
import time
from pathlib import Path

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.files.limits import check_picture_size
from lissom.stream.files.sources import decoder
from lissom.stream.files.sources.live import STALL_S, LiveSource

log = logging.getLogger(__name__)

USUAL_FPS = 30.0
FIRST_TRIES = 4
"""Some cameras and capture cards take longer than a stall to give their first picture."""
HINT = "See `lissom devices`. Check that no other program is using it and that you may (on Linux, group `video`)."


def parse_size(text: str) -> tuple[int, int]:
    """Width and height from text like `1280x720`."""
    match = re.fullmatch(r"\s*(\d{1,9})\s*[x,\N{MULTIPLICATION SIGN}]\s*(\d{1,9})\s*", text, re.I)
    if not match:
        raise InputError(f"{text!r} is not a picture size.", "Give width and height, like 1280x720.")
    return int(match[1]), int(match[2])


class DeviceSource(LiveSource):
    """A camera by index or device path. What is asked of it is read back, as drivers ignore what they cannot do."""

    def __init__(
        self, spec: str, size: tuple[int, int] | None = None, fps: float | None = None, pixel_format: str | None = None
    ) -> None:
        if size is not None:
            check_picture_size(*size, "The size asked for")
        if pixel_format is not None and not (pixel_format.isascii() and 3 <= len(pixel_format) <= 4):
            if pixel_format.upper() != "MJPEG":
                raise InputError(f"{pixel_format!r} is not a pixel format.", "Give its code, like MJPG or YUYV.")
            pixel_format = "MJPG"
        self._spec = spec
        self._asked = (size, fps, pixel_format and pixel_format.upper())
        self._previous: Array | None = None
        self._changed_at_s, self._frozen = time.monotonic(), False
        capture = self._connect()
        super().__init__(f"camera {spec}", capture, HINT, STALL_S)
        self.fps = max(capture.get(cv2.CAP_PROP_FPS), 0.0)
        """As the driver reports it; 0 if it does not."""
        self.pixel_format = decoder.four_cc(capture)
        self._report_mode()

    @property
    def mode(self) -> str:
        """The size, rate and pixel format that the camera really gives."""
        return describe_mode((self.width, self.height), self.fps, self.pixel_format)

    def _report_mode(self) -> None:
        size, fps, pixel_format = self._asked
        refused = (
            size not in (None, (self.width, self.height))
            or (fps is not None and abs(fps - self.fps) > 0.01 * fps)
            or pixel_format not in (None, self.pixel_format.upper())
        )
        if refused:
            log.warning("%s gives %s, although %s was asked for.", self.name, self.mode, describe_mode(*self._asked))
        elif any(self._asked):
            log.info("%s gives %s.", self.name, self.mode)

    def _connect(self) -> cv2.VideoCapture:
        decoder.silence_opencv()
        # OpenCV reads this once. Left alone, it waits 10 s for a camera on Linux.
        os.environ.setdefault("OPENCV_VIDEOIO_V4L_SELECT_TIMEOUT", str(math.ceil(STALL_S)))
        if self._spec.isdecimal():
            capture = cv2.VideoCapture(int(self._spec))
        else:  # Resolved each time: after replugging, a link in /dev/v4l/by-id may lead to another number.
            capture = cv2.VideoCapture(str(Path(self._spec).resolve()), cv2.CAP_V4L2)
        size, fps, pixel_format = self._asked
        usual_format, merit = decoder.four_cc(capture), _ask_for(capture, size, fps, pixel_format)
        # OpenCV prefers raw pixels, of which USB 2 carries only 10 frames a second at 720p.
        may_gain = not pixel_format and merit < (True, 1.0) and len(usual_format) == 4 and usual_format != "MJPG"
        if may_gain and _ask_for(capture, size, fps, "MJPG") <= merit:
            _ask_for(capture, size, fps, usual_format)
        self._changed_at_s = time.monotonic()
        return capture

    def _read_first(self, capture: cv2.VideoCapture) -> Array | None:
        tries = (decoder.read_picture(capture) for _ in range(FIRST_TRIES))
        return next((image for image in tries if image is not None), None)

    def _read(self, capture: cv2.VideoCapture) -> Array | None:
        """Capture cards with no signal, and some unplugged cameras, repeat a frame. A sensor's noise never repeats."""
        while (image := super()._read(capture)) is not None:
            self._frozen = self._previous is not None and np.array_equal(image[::8, ::8], self._previous[::8, ::8])
            if not self._frozen:
                self._previous, self._changed_at_s = image, time.monotonic()
                return image
            if time.monotonic() - self._changed_at_s > STALL_S or self._closed.wait(0.002):
                return None
        self._frozen = False
        return None

    def _silence(self) -> str:
        return "repeats one picture: it is frozen, or has no signal" if self._frozen else super()._silence()


def _ask_for(
    capture: cv2.VideoCapture, size: tuple[int, int] | None, fps: float | None, pixel_format: str | None
) -> tuple[bool, float]:
    """Returns whether the camera gives that size, and its share of that rate; 1 if it is near enough, or unknown."""
    # In this order, because the sizes on offer depend on the format, and the rates on both.
    if pixel_format:
        capture.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*pixel_format.ljust(4)))
    if size:
        capture.set(cv2.CAP_PROP_FRAME_WIDTH, size[0])
        capture.set(cv2.CAP_PROP_FRAME_HEIGHT, size[1])
    if fps or 0 < capture.get(cv2.CAP_PROP_FPS) < 0.8 * USUAL_FPS:
        capture.set(cv2.CAP_PROP_FPS, fps or USUAL_FPS)
    given = (capture.get(cv2.CAP_PROP_FRAME_WIDTH), capture.get(cv2.CAP_PROP_FRAME_HEIGHT))
    share = capture.get(cv2.CAP_PROP_FPS) / (fps or USUAL_FPS)
    return size in (None, given), share if 0 < share < (0.99 if fps else 0.8) else 1.0


def describe_mode(size: tuple[int, int] | None, fps: float | None, pixel_format: str | None) -> str:
    """Like `640x480, 30 fps, MJPG`, without what is not known."""
    parts = (size and f"{size[0]}x{size[1]}", fps and f"{fps:.4g} fps", pixel_format)
    return ", ".join(str(part) for part in parts if part)
