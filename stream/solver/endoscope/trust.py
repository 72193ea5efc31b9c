"""How far an endoscope's shape can be trusted, from 0 to 1. The least that will do is 0.5."""

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import fields
from lissom.stream.geometry.model import confidence
from lissom.stream.rigid.model import RigidModel
from lissom.stream.rigid.uncertainty import depth_error, travel

# The values at which each figure is 0.5.
DEPTH_ERROR = 0.05
"""The standard error of depth, as a share of it."""
TRAVEL = 12.0
"""How many times the tracking noise the stiller part of the scene has moved."""
EDGE_SLOPE = 4.0
"""The tangent of the angle at which a surface is seen, here 76 degrees."""


def scope_has_moved(model: RigidModel) -> float:
    """Under a still scope, tissue that moves to and fro passes for a rigid scene with a relief that is not there."""
    return float(confidence(TRAVEL**2, travel(model.bundle) ** 2 + 1e-6))


def depth_support(model: RigidModel) -> Array:
    """A field: the parallax pins the depth down, and the mirror image has been ruled out."""
    return np.asarray(
        np.minimum(confidence(depth_error(model.bundle), DEPTH_ERROR), model.settled * scope_has_moved(model))
    )


def continuity(slopes: Array) -> Array:
    """A field: no depth edge runs here, given the field of the log-depth's gradient over the normalised coordinates."""
    return confidence(fields.lengths(slopes), EDGE_SLOPE)
