"""The paper's Algorithm 1: closed-form normals from pairs of images, with every image as the reference in turn."""

from collections.abc import Sequence

import numpy as np

from lissom.stream.closed_form.degeneracy import DEGENERATE
from lissom.stream.closed_form.local_homography import reference_jets
from lissom.stream.closed_form.median import median_normal
from lissom.stream.closed_form.transfer import transfer
from lissom.stream.closed_form.two_normals import local_normals
from lissom.stream.data import Array
from lissom.stream.geometry.model import confidence
from lissom.stream.geometry.view import View


def parallax(view: View, other: View) -> float:
    """The RMS angle between two views' rays that is left after the best turn of the camera (Kabsch's method)."""
    both = (view.weights > 0) & (other.weights > 0)
    rays = np.array([[*each.jets[:, both, 0], np.ones(both.sum())] for each in (view, other)])
    first, second = rays / np.linalg.norm(rays, axis=1, keepdims=True)
    left, _, right = np.linalg.svd(second @ first.T)
    left[:, 2] *= np.linalg.det(left @ right)
    return float(np.sqrt(((left @ right @ first - second) ** 2).sum() / max(both.sum(), 1)))


def closed_form_normals(view: View, partners: Sequence[View]) -> tuple[Array, Array]:
    """A view's normals, (3, n), and how far the motion supports them, (n,), from 0 to 1.

    A normal is the median of those found in the view and those transferred to it, or NaN if every pair is degenerate.
    """
    estimates, conditioning = [np.full((3, len(view.weights)), np.nan)], np.ones(len(view.weights))
    for other in partners:
        both = (view.weights > 0) & (other.weights > 0)
        found, inward = local_normals(reference_jets(view.jets, other.jets)), reference_jets(other.jets, view.jets)
        estimates += [found.chosen, transfer(inward, local_normals(inward).chosen)]
        estimates[-1][:, ~both] = estimates[-2][:, ~both] = np.nan
        conditioning = np.fmax(conditioning, found.conditioning * both)
    return median_normal(np.stack(estimates)), confidence(DEGENERATE - 1, conditioning - 1 + 1e-9)
