"""How far an endoscope's shape can be trusted, from 0 to 1. The least that will do is 0.5."""

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import fields
from lissom.stream.geometry.model import confidence
from lissom.stream.rigid.model import RigidModel
from lissom.stream.rigid.uncertainty import depth_error, relief, travel

RELIEF_SHARE = 0.4
"""A depth is trusted up to a standard error of this share of the relief, or it would say no more than a flat plane."""
DEPTH_ERRORS = (0.02, 0.07)
"""That limit stays between these shares of the depth."""
TRAVEL, LEAST_TRAVEL = 25.0, 12.0
"""The scope has moved once the stiller part of the scene has travelled so many times the noise, until it is less."""
EDGE_SLOPE = 4.0
"""The tangent of the angle from which a surface counts as an edge, here 76 degrees."""
STEP_SLOPE, STEP_SIGMA = 1.3, 3.0
"""Matching blurs a low edge into a ramp. That is steeper by the first than its surroundings, within the second."""


def scope_has_moved(model: RigidModel, had_moved: bool) -> bool:
    """Under a still scope, tissue that moves to and fro passes for a rigid scene with a relief that is not there."""
    return travel(model.bundle) > (LEAST_TRAVEL if had_moved else TRAVEL)


def depth_support(model: RigidModel) -> Array:
    """A field: the parallax pins the depth down, and the mirror image has been ruled out."""
    limit = float(np.clip(RELIEF_SHARE * relief(model.bundle), *DEPTH_ERRORS))
    return np.asarray(confidence(depth_error(model.bundle), limit) * model.settled)


def continuity(slopes: Array) -> Array:
    """A field: no depth edge runs here, given the field of the log-depth's gradient over the normalised coordinates."""
    steepness = fields.lengths(slopes)
    excess = steepness - fields.blurred(steepness, STEP_SIGMA)
    return confidence(np.maximum(steepness / EDGE_SLOPE, excess / STEP_SLOPE), 1.0)
