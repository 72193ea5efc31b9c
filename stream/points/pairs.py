"""The paper's Algorithm 1: closed-form normals from pairs of images, with every image as the reference in turn."""

from collections.abc import Iterator, Sequence

import numpy as np

from lissom.stream.closed_form.degeneracy import DEGENERATE
from lissom.stream.closed_form.local_homography import reference_jets
from lissom.stream.closed_form.median import median_normal
from lissom.stream.closed_form.transfer import transfer
from lissom.stream.closed_form.two_normals import local_normals
from lissom.stream.data import Array
from lissom.stream.points.sheet import Sheet

MAX_PARTNERS = 60
"""An image is paired with at most this many others, spread evenly over those that overlap it."""


def closed_form_normals(sheets: Sequence[Sheet], site_count: int) -> Iterator[tuple[Array, Array]]:
    """For each sheet, the normals at its sites, (n, 3), and how far the motion supports them, (n,), from 0 to 1.

    A normal is the median of all estimates, or NaN if every pair is degenerate. Its support is then at most 0.5.
    """
    jets = [sheet.at_sites(2).jets(sheet.image.warp.spline).transpose(2, 0, 1) for sheet in sheets]
    rows = np.full((len(sheets), site_count), -1, np.int32)
    for row, sheet, ((_, xu, xv, *_), (_, yu, yv, *_)) in zip(rows, sheets, (j.mT for j in jets), strict=True):
        area = xu * yv - xv * yu
        unfolded = area > 0.05 * np.median(abs(area))
        row[sheet.sites[unfolded]] = np.flatnonzero(unfolded)

    for index, sheet in enumerate(sheets):
        shared = (rows[:, sheet.sites] >= 0) & (rows[index, sheet.sites] >= 0)
        shared[index] = False
        partners = np.flatnonzero(shared.any(1))
        partners = partners[np.linspace(0, len(partners) - 1, min(len(partners), MAX_PARTNERS)).astype(int)]
        estimates = np.full((len(partners) + 1, 2, 3, len(sheet.sites)), np.nan)
        conditioning = np.ones(len(sheet.sites))
        for estimate, other in zip(estimates, partners, strict=False):
            both = np.flatnonzero(shared[other])
            mine, theirs = jets[index].take(both, 1), jets[other].take(rows[other, sheet.sites[both]], 1)
            estimate[0][:, both], _, ratios = local_normals(reference_jets(mine, theirs))
            conditioning[both] = np.fmax(conditioning[both], ratios)
            inward = reference_jets(theirs, mine)
            estimate[1][:, both] = transfer(inward, local_normals(inward)[0])
        support = 1 - 1 / (1 + ((conditioning - 1) / (DEGENERATE - 1)) ** 2)
        yield median_normal(estimates.reshape(-1, *estimates.shape[2:])).T, support
