"""The camera's path and the map, laid onto the true ones."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lissom.stream.data import Array
from lissom.stream.evaluation.truth import Truth

MIN_POSES = 10
"""With fewer, a result counts as having no path."""
MAP_PERCENTILE = 80
_EVERY_POINT = 7


class Posed(NamedTuple):
    frame: int
    segment: int
    pose: Array


@dataclass(frozen=True, eq=False)
class PathFit:
    """The longest segment's path. Its world goes to the true world by x -> scale * turn x + shift."""

    segment: int
    frames: list[int]
    found: Array
    """(n, 4, 4): the poses of `frames`, in the segment's world."""
    true: Mapping[int, Array]
    """Every true pose that is scored, by frame."""
    turn: Array
    scale: float
    shift: Array

    def to_truth(self, points: Array) -> Array:
        return np.asarray(self.scale * points @ self.turn.T + self.shift)

    def figures(self) -> dict[str, float]:
        true = np.array([self.true[frame] for frame in self.frames])
        left_over = true[:, :3, :3] @ (self.turn @ self.found[:, :3, :3]).mT
        cosines = (np.trace(left_over, axis1=1, axis2=2) - 1) / 2
        figures = {"posed": len(true) / len(self.true), "turn_deg": np.degrees(np.arccos(cosines.clip(-1, 1))).mean()}
        places = true[:, :3, 3]
        if np.ptp(places, axis=0).any():
            misses = self.to_truth(self.found[:, :3, 3]) - places
            figures["path_error"] = np.linalg.norm(misses) / np.linalg.norm(places - places.mean(0))
        return figures

    def map_error(self, vertices: Array, true_points: Array) -> float:
        from scipy.spatial import KDTree

        # With no scale the map shrinks to a point, and a tree of equal points is slow to search.
        placed = self.to_truth(vertices if self.scale else vertices[:1])
        return float(np.percentile(KDTree(placed).query(true_points)[0], MAP_PERCENTILE))


def fit_path(found: Iterable[Posed], true: Mapping[int, Array]) -> PathFit | None:
    """The turn comes from the orientations, since a short or straight path does not fix it.

    It is the rotation nearest to the sum of R_true R_found'. Scale and shift then fit the places in the least-squares
    sense. A path that runs backwards gets the scale 0.
    """
    segments = defaultdict(list)
    for entry in found:
        if entry.frame in true:
            segments[entry.segment].append(entry)
    if sum(map(len, segments.values())) < MIN_POSES:
        return None
    longest = max(segments.values(), key=len)
    frames, own = [entry.frame for entry in longest], np.array([entry.pose for entry in longest])
    real = np.array([true[frame] for frame in frames])
    turn = nearest_rotation((real[:, :3, :3] @ own[:, :3, :3].mT).sum(0))
    turned, places = own[:, :3, 3] @ turn.T, real[:, :3, 3]
    spread = turned - turned.mean(0)
    scale = max(np.vdot(spread, places) / np.vdot(spread, spread), 0) if np.ptp(turned, axis=0).any() else 0
    return PathFit(longest[0].segment, frames, own, true, turn, float(scale), (places - scale * turned).mean(0))


def nearest_rotation(matrix: Array) -> Array:
    left, _, right = np.linalg.svd(matrix)
    left[:, 2] *= np.sign(np.linalg.det(left @ right))
    return np.asarray(left @ right)


def in_world(truth: Truth, pose: Array) -> Array:
    """(n, 3): some of a frame's true points, in the true world."""
    points = truth.points[::_EVERY_POINT]
    return np.asarray(points[np.isfinite(points).all(1)] @ pose[:3, :3].T + pose[:3, 3])
