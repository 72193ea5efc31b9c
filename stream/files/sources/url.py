"""Network streams: RTSP, HTTP and whatever else FFmpeg opens."""

import re
import time

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.files.redact import redact
from lissom.stream.files.sources import decoder
from lissom.stream.files.sources.base import Source
from lissom.stream.files.sources.live import STALL_S, LiveSource
from lissom.stream.files.sources.pacer import Pacer
from lissom.stream.files.sources.video import VideoSource

OPEN_TIMEOUT_S = 10.0


def open_url(url: str, fps: float | None = None) -> Source:
    """A live stream or, where a web server offers a video that ends, that video."""
    began_s, capture, segment_s = time.monotonic(), _connect(url, STALL_S), 0.0
    if _scheme(url) in ("http", "https") and capture.isOpened():
        finite = _has_length(capture)
        bare = not finite and _is_made_up(url, capture)
        # Motion JPEG is a camera's, which may have no second connection to spare, unless it is named like a file.
        if not finite and (not bare or re.search(r"(?i)\.mjpe?g$", url)):
            from lissom.stream.files.sources import web

            offer = web.ask(url)
            finite, segment_s = offer.finite, offer.segment_s
        if finite:
            return VideoSource(redact(url), capture, STALL_S, fps if bare else None)
    stall_s = STALL_S + 2 * segment_s
    if segment_s:  # A time-out can be set only at opening.
        capture.release()
        capture = _connect(url, stall_s)
    return StreamSource(url, capture, began_s, stall_s)


class StreamSource(LiveSource):
    """A stream that is connected to again when it ends or stalls."""

    def __init__(self, url: str, capture: cv2.VideoCapture, connected_s: float, stall_s: float) -> None:
        self._url, self._segmented = url, stall_s > STALL_S
        self._pacer = Pacer(connected_s, self._segmented)
        self._may_repeat = False
        self.pixel_aspect, self.rotation_deg = decoder.pixel_aspect(capture), decoder.rotation_deg(capture)
        hint = "Check the address, the user and password, and that the server is up."
        super().__init__(redact(url), capture, hint, stall_s)
        self._opening = self._newest.image

    def _connect(self) -> cv2.VideoCapture:
        self._may_repeat |= self._pacer.always_ahead and not self._segmented
        self._pacer = Pacer(time.monotonic(), self._segmented)
        return _connect(self._url, self._stall_s)

    def _stamp_s(self, capture: cv2.VideoCapture) -> float | None:
        return None if _is_made_up(self._url, capture) else super()._stamp_s(capture)

    def _read(self, capture: cv2.VideoCapture) -> Array | None:
        asked_s, image = time.monotonic(), super()._read(capture)
        if image is None or _scheme(self._url) not in ("http", "https", "tcp"):
            return image  # The others are sent at their own pace.
        # What would now play again from its start was a file, or a broadcast that is over.
        if (self._segmented and _has_length(capture)) or (self._may_repeat and np.array_equal(image, self._opening)):
            raise EOFError
        self._may_repeat = False
        if (stamp_s := self._stamp_s(capture)) is not None:
            now_s = time.monotonic()
            self._closed.wait(self._pacer.delay_s(stamp_s, now_s - asked_s, now_s))
        return image


def _connect(url: str, stall_s: float) -> cv2.VideoCapture:
    return decoder.open_decoder(url, timeouts_s=(max(OPEN_TIMEOUT_S, stall_s), stall_s))


def _scheme(url: str) -> str:
    return url.partition(":")[0].lower()


def _has_length(capture: cv2.VideoCapture) -> bool:
    return 1 < capture.get(cv2.CAP_PROP_FRAME_COUNT) < 1e9


def _is_made_up(url: str, capture: cv2.VideoCapture) -> bool:
    """Motion JPEG has no timestamps outside RTP or a container, and FFmpeg makes some up."""
    is_motion_jpeg = decoder.four_cc(capture).upper() == "MJPG" and not _scheme(url).startswith(("rtsp", "rtp"))
    return is_motion_jpeg and capture.get(cv2.CAP_PROP_FPS) == decoder.MADE_UP_FPS
