"""Sorting all that has moved into separate surfaces.

A core is a patch of moving texture in which the flow has no break. Hands and plain clothes have too little texture to
join it, and a patterned shirt is parted from it by a break in the flow or by a blank margin. Cloth is at rest where
it hangs from and between its waves, so a core takes in what looks like it and is reached without a break.
"""

from itertools import compress

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.finder.colour import SAME, affinity, overlap
from lissom.stream.flow.finder.motion import Motion
from lissom.stream.flow.regions import (
    area_px,
    as_mask,
    closed,
    divided,
    filled,
    grown,
    opened,
    parts,
    shrunk,
    touching,
    union,
)

LEAST_AREA = 0.02
"""As a share of the picture."""
LEAST_SHARE, LEAST_SHARE_BESIDE = 0.15, 0.5
"""What is smaller than this share of another surface, or of one that it touches, is taken for a hand or a shirt."""
MOST_STRAIN = 0.3
SHORTEST_BREAK_PX = 60
GAPS_PX = (1, 2, 4, 8, 16)
"""Sparse patterns need wide gaps bridged, but those also bridge a margin, so they come last."""
DENSE_PX = 2
ALIKE = 2.0
"""How many times as common the looks of a resting part must be on the core as elsewhere."""
PLAINLY_SAME = 0.6
"""A resting patch shows by no motion that it belongs, so its colours must overlap more than SAME."""
MOST_BROKEN = 0.05
"""A patch is another thing if it is left behind along this share of its front."""
FOREIGN = 0.3
NECK_PX = 10
FOLD_PX = 8
"""Patches that are no farther apart are neighbours."""
MOST_PATCHES = 8


def find_cores(motion: Motion) -> list[Array]:
    """The largest comes first."""
    taken, least_px = _moving_patches(motion), LEAST_AREA * motion.moving.size
    # What hangs together only by a neck must also look the same.
    bodies = [body for part in parts(taken, 1) for body in _bodies(part)]
    cores = _merged(motion, bodies[:MOST_PATCHES])
    resting = textured_patches(motion, ~taken)
    cores = [filled(core | _alike(motion, core, taken) | _same_pattern(motion, core, resting)) for core in cores]
    cores = _merged(motion, cores)
    return [core for n, core in enumerate(cores) if area_px(core) >= least_px and is_separate(core, cores[:n])]


def is_separate(mask: Array, surfaces: list[Array]) -> bool:
    """Whether it is large enough to count as a surface beside those."""
    near = grown(mask, FOLD_PX)
    shares = [LEAST_SHARE_BESIDE if area_px(near & surface) else LEAST_SHARE for surface in surfaces]
    return all(area_px(mask) >= share * area_px(surface) for share, surface in zip(shares, surfaces, strict=True))


def likeness(motion: Motion, region: Array, rest: Array) -> Array:
    """Around each pixel, the logarithm of how much more common its colour and grain are in `region` than in `rest`."""
    looks = 2 * motion.picture.bins + (closed(motion.textured, 2) > 0)
    return cv2.blur(cv2.log(affinity(looks, region, rest).clip(0.1, 10)), (5, 5))


def textured_patches(motion: Motion, within: Array) -> list[Array]:
    return parts(opened(closed(motion.textured, 4) & within, 4), LEAST_AREA / 4 * within.size)[:MOST_PATCHES]


def faded_into(motion: Motion, core: Array, patches: list[Array]) -> list[Array]:
    """The patches beside the core into which its motion fades. Against another thing it would break off."""
    front = grown(core, 1)
    broken = front & _left_behind(motion, core)
    return [p for p in patches if _joins(p, core) and area_px(p & broken) < MOST_BROKEN * area_px(p & front)]


def _breaks(motion: Motion) -> Array:
    """Where the flow jumps. In blank parts it means nothing, and neither do specks."""
    relative = cv2.blur(motion.origins - motion.background, (3, 3))
    strain = cv2.Sobel(relative, -1, 1, 0, scale=1 / 8) ** 2 + cv2.Sobel(relative, -1, 0, 1, scale=1 / 8) ** 2
    jumps: Array = as_mask(strain[..., 0] + strain[..., 1] > MOST_STRAIN**2) & motion.textured
    _, labels, stats, _ = cv2.connectedComponentsWithStats(jumps)
    return np.asarray(jumps & as_mask(stats[:, cv2.CC_STAT_AREA] >= SHORTEST_BREAK_PX).take(np.asarray(labels, int)))


