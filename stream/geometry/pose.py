"""Poses: (4, 4) matrices [[R, t], [0, 1]] that take points from one set of axes to another."""

import cv2
import numpy as np

from lissom.stream.data import Array


def moved(pose: Array, step: Array) -> Array:
    """The pose followed by a turn about the rotation vector step[:3] and a shift by step[3:]."""
    change = np.eye(4)
    change[:3, :3], change[:3, 3] = cv2.Rodrigues(step[:3])[0], step[3:]
    return np.asarray(change @ pose)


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
