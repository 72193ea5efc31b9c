"""Pinhole and fisheye cameras, with the distortion models of ROS and OpenCV."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, Self

import numpy as np

from lissom.stream.data import Array
from lissom.stream.errors import InputError

Model = Literal["plumb_bob", "rational_polynomial", "equidistant"]

COEFFICIENTS: dict[Model, int] = {"plumb_bob": 5, "rational_polynomial": 8, "equidistant": 4}
WIDEST_DEG = 80.0
"""Rays are followed this far from the axis: depth along z has no meaning at 90 degrees."""


@dataclass(frozen=True)
class Camera:
    """Intrinsics in pixels, whose centres are integers. A size of 0 means that it is not known."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    model: Model = "plumb_bob"
    distortion: tuple[float, ...] = ()
    """In OpenCV's order: k1 k2 p1 p2 k3 [k4 k5 k6], or k1 k2 k3 k4 if equidistant. Missing ones are 0."""

    def __post_init__(self) -> None:
        hint = "Check the calibration, or make one with `lissom calibrate`."
        if self.model not in COEFFICIENTS:
            raise InputError(f"The lens model {self.model!r} is not one of {', '.join(COEFFICIENTS)}.", hint)
        missing = COEFFICIENTS[self.model] - len(self.distortion)
        if missing < 0:
            raise InputError(f"{len(self.distortion)} distortion coefficients are too many for {self.model}.", hint)
        if not all(map(math.isfinite, (self.fx, self.fy, self.cx, self.cy, *self.distortion))):
            raise InputError("The calibration holds a value that is not a finite number.", hint)
        if min(self.fx, self.fy) <= 0:
            raise InputError(f"The focal lengths {self.fx:g} and {self.fy:g} are not both positive.", hint)
        object.__setattr__(self, "distortion", (*map(float, self.distortion), *(0.0,) * missing))

    @classmethod
    def from_fov(cls, width: int, height: int, fov_deg: float) -> Self:
        """An ideal lens that sees `fov_deg` across the picture's longer side."""
        if not 1 <= fov_deg <= 2 * WIDEST_DEG:
            raise InputError(f"A field of view of {fov_deg:g} degrees is out of range.", "Give 1 to 160 degrees.")
        focal_px = max(width, height) / 2 / math.tan(math.radians(fov_deg) / 2)
        return cls(width, height, focal_px, focal_px, (width - 1) / 2, (height - 1) / 2)

    def resized(self, width: int, height: int) -> Self:
        """The same camera for a resized picture."""
        sx, sy = width / self.width, height / self.height
        cx, cy = sx * (self.cx + 0.5) - 0.5, sy * (self.cy + 0.5) - 0.5
        return replace(self, width=width, height=height, fx=sx * self.fx, fy=sy * self.fy, cx=cx, cy=cy)

    def project(self, xy: Array) -> Array:
        """Normalised coordinates (x/z, y/z), shaped (..., 2), to pixels."""
        bent = _as_complex(xy)
        if any(self.distortion):
            # The table says where the polynomial ends, and how it goes on. Before that, it is quicker to work out.
            (last, far), (last_bent, far_bent) = (radii[-2:] for radii in _radial_table(self))
            radius = np.sqrt(np.maximum(_squared(bent), 1e-24))
            beyond = np.maximum(radius - last, 0) * ((far_bent - last_bent) / (far - last))
            bent = bent * ((self._radial(np.minimum(radius, last)) + beyond) / radius) + self._tangential(bent)
        return np.stack([bent.real * self.fx + self.cx, bent.imag * self.fy + self.cy], -1)

    def unproject(self, pixels: Array) -> Array:
        """Pixels, shaped (..., 2), to normalised coordinates. Finite and smooth outside the picture too."""
        xy = bent = (pixels[..., 0] - self.cx) / self.fx + 1j * ((pixels[..., 1] - self.cy) / self.fy)
        if any(self.distortion):
            ideal, distorted = _radial_table(self)
            xy = _rescale(bent, distorted, ideal)
            for _ in range(5 if self.model != "equidistant" and any(self.distortion[2:4]) else 0):
                xy = _rescale(bent - self._tangential(xy), distorted, ideal)
        return np.stack([xy.real, xy.imag], -1)

    def _radial(self, ideal: Array) -> Array:
        """Distorted radii, by the model's polynomial."""
        k, polyval = self.distortion, np.polynomial.polynomial.polyval
        if self.model == "equidistant":
            angle = np.arctan(ideal)
            return np.asarray(angle * polyval(angle**2, (1, *k)))
        squared = ideal**2
        distorted = ideal * (1 + squared * (k[0] + squared * (k[1] + squared * k[4])))
        return np.asarray(distorted / polyval(squared, (1, *k[5:])) if any(k[5:]) else distorted)

    def _tangential(self, xy: Array) -> Array | float:
        if self.model == "equidistant":
            return 0.0
        p = complex(self.distortion[3], self.distortion[2])
        return np.asarray(2 * p * _squared(xy) + p.conjugate() * xy**2)


def _as_complex(xy: Array) -> Array:
    return np.ascontiguousarray(xy, float).view(complex)[..., 0]


def _squared(points: Array) -> Array:
    return np.asarray(points.real**2 + points.imag**2)


def _rescale(points: Array, radii: Array, new_radii: Array) -> Array:
    radius = np.maximum(np.abs(points), 1e-12)
    return np.asarray(points * (np.interp(radius, radii, new_radii) / radius))


@lru_cache(maxsize=16)
def _radial_table(camera: Camera) -> tuple[Array, Array]:
    """Ideal and distorted radii. A fitted polynomial turns back beyond the picture, so from there it runs straight."""
    angle = np.linspace(0, math.radians(WIDEST_DEG), 8192)
    ideal = np.tan(angle)
    distorted = camera._radial(ideal)
    turned = np.flatnonzero(np.diff(distorted) < 0.1 * np.diff(angle))
    end = max(int(turned[0]), 2) if len(turned) else len(angle)
    ideal, distorted = ideal[:end], distorted[:end]
    slope = max((distorted[-1] - distorted[-2]) / (ideal[-1] - ideal[-2]), 0.1)
    return np.append(ideal, ideal[-1] + 1e4), np.append(distorted, distorted[-1] + 1e4 * slope)
