"""Keeping the views of a board that differ most."""

import cv2
import numpy as np

from lissom.stream.data import Array

MAX_VIEWS = 40
MIN_DIFFERENCE = 0.08
"""In the units of `_pose`: a shift by 8% of the picture, or a like change of size or tilt."""
COVERAGE_WIDTH_PX = 160


class Views:
    """A bounded choice of views, each the board's corners as (rows, columns, 2) pixels."""

    def __init__(self, width: int, height: int) -> None:
        self.size = (width, height)
        self.corners: list[Array] = []

    def offer(self, corners: Array) -> bool:
        """Keep a view unless one like it is kept already. Past the bound, one of the two most alike goes."""
        poses = np.array([self._pose(view) for view in (*self.corners, corners)])
        distances = np.linalg.norm(poses[:, None] - poses, axis=2) + np.diag(np.full(len(poses), np.inf))
        if distances[-1].min() < MIN_DIFFERENCE:
            return False
        self.corners.append(corners)
        if len(self.corners) > MAX_VIEWS:
            del self.corners[int(distances.min(1).argmin())]
        return True

    def covered(self) -> Array:
        """A small bool picture of where the board has been."""
        scale = COVERAGE_WIDTH_PX / self.size[0]
        covered = np.zeros((max(round(self.size[1] * scale), 1), COVERAGE_WIDTH_PX), np.uint8)
        for corners in self.corners:
            cv2.fillConvexPoly(covered, cv2.convexHull((corners.reshape(-1, 2) * scale).astype(np.int32)), (1,))
        return covered > 0

    def _pose(self, corners: Array) -> Array:
        """Place, size and foreshortening: the same whichever corner the detector started from."""
        quad = corners[[0, 0, -1, -1], [0, -1, -1, 0]] / max(self.size)
        sides = np.roll(quad, -1, 0) - quad
        lengths = np.maximum(np.linalg.norm(sides, axis=1), 1e-9)
        outwards = quad + sides / 2 - quad.mean(0)
        outwards /= np.maximum(np.linalg.norm(outwards, axis=1, keepdims=True), 1e-9)
        nearer_side = np.log(lengths / np.roll(lengths, 2)) @ outwards / 2
        return np.array([*quad.mean(0), lengths.mean(), *nearer_side])
