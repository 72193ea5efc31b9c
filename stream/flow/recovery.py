"""Finding the surface again after a loss, by matching features with pictures in which it was known."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.alignment import Aligner
from lissom.stream.flow.picture import Picture
from lissom.stream.flow.regions import largest, reduced, resized
from lissom.stream.geometry.spline import evaluate, invert

FEATURES = 1200
MIN_MATCHES = 12


class Features:
    """Corners of a picture, in source pixels, and their descriptors."""

    def __init__(self, grey: Array, mask: Array | None) -> None:
        small = cv2.createCLAHE(3.0, (6, 6)).apply(reduced(grey))
        if mask is not None:
            mask = cv2.resize(mask, small.shape[::-1], interpolation=cv2.INTER_NEAREST)
        detector = cv2.ORB.create(FEATURES, nlevels=5, edgeThreshold=16, patchSize=25, fastThreshold=7)
        self.descriptors: Any
        corners, self.descriptors = detector.detectAndCompute(small, mask) if min(small.shape) > 40 else ((), None)
        self.points = (np.array([c.pt for c in corners]).reshape(-1, 2) + 0.5) * len(grey) / len(small) - 0.5

    def affine_to(self, other: "Features", tolerance_px: float) -> Array | None:
        """The (2, 3) map from this picture's pixels to the other's, if enough corners match within the tolerance."""
        if min(len(self.points), len(other.points)) < MIN_MATCHES:
            return None
        pairs = cv2.BFMatcher(cv2.NORM_HAMMING).knnMatch(self.descriptors, other.descriptors, 2)
        good = [(best.queryIdx, best.trainIdx) for best, second in pairs if best.distance < 0.85 * second.distance]
        if len(good) < MIN_MATCHES:
            return None
        before, after = self.points[[i for i, _ in good]], other.points[[j for _, j in good]]
        affine, inliers = cv2.estimateAffine2D(before, after, ransacReprojThreshold=tolerance_px)
        if affine is None or inliers.sum() < MIN_MATCHES or not 0.1 < np.linalg.det(affine[:, :2]) < 10:
            return None
        return np.asarray(affine)


@dataclass(eq=False)
class AlignedFrame:
    """A picture in which the warp from a keyframe is known."""

    aligner: Aligner
    control: Array
    grey: Array

    @classmethod
    def of(cls, aligner: Aligner, control: Array, picture: Picture) -> "AlignedFrame":
        return cls(aligner, control, picture.grey)

    @classmethod
    def at_rest(cls, aligner: Aligner) -> "AlignedFrame":
        """The keyframe itself."""
        return cls.of(aligner, aligner.grid.identity(), aligner.picture)

    def surface_mask(self, without: Array | None = None) -> Array:
        """The keyframe's region in this picture, as a uint8 mask; `without` those parts of the keyframe's grid."""
        keyframe = self.aligner.keyframe
        region = keyframe.region
        if without is not None:
            region = largest(region & ~resized(without, region.shape))
        per_cell = len(keyframe.region) // keyframe.grid.rows
        return self._drawn(self._from_key(keyframe.grid.from_raster(line, per_cell)) for line in _outlines(region))

    def carried(self, mask: Array, earlier: "AlignedFrame") -> Array:
        """A mask of an earlier picture with the same keyframe, moved with the surface to this one."""
        lines = []
        for line in _outlines(mask):
            points, found = invert(self.aligner.grid, earlier.control, line.astype(float))
            lines.append(np.where(found[:, None], self._from_key(points), line))
        return self._drawn(lines)

    def _from_key(self, points: Array) -> Array:
        return np.asarray(evaluate(self.aligner.grid, self.control, points)[0].T)

    def _drawn(self, outlines: Iterable[Array]) -> Array:
        mask = np.zeros_like(self.grey)
        for outline in outlines:
            cv2.fillPoly(mask, [outline.clip(-1e4, 1e4).round().astype(np.int32)], (255,))
        return mask

    @cached_property
    def _features(self) -> Features:
        return Features(self.grey, self.surface_mask())

    def guess(self, features: Features) -> Array | None:
        """A rough warp from the keyframe to the picture that has these features, if enough of them match."""
        # The surface may have bent meanwhile, so the tolerance is wide and dense flow does the rest.
        affine = self._features.affine_to(features, self.aligner.grid.step / 2)
        return None if affine is None else np.asarray(self.control @ affine[:, :2].T + affine[:, 2])


def _outlines(mask: Array) -> list[Array]:
    return [contour[:, 0] for contour in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]]
