"""The interface between the solver and a model: views go in, and estimates of their surfaces come out."""

from typing import Literal, NamedTuple, Protocol

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry.reparametrisation import Reparametrisation
from lissom.stream.geometry.view import View

Doubt = Literal["motion", "ambiguous", "small", "calibration"]
"""Why a shape is not trusted: there is too little motion, another shape explains the views as well, the surface has
too few pixels, or it would stretch much less under another focal length. The first is judged at each sample,
by `Estimate.support`, and the others hold for the whole surface."""


class Estimate(NamedTuple):
    """One view's surface. Values at the samples run from 0 to 1, and 0.5 is the least that will do."""

    depth: Array
    """Its log-depth spline, on the sampling's `grid`."""
    support: Array
    """At each sample: the shape is supported by the motion so far."""
    fit: Array | float = 1.0
    """At each sample: this view agrees with the model."""
    doubt: Doubt = "motion"
    strain: float = 0.0
    """The typical strain that the model leaves unexplained, if it measures that."""


class Model(Protocol):
    """What is known of the surface that one keyframe shows. Its views all come from that keyframe's `Sampling`."""

    def update(self, view: View) -> Estimate | None:
        """Take a view in, and give its surface once there has been enough motion."""

    def advance(self) -> None:
        """Do one frame's share of the work that serves only later frames."""

    def place(self, view: View) -> Estimate | None:
        """Give a view's surface without taking the view in."""

    def hand_over(self, change: Reparametrisation, estimate: Estimate | None) -> "Model":
        """The next keyframe's model, which inherits from this one. `estimate` is of that keyframe's frame."""

    def settle(self) -> None:
        """Do all the work that is left, at once, and get ready to place frames from the start."""


def confidence(error: Array | float, limit: Array | float) -> Array:
    """1 for no error, 0.5 for an error at the limit, and towards 0 beyond it."""
    return np.asarray(1 / (1 + (error / limit) ** 2))
