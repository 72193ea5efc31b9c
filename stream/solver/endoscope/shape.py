"""Which model speaks, place by place, for the depth in one frame."""

from typing import NamedTuple

import numpy as np

from lissom.stream.data import TRUSTED, Array
from lissom.stream.geometry import fields
from lissom.stream.geometry.model import confidence
from lissom.stream.solver.endoscope.odometry import Odometry, Tracked
from lissom.stream.solver.endoscope.smooth import SmoothShape

POSED_SHARE = 0.2
"""The pose is known when the rigid depth is trusted on this share of the keyframe."""
STRAIN = 0.035
"""Isometry has half its say when it leaves so much strain unexplained,"""
NOISE_A_STRAIN = 3.0
"""or when the rigid scene leaves only so many samples of motion unexplained for each unit of that strain."""
BREATHING, DISAGREEMENT = 0.05, 0.02
"""A rigid scene that leaves fewer samples unexplained than the first is right. If the two log-depths then differ by
more than the second, the spline has missed an edge. Where the tissue breathes, it is the rigid scene that errs."""
RIGID_SHARE = 0.3
"""Stretch misleads isometry, and not parallax, so the rigid scene keeps this share of the broad relief."""
SUPPORT_POWERS = 0.25, 0.85
"""The two supports multiply, at these powers for the rigid scene and for isometry, since their errors overlap."""
BUSY_FRAMES, IDLE_FRAMES = 2, 6
"""Isometry takes in one frame in so many, when it has a say or may soon have one, and when not."""


class Shape(NamedTuple):
    log_depth: Array
    """This and the next are fields over the keyframe's samples."""
    support: Array
    posed: bool
    """The camera's pose is known, at the scale of these depths."""
    period_frames: int
    """How often the smooth surface is needed."""


def refined_shape(odometry: Odometry, now: Tracked, smooth: SmoothShape | None) -> Shape:
    """The rigid scene, bent to this frame as a template. Where it breathed as it was scanned, the isometric surface."""
    log_depth, support, usable = now.tissue.log_depth, odometry.support, odometry.keyframe.texture.usable
    posed = bool(np.vdot(support >= TRUSTED, usable) > POSED_SHARE * usable.sum())
    if smooth is None or not posed:
        promising = not posed and (smooth is None or smooth.strain < STRAIN)
        return Shape(log_depth, support, posed, BUSY_FRAMES if promising else IDLE_FRAMES)
    noise, smooth_support = odometry.keyframe.model.bundle.noise, np.minimum(smooth.support, smooth.fit)
    weights = support * smooth_support * usable + 1e-9
    difference = smooth.log_depth - log_depth
    difference -= np.vdot(difference, weights) / weights.sum()
    disagreement = float(np.vdot(np.abs(difference), weights) / weights.sum())
    say = _step(STRAIN, smooth.strain) * _step(noise, NOISE_A_STRAIN * smooth.strain)
    say *= 1 - _step(BREATHING, noise) * _step(disagreement, DISAGREEMENT)
    share = say * fields.blurred(np.minimum(4 * smooth_support, 1), 2.0)
    broad = fields.filled(difference, support**3 * usable, 3.0) * _step(3 * DISAGREEMENT, disagreement)
    joint_support = np.maximum(support, 0) ** SUPPORT_POWERS[0] * np.maximum(smooth_support, 0) ** SUPPORT_POWERS[1]
    return Shape(
        log_depth + share * (difference - RIGID_SHARE * broad),
        support + say * (joint_support - support),
        posed,
        BUSY_FRAMES if say > 0.05 else IDLE_FRAMES,
    )


def closed_form_shape(odometry: Odometry, now: Tracked, smooth: SmoothShape | None) -> Shape:
    """The paper's surface alone. It too is trusted only once the scope has moved."""
    if smooth is None:
        return Shape(now.tissue.log_depth, np.zeros_like(odometry.support), False, 1)
    return Shape(smooth.log_depth, smooth.support * odometry.moved, False, 1)


def _step(value: float, limit: float) -> float:
    """0.5 where the value is the limit, and soon 1 above it and 0 below."""
    return float(confidence(limit**4, value**4 + 1e-30))
