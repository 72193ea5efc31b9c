"""The earlier keyframes of a segment, which fix its world frame and let the scope know a place that it has seen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.endoscope.matching import Texture
from lissom.stream.flow.recovery import Features
from lissom.stream.flow.warp import WorkingPicture
from lissom.stream.geometry import fields
from lissom.stream.geometry.camera import Camera

CAPACITY = 300
"""A keyframe takes about 0.2 MB. Beyond this many, the one that is most like another goes."""
NEAR = 0.04
"""A keyframe is not kept if another is so near, in radians plus shares of the depth."""
OVERLAP = 0.5
ZOOM = 1.6


@dataclass(frozen=True, eq=False)
class StoredKeyframe:
    index: int
    picture: WorkingPicture
    pose: Array
    """From its camera to the world."""
    log_depth: Array
    known: Array
    """A field from 0 to 1: how far that depth is trusted."""

    @cached_property
    def features(self) -> Features:
        return features_of(Texture(self.picture.contrast))

    @cached_property
    def depth(self) -> float:
        return float(np.exp(self.log_depth.mean()))


def features_of(texture: Texture) -> Features:
    return Features(texture.for_flow(), texture.coded)


class Atlas:
    """It grows with the area that has been seen, and not with the time."""

    def __init__(self, camera: Camera) -> None:
        self._camera = camera
        self.keyframes: dict[int, StoredKeyframe] = {}
        """By their frame's index, in the order in which they were seen."""

    def add(self, keyframe: StoredKeyframe) -> None:
        stored = list(self.keyframes.values())
        if stored and _distances(keyframe, stored).min() < NEAR:
            return
        if len(stored) >= CAPACITY:
            gaps = [_distances(later, stored[:number]).min() for number, later in enumerate(stored) if number]
            del self.keyframes[stored[1 + int(np.argmin(gaps))].index]
        self.keyframes[keyframe.index] = keyframe

    def showing(self, pose: Array, log_depth: Array, usable: Array) -> list[StoredKeyframe]:
        """Oldest first, those that should show most of what a camera at this pose sees, at about the same size."""
        every = np.s_[3::6, 3::6]
        chosen = usable[every] > 0.5
        if not (self.keyframes and chosen.any()):
            return []
        camera, stored, depths = self._camera, list(self.keyframes.values()), np.exp(log_depth[every][chosen])
        rays = np.c_[camera.unproject(fields.identity(usable.shape)[every][chosen]), np.ones(len(depths))]
        world, poses = (rays * depths[:, None]) @ pose[:3, :3].T + pose[:3, 3], np.stack([k.pose for k in stored])
        points = (world - poses[:, None, :3, 3]) @ poses[:, :3, :3]
        places = camera.project(points[..., :2] / np.maximum(points[..., 2:], 1e-9))
        shown = ((places > 0) & (places < (camera.width - 1, camera.height - 1))).all(2)
        shown &= (points[..., 2] > depths / ZOOM) & (points[..., 2] < depths * ZOOM)
        return [keyframe for keyframe, share in zip(stored, shown.mean(1), strict=True) if share > OVERLAP]


def _distances(keyframe: StoredKeyframe, others: list[StoredKeyframe]) -> Array:
    """How far each camera is, as a share of the depth, plus about the angle between their directions of view."""
    offsets = np.stack([other.pose for other in others])[:, :3] - keyframe.pose[:3]
    return np.asarray(
        np.linalg.norm(offsets[..., 3], axis=1) / keyframe.depth + np.linalg.norm(offsets[..., 2], axis=1)
    )
