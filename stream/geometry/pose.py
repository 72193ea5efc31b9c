"""Poses: (4, 4) matrices [[R, t], [0, 1]] that take points from one set of axes to another."""

import cv2
import numpy as np

from lissom.stream.data import Array


def moved(pose: Array, step: Array) -> Array:
    """The pose followed by a turn about the rotation vector step[:3] and a shift by step[3:]."""
    result = pose.copy()
    result[:3] = cv2.Rodrigues(step[:3])[0] @ pose[:3]
    result[:3, 3] += step[3:]
    return result


def inverted(pose: Array) -> Array:
    inverse = np.eye(4)
    inverse[:3, :3], inverse[:3, 3] = pose[:3, :3].T, centre(pose)
    return inverse


def centre(pose: Array) -> Array:
    """Where the origin of the second set of axes is in the first."""
    return np.asarray(-pose[:3, 3] @ pose[:3, :3])


def scaled(pose: Array, factor: float) -> Array:
    """The same pose in a world that is larger by this factor."""
    result = pose.copy()
    result[:3, 3] *= factor
    return result


def similarity(sources: Array, targets: Array, weights: Array) -> tuple[float, Array]:
    """The scale s and the pose that best take s times the (n, 3) sources to the targets.

    The scale is the ratio of their spreads, which noise in both does not shrink.
    """
    shares = weights / weights.sum()
    source_mean, target_mean = shares @ sources, shares @ targets
    a, b = sources - source_mean, targets - target_mean
    scale = float(np.sqrt((shares @ (b * b)).sum() / (shares @ (a * a)).sum()))
    u, _, vt = np.linalg.svd((b.T * shares) @ a)
    pose = np.eye(4)
    pose[:3, :3] = (u * [1, 1, np.linalg.det(u @ vt)]) @ vt
    pose[:3, 3] = target_mean - scale * pose[:3, :3] @ source_mean
    return scale, pose
