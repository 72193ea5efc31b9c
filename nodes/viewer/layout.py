"""Where the parts of the window are, in window pixels."""

from typing import NamedTuple

import numpy as np

from lissom.stream.data import Array
from lissom.stream.rendering import style
from lissom.stream.rendering.colouring import Mode
from lissom.stream.rendering.picture import fitted

Point = tuple[float, float]

MARGIN = 20
_TEXT_HEIGHT = 200
"""The room under the picture."""
_SHARE = 0.44
_SMALLEST = (400, 340)
_BUTTON_GAP = 4
MODE_KEYS: dict[Mode, str] = {
    "texture": "T",
    "depth": "D",
    "normals": "N",
    "confidence": "C",
    "displacement": "V",
    "curvature": "K",
}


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
        self.stage = Box(self.width, 0, max(window_size[0] - self.width, 1), max(window_size[1], 1))
        inner = self.width - 2 * MARGIN
        width, height = fitted(source_size, (inner, self.height - MARGIN - _TEXT_HEIGHT))
        self.picture = Box((self.width - width) // 2, MARGIN, width, height)
        self.timeline = Box(MARGIN, MARGIN + height, inner, 24 if frames else 0)
        shares = np.cumsum([0, *(style.text_width(f"{key} {mode}") + 12 for mode, key in MODE_KEYS.items())])
        self.button_text_size = min(0.48 * inner / float(shares[-1]), 0.44)
        edges = (MARGIN + shares * (inner + _BUTTON_GAP) // shares[-1]).tolist()
        self.buttons: dict[Mode, Box] = {
            mode: Box(left, self.height - 100, right - left - _BUTTON_GAP, 25)
            for mode, left, right in zip(MODE_KEYS, edges, edges[1:], strict=False)
        }

    def region(self, start: Point, end: Point) -> Box:
        """The rectangle between two corners, in source pixels and cut to the picture."""
        shares = (np.sort([start, end], 0) - self.picture[:2]) / self.picture[2:]
        left, top, right, bottom = (shares.clip(0, 1) * self.source_size).round().astype(int).ravel().tolist()
        return Box(left, top, right - left, bottom - top)

    def source_pixel(self, point: Point) -> Point:
        """Where a point of the picture is in the source. Pixel centres are integers in both."""
        u, v = (np.add(point, 0.5) - self.picture[:2]) / self.picture[2:] * self.source_size - 0.5
        return float(u), float(v)

    def window_points(self, pixels: Array) -> Array:
        """The other way, for pixels (n, 2)."""
        return np.asarray((pixels + 0.5) / self.source_size * self.picture[2:] + self.picture[:2] - 0.5)

    def frame_at(self, x: float) -> int:
        """The frame under a point of the timeline."""
        return min(max(int((x - self.timeline.x) / self.timeline.width * self.frames), 0), self.frames - 1)
