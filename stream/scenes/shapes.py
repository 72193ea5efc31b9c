"""Moving surfaces, as functions from material coordinates and time to the camera's frame. Lengths are in metres."""

from abc import ABC, abstractmethod

import cv2
import numpy as np

from lissom.stream.data import Array

Triple = tuple[float, float, float]


class Shape(ABC):
    """One smooth piece of surface, no part of which hides another."""

    distance_m: float
    half_size_m: tuple[float, float]
    """Material coordinates run from minus these to plus these."""

    @abstractmethod
    def points(self, u: Array, v: Array, time_s: float) -> Array:
        """Positions shaped (3, ...) of the material points (u, v). Smooth a little beyond the surface's edge too."""

    def holds(self, u: Array, v: Array) -> Array:
        """Which material points lie within the outline."""
        return np.asarray((np.abs(u) <= self.half_size_m[0]) & (np.abs(v) <= self.half_size_m[1]))

    def guess(self, xy: Array, time_s: float) -> Array:
        """Roughly which material points (2, ...) lie on the rays `xy`."""
        return xy * self.distance_m


class Sway:
    """Several quantities that swing between -1 and 1, each at its own pace. All start at 0, at their fastest."""

    def __init__(self, rng: np.random.Generator, periods_s: tuple[float, ...]) -> None:
        count = len(periods_s)
        self._rates = 2 * np.pi / np.array(periods_s) * rng.uniform(0.85, 1.15, count) * rng.choice([-1, 1], count)

    def __call__(self, time_s: float) -> list[float]:
        return [float(value) for value in np.sin(self._rates * time_s)]


def ease(progress: float) -> float:
    """From 0 to 1 as `progress` goes from 0 to 1, without a jerk at either end."""
    progress = min(max(progress, 0.0), 1.0)
    return progress**2 * (3 - 2 * progress)


def placed(local: list[Array], turn_deg: Triple, centre_m: Triple) -> Array:
    """Points (3, ...) turned by a rotation vector, and then moved."""
    rotation = cv2.Rodrigues(np.radians(turn_deg))[0]
    return np.asarray(
        np.einsum("ij,j...->i...", rotation, np.stack(local)) + np.reshape(centre_m, (3, *[1] * local[0].ndim))
    )


