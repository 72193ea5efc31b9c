"""How far an endoscope's shape can be trusted at each sample, from 0 to 1. The least that will do is 0.5."""

import numpy as np

from lissom.stream.closed_form.median import key_normals
from lissom.stream.data import Array
from lissom.stream.geometry.model import confidence
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.view import WELL_SEEN, View
from lissom.stream.geometry.window import Window
from lissom.stream.solver.endoscope.parallax import Triangulation

# The values at which each figure is 0.5.
TRAVEL_RAD = 0.025
TILT = 1.1
DEPTH_ERROR = 0.035
MISFIT = 4.0
EDGE_SLOPE = 3.0
"""The tangent of the angle at which a surface is seen, here 72 degrees."""


def travel_support(window: Window, isometric: bool) -> Array:
    """The whole scene has moved. Under a still camera, tissue that stretches cannot be told from tissue that tilts.

    A camera that circles what it looks at hardly shifts the picture. So where the views are `isometric`, it is enough
    that the whole scene has tilted.
    """
    shifted = max([1e-9, *map(_travel, window.views)]) / TRAVEL_RAD
    tilted = max([1.0, *(_tilt(view) for view in window.views if isometric)]) - 1
    return confidence(1.0, max(shifted, tilted / (TILT - 1)))


def parallax_support(sampling: Sampling, rigid: Triangulation, weights: Array) -> Array:
    """Triangulation pins the depth down, and this view agrees with it."""
    uncertainty, misfit = sampling.smoothed(rigid.uncertainty, weights + 1e-3), sampling.smoothed(rigid.misfit, weights)
    return np.asarray(np.minimum(confidence(uncertainty, DEPTH_ERROR), confidence(misfit, MISFIT)))


def continuity(sampling: Sampling, view: View, levels: Array) -> Array:
    """These log-depths at the samples change no faster than a surface's would."""
    depths, inside = sampling.lattice.paint(levels), sampling.lattice.paint(sampling.inside)
    slopes = np.zeros((2, *depths.shape))
    slopes[0, :, 1:-1] = (depths[:, 2:] - depths[:, :-2]) * inside[:, 2:] * inside[:, :-2]
    slopes[1, 1:-1] = (depths[2:] - depths[:-2]) * inside[2:] * inside[:-2]
    a, _, c = view.image_metric
    apart_rad = np.sqrt((a + c) / 2) * 2 * sampling.grid.step / sampling.lattice.per_cell / sampling.size_px
    return confidence(sampling.lattice.take(np.hypot(*slopes)) / apart_rad, EDGE_SLOPE)


def _travel(view: View) -> float:
    """How far the stiller rays are from the keyframe's, beyond what the fastest might have dragged them."""
    moved = np.sort(np.hypot(*(view.jets[:, :, 0] - view.key_jets[:, :, 0]))[view.weights > WELL_SEEN])
    return float(moved[len(moved) // 5] - 0.2 * moved[9 * len(moved) // 10]) if len(moved) else 0.0


def _tilt(view: View) -> float:
    """The conditioning that nine tenths of the samples reach."""
    conditioning = np.sort(key_normals(view).conditioning[view.weights > WELL_SEEN])
    return float(conditioning[len(conditioning) // 10]) if len(conditioning) else 1.0
