"""The whole method in one process: a frame in, its surface out."""

import time

import cv2
import numpy as np

from lissom.stream.data import Array, Frame, Surface
from lissom.stream.errors import InputError
from lissom.stream.geometry.camera import Camera
from lissom.stream.settings import Settings
from lissom.stream.stages import make_solver, make_tracker

DEFAULTS = Settings()


class Reconstructor:
    """Give `process` the frames of one stream, in order.

    `mask` is (height, width), and not 0 on the surface in the first frame. Without it the surface is looked for.
    """

    def __init__(self, camera: Camera, settings: Settings = DEFAULTS, mask: Array | None = None) -> None:
        if not (camera.width and camera.height):
            raise InputError("The camera states no picture size.", "Set it with dataclasses.replace.")
        self._tracker, self._solver = make_tracker(camera, settings, mask), make_solver(camera, settings)
        self._frames = 0
        self._start_s = time.monotonic()

    def process(self, image: Array, time_s: float | None = None) -> Surface:
        """The surface in a uint8 BGR, BGRA or grey image. `time_s` is only passed on; by default it is the clock's."""
        if time_s is None:
            self._start_s = self._start_s if self._frames else time.monotonic()
            time_s = time.monotonic() - self._start_s
        warp = self._tracker.track(Frame(self._frames, time_s, _as_bgr(image)))
        self._frames += 1
        return self._solver.solve(warp)


def _as_bgr(image: Array) -> Array:
    hint = "Give a uint8 array of (height, width) or (height, width, 3), as OpenCV reads it."
    if not isinstance(image, np.ndarray) or image.dtype != np.uint8:
        raise InputError(f"The image is {getattr(image, 'dtype', type(image).__name__)}, not a uint8 array.", hint)
    channels = {(): 1, (1,): 1, (3,): 3, (4,): 4}.get(image.shape[2:])
    if channels is None or image.ndim < 2 or not image.size:
        raise InputError(f"The image has the shape {image.shape}.", hint)
    if channels == 3:
        return np.ascontiguousarray(image)
    return cv2.cvtColor(image, cv2.COLOR_GRAY2BGR if channels == 1 else cv2.COLOR_BGRA2BGR)
