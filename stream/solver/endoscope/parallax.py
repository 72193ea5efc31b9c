"""The other explanation of a window: the scene is rigid, and only the camera moves.

Isometry needs the warp's derivatives, which depth edges and faint texture ruin. Triangulation needs only its values.
This is a bundle adjustment of one pose a view and one log-depth a sample of the keyframe.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import Array
from lissom.stream.geometry.view import WELL_SEEN, View
from lissom.stream.geometry.window import Window

RELIEF = 0.2
"""How far a sample's log-depth is expected to lie from its surroundings'."""
OUTLIER = 2.0
"""Errors beyond this many times the median begin to count as outliers."""
STIFFNESS = 0.004
POSE_STEPS = 3
FIRST_STEPS = 9
VIEWS = 7


@dataclass(frozen=True, eq=False)
class Triangulation:
    """One view, as a rigid scene."""

    depth: Array
    """Its log-depth spline."""
    levels: Array
    """(n,): the log-depths at the samples, which that spline smooths."""
    uncertainty: Array
    """(n,): the standard error of log-depth at the samples."""
    misfit: Array
    """(n,): the distance from where the rigid scene would appear, in multiples of the typical one."""


class Parallax:
    """Takes only its scale from the log-depth spline `key_depth`: its mean under the weights `gauge`.

    It starts from a plane, since a start from an earlier answer can keep that one's near and far reversed.
    """

    def __init__(self, window: Window, key_depth: Array, gauge: Array) -> None:
        sampling = window.sampling
        self._window, self._sampling, self._gauge = window, sampling, gauge + 1e-9
        self._rays = np.ascontiguousarray(sampling.key.jets[:, :, 0].T)
        self._mean = sampling.mean(key_depth, gauge)
        self._levels = np.full(len(sampling.lattice), self._mean)
        self._poses: dict[View, Array] = {}
        self._last_pose = np.eye(3, 4)
        self._floor = 0.3 / sampling.camera.fx
        self._noise = 30 * self._floor
        self._information = np.zeros(len(self._levels))
        self._first_views = set(window.views)
        for _ in range(FIRST_STEPS):
            self.improve()

    @property
    def outgrown(self) -> bool:
        """Whether most of the window's views have come since the start, so that a new start could do better."""
        return 2 * len(self._first_views.intersection(self._window.views)) < len(self._window.views)

    def improve(self) -> None:
        """One Gauss-Newton step on all poses and depths. Depths are eliminated, as each stands alone."""
        sampling, views = self._sampling, self._window.most_different(VIEWS)
        self._poses = {view: self._poses[view] if view in self._poses else self._locate(view, 4) for view in views}
        around = sampling.smoothed(self._levels, self._information + 1)
        information, force = np.full(len(around), RELIEF**-2), (self._levels - around) / RELIEF**2
        matrix, couplings, gradients, errors = np.zeros((6 * len(views),) * 2), [], [], []
        for number, (view, pose) in enumerate(self._poses.items()):
            block, gradient, by_sample = self._linearise(view, pose, self._noise)
            matrix[6 * number : 6 * number + 6, 6 * number : 6 * number + 6] = block
            information, force = information + by_sample[6], force + by_sample[7]
            couplings.append(by_sample[:6])
            gradients.append(gradient)
            errors.append(by_sample[8, view.weights > WELL_SEEN])
        coupling = np.concatenate(couplings)
        scaled = coupling / information
        steps = np.linalg.solve(matrix - scaled @ coupling.T, scaled @ force - np.concatenate(gradients))
        self._levels = self._levels - ((force + steps @ coupling) / information).clip(-0.2, 0.2)
        shift = self._mean - np.average(self._levels, weights=self._gauge)
        self._levels += shift
        for view, step in zip(views, steps.reshape(-1, 6), strict=True):
            self._poses[view] = _moved(self._poses[view], step) * np.array([1, 1, 1, np.exp(shift)])
        self._information = information - RELIEF**-2
        typical = np.median(np.concatenate([[self._floor], *errors]))
        self._noise = max(float(typical), 0.6 * self._noise, self._floor)

    def place(self, view: View) -> Triangulation:
        sampling = self._sampling
        self._last_pose = self._locate(view, POSE_STEPS, self._last_pose)
        errors, depths = self._linearise(view, self._last_pose, self._noise)[2][8:]
        uncertainty = (self._information + RELIEF**-2) ** -0.5
        weights = sampling.inside / (1 + (uncertainty / 0.05) ** 2) + 1e-6
        levels = np.log(depths)
        depth = sampling.lattice.smoothing(levels[None], weights, STIFFNESS * sampling.grid.roughness(2))[:, 0]
        return Triangulation(depth, levels, uncertainty, errors / self._noise)

    def _locate(self, view: View, steps: int, pose: Array | None = None) -> Array:
        pose = np.eye(3, 4) if pose is None else pose
        for left in reversed(range(steps)):
            block, gradient, _ = self._linearise(view, pose, self._noise * 4**left)
            pose = _moved(pose, np.linalg.solve(block, -gradient))
        return pose

    def _linearise(self, view: View, pose: Array, noise: float) -> tuple[Array, Array, Array]:
        return _reproject(self._rays, self._levels, pose, view.jets, view.weights, noise)


def _moved(pose: Array, step: Array) -> Array:
    return np.column_stack([cv2.Rodrigues(step[:3])[0] @ pose[:, :3], pose[:, 3] + step[3:]])


@kernel
def _reproject(
    rays: Array, levels: Array, pose: Array, jets: Array, weights: Array, noise: float
) -> tuple[Array, Array, Array]:
    """The pose's normal matrix and gradient, and ten rows with a value for each sample.

    Six couple its log-depth to the pose. The others are its own information and gradient, its error and its depth.
    """
    block, gradient, by_sample = 1e-3 * np.eye(6), np.zeros(6), np.zeros((10, len(levels)))
    for i in range(len(levels)):
        scale = np.exp(levels[i])
        a = scale * (pose[0, 0] * rays[i, 0] + pose[0, 1] * rays[i, 1] + pose[0, 2])
        b = scale * (pose[1, 0] * rays[i, 0] + pose[1, 1] * rays[i, 1] + pose[1, 2])
        c = scale * (pose[2, 0] * rays[i, 0] + pose[2, 1] * rays[i, 1] + pose[2, 2])
        z = max(c + pose[2, 3], 0.05 * scale)
        x, y = (a + pose[0, 3]) / z, (b + pose[1, 3]) / z
        dx, dy = x - jets[0, i, 0], y - jets[1, i, 0]
        by_sample[8, i], by_sample[9, i] = np.sqrt(dx * dx + dy * dy), z
        weight = weights[i] / (noise**2 + (dx * dx + dy * dy) / OUTLIER**2)
        x_by = (-x * b / z, (c + x * a) / z, -b / z, 1 / z, 0.0, -x / z)
        y_by = (-(c + y * b) / z, y * a / z, a / z, 0.0, 1 / z, -y / z)
        x_level, y_level = (a - x * c) / z, (b - y * c) / z
        by_sample[6, i] = weight * (x_level * x_level + y_level * y_level)
        by_sample[7, i] = weight * (x_level * dx + y_level * dy)
        for j in range(6):
            by_sample[j, i] = weight * (x_by[j] * x_level + y_by[j] * y_level)
            gradient[j] += weight * (x_by[j] * dx + y_by[j] * dy)
            for k in range(6):
                block[j, k] += weight * (x_by[j] * x_by[k] + y_by[j] * y_by[k])
    return block, gradient, by_sample
