"""Where the parts of the window's left side are, in window pixels."""

from typing import NamedTuple, get_args

import numpy as np

from lissom.stream.rendering.paint import Mode
from lissom.stream.rendering.picture import fitted

Point = tuple[float, float]

MARGIN = 20
_TEXT_HEIGHT = 200
"""The room under the picture."""
_SHARE = 0.44
_SMALLEST = (400, 340)
_BUTTON_GAP = 6


class Box(NamedTuple):
    x: int
    y: int
    width: int
    height: int

    @property
    def area(self) -> tuple[slice, slice]:
        """The box as an index into a picture."""
        return slice(self.y, self.y + self.height), slice(self.x, self.x + self.width)

    def holds(self, point: Point) -> bool:
        return 0 <= point[0] - self.x < self.width and 0 <= point[1] - self.y < self.height


class Layout:
    """For one window size. `frames` is the length of a result that is played back, and 0 in a run."""

    def __init__(self, source_size: tuple[int, int], window_size: tuple[int, int], frames: int) -> None:
        self.source_size, self.window_size, self.frames = source_size, window_size, frames
        self.width = max(4 * round(_SHARE * window_size[0] / 4), _SMALLEST[0])
        self.height = max(window_size[1], _SMALLEST[1])
        inner = self.width - 2 * MARGIN
        width, height = fitted(source_size, (inner, self.height - MARGIN - _TEXT_HEIGHT))
        self.picture = Box((self.width - width) // 2, MARGIN, width, height)
        self.timeline = Box(MARGIN, MARGIN + height, inner, 24 if frames else 0)
        modes = get_args(Mode)
        pitch = (inner + _BUTTON_GAP) // len(modes)
        self.buttons: dict[Mode, Box] = {
            mode: Box(MARGIN + column * pitch, self.height - 90, pitch - _BUTTON_GAP, 27)
            for column, mode in enumerate(modes)
        }

    def region(self, start: Point, end: Point) -> Box:
        """The rectangle between two corners, in source pixels and cut to the picture."""
        shares = (np.sort([start, end], 0) - self.picture[:2]) / self.picture[2:]
        left, top, right, bottom = (shares.clip(0, 1) * self.source_size).round().astype(int).ravel().tolist()
        return Box(left, top, right - left, bottom - top)

    def frame_at(self, x: float) -> int:
        """The frame under a point of the timeline."""
        return min(max(int((x - self.timeline.x) / self.timeline.width * self.frames), 0), self.frames - 1)
