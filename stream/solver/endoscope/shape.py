"""Which model speaks, place by place, for the depth in one frame."""

from typing import NamedTuple

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import fields
from lissom.stream.geometry.model import confidence
from lissom.stream.solver.endoscope.odometry import Odometry, Tracked
from lissom.stream.solver.endoscope.smooth import SmoothShape

LOW = 0.0
POWER = 1.5
RIGID_SHARE = 0.3
STRAIN = 0.02
"""Isometry has half its say when it leaves so much strain unexplained."""
BREATHING = 0.05
"""In samples: it has half its say when the rigid scene leaves so much motion unexplained."""
DISAGREEMENT = 0.06
"""A difference of log-depth beyond this is no motion that the rigid model missed, but an edge that the spline did."""


class Shape(NamedTuple):
    """Fields over the keyframe's samples."""

    log_depth: Array
    support: Array
    posed: bool
    """The camera's pose is known, at the scale of these depths."""


def refined_shape(odometry: Odometry, now: Tracked, smooth: SmoothShape | None) -> Shape:
    """The rigid scene, bent to this frame as a template. Where it breathed as it was scanned, the isometric surface."""
    log_depth, support, model = now.tissue.log_depth, odometry.support, odometry.keyframe.model
    usable = odometry.keyframe.texture.usable
    posed = bool(np.vdot(support >= 0.5, usable) > 0.2 * usable.sum())
    if smooth is None or not posed:
        return Shape(log_depth, support, posed)
    smooth_support = np.minimum(smooth.support, smooth.fit)
    weights = support * smooth_support * usable + 1e-9
    difference = smooth.log_depth - log_depth
    difference -= np.vdot(difference, weights) / weights.sum()
    typical = float(np.vdot(np.abs(difference), weights) / weights.sum())
    say = _step(STRAIN, smooth.strain) * _step(model.bundle.noise, BREATHING) * _step(DISAGREEMENT, typical)
    share = say * fields.blurred((4 * smooth_support - LOW).clip(0, 1), 2.0)
    broad = fields.filled(difference, support**3 * usable, 3.0)
    return Shape(
        log_depth + share * (difference - RIGID_SHARE * broad),
        np.minimum(support, 1 - say * (1 - smooth_support**POWER)),
        posed,
    )


def closed_form_shape(odometry: Odometry, now: Tracked, smooth: SmoothShape | None) -> Shape:
    """The paper's surface alone. It too is trusted only once the scope has moved."""
    if smooth is None:
        return Shape(now.tissue.log_depth, np.zeros_like(odometry.support), False)
    return Shape(smooth.log_depth, smooth.support * odometry.moved, False)


def _step(value: float, limit: float) -> float:
    """0.5 where the value is the limit, and soon 1 above it and 0 below."""
    return float(confidence(limit**4, value**4 + 1e-30))
