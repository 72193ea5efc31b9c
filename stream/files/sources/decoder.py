"""OpenCV's FFmpeg back end, opened quietly and with nothing left to its changing defaults."""

import io
import os
import re

import cv2

from lissom.stream.data import Array

MADE_UP_FPS = 25
"""FFmpeg's rate for a stream that states none."""


def is_bare_stream(head: bytes) -> bool:
    """Whether these first bytes are those of Motion JPEG, H.264 or H.265 with no container, and so no timestamps."""
    return bool(re.match(rb"\xff\xd8|\s*--|\0?\0\0\x01[\x01-\x7f](?!ftyp|moov|mdat|free)", head))


def silence_opencv() -> None:
    """FFmpeg and OpenCV print whole URLs, passwords included, and bury the one line that says what is wrong."""
    os.environ["OPENCV_FFMPEG_LOGLEVEL"] = "-8"
    os.environ.pop("OPENCV_FFMPEG_DEBUG", None)
    getattr(cv2.utils, "logging", cv2).setLogLevel(0)


def open_decoder(
    address: str | io.BufferedIOBase, threads: int = 1, timeouts_s: tuple[float, float] | None = None
) -> cv2.VideoCapture:
    """A capture that may have failed to open. `timeouts_s` are for opening and for reading."""
    silence_opencv()
    options = [cv2.CAP_PROP_N_THREADS, threads]
    if timeouts_s:
        opening_ms, reading_ms = (round(1000 * timeout) for timeout in timeouts_s)
        options += [cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, opening_ms, cv2.CAP_PROP_READ_TIMEOUT_MSEC, reading_ms]
    # As bytes, because OpenCV crashes on a name that is not valid UTF-8.
    source = os.fsencode(address) if isinstance(address, str) else address
    capture: cv2.VideoCapture = cv2.VideoCapture(source, cv2.CAP_FFMPEG, options)  # type: ignore[call-overload]
    capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)
    return capture


def read_picture(capture: cv2.VideoCapture) -> Array | None:
    """The next frame in BGR, or None if there is none."""
    try:
        ok, image = capture.read()
    except cv2.error:
        return None
    return image if ok else None


def stamp_s(capture: cv2.VideoCapture) -> float:
    """The timestamp of the frame just read, on the source's own clock."""
    return capture.get(cv2.CAP_PROP_POS_MSEC) / 1000


def four_cc(capture: cv2.VideoCapture) -> str:
    """The code of the codec or pixel format."""
    code = int(capture.get(cv2.CAP_PROP_FOURCC)) & 0xFFFFFFFF
    return code.to_bytes(4, "little").decode("ascii", "ignore").strip("\0 ")


def pixel_aspect(capture: cv2.VideoCapture) -> float:
    """A pixel's width over its height in the upright picture."""
    across, down = capture.get(cv2.CAP_PROP_SAR_NUM), capture.get(cv2.CAP_PROP_SAR_DEN)
    if across <= 0 or down <= 0 or not 0.25 <= across / down <= 4:
        return 1.0
    return down / across if rotation_deg(capture) % 180 else across / down


def rotation_deg(capture: cv2.VideoCapture) -> int:
    """How far the pictures are turned clockwise. OpenCV turns them by right angles only."""
    angle = round(capture.get(cv2.CAP_PROP_ORIENTATION_META)) % 360
    return 0 if angle % 90 else angle
