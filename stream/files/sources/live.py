"""What cameras and streams share: the newest frame wins, and a source that fails is opened again."""

import logging
import threading
import time
from abc import abstractmethod
from collections.abc import Iterator

import cv2

from lissom.stream.data import Array, Frame
from lissom.stream.errors import InputError
from lissom.stream.files.limits import check_picture_size
from lissom.stream.files.sources import decoder
from lissom.stream.files.sources.base import Source

log = logging.getLogger(__name__)

STALL_S = 3.0
FIRST_RETRY_S = 0.1
LAST_RETRY_S = 2.0


class LiveSource(Source):
    """A thread reads all the time, because OpenCV would otherwise hand out the stale frames that it has buffered."""

    live = True

    def __init__(self, name: str, capture: cv2.VideoCapture, hint: str, stall_s: float) -> None:
        """`capture` is the first connection, and `hint` says what to do if it gives no picture.

        No frame for `stall_s` is an outage.
        """
        self._stall_s, self._outage = stall_s, ""
        self.name = name
        self._capture = capture
        image = self._read_first(capture)
        if image is None:
            cause = f"{name} opened, but gave no picture." if capture.isOpened() else f"Cannot open {name}."
            capture.release()
            raise InputError(cause, hint)
        self.height, self.width = image.shape[:2]
        check_picture_size(self.width, self.height, name)
        self._newest = Frame(0, 0.0, image)
        self._clocks_s = (self._stamp_s(capture), time.monotonic())  # The newest frame's own stamp, and its arrival.
        self._changed = threading.Condition()
        self._closed = threading.Event()
        self._reader = threading.Thread(target=self._read_until_closed, name="capture", daemon=True)

    def __iter__(self) -> Iterator[Frame]:
        with self._changed:
            if self._closed.is_set():
                return
            frame = self._newest
            if self._reader.ident is None:
                self._reader.start()
        while not self._closed.is_set():
            yield frame
            with self._changed:
                while self._newest is frame and not self._closed.is_set():
                    # A read may block for several times its time-out, so the reader cannot be the one to say this.
                    if not self._changed.wait(self._stall_s) and not self._outage:
                        self._report(self._silence())
                frame = self._newest

    def close(self) -> None:
        with self._changed:
            self._closed.set()
            self._changed.notify_all()
        if self._reader.ident is None:
            self._capture.release()
        else:
            self._reader.join(1.0)  # A stalled read cannot be interrupted; the thread lets go when it times out.

    @abstractmethod
    def _connect(self) -> cv2.VideoCapture:
        """A new connection, which may have failed to open."""

    def _stamp_s(self, capture: cv2.VideoCapture) -> float | None:
        """When the frame just read was taken, if the source says."""
        return decoder.stamp_s(capture)

    def _read_first(self, capture: cv2.VideoCapture) -> Array | None:
        return decoder.read_picture(capture)

    def _read(self, capture: cv2.VideoCapture) -> Array | None:
        """The next picture, or None once the connection is dead. Raises EOFError if the source is over for good."""
        return decoder.read_picture(capture)

    def _silence(self) -> str:
        """What the source does instead of giving new pictures."""
        return "gives no pictures"

    def _report(self, outage: str) -> None:
        """Say that the state has changed. An empty text ends an outage."""
        with self._changed:
            if outage != self._outage and not self._closed.is_set():
                news = f"{outage}. Opening it again until it is back" if outage else "is back"
                log.warning("%s %s.", self.name, news)
            self._outage = outage

    def _read_until_closed(self) -> None:
        try:
            self._keep_reading()
        except EOFError:
            log.warning("%s has ended, and would only repeat itself.", self.name)
        finally:
            with self._changed:
                self._closed.set()
                self._changed.notify_all()
            self._capture.release()

    def _keep_reading(self) -> None:
        retry_s = FIRST_RETRY_S
        while not self._closed.is_set():
            image = self._read(self._capture)
            if image is not None and self._has_our_shape(image):
                self._report("")
                self._publish(image)
                retry_s = FIRST_RETRY_S
                continue
            self._report(self._silence() if image is None else f"now sends {image.shape[1]}x{image.shape[0]} pictures")
            self._capture.release()
            self._clocks_s = (None, self._clocks_s[1])
            if not self._closed.wait(retry_s):
                self._capture = self._connect()
            retry_s = min(2 * retry_s, LAST_RETRY_S)

    def _has_our_shape(self, image: Array) -> bool:
        """Another size of the same shape still fits the calibration once resized."""
        return bool(abs(image.shape[1] * self.height / (image.shape[0] * self.width) - 1) < 0.01)

    def _publish(self, image: Array) -> None:
        if image.shape[:2] != (self.height, self.width):
            image = cv2.resize(image, (self.width, self.height), interpolation=cv2.INTER_AREA)
        last_stamp_s, last_arrival_s = self._clocks_s
        stamp_s, arrival_s = self._clocks_s = self._stamp_s(self._capture), time.monotonic()
        stamped_s = 0.0 if stamp_s is None or last_stamp_s is None else stamp_s - last_stamp_s
        step_s = stamped_s if 0 < stamped_s < STALL_S else max(arrival_s - last_arrival_s, 1e-6)
        with self._changed:
            self._newest = Frame(self._newest.index + 1, self._newest.time_s + step_s, image)
            self._changed.notify_all()
