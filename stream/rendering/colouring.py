"""What a surface's colours stand for."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import cv2
import numpy as np

from lissom.stream.data import TRUSTED, Array, Surface
from lissom.stream.rendering import style
from lissom.stream.rendering.fields import displacement, mean_curvature
from lissom.stream.rendering.framing import Bounds

Mode = Literal["texture", "depth", "normals", "confidence", "displacement", "curvature"]

_LEAST_DISPLACEMENT_RADII = 0.03
_LEAST_CURVATURE_PER_RADIUS = 0.3
"""A ramp spans at least this much, so that a still or flat surface does not spread its noise over all the colours."""
_BLUE_WHITE_RED = np.array([(48, 104, 220), (226, 226, 222), (220, 56, 48)])


@dataclass(frozen=True, eq=False)
class Colouring:
    mode: Mode = "texture"
    values: Array | None = None
    """(n,): the quantity at each vertex, NaN where it is unknown. None for the modes that have no ramp."""
    ends: tuple[float, float] = (0.0, 1.0)
    """The values at the ends of the ramp, in the mesh's units."""

    def colors(self) -> Array:
        """(n, 3) RGB. An unknown value is grey, so that it cannot pass for the ramp's low end."""
        assert self.values is not None
        colors = ramp(self.mode, (self.values - self.ends[0]) / (self.ends[1] - self.ends[0]))
        return np.where(np.isfinite(self.values)[:, None], colors, style.MUTED)


class Colourist:
    """Give it a stream's surfaces in turn. It keeps a ramp's ends until values outgrow them or shrink well inside."""

    def __init__(self) -> None:
        self.reference: Surface | None = None
        """Displacement is measured from this surface."""
        self._reach, self._reach_of = 0.0, ("texture", -1)

    def colouring(self, mode: Mode, surface: Surface, bounds: Bounds) -> Colouring:
        mesh = surface.mesh
        assert mesh is not None
        if mode == "depth":
            return Colouring(mode, mesh.points[:, 2], bounds.depth_ends)
        if mode == "confidence":
            return Colouring(mode, mesh.confidence)
        if mode == "curvature":
            values = mean_curvature(mesh)
            reach = self._follow(mode, surface, values, _LEAST_CURVATURE_PER_RADIUS / bounds.radius)
            return Colouring(mode, values, (-reach, reach))
        if mode == "displacement":
            self.reference = self.reference or surface
            values = displacement(surface, self.reference)
            reach = self._follow(mode, surface, values, _LEAST_DISPLACEMENT_RADII * bounds.radius)
            return Colouring(mode, values, (0.0, reach))
        return Colouring(mode)

    def _follow(self, mode: Mode, surface: Surface, values: Array, least: float) -> float:
        assert surface.mesh is not None
        known = np.abs(values[np.isfinite(values) & (surface.mesh.confidence >= TRUSTED)])
        needed = max(float(np.percentile(known, 97)) if len(known) else 0.0, least)
        if self._reach_of != (mode, surface.segment) or not self._reach / 4 < needed <= self._reach:
            self._reach, self._reach_of = float(f"{1.25 * needed:.2g}"), (mode, surface.segment)
        return self._reach


def ramp(mode: Mode, shares: Array) -> Array:
    """(n, 3) RGB for (n,) shares of the way from a ramp's low end to its high end."""
    return np.asarray(_table(mode)[(255 * np.nan_to_num(shares).clip(0, 1)).astype(int)])


@cache
def _table(mode: Mode) -> Array:
    shares = np.linspace(0, 1, 256)
    if mode == "curvature":
        return np.stack([np.interp(shares, (0, 0.5, 1), channel) for channel in _BLUE_WHITE_RED.T], 1)
    # The darkest end of a palette would pass for the grey of what is not trusted.
    palette, first, last = {
        "depth": (cv2.COLORMAP_TURBO, 235, 20),
        "displacement": (cv2.COLORMAP_PLASMA, 25, 255),
    }.get(mode, (cv2.COLORMAP_VIRIDIS, 0, 255))
    levels = (first + (last - first) * shares).astype(np.uint8)
    return np.asarray(cv2.applyColorMap(levels[:, None], palette)[:, 0, ::-1])