def _moving_patches(motion: Motion) -> Array:
    """The moving texture and its gaps. Each pattern gets the least gap that joins a good part of what is left."""
    moving, taken = motion.moving, np.zeros_like(motion.moving)
    for gap_px in GAPS_PX:
        left_px = area_px(moving & ~taken)
        if left_px < max(0.1 * area_px(moving), LEAST_AREA / 4 * moving.size):
            break
        patches = _patches(_bridged(motion, gap_px), taken)
        if area_px(patches & moving) < 0.4 * left_px:
            continue
        if gap_px <= DENSE_PX:
            unbroken = ~_breaks(motion)
            taken |= patches & _patches(closed(moving & unbroken, gap_px) & unbroken, taken)
        else:
            # A pattern that is sparse at all is sparser still in places, and its flow is too patchy to show a break.
            taken |= patches | touching(_patches(_bridged(motion, GAPS_PX[-1]), taken), patches)
    return taken


def _bridged(motion: Motion, gap_px: int) -> Array:
    """A wide gap must not have the background's colour."""
    bridged = closed(motion.moving, gap_px)
    if gap_px > DENSE_PX:
        bridged &= motion.moving | as_mask(affinity(motion.picture.bins, bridged, ~bridged) > FOREIGN)
    return bridged


def _patches(mask: Array, taken: Array) -> Array:
    """The mask's solid parts, without those that touch what is `taken`."""
    solid = opened(mask, 4)
    return union([0 * taken, *parts(filled(solid & ~touching(solid, taken)), LEAST_AREA / 2 * mask.size)])


def _bodies(patch: Array) -> list[Array]:
    seeds = parts(shrunk(patch, NECK_PX), LEAST_AREA / 4 * patch.size)
    return divided(patch, seeds) if len(seeds) > 1 else [patch]


def _alike(motion: Motion, core: Array, taken: Array) -> Array:
    """What is at rest or could not be matched, but looks like the core and lies against it."""
    free = ~(taken | core | _left_behind(motion, core))
    added = np.zeros_like(core)
    # What the first round adds no longer counts against the rest of itself.
    for _ in range(2):
        alike = as_mask(likeness(motion, core, ~(taken | added)) > np.log(ALIKE))
        added = touching(opened(alike & free, 2), grown(core, 1))
    return union([0 * core, *(part for part in parts(added, 25) if _joins(part, core))])


def _same_pattern(motion: Motion, core: Array, resting: list[Array]) -> Array:
    """The resting patches with the core's colours. Where most of a cloth rests, `_alike` finds those common."""
    bins, joined = motion.picture.bins, faded_into(motion, core, resting)
    return union([0 * core, *(patch for patch in joined if overlap(bins[core > 0], bins[patch > 0]) > PLAINLY_SAME)])


def _left_behind(motion: Motion, core: Array) -> Array:
    """What is at rest right beside the core's brisk parts."""
    brisk = core & motion.brisk()
    return np.asarray(grown(brisk, 5) & grown(motion.still(), 2))


def _joins(part: Array, core: Array) -> bool:
    """Cloth hangs together along a broad front. What is reached through a narrow one has leaked past an edge."""
    return area_px(part & grown(core, 1)) ** 2 > min(area_px(part), area_px(core))


def _merged(motion: Motion, cores: list[Array]) -> list[Array]:
    """Neighbours that look the same are one cloth with a fold in it. If they are not, the tracker will part them."""
    merged: list[Array] = []
    bins = motion.picture.bins
    for core in cores:
        twins = [
            area_px(grown(core, FOLD_PX) & other) and overlap(bins[core > 0], bins[other > 0]) > SAME
            for other in merged
        ]
        if any(twins):
            core = filled(closed(union([core, *compress(merged, twins)]), FOLD_PX))
        merged = [*(other for other, twin in zip(merged, twins, strict=True) if not twin), core]
    return sorted(merged, key=area_px, reverse=True)