class Sheet(Shape):
    """An A4 sheet that turns while it bends along parallel straight lines, which keeps every length on it."""

    distance_m = 0.5
    half_size_m = (0.1485, 0.105)

    def __init__(self, rng: np.random.Generator) -> None:
        self._sway = Sway(rng, (3.6, 2.7, 5.5, 4.4, 3.1, 6.5, 4.9, 3.9, 6.0))
        self._heading = rng.uniform(-0.25, 0.25)

    def points(self, u: Array, v: Array, time_s: float) -> Array:
        yaw, pitch, roll, bend, wave, heading, right, down, away = self._sway(time_s)
        cos, sin = np.cos(self._heading + 0.4 * heading), np.sin(self._heading + 0.4 * heading)
        across, along = cos * u + sin * v, cos * v - sin * u

        # A profile built from its direction has unit speed. It straightens towards the edges, so it never folds away.
        arc = np.linspace(-0.5, 0.5, 2001)
        slope = (0.38 + 0.15 * bend) * np.tanh(arc / 0.085) + 0.17 * wave * (2 * np.exp(-((arc / 0.08) ** 2)) - 1)
        steps = np.exp(0.5j * (slope[1:] + slope[:-1])) * np.diff(arc)
        profile = np.append(0, np.cumsum(steps))
        bent = np.interp(across, arc, profile - profile[len(arc) // 2])

        local = [cos * bent.real - sin * along, sin * bent.real + cos * along, bent.imag - 0.02]
        centre_m = (0.02 * right, 0.012 * down, self.distance_m + 0.025 * away)
        return placed(local, (16 * pitch, 17 * yaw, 6 * roll), centre_m)


class Half(Shape):
    """The left (`side` -1) or right (1) part of a sheet that is cut in two. The parts then draw apart and turn."""

    distance_m, half_size_m = Sheet.distance_m, Sheet.half_size_m
    CUT_S = 2.0

    def __init__(self, rng: np.random.Generator, sheet: Sheet, side: int) -> None:
        self._sheet, self._side = sheet, side
        self._sway = Sway(rng, (3.3, 4.1, 5.0))

    def points(self, u: Array, v: Array, time_s: float) -> Array:
        parted = ease((time_s - self.CUT_S) / 1.2)
        pitch, yaw, down = (parted * swing for swing in self._sway(time_s - self.CUT_S))
        x, y, z = self._sheet.points(u, v, time_s)
        middle_m = 0.07 * self._side
        centre_m = (middle_m + 0.025 * parted * self._side, 0.012 * down, self.distance_m + 0.02 * parted)
        return placed([x - middle_m, y, z - self.distance_m], (12 * pitch, 7 * yaw, 0), centre_m)

    def holds(self, u: Array, v: Array) -> Array:
        return np.asarray(super().holds(u, v) & ((u > 0.12 * v) == (self._side > 0)))


class Cloth(Shape):
    """Hanging cloth whose folds spread downwards and wander slowly. It is a cone, which keeps every length on it."""

    _APEX_M = 0.9
    """The folds meet this far above the middle."""

    def __init__(self, rng: np.random.Generator, width_m: float, right_m: float, distance_m: float) -> None:
        self.distance_m, self.half_size_m, self._right_m = distance_m, (width_m / 2, 0.22), right_m
        self._sway = Sway(rng, (9.0, 7.0, 11.0, 8.0, 6.0, 10.0))
        self._phases = rng.uniform(0, 2 * np.pi, 2)

    def points(self, u: Array, v: Array, time_s: float) -> Array:
        yaw, pitch, right, wide, narrow, gathered = self._sway(time_s)
        # The cone meets the unit sphere in a curve of unit speed: latitude'^2 + (cos(latitude) longitude')^2 = 1.
        arc = np.linspace(-0.9, 0.9, 3601)
        rates = 2 * np.pi * self._APEX_M / np.array([0.27, 0.14])
        phases = arc[:, None] * rates + self._phases + (0.8 * wide, 0.9 * narrow)
        latitude = np.sin(phases) @ (np.array([0.3 + 0.07 * gathered, 0.2]) / rates)
        speed = np.sqrt(1 - (np.diff(latitude) / np.diff(arc)) ** 2) / np.cos(latitude[1:])
        longitude = np.append(0, np.cumsum(speed * np.diff(arc)))

        radius, angle = np.hypot(u, v + self._APEX_M), np.arctan2(u, v + self._APEX_M)
        out, around = np.interp(angle, arc, latitude), np.interp(angle, arc, longitude - longitude[len(arc) // 2])
        level = radius * np.cos(out)
        local = [level * np.sin(around), level * np.cos(around) - self._APEX_M, radius * np.sin(out)]
        return placed(local, (8 * pitch, 13 * yaw, right), (self._right_m - 0.012 * right, 0, self.distance_m))

    def guess(self, xy: Array, time_s: float) -> Array:
        return np.stack([xy[0] * self.distance_m - self._right_m, xy[1] * self.distance_m])


class Balloon(Shape):
    """A patch of a sphere that turns and swells, more on one side than the other. Every angle on it is kept."""

    distance_m = 0.5
    half_size_m = (0.115, 0.09)

    def __init__(self, rng: np.random.Generator) -> None:
        self._sway = Sway(rng, (3.6, 2.7, 5.5, 4.4, 5.0))

    def points(self, u: Array, v: Array, time_s: float) -> Array:
        yaw, pitch, roll, lean_u, lean_v = self._sway(time_s)
        swell = (1 - np.cos(2 * np.pi * time_s / 5)) / 2
        # Both a holomorphic map and the inverse stereographic projection are conformal.
        flat = u + 1j * v
        flat = (1 + 0.25 * swell) * (flat + 0.45 * complex(lean_u, lean_v) * flat**2)
        curvature_per_m = 3.2 - 0.3 * swell
        squared = flat.real**2 + flat.imag**2
        shrink = 1 / (1 + curvature_per_m**2 * squared / 4)
        local = [flat.real * shrink, flat.imag * shrink, curvature_per_m * squared / 2 * shrink - 0.015]
        return placed(local, (15 * pitch, 18 * yaw, 6 * roll), (0, 0, self.distance_m))
