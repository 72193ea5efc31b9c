"""The bounded set of views that the keyframe's shape is solved from."""

import math

import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import Array
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.view import View

CAPACITY = 12
MIN_NOVELTY = 0.015
"""A view must distort the keyframe by this much more than a turn of the camera would, and unlike any other view."""
MARGIN = 1.15
"""How much more novel than the dullest member a view must be to take its place."""


class Window:
    """Keeps the views that differ most from the keyframe and from each other, so a pause pushes nothing out."""

    def __init__(self, sampling: Sampling, capacity: int = CAPACITY) -> None:
        self.sampling, self._capacity = sampling, capacity
        self.views: list[View] = []
        self._signatures = np.zeros((1, 3 * len(sampling.lattice)), np.float32)
        self._dullest = (0, 0.0)

    def offer(self, view: View) -> bool:
        """Take the view in if it adds enough, and say whether it did."""
        signature = self._signature(view)
        novelty = _least_distance(self._signatures, signature)
        full = len(self.views) >= self._capacity
        if novelty < max(MIN_NOVELTY, MARGIN * self._dullest[1] if full else 0):
            return False
        if full:
            del self.views[self._dullest[0]]
            self._signatures = np.delete(self._signatures, self._dullest[0] + 1, 0)
        self.views.append(view)
        self._signatures = np.vstack([self._signatures, signature])
        products = self._signatures.astype(float) @ self._signatures.T
        squared = np.diag(products) + np.diag(products)[:, None] - 2 * products
        np.fill_diagonal(squared, np.inf)
        nearest = np.sqrt(np.maximum(squared[1:].min(1), 0))
        self._dullest = (int(nearest.argmin()), float(nearest.min()))
        return True

    def most_different(self, count: int) -> list[View]:
        """So many views at most, each the farthest from the keyframe and from those before it."""
        chosen, nearest = [0], np.full(len(self._signatures), np.inf)
        for _ in range(min(count, len(self.views))):
            nearest = np.minimum(nearest, np.linalg.norm(self._signatures - self._signatures[chosen[-1]], axis=1))
            chosen.append(int(nearest.argmax()))
        return [self.views[number - 1] for number in chosen[1:]]

    def _signature(self, view: View) -> Array:
        """The view's local strain against the keyframe, less its overall zoom. Unseen parts count as unchanged."""
        samples = max(int(np.count_nonzero(self.sampling.inside)), 1)
        return _strain(view.image_metric, self.sampling.key.image_metric, view.weights / math.sqrt(samples))


@kernel
def _least_distance(rows: Array, vector: Array) -> float:
    """min |row - vector|."""
    least = np.inf
    for row in range(len(rows)):
        squares = np.float32(0)
        for i in range(len(vector)):
            squares += (rows[row, i] - vector[i]) ** 2
        least = min(least, float(squares))
    return math.sqrt(least)


@kernel
def _strain(metric: Array, key: Array, weights: Array) -> Array:
    """The weighted log zoom, less its mean, and the changes of the two shears: flat (3 n,) float32."""
    strain, zooms, total, mean = np.empty((3, len(weights)), np.float32), np.empty(len(weights)), 1e-10, 0.0
    for i in range(len(weights)):
        a, b, c, p, q, r = metric[0, i], metric[1, i], metric[2, i], key[0, i], key[1, i], key[2, i]
        zooms[i] = np.log((a + c) / (p + r)) / 2
        total, mean = total + weights[i], mean + weights[i] * zooms[i]
        strain[1, i] = weights[i] * ((a - c) / (a + c) - (p - r) / (p + r)) / 2
        strain[2, i] = weights[i] * (b / (a + c) - q / (p + r))
    for i in range(len(weights)):
        strain[0, i] = weights[i] * (zooms[i] - mean / total)
    return strain.reshape(-1)
