"""Moving surfaces, as functions from material coordinates and time to the camera's frame. Lengths are in metres."""

from typing import Protocol

import cv2
import numpy as np

from lissom.stream.data import Array


class Shape(Protocol):
    distance_m: float
    half_size_m: tuple[float, float]
    """Material coordinates run from minus these to plus these."""

    def points(self, u: Array, v: Array, time_s: float) -> Array:
        """Positions shaped (3, ...) of the material points (u, v). Smooth a little beyond the surface's edge too."""


class Sway:
    """Several quantities that swing between -1 and 1, each at its own pace. All start at 0, at their fastest."""

    def __init__(self, rng: np.random.Generator, periods_s: tuple[float, ...]) -> None:
        count = len(periods_s)
        self._rates = 2 * np.pi / np.array(periods_s) * rng.uniform(0.85, 1.15, count) * rng.choice([-1, 1], count)

    def __call__(self, time_s: float) -> list[float]:
        return [float(value) for value in np.sin(self._rates * time_s)]


def _placed(local: list[Array], turn_deg: tuple[float, float, float], centre_m: tuple[float, float, float]) -> Array:
    rotation = cv2.Rodrigues(np.radians(turn_deg))[0]
    return np.asarray(
        np.einsum("ij,j...->i...", rotation, np.stack(local)) + np.reshape(centre_m, (3, *[1] * local[0].ndim))
    )


class Sheet:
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
        return _placed(local, (16 * pitch, 17 * yaw, 6 * roll), centre_m)


class Balloon:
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
        return _placed(local, (15 * pitch, 18 * yaw, 6 * roll), (0, 0, self.distance_m))


class Tissue:
    """Bumpy tissue that breathes, under an endoscope that hovers, or travels 150 mm along it and back in 16 s."""

    distance_m = 0.075

    def __init__(self, rng: np.random.Generator, travelling: bool) -> None:
        self._travel_m = 0.075 if travelling else 0.0
        self.half_size_m = (0.11 + self._travel_m, 0.1)
        self._sway = Sway(rng, (3.4, 2.6, 6.0, 5.0, 3.0))
        lengths_m = np.array([0.17, 0.12, 0.085, 0.065, 0.05])
        headings = rng.uniform(0, np.pi) + 2.0 * np.arange(len(lengths_m))
        self._waves = 2 * np.pi / lengths_m[:, None] * np.c_[np.cos(headings), np.sin(headings)]
        self._phases = rng.uniform(0, 2 * np.pi, len(lengths_m))
        self._heights_m = 0.024 * lengths_m

    def points(self, u: Array, v: Array, time_s: float) -> Array:
        right, down, away, roll, breath = self._sway(time_s)
        phases = np.stack([u, v], -1) @ self._waves.T + self._phases
        height = np.sin(phases.astype(np.float32)) @ self._heights_m
        stretch = 1 + 0.008 * breath
        travelled_m = -self._travel_m * np.cos(2 * np.pi * time_s / 16)
        local = [stretch * u - travelled_m, stretch * v, (1 + 0.06 * breath) * height]
        centre_m = (0.003 * right, 0.002 * down, self.distance_m + 0.004 * away)
        return _placed(local, (8 * down, -9 * right, 4 * roll), centre_m)
