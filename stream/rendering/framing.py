"""From where a surface is shown, so that it stays in the middle and at a good size whatever its units are."""

from dataclasses import dataclass

import cv2
import numpy as np

from lissom.stream.data import TRUSTED, Array, Surface

_SETTLING_S = 0.8
_EYE_RADII = 3.6
_FILL = 0.46
"""The share of the picture's shorter side that the surface's radius takes."""


class Bounds:
    """Where the surface has lately been. It follows slowly, so that motion stays visible and colours stay steady."""

    def __init__(self) -> None:
        self.centre: Array = np.array([0.0, 0.0, 1.0])
        self.radius = self.near = self.far = self.lowest = 1.0
        self._followed: Surface | None = None

    def follow(self, surface: Surface, *, at_once: bool = False) -> None:
        if surface.mesh is None:
            return
        finite = np.isfinite(surface.mesh.points).all(1)
        trusted = finite & (surface.mesh.confidence >= TRUSTED)
        points = surface.mesh.points[trusted if trusted.mean() > 0.5 else finite] if finite.any() else None
        if points is None:
            return
        low, high = np.percentile(points, (1, 99), axis=0)
        centre = (low + high) / 2
        radius = max(float(np.percentile(np.linalg.norm(points - centre, axis=1), 98)), 1e-9)

        last, self._followed = self._followed, surface
        far_off = np.linalg.norm(centre - self.centre) > self.radius or not 0.5 < radius / self.radius < 2
        if at_once or far_off or last is None or last.segment != surface.segment:
            share = 1.0
        else:
            share = 1 - float(np.exp(-abs(surface.time_s - last.time_s) / _SETTLING_S))
        self.centre = self.centre + share * (centre - self.centre)
        self.radius += share * (radius - self.radius)
        # The range of depths narrows slowly but widens at once, or colours would pile up at its ends.
        self.near = min(self.near + share * (float(low[2]) - self.near), float(low[2]))
        self.far = max(self.far + share * (float(high[2]) - self.far), float(high[2]))
        self.lowest += share * (float(high[1]) - self.lowest)

    def hold(self, points: Array) -> None:
        """Take in all of some points (n, 3), but stay put if they fit well enough already."""
        low, high = points.min(0), points.max(0)
        centre = (low + high) / 2
        # Their farthest corners seldom lie across the line of sight, so they fit into less than their full radius.
        radius = max(0.82 * float(np.linalg.norm(points - centre, axis=1).max()), 1e-9)
        if np.linalg.norm(centre - self.centre) + abs(radius - self.radius) > 0.15 * radius:
            self.centre, self.radius = centre, radius

    @property
    def depth_ends(self) -> tuple[float, float]:
        # A flat surface keeps one colour instead of spreading its noise over all of them.
        middle, half = (self.near + self.far) / 2, max(self.far - self.near, 0.1 * self.radius) / 2
        return middle - half, middle + half

    def depth_shares(self, points: Array) -> Array:
        """(n,): 0 at the surface's near end and 1 at its far end."""
        near, far = self.depth_ends
        return np.asarray((points[:, 2] - near) / (far - near))


@dataclass
class Orbit:
    """An eye that circles the surface. With both angles 0 it looks along the real camera's axis."""

    yaw_deg: float = -24.0
    pitch_deg: float = 24.0
    zoom: float = 1.0
    pan_px: tuple[float, float] = (0.0, 0.0)

    @property
    def rotation(self) -> Array:
        """From the axes of what is shown to the eye's own."""
        pitch, yaw = (cv2.Rodrigues(np.radians(turn))[0] for turn in ((self.pitch_deg, 0, 0), (0, self.yaw_deg, 0)))
        return np.asarray(pitch @ yaw)

    def eye(self, bounds: Bounds) -> Array:
        """Where the eye is, in the axes of what is shown."""
        return np.asarray(bounds.centre - _EYE_RADII * bounds.radius * self.rotation[2])

    def project(self, points: Array, bounds: Bounds, size: tuple[int, int]) -> Array:
        """Points (..., 3) of the camera's frame, as x and y in a picture of `size` and depth in surface radii."""
        seen = (points - bounds.centre) @ self.rotation.T / bounds.radius
        # Nothing may reach the eye, where the projection has no meaning.
        seen[..., 2] = np.maximum(seen[..., 2] + _EYE_RADII, 0.3)
        seen[..., :2] *= self.zoom * _FILL * min(size) * _EYE_RADII / seen[..., 2:]
        seen[..., :2] += np.subtract(size, 1) / 2 + self.pan_px
        return np.asarray(seen)
