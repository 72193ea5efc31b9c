"""Many pairs of images give many estimates of a normal, and their median is kept (section 5 of the paper)."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from lissom.stream.closed_form.local_homography import reference_jets
from lissom.stream.closed_form.two_normals import LocalNormals, local_normals
from lissom.stream.data import Array
from lissom.stream.geometry.view import WELL_SEEN, View

_solved: WeakKeyDictionary[View, LocalNormals] = WeakKeyDictionary()


def key_normals(view: View) -> LocalNormals:
    """The keyframe's normals by this view alone, which are worked out once. What it does not see is degenerate."""
    if view not in _solved:
        _solved[view] = found = local_normals(reference_jets(view.key_jets, view.jets))
        unseen = ~(view.weights > WELL_SEEN)
        found.chosen[:, unseen], found.conditioning[unseen] = np.nan, 1
    return _solved[view]


def median_key_normals(key: View, views: Sequence[View]) -> Array:
    """The keyframe's normals by all the views, (3, n). They are NaN where every pair is degenerate."""
    return median_normal(np.stack([key_normals(view).chosen for view in (key, *views)]))


def median_normal(estimates: Array) -> Array:
    """The median, component by component, of (views, 3, n) normals that are NaN where unknown: (3, n)."""
    ordered = np.sort(estimates, 0)
    count = np.isfinite(estimates).sum(0, keepdims=True)
    median = (np.take_along_axis(ordered, (count - 1) // 2, 0) + np.take_along_axis(ordered, count // 2, 0))[0]
    return np.asarray(median / np.maximum(np.linalg.norm(median, axis=0), 1e-12))
