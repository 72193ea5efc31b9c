"""The window's left side: the camera's picture, the status, hints, the legend and help."""

from collections.abc import Sequence

import cv2
import numpy as np

from lissom.nodes.viewer.controls import Controls
from lissom.nodes.viewer.layout import MARGIN, Box, Layout
from lissom.stream.data import TRUSTED, Array, Status, Surface
from lissom.stream.rendering import style
from lissom.stream.rendering.paint import Mode, ramp
from lissom.stream.rendering.picture import annotated
from lissom.stream.rendering.sketch import Sketch

_LINE = 21
_RAMP_ENDS = {"depth": ("near", "far"), "confidence": ("0", "1")}


def draw_panel(
    controls: Controls,
    image: Array | None,
    surface: Surface | None,
    sketch: Sketch | None,
    rate_fps: float,
    notice: str,
    statuses: Sequence[Status],
) -> Array:
    """(height, width, 3) uint8, RGB. `statuses` are those of all the frames of a result that is played back."""
    layout = controls.layout
    panel = style.canvas((layout.width, layout.height), style.PANEL)
    if controls.help:
        _help(panel, controls)
        return panel
    picture = annotated(image, surface, sketch, layout.source_size, layout.picture[2:])
    if drag := controls.drag:
        start, end = np.subtract([drag.start, drag.end], layout.picture[:2]).astype(int).tolist()
        cv2.rectangle(picture, start, end, style.ACCENT, 2)
    panel[layout.picture.area] = picture
    if statuses:
        _timeline(panel, layout, statuses, surface.index if surface else 0)

    y = layout.timeline.y + layout.timeline.height // 2 + 32
    _status(panel, y, surface, "paused" if controls.paused else f"{rate_fps:.0f} fps" if rate_fps > 0 else "")
    message = notice or (surface.hint if surface else "")
    for row, line in enumerate(style.wrap(message, layout.width - 2 * MARGIN)[: 2 if statuses else 3]):
        style.write(panel, line, MARGIN, y + 27 + row * _LINE, style.ACCENT if notice else style.INK)
    for mode, box in layout.buttons.items():
        _button(panel, box, f"{mode[0].upper()}  {mode}", mode == controls.mode)
    _legend(panel, layout.height - 44, controls.mode)
    last = ("Left, Right", "step") if controls.playback else ("Drag on video", "new region")
    x = MARGIN
    for keys, effect in (("H", "help"), ("Space", "pause"), last):
        x = style.write(panel, keys, x, layout.height - 16, style.INK, 0.42) + 6
        x = style.write(panel, effect, x, layout.height - 16, style.MUTED, 0.42) + 18
    return panel


def caption(text: str) -> Array:
    """A line to stand where the surface would be."""
    image = style.canvas((style.text_width(text, 0.6) + 24, 36), style.STAGE)
    style.write(image, text, 12, 24, style.MUTED, 0.6)
    return image


def _status(panel: Array, y: int, surface: Surface | None, rate: str) -> None:
    color = style.STATUS[surface.status] if surface else style.MUTED
    cv2.circle(panel, (MARGIN + 6, y - 6), 6, color, cv2.FILLED, cv2.LINE_AA)
    style.write(panel, surface.status if surface else "starting", MARGIN + 20, y, color, 0.62)
    facts = [f"frame {surface.index}"] if surface else []
    if surface and surface.mesh is not None and len(surface.mesh.confidence):
        facts.insert(0, f"{(surface.mesh.confidence >= TRUSTED).mean():.0%} trusted")
    # Fixed columns keep changing digits from shaking their neighbours.
    x = panel.shape[1] - MARGIN
    style.write(panel, rate, x - style.text_width(rate), y)
    for fact, left in zip(reversed(facts), (x - 160, x - 272), strict=False):
        style.write(panel, fact, left, y, style.MUTED)


def _timeline(panel: Array, layout: Layout, statuses: Sequence[Status], index: int) -> None:
    x, y, width, height = layout.timeline
    y += height // 2 + 1
    colors = np.array([style.STATUS[statuses[layout.frame_at(x + step)]] for step in range(width)])
    played = round((index + 0.5) / len(statuses) * width)
    colors[played:] = (colors[played:] + 2 * np.array(style.PANEL)) // 3
    panel[y - 2 : y + 3, x : x + width] = colors
    cv2.circle(panel, (x + played, y), 6, style.INK, cv2.FILLED, cv2.LINE_AA)


def _button(panel: Array, box: Box, label: str, chosen: bool) -> None:
    cv2.rectangle(panel, box, style.ACCENT if chosen else style.RAISED, cv2.FILLED)
    x = box.x + (box.width - style.text_width(label, 0.44)) // 2
    style.write(panel, label, x, box.y + 18, style.STAGE if chosen else style.INK, 0.44)


def _legend(panel: Array, y: int, mode: Mode) -> None:
    if mode not in _RAMP_ENDS:
        text = "Red faces right, green up, blue the camera." if mode == "normals" else "Grey parts are not trusted."
        style.write(panel, text, MARGIN, y + 2, style.MUTED, 0.42)
        return
    low, high = _RAMP_ENDS[mode]
    left = style.write(panel, low, MARGIN, y + 2, style.MUTED, 0.42) + 8
    right = panel.shape[1] - MARGIN - style.text_width(high, 0.42) - 8
    style.write(panel, high, right + 8, y + 2, style.MUTED, 0.42)
    panel[y - 7 : y + 2, left:right] = ramp(mode, np.linspace(0, 1, right - left))
    if mode == "confidence":
        x = round(left + TRUSTED * (right - left))
        cv2.line(panel, (x, y - 10), (x, y + 4), style.INK)


def _help(panel: Array, controls: Controls) -> None:
    rows = controls.help_rows()
    pitch = min(34, (panel.shape[0] - 70) // len(rows))
    style.write(panel, "Keys and mouse", MARGIN, 42, scale=0.7)
    for row, (keys, effect) in enumerate(rows):
        style.write(panel, keys, MARGIN, 80 + row * pitch, style.ACCENT, 0.46)
        style.write(panel, effect, MARGIN + 116, 80 + row * pitch, scale=0.46)
