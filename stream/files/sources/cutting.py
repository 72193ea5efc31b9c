"""A part of a source's pictures as the source: one eye of a stereo pair, a rectangle, or a rectangle of one eye."""

import logging
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lissom.stream.data import Frame
from lissom.stream.files.limits import check_picture_size
from lissom.stream.files.masks import parse_rectangle
from lissom.stream.files.sources import stereo
from lissom.stream.files.sources.base import Source
from lissom.stream.files.sources.fitting import fit_camera
from lissom.stream.geometry.camera import Camera

log = logging.getLogger(__name__)

_HELD_BYTES = 256 * 2**20
_VIDEO_SHAPES = (16 / 9, 4 / 3)
"""A pair of such a shape has been squeezed into the frame of one picture."""


class CutSource(Source):
    """The eye is taken first, so `crop` counts that eye's pixels. What the source carries is cut along with it."""

    def __init__(self, whole: Source, crop: str | None, eye: str | None) -> None:
        self._whole, self._frames, self._held = whole, iter(whole), deque[Frame]()
        for name in ("name", "live", "frame_count", "pixel_aspect", "rotation_deg", "focal_guessed"):
            setattr(self, name, getattr(whole, name))
        self.settings, self.two_pass = whole.settings, whole.two_pass
        self.eye, self.uncut_size = eye, (whole.width, whole.height)
        left, top, width, height = 0, 0, whole.width, whole.height
        if eye and not whole.eye:
            left, top, width, height = self._eye(eye)
        eye_size = (width, height)
        x, y = 0, 0
        if crop is not None:
            x, y, width, height = parse_rectangle(crop, width, height, "The crop")
        check_picture_size(width, height, f"The cut picture of {whole.name}")
        self.width, self.height = width, height
        self._window = window = np.s_[top + y : top + y + height, left + x : left + x + width]
        if (camera := self._camera_of(*eye_size)) is not None:
            self.camera = replace(camera, width=width, height=height, cx=camera.cx - x, cy=camera.cy - y)
        if whole.mask is not None and whole.mask[window].any():
            self.mask = whole.mask[window].copy()
        self.selections = {index: mask[window].copy() for index, mask in whole.selections.items()}

    def __iter__(self) -> Iterator[Frame]:
        while frame := self._held.popleft() if self._held else next(self._frames, None):
            yield replace(frame, image=np.ascontiguousarray(frame.image[self._window]))
        self.damage = self._whole.damage

    def close(self) -> None:
        self._held.clear()
        self._whole.close()

    def _camera_of(self, width: int, height: int) -> Camera | None:
        """What the source carries, for the eye of this size or else for the whole picture."""
        camera = self._whole.camera
        if camera is None or (camera.width, camera.height) == (width, height):
            return camera
        if (width, height) == self.uncut_size:
            return fit_camera(camera, self._whole, "The recorded calibration")
        log.warning("The recorded calibration is not used, as it is not that of one eye.")
        return None

    def _eye(self, eye: str) -> tuple[int, int, int, int]:
        """Its left, top, width and height."""
        width, height, second = self._whole.width, self._whole.height, eye == "right"
        shape = width * self.pixel_aspect / height
        layout = self._layout(shape)
        if layout is None:
            log.warning("%s does not look like a stereo pair, so --eye leaves its pictures whole.", self.name)
            return 0, 0, width, height
        if any(abs(shape / usual - 1) < 0.01 for usual in _VIDEO_SHAPES):
            log.warning("%s is a %s pair in one frame's shape: each eye is taken to be squeezed.", self.name, layout)
            self.pixel_aspect *= 2 if layout == "side-by-side" else 0.5
        if layout == "side-by-side":
            return second * (width - width // 2), 0, width // 2, height
        return 0, second * (height - height // 2), width, height // 2

    def _layout(self, shape: float) -> stereo.Layout | None:
        """By what the pictures show or, where that says nothing, by their shape."""
        room = min(stereo.FRAMES_LOOKED_AT, _HELD_BYTES // (3 * self._whole.width * self._whole.height))
        for count, frame in enumerate(self._frames):
            if self.live:
                self._held.clear()
            self._held.append(frame)
            scores = stereo.likeness(frame.image)
            # The user has said that it is a pair, so less evidence will do.
            if scores and max(scores.values()) >= stereo.ALIKE / 2:
                return max(scores, key=scores.__getitem__)
            if count >= room or (scores and count >= 10):
                break
        return "side-by-side" if shape >= 2 else "top-and-bottom" if 0.6 <= shape <= 1 else None
