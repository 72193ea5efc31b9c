"""What a sheet costs: its distance from the matches, its strain against the shared metric, and its roughness.

A metric is three numbers a site: the logarithm of its scale, and two for its shear. A small difference in any of
them is a relative change of length.
"""

from typing import NamedTuple

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import banded
from lissom.stream.points.samples import Samples
from lissom.stream.points.sheet import Sheet, tangents

CAUCHY = 1.5
"""Strains beyond this many times the usual begin to count as creases or tears."""
SITES = 100
"""A sheet's sites count as this many independent measurements of strain."""
BENDING = 0.3
"""The weight of second derivatives, in radians across the sheet."""


class Slack(NamedTuple):
    """The strain that is usual."""

    scale: float
    shear: float
    pull: float = 0.0
    """A shear that is the same all over one sheet, as when rubber is pulled."""

    @property
    def units(self) -> Array:
        return np.array([self.scale, self.shear, self.shear])

    def weights(self, strain: Array) -> Array:
        """(n,): how much each site counts, from 0 to 1, given its (n, 3) strain."""
        return np.asarray(1 / (1 + ((strain / self.units) ** 2).sum(1) / CAUCHY**2))


def metric_of(jets: Array) -> Array:
    """(n, 3), from a sheet's (n, 3, 3) jets."""
    *_, area, plus, cross = _forms(jets)
    return np.stack([jets[:, 0, 2] + np.log(area) / 2, plus, cross], 1)


class Cost:
    """The cost of one sheet as a function of its spline's last `channels`: depth alone, or all three."""

    def __init__(self, sheet: Sheet, channels: int, smoothness: float) -> None:
        self.sheet, self.channels, self.samples = sheet, channels, sheet.at_sites()
        self.bandwidth = channels * (sheet.grid.bandwidth + 1) - 1
        self.share = SITES / len(sheet.sites)
        self._prior = (BENDING * sheet.roughness(2) + smoothness * sheet.roughness(3)) / sheet.angle**2
        self._matches = Samples.at(sheet.grid, sheet.places)
        self._precision = sheet.weights / sheet.image.warp.noise**2
        upper = self._matches.equations(sheet.image.rays, self._precision)[0]
        self._image_matrix = np.triu(upper) + self._prior

    def metric(self, spline: Array) -> Array:
        return metric_of(self.samples.jets(spline))

    def value(self, spline: Array, strain: Array, slack: Slack) -> float:
        cost = self.share * CAUCHY**2 * np.log1p(((strain / slack.units) ** 2).sum(1) / CAUCHY**2).sum()
        cost += (spline * (self._prior @ spline)).sum() + self._precision @ (self.errors(spline) ** 2).sum(1)
        return float(cost) if np.isfinite(cost) else np.inf

    def errors(self, spline: Array) -> Array:
        """(points, 2): the reprojection errors."""
        return np.asarray(self._matches.jets(spline)[:, 0, :2] - self.sheet.image.rays)

    def linearise(self, spline: Array, strain: Array, slack: Slack, damping: float) -> tuple[Array, Array, Array]:
        """The factored Gauss-Newton matrix, the gradient, and the (n, 3, 16 * channels) weighted strain's Jacobian."""
        channels, size = self.channels, self.sheet.grid.size
        roots = np.sqrt(self.share * slack.weights(strain))[:, None] / slack.units
        slopes = _slopes(self.samples.jets(spline))[..., -channels:] * roots[:, :, None, None]
        rows = (self.samples.weights.mT[:, None] @ slopes).reshape(len(slopes), 3, -1)
        pull = ((roots * strain)[:, None] @ rows).reshape(len(rows), 16, channels)
        gradient = self._prior @ spline[:, -channels:]
        matrix = np.zeros((size * channels, size * channels))
        matrix[channels - 1 :: channels, channels - 1 :: channels] = self._prior
        for channel in range(channels):
            gradient[:, channel] += self.samples.spread(pull[..., channel])
        for channel, errors in enumerate(self.errors(spline).T if channels > 1 else ()):
            matrix[channel::channels, channel::channels] = self._image_matrix
            gradient[:, channel] += self._matches.spread(
                self._matches.weights[:, 0] * (self._precision * errors)[:, None]
            )
        self.samples.add_squares(matrix, rows)
        matrix.flat[:: len(matrix) + 1] += damping / (size * self.sheet.angle**2)
        banded.factor(matrix, self.bandwidth)
        return matrix, gradient.ravel(), rows

    def moved(self, spline: Array, step: Array) -> Array:
        moved = spline.copy()
        moved[:, -self.channels :] += step.reshape(-1, self.channels)
        return moved

    def fit(self, spline: Array, metric: Array, slack: Slack, steps: int) -> tuple[float, Array]:
        """Improve a spline while the (n, 3) metric is held. Returns the cost too, which no step raises."""
        strain = self.metric(spline) - metric
        cost = self.value(spline, strain, slack)
        for _ in range(steps):
            matrix, gradient, _ = self.linearise(spline, strain, slack, 1.0)
            step = banded.substitute(matrix, self.bandwidth, -gradient)
            for length in (1.0, 0.4, 0.1):
                trial = self.moved(spline, length * step)
                strain = self.metric(trial) - metric
                if (trial_cost := self.value(trial, strain, slack)) < cost:
                    break
            else:
                break
            spline, cost, gain = trial, trial_cost, cost - trial_cost
            if gain < 0.3:
                break
        return cost, spline


def _forms(jets: Array) -> tuple[Array, Array, Array, Array, Array, Array, Array]:
    vectors = tangents(jets)
    (a, b), (_, c) = np.einsum("nik,njk->ijn", vectors, vectors)
    area = np.sqrt(np.maximum(a * c - b * b, 1e-6 * (a + c) ** 2))
    return vectors, a, b, c, area, (a - c) / (4 * area), b / (2 * area)


def _slopes(jets: Array) -> Array:
    """The derivatives of `metric_of` by the jets: (n, 3, 3, 3)."""
    vectors, a, b, c, area, plus, cross = _forms(jets)
    by_gram = np.empty((len(jets), 3, 2, 2))
    by_area = np.array([[c, -b], [-b, a]]).transpose(2, 0, 1) / area[:, None, None] ** 2
    by_gram[:, 0] = by_area / 2
    by_gram[:, 1] = np.array([[0.5, 0], [0, -0.5]]) / area[:, None, None] - plus[:, None, None] * by_area
    by_gram[:, 2] = np.array([[0, 0.5], [0.5, 0]]) / area[:, None, None] - cross[:, None, None] * by_area
    slopes = np.zeros((len(jets), 3, 3, 3))
    slopes[:, :, 1:] = by_vector = (by_gram.reshape(-1, 6, 2) @ vectors).reshape(-1, 3, 2, 3)
    slopes[:, :, 1:, 2] += np.einsum("nrkc,nc->nrk", by_vector[..., :2], jets[:, 0, :2])
    slopes[:, :, 0, :2] = np.einsum("nrkc,nk->nrc", by_vector[..., :2], jets[:, 1:, 2])
    slopes[:, 0, 0, 2] = 1
    return slopes
