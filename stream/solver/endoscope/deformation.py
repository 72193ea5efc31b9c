"""How the tissue in one frame departs from the rigid scene, and its depth, with that scene as a template."""

from typing import NamedTuple

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import fields
from lissom.stream.isometry.template import log_depth_ratio
from lissom.stream.solver.endoscope.keyframe import Alignment, DenseKeyframe

SHIFT_SIGMA, RATIO_SIGMA = 2.0, 2.0
"""In samples."""
MOVED_NOISES, LEAST_MOVED = 4.0, 0.3
"""Tissue has moved if it is so many times the window's noise from its place, and at least so many samples."""
REACH = 6
"""Tissue that comes straight at the camera hardly shifts, so what lies within so many samples counts as moved too."""
RATIO_KNEE = 0.03
"""A log-ratio of depths that is this far from its neighbours' counts half."""
LEAST_WEIGHT = 0.002
"""Where there is less weight than this, tissue is taken to be at rest."""


class Deformation(NamedTuple):
    """Fields over the keyframe's samples."""

    places: Array
    """Where the samples are in the frame."""
    log_depth: Array
    shift: Array
    """From where the rigid scene has them to those places."""
    moved: Array
    """From 0 to 1: the tissue here is not at rest."""


def deformation(keyframe: DenseKeyframe, now: Alignment, known: Array) -> Deformation:
    """`known` says, from 0 to 1, how well the rest depth is known: a wrong one would pass for motion."""
    found, (rest, depths) = now.shot.match, keyframe.predict(now.location.pose)
    departure, log_depth = found.places - rest, np.log(depths)
    weights = found.weights / (1 + 64 * (found.covariance[..., 0] + found.covariance[..., 2]))
    # A match with none beside it is chance.
    weights *= fields.blurred(found.weights, 1.0) ** 3
    shift = fields.filled(departure, weights, SHIFT_SIGMA, LEAST_WEIGHT)
    weights = weights / (1 + (fields.lengths(departure - shift) / 0.25) ** 2)
    shift = shift + fields.filled(departure - shift, weights, SHIFT_SIGMA)

    limit = max(MOVED_NOISES * keyframe.model.bundle.noise, LEAST_MOVED)
    moved = fields.blurred((fields.lengths(shift) / limit - 0.5).clip(0, 1) * (known > 0.5) * (weights > 0.05), 1.5)
    moved = fields.blurred(cv2.dilate((2 * moved - 0.5).clip(0, 1), np.ones((2 * REACH + 1,) * 2, np.uint8)), 2.5)
    if moved.max() > 0.05:
        smooth_rest = fields.blurred(rest - fields.identity(rest.shape), 1.0) + fields.identity(rest.shape)
        rays = keyframe.rays(smooth_rest), keyframe.rays(smooth_rest + shift)
        ratio = log_depth_ratio(rays[0], fields.blurred(log_depth, 1.0), rays[1]).clip(-0.7, 0.7)
        weights = weights * (0.05 + known)
        weights = weights / (1 + ((ratio - fields.filled(ratio, weights, RATIO_SIGMA)) / RATIO_KNEE) ** 2)
        log_depth = log_depth + moved * fields.filled(ratio, weights, RATIO_SIGMA)
    return Deformation(rest + shift, log_depth, shift, moved)
