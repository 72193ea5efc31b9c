"""What the finder's surfaces mean for regions that were marked, or that are already followed.

All masks are of the finder's working picture.
"""

import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.finder.colour import SAME, overlap
from lissom.stream.flow.finder.cores import ALIKE, faded_into, likeness, textured_patches
from lissom.stream.flow.finder.motion import Motion
from lissom.stream.flow.finder.search import Finding
from lissom.stream.flow.regions import (
    area_px,
    as_mask,
    closed,
    filled,
    grown,
    largest,
    opened,
    parts,
    shrunk,
    touching,
    union,
)

LEAST_OVERLAP = 0.2
"""A region and a surface have to do with each other if they share this much of the smaller."""
ROUGH = 0.02
"""A region is rough if this share of it is plainly background."""
UNLIKE = 0.2
UNMATCHED = 0.2
"""With less than this share unmatched, a patch was seen to move in its own way."""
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


def _outside(region: Array, surface: Array) -> Array:
    """The part of the picture that shows what the background looks like."""
    return ~region if area_px(~region) > LEAST_OUTSIDE * region.size else ~surface


def _background(motion: Motion, region: Array, surface: Array) -> Array:
    """What in the region is plainly not the surface, for it is not enough that the finder left a part out.

    It stays behind while the surface beside it moves, or it looks like what is outside the region.
    """
    like = likeness(motion, shrunk(surface, 2), _outside(region, surface))
    brisk = grown(surface & motion.brisk(), BESIDE_PX)
    left_behind = closed(motion.still(), 2) & brisk & as_mask(like < np.log(ALIKE))
    return opened(region & ~grown(surface, 1) & (left_behind | as_mask(like < np.log(UNLIKE))), 1)


def _is_rough(motion: Motion, region: Array, background: Array) -> bool:
    """A region whose own edge moves beside that background is the edge of a surface after all."""
    edge = background & ~shrunk(region, 2)
    moves = area_px(edge & grown(motion.moving, 1)) > area_px(edge) / 2
    return area_px(background) > ROUGH * area_px(region) and not moves


def _unmatched(motion: Motion, surface: Array, rest: Array) -> list[Array]:
    """The patches beside the surface that have changed, but that the finder could not match."""
    changed = touching(opened(closed(motion.textured & ~motion.still(), 2) & rest, 4), grown(surface, 2))
    return [p for p in parts(changed, 1) if area_px(p & ~motion.matched & motion.textured) > UNMATCHED * area_px(p)]


def _resting(motion: Motion, surface: Array, rest: Array, outside: Array) -> list[Array]:
    """The patches that rest as the top of a hanging cloth does, and do not look like what is outside the region."""
    bins, still = motion.picture.bins, motion.still()
    patches = (p for p in faded_into(motion, surface, textured_patches(motion, rest)) if _holds(still, p))
    return [patch for patch in patches if overlap(bins[patch > 0], bins[outside > 0]) < SAME]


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
    # What the finder has left out for want of evidence gets the benefit of the doubt.
    first, rest = surfaces[0], region & ~(background | union(surfaces))
    surfaces[0] = filled(
        union([first, *_unmatched(motion, first, rest), *_resting(motion, first, rest, _outside(region, first))])
    )
    inside = [closed(s & grown(region, MARGIN_PX if _holds(region, s) else 2), 1) for s in surfaces]
    return [part if extra is None else part | extra for part, extra in zip(inside, extras, strict=True)]


def without_background(finding: Finding, region: Array) -> Array | None:
    """A mended region without what more motion has shown to be background; or None, if that is little."""
    if not (surfaces := _surfaces_in(finding, region)):
        return None
    background = _background(finding.motion, region, union(surfaces))
    kept = largest(opened(region & ~closed(background, MARGIN_PX), 4))
    return kept if area_px(background) > ROUGH * area_px(region) and _holds(kept, region) else None
