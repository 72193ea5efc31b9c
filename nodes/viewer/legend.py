"""The buttons that choose a colouring, and the legend that says what its colours stand for."""

import cv2
import numpy as np

from lissom.nodes.viewer.layout import MARGIN, MODE_KEYS, Layout
from lissom.nodes.viewer.units import Scale
from lissom.stream.data import TRUSTED, Array, Surface
from lissom.stream.rendering import style
from lissom.stream.rendering.colouring import Colouring, Mode, ramp

_SMALL = 0.42
_MEANINGS: dict[Mode, str] = {
    "texture": "The camera's own colours. Grey parts are not trusted.",
    "depth": "Depth along the camera's axis",
    "normals": "Unit normals: red faces right, green up, blue the camera.",
    "confidence": "Confidence, trusted from the mark up",
    "displacement": "Displacement",
    "curvature": "Mean curvature: blue is hollow, red bulges",
}


def draw_buttons(panel: Array, layout: Layout, chosen: Mode) -> None:
    for mode, box in layout.buttons.items():
        cv2.rectangle(panel, box, style.ACCENT if mode == chosen else style.RAISED, cv2.FILLED)
        label, size = f"{MODE_KEYS[mode]} {mode}", layout.button_text_size
        x = box.x + (box.width - style.text_width(label, size)) // 2
        style.write(panel, label, x, box.y + 17, style.STAGE if mode == chosen else style.INK, size)


def words(
    colouring: Colouring, scale: Scale, reference: Surface | None, surface: Surface | None
) -> tuple[str, str, str]:
    """What the colours stand for, and the values at the two ends of their ramp, which are empty if there is none."""
    mode, meaning = colouring.mode, _MEANINGS[colouring.mode]
    if colouring.values is None:
        return meaning, "", ""
    if mode == "displacement" and reference and surface:
        if reference.segment != surface.segment:
            return f"Frame {reference.index} is in another segment. Press Z to measure from this one.", "", ""
        meaning += f" since frame {reference.index}, relative to the {'camera' if reference.pose is None else 'map'}"
        meaning += ". Z sets the frame."
    write = {"confidence": "{:g}".format, "curvature": scale.curvature}.get(mode, scale.length)
    return meaning, write(colouring.ends[0]), write(colouring.ends[1])


def draw_legend(panel: Array, y: int, mode: Mode, meaning: str, low: str, high: str) -> None:
    """Two lines, of which the first has its baseline at `y`."""
    fitting = _SMALL * min((panel.shape[1] - 2 * MARGIN) / style.text_width(meaning, _SMALL), 1)
    style.write(panel, meaning, MARGIN, y, style.MUTED, fitting)
    if not high:
        return
    y += 19
    # Room of a fixed width keeps changing digits from shaking the ramp.
    room = max(style.text_width(text, _SMALL) for text in (low, high, "0" * max(len(low), len(high)))) + 8
    left, right = MARGIN + room, panel.shape[1] - MARGIN - room
    style.write(panel, low, MARGIN, y, style.INK, _SMALL)
    style.write(panel, high, right + 8, y, style.INK, _SMALL)
    panel[y - 9 : y, left:right] = ramp(mode, np.linspace(0, 1, right - left))
    if mode == "confidence":
        x = round(left + TRUSTED * (right - left))
        cv2.line(panel, (x, y - 12), (x, y + 2), style.INK)
