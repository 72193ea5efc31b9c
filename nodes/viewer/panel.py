"""The window's left side: the camera's picture, the status, hints, the legend and help."""

from typing import get_args

import cv2
import numpy as np

from lissom.nodes.viewer.controls import Controls, Drag, Point
from lissom.stream.data import TRUSTED, Array, Surface
from lissom.stream.rendering import style
from lissom.stream.rendering.paint import Mode, ramp
from lissom.stream.rendering.picture import annotated, fitted

_MARGIN, _LINE = 20, 21
_TEXT_HEIGHT = 200
"""The room under the picture."""
_SHARE = 0.44
_SMALLEST = (400, 340)
_RAMP_ENDS = {"depth": ("near", "far"), "confidence": ("0", "1")}


class Panel:
    """The layout for one window size."""

    def __init__(self, source_size: tuple[int, int], window_size: tuple[int, int]) -> None:
        self.window_size, self._source_size = window_size, source_size
        self.width = max(4 * round(_SHARE * window_size[0] / 4), _SMALLEST[0])
        self._height = max(window_size[1], _SMALLEST[1])
        self._picture_size = fitted(source_size, (self.width - 2 * _MARGIN, self._height - _MARGIN - _TEXT_HEIGHT))
        self._corner = ((self.width - self._picture_size[0]) // 2, _MARGIN)

    def on_picture(self, point: Point) -> bool:
        inside = np.subtract(point, self._corner)
        return bool(((inside >= 0) & (inside < self._picture_size)).all())

    def region(self, drag: Drag) -> tuple[int, int, int, int]:
        """Left, top, right and bottom in source pixels, cut to the picture."""
        shares = (np.sort([drag.start, drag.end], 0) - self._corner) / self._picture_size
        left, top, right, bottom = (shares.clip(0, 1) * self._source_size).round().astype(int).ravel().tolist()
        return left, top, right, bottom

    def draw(
        self, image: Array | None, surface: Surface | None, rate_fps: float, notice: str, controls: Controls
    ) -> Array:
        """(height, width, 3) uint8, RGB."""
        panel = style.canvas((self.width, self._height), style.PANEL)
        if controls.help:
            _help(panel, controls)
            return panel
        (x, y), (width, height) = self._corner, self._picture_size
        picture = annotated(image, surface, self._source_size, self._picture_size)
        if controls.drag:
            start, end = (
                np.subtract(at, self._corner).astype(int).tolist() for at in (controls.drag.start, controls.drag.end)
            )
            cv2.rectangle(picture, start, end, style.ACCENT, 2)
        panel[y : y + height, x : x + width] = picture

        y += height + 32
        _status(panel, y, surface, "paused" if controls.paused else f"{rate_fps:.0f} fps" if rate_fps > 0 else "")
        message = notice or (surface.hint if surface else "")
        for row, line in enumerate(style.wrap(message, self.width - 2 * _MARGIN)[:3]):
            style.write(panel, line, _MARGIN, y + 27 + row * _LINE, style.ACCENT if notice else style.INK)
        _modes(panel, self._height - 72, controls.mode)
        _legend(panel, self._height - 44, controls.mode)
        mouse = "Left, Right  step" if controls.playback else "Drag on video  new region"
        style.write(panel, f"H  help      Space  pause      {mouse}", _MARGIN, self._height - 16, style.MUTED, 0.42)
        return panel


def caption(text: str) -> Array:
    """A line to stand where the surface would be."""
    image = style.canvas((style.text_width(text, 0.6) + 24, 36), style.STAGE)
    style.write(image, text, 12, 24, style.MUTED, 0.6)
    return image


def _status(panel: Array, y: int, surface: Surface | None, rate: str) -> None:
    color = style.STATUS[surface.status] if surface else style.MUTED
    cv2.circle(panel, (_MARGIN + 6, y - 6), 6, color, cv2.FILLED, cv2.LINE_AA)
    style.write(panel, surface.status if surface else "starting", _MARGIN + 20, y, color, 0.62)
    facts = [f"frame {surface.index}"] if surface else []
    if surface and surface.mesh is not None and len(surface.mesh.confidence):
        facts.insert(0, f"{(surface.mesh.confidence >= TRUSTED).mean():.0%} trusted")
    # Fixed columns keep changing digits from shaking their neighbours.
    x = panel.shape[1] - _MARGIN
    style.write(panel, rate, x - style.text_width(rate), y)
    for fact, left in zip(reversed(facts), (x - 160, x - 272), strict=False):
        style.write(panel, fact, left, y, style.MUTED)


def _modes(panel: Array, y: int, current: Mode) -> None:
    modes = get_args(Mode)
    pitch = (panel.shape[1] - 2 * _MARGIN + 6) // len(modes)
    for column, mode in enumerate(modes):
        left, label, chosen = _MARGIN + column * pitch, f"{mode[0].upper()}  {mode}", mode == current
        cv2.rectangle(
            panel, (left, y - 18), (left + pitch - 7, y + 8), style.ACCENT if chosen else style.RAISED, cv2.FILLED
        )
        x = left + (pitch - 6 - style.text_width(label, 0.44)) // 2
        style.write(panel, label, x, y, style.STAGE if chosen else style.INK, 0.44)


def _legend(panel: Array, y: int, mode: Mode) -> None:
    if mode not in _RAMP_ENDS:
        text = "Red faces right, green up, blue the camera." if mode == "normals" else "Grey parts are not trusted."
        style.write(panel, text, _MARGIN, y + 2, style.MUTED, 0.42)
        return
    low, high = _RAMP_ENDS[mode]
    left = style.write(panel, low, _MARGIN, y + 2, style.MUTED, 0.42) + 8
    right = panel.shape[1] - _MARGIN - style.text_width(high, 0.42) - 8
    style.write(panel, high, right + 8, y + 2, style.MUTED, 0.42)
    panel[y - 7 : y + 2, left:right] = ramp(mode, np.linspace(0, 1, right - left))
    if mode == "confidence":
        x = round(left + TRUSTED * (right - left))
        cv2.line(panel, (x, y - 10), (x, y + 4), style.INK)


def _help(panel: Array, controls: Controls) -> None:
    rows = controls.help_rows()
    pitch = min(34, (panel.shape[0] - 70) // len(rows))
    style.write(panel, "Keys and mouse", _MARGIN, 42, scale=0.7)
    for row, (keys, effect) in enumerate(rows):
        style.write(panel, keys, _MARGIN, 80 + row * pitch, style.ACCENT, 0.46)
        style.write(panel, effect, _MARGIN + 116, 80 + row * pitch, scale=0.46)
