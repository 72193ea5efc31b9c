"""What the finder's surfaces mean for regions that were marked, or that are already followed.

All masks are of the finder's working picture.
"""

import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.finder.colour import SAME, overlap
from lissom.stream.flow.finder.cores import ALIKE, BRISK_PX, likeness
from lissom.stream.flow.finder.motion import Motion
from lissom.stream.flow.finder.search import Finding
from lissom.stream.flow.regions import area_px, as_mask, closed, grown, opened, parts, shrunk, touching, union

LEAST_OVERLAP = 0.2
"""A region and a surface have to do with each other if they share this much of the smaller."""
ROUGH = 0.02
"""A region is rough if this share of it is plainly background."""
UNLIKE = 0.2
LEAST_OUTSIDE = 0.1
"""Less of the picture than this does not show what the background looks like."""
BESIDE_PX = MARGIN_PX = 10
LEAST_GROWTH = 0.08
"""A region is widened only for this share of new texture, since that takes a new keyframe."""


def overlaps(surface: Array, region: Array) -> bool:
    return area_px(surface & region) > LEAST_OVERLAP * min(area_px(surface), area_px(region))


def _holds(region: Array, surface: Array) -> bool:
    return area_px(surface & region) > area_px(surface) / 2


def _surfaces_in(finding: Finding, region: Array) -> list[Array]:
    """The one that fills most of the region, and those others that lie mostly inside it."""
    ranked = sorted((s for s in finding.surfaces if overlaps(s, region)), key=lambda s: -area_px(s & region))
    return ranked[:1] + [surface for surface in ranked[1:] if _holds(region, surface)]


def _background(motion: Motion, region: Array, surface: Array) -> Array:
    """What in the region is plainly not the surface, for it is not enough that the finder left a part out.

    It stays behind while the surface beside it moves, or it looks like what is outside the region.
    """
    outside = ~region if area_px(~region) > LEAST_OUTSIDE * region.size else ~surface
    like = likeness(motion, shrunk(surface, 2), outside)
    brisk = grown(surface & motion.moving & as_mask(motion.shift_px > BRISK_PX), BESIDE_PX)
    left_behind = closed(motion.still(), 2) & brisk & as_mask(like < np.log(ALIKE))
    return opened(region & ~grown(surface, 1) & (left_behind | as_mask(like < np.log(UNLIKE))), 1)


def _is_rough(motion: Motion, region: Array, background: Array) -> bool:
    """A region whose own edge moves beside that background is the edge of a surface after all."""
    edge = background & ~shrunk(region, 2)
    moves = area_px(edge & grown(motion.moving, 1)) > area_px(edge) / 2
    return area_px(background) > ROUGH * area_px(region) and not moves


def cut_off(finding: Finding, region: Array, surface: Array) -> Array | None:
    """What a region lacks of the surface's pattern, where that looks like the rest; or None, if it is little."""
    pattern, bins = surface & finding.cores, finding.motion.picture.bins
    beside = parts(touching(opened(pattern & ~region, 3), grown(region, 3)), 1)
    extras = [extra for extra in beside if overlap(bins[extra > 0], bins[(pattern & region) > 0]) > SAME]
    if sum(map(area_px, extras)) < LEAST_GROWTH * area_px(region):
        return None
    return np.asarray(grown(union(extras), MARGIN_PX) & surface)


def true_regions(finding: Finding, region: Array) -> list[Array] | None:
    """What a marked region stands for: itself, if it is exact. None if nothing in it has moved yet.

    A region that holds less than half of a surface means that part of it, and takes nothing more in.
    """
    if not (surfaces := _surfaces_in(finding, region)):
        return None
    motion = finding.motion
    extras = [cut_off(finding, region, s) if _holds(region, s) else None for s in surfaces]
    background = _background(motion, region, union(surfaces))
    if not _is_rough(motion, region, background):
        return [region if extras[0] is None else region | extras[0]]
    # Texture that has changed, but that the finder could not match, gets the benefit of the doubt.
    changed = closed(motion.textured & ~motion.still(), 2) & region & ~(background | union(surfaces))
    surfaces[0] = surfaces[0] | touching(opened(changed, 4), grown(surfaces[0], 2))
    inside = [closed(s & grown(region, MARGIN_PX if _holds(region, s) else 2), 1) for s in surfaces]
    return [part if extra is None else part | extra for part, extra in zip(inside, extras, strict=True)]
