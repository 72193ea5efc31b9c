"""Picked points and their trails, over the camera's picture and over the surface."""

from collections.abc import Callable, Sequence

import numpy as np

from lissom.nodes.viewer.cards import tag
from lissom.nodes.viewer.layout import Layout, Point
from lissom.nodes.viewer.picks import Picked
from lissom.nodes.viewer.stage import MARK_DEPTH, Stage
from lissom.stream.data import Array, Surface
from lissom.stream.rendering import style

_REACH_PX = 7
"""A click this near to a mark is a click on it."""
_CORNERS = 12
_CIRCLE = np.stack([wave(np.arange(_CORNERS) * 2 * np.pi / _CORNERS) for wave in (np.cos, np.sin)], 1)
_FAN = np.array([(0, corner, corner + 1) for corner in range(1, _CORNERS - 1)])

Placing = Callable[[Array], Array]
"""From points (..., 3) in the camera's frame to their positions on the stage."""


class Marks:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._spots: list[tuple[Picked, Array]] = []
        self._tags: set[str] = set()

    def at(self, point: Point) -> Picked | None:
        """The point whose mark was last drawn there."""
        return next((picked for picked, spot in self._spots if np.hypot(*(spot - point)) <= _REACH_PX), None)

    def draw(
        self, picks: Sequence[Picked], surface: Surface | None, layout: Layout, placed: Placing | None, pictured: bool
    ) -> None:
        """The marks lie in front of everything, so each is kept to its own side of the window."""
        spots, ends, colors = [], [np.empty((0, 2, 2))], [np.empty((0, 3))]
        for picked in picks:
            if surface is None or picked.now is None:
                continue
            pixels, points = picked.trail(surface)
            trails = [(layout.window_points(pixels), layout.picture)] if pictured else []
            trails += [(placed(points)[:, :2], layout.stage)] if placed else []
            for trail, box in trails:
                inside = np.array([box.holds(point) for point in trail.tolist()])
                ends.append(np.stack([trail[:-1], trail[1:]], 1)[inside[:-1] & inside[1:]])
                colors.append(np.tile(picked.color, (len(ends[-1]), 1)))
                if inside[-1]:
                    spots.append((picked, trail[-1]))
        self._spots = spots
        positions = np.insert(np.concatenate(ends), 2, MARK_DEPTH, axis=2)
        self._stage.lines("trails", positions, np.concatenate(colors), bold=True)
        self._draw_spots()

    def _draw_spots(self) -> None:
        stage, tags = self._stage, set()
        discs = [
            (np.c_[spot + radius * _CIRCLE, np.full(_CORNERS, share * MARK_DEPTH)], color)
            for picked, spot in self._spots
            for radius, share, color in ((6, 0.95, style.STAGE), (4, 0.9, picked.color))
        ]
        if discs:
            positions, colors = zip(*discs, strict=True)
            triangles = (_FAN + _CORNERS * np.arange(len(discs))[:, None, None]).reshape(-1, 3)
            stage.colored("spots", np.concatenate(positions), triangles, np.repeat(colors, _CORNERS, 0))
        else:
            stage.hide("spots")
        for number, (picked, (x, y)) in enumerate(self._spots):
            tags.add(name := f"tag {number}")
            stage.card(name, tag(picked.name, picked.color), round(x) + 7, round(y) - 23, 0.85 * MARK_DEPTH)
        stage.hide(*self._tags - tags)
        self._tags = tags
