"""The standard error of a bundle's log-depths, given the measured noise of its matches.

It has two parts. Each depth has its own, 1 / h, less what its neighbours add through smoothing. And all depths share
that of the poses: with the poses' reduced normal matrix S and a sample's coupling c to them, c' S^-1 c.
"""

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import fields
from lissom.stream.rigid.bundle import Bundle

POOLED = 3.0
"""Smoothing pools about so many samples' worth of information."""
CORRELATED = 20.0
"""Errors of light, lens and tissue are alike over about so many sparse samples, which the poses' equations ignore."""


def depth_error(bundle: Bundle) -> Array:
    """A field of standard errors. A common factor on all depths is no error."""
    if bundle.system is None:
        return np.ones_like(bundle.log_depth)
    matrix, _, coupling = bundle.system
    known = bundle.information.take(bundle.samples.sparse)
    known = known / (known + known.mean() + 1e-6) + 1e-6
    coupling = coupling - (coupling @ known / known.sum())[:, None]
    shared = bundle.spread(np.einsum("ij,ij->j", np.linalg.inv(matrix).astype(np.float32) @ coupling, coupling), known)
    own = 1 / (POOLED * fields.blurred(bundle.information, 1.2) + 1)
    return np.asarray(np.sqrt(own + CORRELATED * np.abs(shared)))


def relief(bundle: Bundle) -> float:
    """The standard deviation of the log-depths."""
    levels = bundle.log_depth.take(bundle.samples.sparse)
    return float(levels.std()) if len(levels) else 0.0


def travel(bundle: Bundle) -> float:
    """How far the stiller quarter of the samples has moved, in the view where that is most, over the typical noise."""
    rays, shifts = bundle.samples.sparse_rays, [0.0]
    for view in bundle.views:
        matches = view.sparse
        moved = np.hypot(matches.x - rays[0], matches.y - rays[1])[matches.weights > 0.5]
        if len(moved) > 0.1 * len(matches.x):
            shifts.append(float(np.partition(moved, len(moved) // 4)[len(moved) // 4]))
    return max(shifts) / (bundle.noise * bundle.samples.spacing)
