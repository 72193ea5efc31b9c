"""The paper's synthetic experiment, for the accuracy benchmark.

The paper gives the surfaces' kinds, the 400 points, the 3 px of noise and the 10 trials. The sizes, bends, poses and
camera are ours, so the figures are not comparable with its own. The balloon, which deforms conformally, is added.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from lissom.stream.geometry.camera import Camera
from lissom.stream.points import reconstruct_tracks
from lissom.stream.settings import Settings

CAMERA = Camera.from_fov(640, 480, 60)
SIDE_M, DISTANCE_M = 0.3, 0.5
POINTS, NOISE_PX, TRIALS = 400, 3.0, 10


def plane(rng):
    """Each surface draws a shape: a function from complex places on the flat sheet to (n, 3) points, in metres."""
    return lambda p: np.stack([p.real, p.imag, 0 * p.real], 1)


def cylinder(rng):
    """Bent without stretching, either way and about any axis, to a radius of 0.2 to 0.5 m."""
    radius, axis = rng.choice([-1, 1]) * rng.uniform(0.2, 0.5), np.exp(1j * rng.uniform(0, np.pi))

    def shape(p):
        turned = p / axis
        flat = (radius * np.sin(turned.real / radius) + 1j * turned.imag) * axis
        return np.stack([flat.real, flat.imag, radius * (1 - np.cos(turned.real / radius))], 1)

    return shape


def stretched(rng):
    """Pulled along any direction, by up to 20% in the middle and unevenly, and then bent like the cylinder."""
    pull, axis, bend = rng.uniform(0, 0.2), np.exp(1j * rng.uniform(0, np.pi)), cylinder(rng)

    def shape(p):
        along = (p / axis).real
        return bend(p + axis * pull * along * (1 + along / SIDE_M))

    return shape


def balloon(rng):
    """Blown up, keeping its angles, to a radius of 0.2 to 0.5 m and up to 30% larger."""
    radius, growth = rng.uniform(0.2, 0.5), rng.uniform(1, 1.3)

    def shape(p):
        lift = abs(p / (2 * radius)) ** 2
        return growth * np.stack([p.real, p.imag, 2 * radius * lift], 1) / (1 + lift[:, None])

    return shape


class Scene(NamedTuple):
    uv: np.ndarray
    xyz: np.ndarray
    normals: np.ndarray


def make_scene(surface, views, seed, points=POINTS, noise_px=NOISE_PX, camera=CAMERA):
    """Tracks and their truth. Views are tilted by 15 to 35 degrees, in directions spread round the camera's axis."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(-SIDE_M / 2, SIDE_M / 2, (points, 2)) @ (1, 1j)
    xyz, normals = np.empty((2, views, points, 3))
    for view, heading in enumerate(2 * np.pi * (rng.uniform() + np.arange(views) / max(views, 3))):
        tilt = np.radians(rng.uniform(15, 35)) * np.array([np.cos(heading), np.sin(heading), 0])
        pose, shape = Rotation.from_rotvec(tilt) * Rotation.from_rotvec([0, 0, rng.uniform(-0.3, 0.3)]), surface(rng)
        xyz[view] = pose.apply(shape(places)) + rng.uniform(-0.03, 0.03, 3) + (0, 0, DISTANCE_M)
        normals[view] = pose.apply(np.cross(*(shape(places + step) - shape(places - step) for step in (1e-5j, 1e-5))))
    uv = camera.project(xyz[..., :2] / xyz[..., 2:]) + rng.normal(0, noise_px, (views, points, 2))
    return Scene(uv, xyz, normals / np.linalg.norm(normals, axis=2, keepdims=True))


def normal_error(normals, truth):
    """The mean angle in degrees. A missing normal counts as the flat plane's."""
    normals = np.where(np.isfinite(normals), normals, (0, 0, -1))
    return float(np.degrees(np.arccos((normals * truth).sum(-1).clip(-1, 1))).mean())


def errors(scene):
    """The normal errors of the flat plane, the closed form and the refinement."""
    results = (reconstruct_tracks(scene.uv, CAMERA, Settings(method=method)) for method in ("closed-form", "refined"))
    return [normal_error(normals, scene.normals) for normals in ((0, 0, -1), *(result.normals for result in results))]


def rows():
    """Mean normal errors over the trials."""
    yield "Surface", "Views", "Flat plane", "Closed form", "Refined"
    for surface in (plane, cylinder, stretched, balloon):
        for views in (2, 3):
            means = np.mean([errors(make_scene(surface, views, trial)) for trial in range(TRIALS)], 0)
            yield surface.__name__, str(views), *(f"{mean:.1f}°" for mean in means)
