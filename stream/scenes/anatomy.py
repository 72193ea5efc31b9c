"""What an endoscope looks at, and how it moves. Lengths are in metres, and the world's z points into the tissue."""

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.scenes.shapes import Shape, Sway, Triple, ease, placed


class Bumps:
    """A relief of five waves, whose heights are `steepness` times their lengths."""

    def __init__(self, rng: np.random.Generator, steepness: float) -> None:
        lengths_m = np.array([0.17, 0.12, 0.085, 0.065, 0.05])
        headings = rng.uniform(0, np.pi) + 2.0 * np.arange(len(lengths_m))
        self._waves = 2 * np.pi / lengths_m[:, None] * np.c_[np.cos(headings), np.sin(headings)]
        self._phases = rng.uniform(0, 2 * np.pi, len(lengths_m))
        self._heights_m = steepness * lengths_m

    def __call__(self, u: Array, v: Array) -> Array:
        phases = np.stack([u, v], -1) @ self._waves.T + self._phases
        return np.asarray(np.sin(phases.astype(np.float32)) @ self._heights_m)


class Tissue(Shape):
    """Bumpy tissue that breathes, under an endoscope that hovers, or travels 150 mm along it and back in 16 s."""

    distance_m = 0.075

    def __init__(self, rng: np.random.Generator, travelling: bool) -> None:
        self._travel_m = 0.075 if travelling else 0.0
        self.half_size_m = (0.11 + self._travel_m, 0.1)
        self._sway = Sway(rng, (3.4, 2.6, 6.0, 5.0, 3.0))
        self._bumps = Bumps(rng, 0.024)

    def points(self, u: Array, v: Array, time_s: float) -> Array:
        breath = self._sway(time_s)[-1]
        stretch = 1 + 0.008 * breath
        return self._seen(stretch * u, stretch * v, (1 + 0.06 * breath) * self._bumps(u, v), time_s)

    def pose(self, time_s: float) -> Array:
        """(4, 4): from the camera's frame to the world."""
        x, y, z = np.eye(3, 4)  # The ends of the world's axes, and its origin.
        corners = self._seen(x, y, z, time_s)
        return np.linalg.inv(np.vstack([np.c_[corners[:, :3] - corners[:, 3:], corners[:, 3]], [0, 0, 0, 1]]))

    def _seen(self, x: Array, y: Array, z: Array, time_s: float) -> Array:
        right, down, away, roll, _ = self._sway(time_s)
        travelled_m = -self._travel_m * np.cos(2 * np.pi * time_s / 16)
        centre_m = (0.003 * right, 0.002 * down, self.distance_m + 0.004 * away)
        return placed([x - travelled_m, y, z], (8 * down, -9 * right, 4 * roll), centre_m)


class Scope:
    """A rigid endoscope that pivots in its port, slides in it and rolls. With `holds`, it comes to rest at HELD_S."""

    HELD_S = 5.0
    _PORT_M, _SHAFT_M = np.array([0, 0, -0.2]), 0.11

    def __init__(self, rng: np.random.Generator, holds: bool) -> None:
        self._sway, self._holds = Sway(rng, (4.6, 3.3, 5.7, 7.0)), holds

    def pose(self, time_s: float) -> Array:
        """(4, 4): from the camera's frame to the world."""
        reach = ease((self.HELD_S - time_s) / 1.5) if self._holds else 1.0
        yaw, pitch, slide, roll = (reach * swing for swing in self._sway(time_s))
        pose = np.eye(4)
        pose[:3, :3] = cv2.Rodrigues(np.radians([4.5 * pitch, 6.5 * yaw, 5 * roll]))[0]
        pose[:3, 3] = self._PORT_M + (self._SHAFT_M + 0.005 * slide) * pose[:3, 2]
        return pose


class Organ(Shape):
    """A relief that lies still in the world. Material coordinates are the world's x and y, counted from `middle_m`."""

    def __init__(self, scope: Scope, middle_m: Triple, half_size_m: tuple[float, float], bumps: Bumps) -> None:
        self._scope, self._middle_m, self._bumps = scope, np.array(middle_m), bumps
        self.half_size_m, self.distance_m = half_size_m, 0.07

    def points(self, u: Array, v: Array, time_s: float) -> Array:
        pose = self._scope.pose(time_s)
        offsets = np.stack([u, v, self._relief(u, v, time_s)], -1) + (self._middle_m - pose[:3, 3])
        return np.asarray(np.moveaxis(offsets @ pose[:3, :3], -1, 0))

    def guess(self, xy: Array, time_s: float) -> Array:
        pose = self._scope.pose(time_s)
        rays = np.stack([*xy, np.ones_like(xy[0])], -1) @ pose[:3, :3].T
        to_middle = self._middle_m - pose[:3, 3]
        return np.asarray(np.moveaxis(rays[..., :2] / rays[..., 2:] * to_middle[2] - to_middle[:2], -1, 0))

    def _relief(self, u: Array, v: Array, time_s: float) -> Array:
        return self._bumps(u, v)


class Floor(Organ):
    """The tissue under the lobes. Once the scope is held, its middle is lifted by `lift_m` and let down, every 6 s."""

    def __init__(self, rng: np.random.Generator, scope: Scope, lift_m: float) -> None:
        super().__init__(scope, (0, 0, 0.007), (0.135, 0.115), Bumps(rng, 0.016))
        self._lift_m = lift_m

    def _relief(self, u: Array, v: Array, time_s: float) -> Array:
        lifted_m = self._lift_m * np.sin(np.pi * max(time_s - Scope.HELD_S, 0) / 6) ** 2
        return np.asarray(self._bumps(u, v) - lifted_m * np.exp(-(u**2 + v**2) / (2 * 0.015**2)))


class Lobe(Organ):
    """An oval dome, which falls by 24 mm from its top to a rim that overhangs whatever lies below."""

    def holds(self, u: Array, v: Array) -> Array:
        return np.asarray(self._outwards(u, v) <= 1)

    def _relief(self, u: Array, v: Array, time_s: float) -> Array:
        outwards = self._outwards(u, v)
        # Beyond the rim it levels off, so that rays which pass it still meet something.
        fall = np.minimum(outwards, 1) + 0.5 * np.tanh(2 * (outwards - 1).clip(0))
        return np.asarray(self._bumps(u, v) + 0.024 * fall)

    def _outwards(self, u: Array, v: Array) -> Array:
        """0 at the top and 1 on the rim."""
        return (u / self.half_size_m[0]) ** 2 + (v / self.half_size_m[1]) ** 2


def lobes(rng: np.random.Generator, scope: Scope, lift_m: float) -> list[Shape]:
    """Three lobes that overlap round a clearing, and the floor. Each lies in front of those that follow it."""
    right, down = rng.choice([-1, 1], 2)
    places = (
        ((-0.07, 0.01, -0.055), (0.054, 0.068)),
        ((0.026, -0.074, -0.042), (0.082, 0.056)),
        ((0.074, 0.048, -0.03), (0.063, 0.078)),
    )
    domes = [Lobe(scope, (right * x, down * y, z), half_m, Bumps(rng, 0.005)) for (x, y, z), half_m in places]
    return [*domes, Floor(rng, scope, lift_m)]
