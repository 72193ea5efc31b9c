"""Holding the world frame and the scale, which bundle adjustment leaves free, to the stored keyframes."""

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import fields
from lissom.stream.geometry.pose import centre, similarity
from lissom.stream.rigid.bundle import View
from lissom.stream.solver.endoscope.atlas import Atlas
from lissom.stream.solver.endoscope.keyframe import DenseKeyframe

ANCHOR_SHARE = 0.35
"""A stored keyframe can be the anchor, which stays in the window, while it shows this share of the keyframe."""
YOUNGER = 0.7
"""Each stored keyframe counts this much less than the one before, since old ones have drifted less,"""
CAMERA = 1.5
"""and its camera's place counts this much more than its surface, since a gentle surface can slide along itself."""
LEAST_WEIGHT = 10.0


def anchor(keyframe: DenseKeyframe, atlas: Atlas) -> View | None:
    """The view of the oldest stored keyframe that shows enough of this one."""
    return next((view for view in _stored_views(keyframe, atlas) if view.share > ANCHOR_SHARE), None)


def gauge(keyframe: DenseKeyframe, support: Array, atlas: Atlas) -> tuple[float, Array] | None:
    """The scale and the pose that lay the keyframe's trusted surface on the stored ones of the views in its window."""
    bundle, sparse = keyframe.model.bundle, keyframe.samples.sparse[::4]
    own, known = _points(keyframe.samples.rays.take(sparse, 1).T, bundle.log_depth.take(sparse)), support.take(sparse)
    sources, targets, weights = [], [], []
    for rank, view in enumerate(_stored_views(keyframe, atlas)):
        stored, found = atlas.keyframes[keyframe.shots[view].index], keyframe.shots[view].match
        places = found.places.reshape(-1, 2).take(sparse, 0)[None]
        points = _points(keyframe.rays(places[0]), fields.read(stored.log_depth, places)[0])
        trust = (known * fields.read_inside(stored.known, places)[0]) ** 4 * found.weights.take(sparse)
        sources += [own, centre(bundle.views[view].pose)[None]]
        targets += [points @ stored.pose[:3, :3].T + stored.pose[:3, 3], stored.pose[None, :3, 3]]
        weights += [trust * YOUNGER**rank, [CAMERA * trust.sum() * YOUNGER**rank]]
    if not weights or np.concatenate(weights).sum() <= LEAST_WEIGHT:
        return None
    return similarity(np.concatenate(sources), np.concatenate(targets), np.concatenate(weights))


def _stored_views(keyframe: DenseKeyframe, atlas: Atlas) -> list[View]:
    """The views in the window that are stored keyframes, oldest first."""
    by_index = {keyframe.shots[view].index: view for view in keyframe.model.bundle.views}
    return [by_index[index] for index in atlas.keyframes if index in by_index]


def _points(rays: Array, log_depths: Array) -> Array:
    return np.asarray(np.concatenate([rays, np.ones((len(rays), 1))], 1) * np.exp(log_depths)[:, None])
