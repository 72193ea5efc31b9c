"""Network streams: RTSP, HTTP and whatever else FFmpeg opens."""

import cv2

from lissom.stream.files.redact import redact
from lissom.stream.files.sources import decoder
from lissom.stream.files.sources.base import Source
from lissom.stream.files.sources.live import STALL_S, LiveSource
from lissom.stream.files.sources.video import VideoSource

OPEN_TIMEOUT_S = 10.0


def open_url(url: str) -> Source:
    """A live stream or, where a web server offers a video of known length, that video."""
    capture = _connect(url)
    if url.lower().startswith("http") and 1 < capture.get(cv2.CAP_PROP_FRAME_COUNT) < 1e9:
        return VideoSource(redact(url), capture, STALL_S)
    return StreamSource(url, capture)


class StreamSource(LiveSource):
    """A stream that is connected to again when it ends or stalls."""

    def __init__(self, url: str, capture: cv2.VideoCapture) -> None:
        self._url = url
        self.pixel_aspect = decoder.pixel_aspect(capture)
        super().__init__(redact(url), capture, "Check the address, the user and password, and that the server is up.")

    def _connect(self) -> cv2.VideoCapture:
        return _connect(self._url)

    def _stamp_s(self, capture: cv2.VideoCapture) -> float | None:
        # Motion JPEG over HTTP has no timestamps, and FFmpeg makes some up at 25 frames a second.
        made_up = self._url.lower().startswith("http") and decoder.four_cc(capture).upper() == "MJPG"
        return None if made_up else super()._stamp_s(capture)


def _connect(url: str) -> cv2.VideoCapture:
    return decoder.open_decoder(url, timeouts_s=(OPEN_TIMEOUT_S, STALL_S))
