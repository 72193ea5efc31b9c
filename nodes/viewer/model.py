"""The window's right side: the surface, and the lines that help to read its shape."""

import numpy as np

from lissom.nodes.viewer.controls import Controls
from lissom.nodes.viewer.panel import caption
from lissom.nodes.viewer.stage import Stage
from lissom.stream.data import Array, Surface
from lissom.stream.rendering import guides, style
from lissom.stream.rendering.framing import Bounds
from lissom.stream.rendering.paint import paint
from lissom.stream.rendering.sketch import Sketch

_LIFT = (0, 0, -0.012)
"""Lines that lie on the surface are drawn this much nearer, so that it does not hide them."""


class Model:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self.bounds = Bounds()

    def draw(self, controls: Controls, image: Array | None, surface: Surface | None, sketch: Sketch | None) -> None:
        """`sketch` is the segment's latest. After a loss it stays as a ghost of what to bring back into view."""
        stage, bounds, left = self._stage, self.bounds, controls.layout.width
        width, height = max(stage.size[0] - left, 1), stage.size[1]
        if surface is None or sketch is None:
            stage.hide("floor", "plain", "textured", "arrows", "contours")
            text = caption("No surface yet")
            stage.card("caption", text, left + (width - text.shape[1]) // 2, height // 2 - 18)
            return

        def placed(points: Array) -> Array:
            return np.add(controls.orbit.project(points, bounds, (width, height)), (left, 0, 0))

        stage.hide("caption")
        bounds.follow(surface)
        stale, mesh = surface.mesh is None, sketch.mesh
        colors, positions = paint(mesh, image, controls.mode, bounds, stale=stale), placed(mesh.points)
        stage.colored("plain", positions, colors.plain, colors.colors)
        if colors.texture is None:
            stage.hide("textured")
        else:
            stage.textured("textured", positions, colors.textured, colors.texels, colors.texture)
        floor, shades = guides.floor(bounds)
        stage.lines("floor", placed(floor), shades)
        if controls.arrows and not stale:
            stage.lines("arrows", placed(guides.arrows(mesh, sketch.marks, bounds)), np.array(style.INK))
        else:
            stage.hide("arrows")
        if controls.mode == "depth" and not stale:
            contours, shades = guides.contours(mesh, colors.colors, bounds)
            stage.lines("contours", placed(contours) + _LIFT, shades)
        else:
            stage.hide("contours")
