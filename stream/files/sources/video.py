"""Video files."""

import logging
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import cv2

from lissom.stream.data import Array, Frame
from lissom.stream.errors import InputError
from lissom.stream.files.limits import check_picture_size
from lissom.stream.files.sources import decoder
from lissom.stream.files.sources.base import Source

log = logging.getLogger(__name__)

ONE_THREAD_PIXELS = 1280 * 720
"""Up to here one thread keeps up with the pipeline. With more, damage may be concealed differently in each run."""
DAMAGED_PACKETS = 300
"""How many packets in a row may fail to decode before the video counts as ended."""
SLACK_FRAMES = 6
"""Edit lists and sound tracks make whole videos end a little before their headers say."""
TEXT_CODECS = ("ansi", "bint", "xbin")
"""FFmpeg plays text files as films of a terminal."""


def open_video(path: Path, fps: float | None = None) -> "VideoSource":
    """Open a video file. `fps` counts only for a bare stream of pictures, for which FFmpeg makes a rate up."""
    address = str(path.absolute())  # FFmpeg would take the start of `12:30.mp4` for a protocol.
    capture = decoder.open_decoder(address)
    if capture.get(cv2.CAP_PROP_FRAME_WIDTH) * capture.get(cv2.CAP_PROP_FRAME_HEIGHT) > ONE_THREAD_PIXELS:
        capture = decoder.open_decoder(address, threads=2)
    with path.open("rb") as file:
        if not decoder.is_bare_stream(file.read(16)):
            return VideoSource(str(path), capture)
    source = VideoSource(str(path), capture, fps=fps)
    if not fps and capture.get(cv2.CAP_PROP_FPS) == decoder.MADE_UP_FPS:
        log.warning("%s may state no timing: assuming %d frames a second. --fps sets it.", path, decoder.MADE_UP_FPS)
    return source


class VideoSource(Source):
    """Every frame that can be decoded, upright, with the file's own timestamps."""

    def __init__(
        self, name: str, capture: cv2.VideoCapture, timeout_s: float | None = None, fps: float | None = None
    ) -> None:
        """`timeout_s` is the capture's time-out for reading, if it has one. `fps` replaces its timestamps."""
        self.takes_rate, self._fps = fps is not None, fps
        self.name = name
        self._capture = capture
        self._timeout_s = timeout_s
        self._lock = threading.Lock()
        self._damaged = self._stalled = False
        width, height = int(capture.get(cv2.CAP_PROP_FRAME_WIDTH)), int(capture.get(cv2.CAP_PROP_FRAME_HEIGHT))
        if min(width, height) > 0:
            check_picture_size(width, height, name)
        self._first = None if decoder.four_cc(capture).lower() in TEXT_CODECS else self._read()
        if self._first is None and decoder.four_cc(capture).upper() == "AV01":
            raise InputError(
                f"{name} is in AV1, and OpenCV {cv2.__version__} cannot decode it.",
                "Update opencv-python, or convert the video to H.264.",
            )
        if self._first is None:
            raise InputError(
                f"{name} cannot be decoded as a video.",
                "Check that it plays elsewhere; an MP4 or MOV that was never finished has no index.",
            )
        self.height, self.width = self._first[0].shape[:2]
        check_picture_size(self.width, self.height, name)
        self.pixel_aspect, self.rotation_deg = decoder.pixel_aspect(capture), decoder.rotation_deg(capture)
        count, fps = capture.get(cv2.CAP_PROP_FRAME_COUNT), fps or capture.get(cv2.CAP_PROP_FPS)
        self.frame_count = int(count) if 0 < count < 1e9 else None
        self._period_s = 1 / fps if 0 < fps < 1e4 else 1 / 30

    def __iter__(self) -> Iterator[Frame]:
        picture, self._first = self._first, None
        if picture is None:
            return
        index, time_s, origin_s, step_s = 0, 0.0, picture[1], self._period_s
        while picture is not None:
            image, stamp_s = picture
            if index:
                if stamp_s - origin_s > time_s:
                    step_s = stamp_s - origin_s - time_s
                elif stamp_s:  # The clock jumped back, as in joined files. A stamp of 0 is a missing one.
                    origin_s = stamp_s - time_s - step_s
                time_s += step_s
            if image.shape[:2] != (self.height, self.width):
                image = cv2.resize(image, (self.width, self.height), interpolation=cv2.INTER_AREA)
            yield Frame(index, round(time_s, 9), image)
            index += 1
            picture = self._read()
        if self._capture.isOpened():
            self._report_damage(index, time_s + step_s)

    def close(self) -> None:
        with self._lock:
            self._capture.release()

    def _read(self) -> tuple[Array, float] | None:
        """The next picture and its timestamp. OpenCV reports a damaged packet as the end, but can go on."""
        with self._lock:
            for attempt in range(DAMAGED_PACKETS):
                asked_s = time.monotonic()
                image = decoder.read_picture(self._capture)
                if image is not None:
                    self._damaged |= attempt > 0
                    return image, 0.0 if self._fps else decoder.stamp_s(self._capture)
                if self._timeout_s and time.monotonic() - asked_s >= self._timeout_s:
                    self._stalled = True
                    break  # Every further attempt would wait as long.
        return None

    def _report_damage(self, frames: int, duration_s: float) -> None:
        stated = self.frame_count or 0
        if min(stated - frames, stated - duration_s / self._period_s) > SLACK_FRAMES:
            self._note_damage(
                f"{self.name} breaks off after {frames} frames ({duration_s:.1f} s), "
                f"where its header states {stated * self._period_s:.1f} s. It may be cut short."
            )
        elif self._stalled and not stated:
            self._note_damage(f"{self.name} breaks off after {frames} frames, as its server has stopped sending.")
        elif self._damaged:
            self._note_damage(f"{self.name} is damaged: frames that could not be decoded were left out.")
