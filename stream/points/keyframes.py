"""Solving images over keyframes, as a video's are. One keyframe is enough unless the images show different parts."""

import math
from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from lissom.stream.closed_form.bending import bend, same_area
from lissom.stream.data import TRUSTED, Array
from lissom.stream.geometry.camera import Camera
from lissom.stream.geometry.grid import Grid
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.spline import evaluate
from lissom.stream.geometry.view import View
from lissom.stream.geometry.window import Window
from lissom.stream.isometry.batch import CAPACITY, Matches, refine
from lissom.stream.points.layout import Image
from lissom.stream.points.pairs import closed_form_normals, parallax
from lissom.stream.points.surface import ImageSurface

SHARED = 0.8
"""An image belongs to a keyframe that covers this share of its points, unless it is a close-up."""
MAX_MEMBERS = 300
MAX_PARTNERS = 60
"""An image is paired with at most this many others, spread evenly over those that overlap its keyframe."""
MIN_SUPPORTED = 0.5
"""An image has a surface if the motion reveals this share of it."""
BEYOND_KEY = 0.1
"""The weight of what an image shows and its keyframe does not."""
STIFFNESS = 3e-4
"""Each image has normals of its own from many pairs, so they are smoothed less than a video's transferred ones."""
PIXELS_PER_CELL, DENSITY = 5, 3


def solve_images(images: Sequence[Image], places: Array, camera: Camera, refined: bool) -> list[ImageSurface]:
    """The surfaces of those images that have one, all at one scale. The images come in an order that links them."""
    surfaces, unsolved, log_scales = [], list(images), np.full(len(places), np.nan)
    covered = {image: image.covers(places) for image in images}

    def belongs(image: Image, key: Image) -> bool:
        return bool(covered[key][image.points].mean() >= SHARED and image.warp.size > key.warp.size / 2)

    while unsolved:
        key = min((image for image in unsolved if belongs(unsolved[0], image)), key=_shear)
        members = [key, *(image for image in unsolved if image is not key and belongs(image, key))][:MAX_MEMBERS]
        overlapping = [image for image in images if covered[image][key.points].any()]
        partners = sorted(overlapping, key=lambda image: image.frame)[:: -(-len(overlapping) // MAX_PARTNERS)]
        found = list(_solve_keyframe(members, partners, camera, refined)) if len(partners) > 1 else []
        _link_scale(found, log_scales)
        surfaces += found
        unsolved = [image for image in unsolved if image not in members]
    return sorted(surfaces, key=lambda surface: surface.image.frame)


def _solve_keyframe(
    members: list[Image], partners: list[Image], camera: Camera, refined: bool
) -> Iterator[ImageSurface]:
    """The first member is the keyframe."""
    sampling, views = _sample(members, partners, camera)
    depths, supports = {}, {}
    for image in members:
        view = views[image]
        # Noise alone can pass the paper's local test, so a pair must also differ as a whole by more than its noise.
        moved = (i for i in partners if parallax(view, views[i]) > math.hypot(image.warp.noise, i.warp.noise))
        normals, support = closed_form_normals(view, [views[other] for other in moved])
        depths[view] = bend(sampling, view, normals, stiffness=STIFFNESS)
        if (support >= TRUSTED).sum() > MIN_SUPPORTED * (view.weights > 0).sum():
            supports[image] = cv2.dilate(sampling.lattice.paint(support), np.ones((3, 3)))
    starts = {views[i]: same_area(sampling, views[i], depths[views[i]], depths[sampling.key]) for i in supports}
    window = Window(sampling, CAPACITY)
    for view in views.values() if refined and supports else ():
        window.offer(view)
    matches = {view: Matches(i.places, i.rays, i.warp.weights / i.warp.noise**2) for i, view in views.items()}
    splines = refine(window, starts, matches) if window.views else (depth[:, None] for depth in starts.values())
    for (image, support), spline in zip(supports.items(), splines, strict=True):
        yield ImageSurface(image, sampling.grid, spline, support)


def _sample(members: list[Image], partners: list[Image], camera: Camera) -> tuple[Sampling, dict[Image, View]]:
    """Samples of all that the members show, and each image's view at them."""
    key = members[0]
    grid = Grid.around(np.concatenate([image.warp.grid.corners for image in members]), 0.8 * key.warp.grid.step)
    raster = grid.raster_points(PIXELS_PER_CELL)
    points, rays, covered = raster.reshape(-1, 2), {}, {}
    for image in dict.fromkeys(members + partners):
        rays[image] = grid.through(evaluate(image.warp.grid, image.warp.spline, points)[0].T.reshape(raster.shape))
        covered[image] = image.covers(points).reshape(raster.shape[:2])
    region = np.any([covered[image] for image in members], 0).astype(np.uint8) * 255
    cells = round(np.count_nonzero(region) * (grid.step / PIXELS_PER_CELL / key.warp.grid.step) ** 2)
    sampling = Sampling(grid, region, camera, cells, rays[key], DENSITY)
    weights = np.where(covered[key], 1, BEYOND_KEY).astype(np.float32)
    views = {image: sampling.view(rays[image], covered[image] * weights) for image in rays}
    return sampling, views | {key: sampling.key}


def _shear(image: Image) -> float:
    """How far the image is from a copy of the layout. It is least where the surface faces the camera."""
    _, (xu, yu), (xv, yv) = evaluate(image.warp.grid, image.warp.spline, image.places)
    return float((np.hypot(xu - yv, yu + xv) / np.hypot(xu + yv, yu - xv)).mean())


def _link_scale(surfaces: list[ImageSurface], log_scales: Array) -> None:
    """Scale a keyframe's surfaces to the `log_scales` that earlier ones gave the points, and then update those."""
    own = [surface.log_scale(surface.image.places) for surface in surfaces]
    gaps = [log_scales[surface.image.points] - mine for surface, mine in zip(surfaces, own, strict=True)]
    known = np.concatenate([[], *(gap[np.isfinite(gap)] for gap in gaps)])
    shift = np.median(known) if len(known) else 0.0
    for surface, mine in zip(surfaces[::-1], own[::-1], strict=True):
        surface.spline[:, 0] += shift
        log_scales[surface.image.points] = mine + shift
