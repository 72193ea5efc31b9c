"""The colours (RGB) and lettering that every picture shares."""

import cv2
import numpy as np

from lissom.stream.data import Array, Status

Color = tuple[int, int, int]

STAGE: Color = (17, 20, 27)
PANEL: Color = (28, 32, 42)
RAISED: Color = (46, 52, 67)
INK: Color = (232, 235, 242)
MUTED: Color = (146, 155, 175)
ACCENT: Color = (96, 200, 255)
WARNING: Color = (255, 160, 64)
RECORDING: Color = (214, 30, 40)
PATH: Color = (255, 230, 120)
POINTS: tuple[Color, ...] = ((255, 240, 80), (80, 240, 255), (255, 130, 255), (255, 255, 255), (170, 255, 110))
STATUS: dict[Status, Color] = {
    "tracking": (88, 224, 160),
    "waiting": (255, 200, 87),
    "lost": (255, 110, 110),
    "dropped": MUTED,
}

_FONT = cv2.FONT_HERSHEY_SIMPLEX


def canvas(size: tuple[int, int], color: Color) -> Array:
    """(height, width, 3) uint8 of one colour."""
    return np.tile(np.array(color, np.uint8), (1, size[0], 1)).repeat(size[1], 0)


def text_width(text: str, scale: float = 0.5) -> int:
    return int(cv2.getTextSize(text, _FONT, scale, 1)[0][0])


def write(image: Array, text: str, x: int, y: int, color: Color = INK, scale: float = 0.5) -> int:
    """Draw one line whose baseline starts at (x, y), and return the x at which it ends."""
    cv2.putText(image, text, (x, y), _FONT, scale, color, 1, cv2.LINE_AA)
    return x + text_width(text, scale)


def wrap(text: str, width_px: int, scale: float = 0.5) -> list[str]:
    lines: list[str] = []
    for word in text.split():
        if lines and text_width(f"{lines[-1]} {word}", scale) <= width_px:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines
