"""The lines of text that stand over the window's right side."""

from functools import lru_cache

from lissom.nodes.viewer.stage import Stage
from lissom.stream.data import Array
from lissom.stream.rendering import style
from lissom.stream.rendering.style import Color

Lines = tuple[tuple[str, Color], ...]

_GAP, _PAD, _LINE = 10, 8, 20


class Cards:
    """Lays cards out from the top and from the bottom of the stage. Those that are not set again are hidden."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._names: set[str] = set()

    def draw(self, left: int, top: dict[str, tuple[Lines, Color]], bottom: Lines, middle: str) -> None:
        """`top` gives each card's lines and background. `bottom` and `middle` have the stage's own background."""
        width, height = self._stage.size[0] - left, self._stage.size[1]
        room, y = max(width - 2 * (_GAP + _PAD), 200), _GAP
        places: dict[str, tuple[Array, int, int]] = {}
        for name, (lines, background) in top.items():
            if lines:
                places[name] = (image := card(lines, background, room)), left + _GAP, y
                y += len(image) + _GAP // 2
        if bottom:
            places["facts"] = (image := card(bottom, style.STAGE, room, 0.45)), left + _GAP, height - len(image)
        if middle:
            image = card(((middle, style.MUTED),), style.STAGE, room, 0.6)
            places["caption"] = image, left + (width - image.shape[1]) // 2, (height - len(image)) // 2
        self._stage.hide(*self._names - places.keys())
        self._names = set(places)
        for name, place in places.items():
            self._stage.card(name, *place)


@lru_cache(maxsize=64)
def card(lines: Lines, background: Color, room_px: int, size: float = 0.5) -> Array:
    """RGB. The same words give the same array, by which the stage knows that it need not send it again."""
    rows = [(row, color) for text, color in lines for row in style.wrap(text, room_px, size)]
    width = max(style.text_width(row, size) for row, _ in rows) + 2 * _PAD
    image = style.canvas((width, len(rows) * _LINE + _PAD), background)
    for number, (row, color) in enumerate(rows):
        style.write(image, row, _PAD, _LINE * (number + 1) - 1, color, size)
    return image


@lru_cache(maxsize=32)
def tag(name: str, color: Color) -> Array:
    """A picked point's name."""
    image = style.canvas((style.text_width(name) + 8, 18), style.STAGE)
    style.write(image, name, 4, 14, color)
    return image
