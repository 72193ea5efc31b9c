"""The layout: one flat place for every point, so that a warp to each image gives the warps between all of them.

No image need show all the points, and none is taken to be free of noise or of wrong matches. The layout starts as
the median of the images, each moved, turned and scaled onto the rest. Warps and places are then fitted in turn.
"""

from dataclasses import dataclass

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry.spline import evaluate, invert
from lissom.stream.points.image_warp import ImageWarp, extent, fit_warp, trust

SCHEDULE = (1e-1, 1e-2, 1e-3, 1e-4, None, None, None)
"""The warps' stiffness in each round; None leaves it to cross-validation. Stiff warps cannot follow wrong matches."""
SIZE = 100.0
"""The extent of one image's points in the layout, whose unit stands in for a keyframe's pixel."""
REACH = 0.6
"""An image covers at least this many of its warp's cells around each of its points."""
MAX_NOISE = 0.07
"""As a share of the points' extent. An image with more does not show this surface, and is left out."""


@dataclass(frozen=True, eq=False)
class Image:
    """What one frame shows."""

    frame: int
    points: Array
    """(n,): the numbers of its points."""
    rays: Array
    """(n, 2): their normalised coordinates."""
    warp: ImageWarp
    places: Array
    """(n, 2): their places in the layout."""

    def covers(self, others: Array) -> Array:
        """Which of (n, 2) other places are among the image's points, and not beyond them or in a hole."""
        from scipy.spatial import KDTree

        tree, (low, high) = KDTree(self.places), self.warp.grid.corners
        reach = max(float(np.median(tree.query(self.places, [4])[0])), REACH * self.warp.grid.step)
        covered = np.asarray(((others >= low) & (others <= high)).all(1))
        covered[covered] = tree.query(others[covered], distance_upper_bound=reach)[0] < reach
        return covered


def lay_out(rays: Array, group: dict[int, Array]) -> tuple[Array, list[Image]]:
    """The (points, 2) places, NaN for points that the group never sees, and its images.

    `group` has the numbers of the points to fit in each frame, and its frames in an order in which they link up.
    """
    places = _median_image(rays[list(group)])
    places *= SIZE / extent(places[next(iter(group.values()))])
    frames = list(group)
    points = [group[frame] for frame in frames]
    weights, stiffnesses = [np.ones(len(p)) for p in points], np.zeros(len(frames))
    images: list[Image] = []
    for stiffness in SCHEDULE:
        if images:
            places = places + np.nan_to_num(_corrections(places, images))
        images = []
        for i, (frame, own) in enumerate(zip(frames, points, strict=True)):
            warp = fit_warp(places[own], rays[frame, own], weights[i], stiffness or stiffnesses[i], not stiffness)
            weights[i], stiffnesses[i] = warp.weights, warp.stiffness
            images.append(Image(frame, own, rays[frame, own], warp, places[own]))
    spare = np.setdiff1d(np.flatnonzero(np.isfinite(places[:, 0])), np.concatenate(points))
    if len(spare):
        places[spare] = _median(np.stack([_pulled_back(image, rays[image.frame, spare]) for image in images]))
    return places, [image for image in images if image.warp.noise < MAX_NOISE * extent(image.rays)]


def _pulled_back(image: Image, rays: Array) -> Array:
    places, seen = np.full(rays.shape, np.nan), np.isfinite(rays[:, 0])
    scale = image.warp.size / extent(image.rays)  # `invert` expects a warp that about keeps sizes.
    places[seen] = invert(image.warp.grid, scale * image.warp.spline, scale * rays[seen])[0]
    return places


def _median_image(rays: Array) -> Array:
    images = rays[..., 0] + 1j * rays[..., 1]
    seen = np.isfinite(images)
    total, count = np.where(seen[0], images[0], 0), seen[0].astype(int)
    for image, mask in zip(images[1:], seen[1:], strict=True):
        both = mask & (count > 0)
        image[:] = _align(image, image[both], total[both] / count[both])
        total[mask] += image[mask]
        count += mask
    return _median(np.stack([images.real, images.imag], -1))


def _align(image: Array, source: Array, target: Array) -> Array:
    """Move complex points by the similarity that takes `source` to `target` and keeps the target's spread."""
    weights = np.ones(len(source))
    for _ in range(4):
        origin, centre = np.average(source, weights=weights), np.average(target, weights=weights)
        a, b = source - origin, target - centre
        turn = np.exp(1j * np.angle(weights @ (b * a.conj()))) * np.sqrt(
            weights @ abs(b) ** 2 / (weights @ abs(a) ** 2)
        )
        errors = abs(turn * a - b)
        weights = 1 / (1 + (errors / (3 * np.median(errors) + 1e-9)) ** 2)
    return np.asarray(turn * (image - origin) + centre)


def _corrections(places: Array, images: list[Image]) -> Array:
    """The move of each place that best explains its errors in all images."""
    votes, slopes = np.full((len(images), *places.shape), np.nan), []
    for vote, image in zip(votes, images, strict=True):
        warp = image.warp
        slope = evaluate(warp.grid, warp.spline, places[image.points])[1:].transpose(2, 0, 1) / warp.noise
        vote[image.points] = _solve(slope @ slope.mT, slope @ warp.errors[..., None] / warp.noise)
        slopes.append(slope)
    moves = _median(votes)
    for _ in range(2):
        matrix, force = np.zeros((len(places), 2, 2)), np.zeros((len(places), 2, 1))
        for image, slope in zip(images, slopes, strict=True):
            errors = image.warp.errors / image.warp.noise
            weighted = slope * trust(errors - (moves[image.points, None] @ slope)[:, 0], 1.0)[:, None, None]
            matrix[image.points] += weighted @ slope.mT
            force[image.points] += weighted @ errors[..., None]
        moves = _solve(matrix, force)
    return moves


def _solve(matrices: Array, vectors: Array) -> Array:
    """Damped, since a warp has no inverse at a fold."""
    damping = 1e-2 * np.trace(matrices, axis1=1, axis2=2) + 1e-30
    return np.linalg.solve(matrices + damping[:, None, None] * np.eye(2), vectors)[..., 0]


def _median(values: Array) -> Array:
    """Over the first axis of (views, points, 2), and NaN where no view has a value."""
    known, median = np.isfinite(values[..., 0]).any(0), np.full(values.shape[1:], np.nan)
    median[known] = np.nanmedian(values[:, known], 0)
    return median
