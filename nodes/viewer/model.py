"""The surface on the window's right side, and the lines that help to read its shape."""

from dataclasses import replace

import numpy as np

from lissom.nodes.viewer.layout import Point
from lissom.nodes.viewer.marks import Placing
from lissom.nodes.viewer.shown import Shown
from lissom.nodes.viewer.stage import Stage
from lissom.stream.data import TRUSTED, Array, Mesh
from lissom.stream.rendering import guides, style
from lissom.stream.rendering.colouring import Colouring
from lissom.stream.rendering.framing import Bounds
from lissom.stream.rendering.paint import paint

_LIFT = (0, 0, -0.012)
"""Lines that lie on the surface are drawn this much nearer, so that it does not hide them."""


class Model:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self.bounds = Bounds()
        self._drawn: tuple[Mesh, Array] | None = None
        """The mesh as it was last drawn, and its vertices' positions on the stage."""

    def hide(self) -> None:
        self._stage.hide("plain", "textured", "guides")
        self._drawn = None

    def draw(self, shown: Shown, colouring: Colouring, placed: Placing, *, arrows: bool, in_map: bool) -> None:
        """In a map, the surface has a rim instead of a floor, and its untrusted parts do not hide the map."""
        assert shown.sketch
        stage, bounds, mesh, fresh = self._stage, self.bounds, shown.sketch.mesh, shown.current is not None
        if in_map:
            mesh = replace(mesh, triangles=mesh.triangles[(mesh.confidence >= TRUSTED)[mesh.triangles].all(1)])
        colors, positions = paint(mesh, shown.image, colouring, stale=not fresh), placed(mesh.points)
        self._drawn = mesh, positions
        stage.colored("plain", positions, colors.plain, colors.colors)
        if colors.texture is None:
            stage.hide("textured")
        else:
            stage.textured("textured", positions, colors.textured, colors.texels, colors.texture)

        if in_map:
            lines = [
                (mesh.points[shown.sketch.trusted_rim], np.array(style.STATUS["tracking" if fresh else "dropped"]))
            ]
        else:
            lines = [guides.floor(bounds)]
        if arrows and fresh:
            lines.append((guides.arrows(mesh, shown.sketch.marks, bounds), np.array(style.INK)))
        if colouring.mode == "depth" and fresh:
            lines.append(guides.contours(mesh, colors.colors, bounds))
        ends = np.concatenate([ends for ends, _ in lines])
        shades = np.concatenate([np.broadcast_to(shades, (len(ends), 3)) for ends, shades in lines])
        stage.lines("guides", placed(ends) + _LIFT, shades)

    def pixel_at(self, point: Point) -> Point | None:
        """The source pixel of the part of the surface that is drawn at a point of the window."""
        if self._drawn is None:
            return None
        mesh, positions = self._drawn
        corners = positions[mesh.triangles]
        x, y = np.moveaxis(corners[..., :2] - point, 2, 0)
        # A corner's weight is the area that the point spans with the other two, and perspective divides it by depth.
        areas = np.roll(x, -1, 1) * np.roll(y, 1, 1) - np.roll(x, 1, 1) * np.roll(y, -1, 1)
        hit = np.flatnonzero(((areas >= 0).all(1) | (areas <= 0).all(1)) & areas.any(1))
        if not len(hit):
            return None
        nearest = hit[corners[hit, :, 2].sum(1).argmin()]
        weights = areas[nearest] / corners[nearest, :, 2]
        u, v = weights @ mesh.pixels[mesh.triangles[nearest]] / weights.sum()
        return float(u), float(v)
