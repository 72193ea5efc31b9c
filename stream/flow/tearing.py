"""Noticing that a piece has come apart, and where.

One smooth warp cannot follow both sides of a tear, so a band along it, or one whole side, is no longer seen. A finger
across the sheet does the same. So each side is aligned by itself: if the two warps then take the seam between them to
different places, the material has parted. Rasters here are those of the whole's keyframe, one value a block.
"""

from typing import NamedTuple

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.alignment import Aligner, Alignment
from lissom.stream.flow.finder.colour import SAME, colour_bins, overlap
from lissom.stream.flow.picture import Picture
from lissom.stream.flow.recovery import AlignedFrame, Features
from lissom.stream.flow.regions import (
    area_px,
    as_mask,
    distances,
    divided,
    grown,
    largest,
    opened,
    parts,
    shrunk,
    touching,
)
from lissom.stream.flow.warp import BLOCKS_PER_CELL, PIXELS_PER_CELL, Match
from lissom.stream.geometry.spline import evaluate

WHOLE = 0.98
"""A piece of which this share is found is not torn."""
LEAST_SIDE = 0.08
"""The least share of all the surface that can become a piece of its own."""
NECKS = (1, 2, 4)
"""Sides count as apart if what is seen between them is narrower than twice so many blocks."""
CLEARANCE = 2
"""A side is aligned without so many blocks along the seam, which may belong to the other."""
LEAST_FOUND, LEAST_GAIN = 0.5, 0.15
GAP_PX, GAP_PER_PX = 3.0, 0.3
"""The least gap in working pixels, and how much more for each pixel over which the warps are only extrapolated."""
SLIDE_PX = PIXELS_PER_CELL
"""Sides that slide along or over each other must part by this much more, since a crease looks like that too."""
WIDEST_FOLD_PX = 3 * PIXELS_PER_CELL
OPEN_SHARE = 0.8
"""The share of the seam that must have such a gap."""
TRIMMING_FRAMES, STRAY_FRAMES, LEAST_STRAY = 90, 8, 0.015
"""For so long after a tear, what has been unseen along it for so many frames is cut off, from this share up."""


class Side(NamedTuple):
    """A part of the keyframe, aligned by itself."""

    mask: Array
    """Its region in the keyframe's picture."""
    match: Match
    """On the whole's grid."""
    seam: Array
    """(n, 2): points of the keyframe's picture along the tear."""


class Suspicion(NamedTuple):
    """Two sets of blocks that may no longer be joined, the smaller or the lost one first."""

    cores: list[Array]
    lost: bool
    """The first is not seen at all."""


def suspect(alignment: Alignment, share: float) -> Suspicion | None:
    """Whether what is not seen of a piece looks like a tear. The piece is this `share` of all the surface."""
    if alignment.found > WHOLE:
        return None
    inside, held = _inside(alignment.match), _held(alignment.match)
    least = LEAST_SIDE / share * area_px(inside)
    for neck in NECKS:
        cores = [grown(core, neck) for core in parts(shrunk(held, neck), least / 2)[:2]]
        if len(cores) == 2 and area_px(cores[1]) >= least:
            return Suspicion(cores[::-1], False)
    missing = parts(opened(inside & ~opened(held, 2), 2), 2 * least)
    return Suspicion([missing[0], largest(opened(held, 2))], True) if missing and area_px(opened(held, 2)) else None


def confirm(suspicion: Suspicion, aligner: Aligner, whole: Match, picture: Picture) -> list[Side]:
    """The two sides, the larger first; or none, if the piece holds together."""
    inside, held = _inside(whole), _held(whole)
    matches: list[Match] = []
    seen = []
    for core, share in zip(suspicion.cores, divided(inside, suspicion.cores), strict=True):
        side = Aligner(aligner.picture, aligner.in_picture(share & ~grown(inside & ~share, CLEARANCE)))
        alone = _align(side, whole, core, picture, suspicion.lost and not matches)
        match = aligner.judge(picture, aligner.continued(alone, _held(alone))).match
        sees = _held(match)
        gained = area_px(sees & share & ~held) > LEAST_GAIN * area_px(share & ~held)
        if area_px(sees & share) < LEAST_FOUND * area_px(share) or not (gained or matches):
            return []
        matches.append(match)
        seen.append(opened(sees, 1))
    own = [largest(opened(mine & ~theirs, 1)) for mine, theirs in (seen, seen[::-1])]
    if min(map(area_px, own)) < LEAST_SIDE / 2 * area_px(inside):
        return []
    shares = divided(inside, own)
    if not _has_parted(matches, seen, shares, picture):
        return []
    region = whole.keyframe.region
    regions = divided(region, [cv2.resize(part, region.shape[::-1], interpolation=cv2.INTER_NEAREST) for part in own])
    masks = [aligner.in_picture(mine & ~grown(theirs, 2)) for mine, theirs in (regions, regions[::-1])]
    points = whole.keyframe.grid.raster_points(BLOCKS_PER_CELL)
    seams = [points[(mine & grown(theirs, 1)) > 0] for mine, theirs in (shares, shares[::-1])]
    return sorted(map(Side, masks, matches, seams), key=lambda side: area_px(side.mask), reverse=True)


class TornEdge:
    """A tear is noticed before it has run its course, so a side can keep a strip of the other, or of the gap."""

    def __init__(self, seam: Array, index: int) -> None:
        self.seam, self.last_index = seam, index + TRIMMING_FRAMES
        self._unseen: Array | float = 0.0

    def move(self, match: Match) -> None:
        """The match's frame has become the keyframe."""
        self.seam, self._unseen = evaluate(match.keyframe.grid, match.control, self.seam)[0].T, 0.0

    def stray(self, match: Match) -> Array | None:
        """The blocks along the seam that have stayed unseen, if they are worth a new keyframe."""
        grid, inside = match.keyframe.grid, _inside(match)
        self._unseen = self._unseen + (1 - match.seen - self._unseen) / STRAY_FRAMES
        seam = np.zeros_like(inside)
        column, row = ((self.seam - (grid.left, grid.top)) * BLOCKS_PER_CELL / grid.step).astype(int).T
        seam[row.clip(0, len(seam) - 1), column.clip(0, seam.shape[1] - 1)] = 255
        stray = touching(opened(as_mask(np.asarray(self._unseen) > 0.6) & inside, 1), grown(seam, 3))
        return grown(stray, 1) if LEAST_STRAY < area_px(stray) / max(area_px(inside), 1) < 2 * LEAST_SIDE else None


def _inside(match: Match) -> Array:
    return as_mask(cv2.resize(match.keyframe.region, match.seen.shape[::-1], interpolation=cv2.INTER_AREA) > 127)


def _held(match: Match) -> Array:
    return np.asarray(_inside(match) & as_mask(match.seen > 0.5))


def _align(side: Aligner, whole: Match, core: Array, picture: Picture, lost: bool) -> Match:
    """Near the tear the whole's warp is pulled by the other side, so only that of the core's inside is kept."""
    alignment = side.reach(picture, side.continued(whole, shrunk(core, 2)))
    if lost and alignment.found < LEAST_FOUND:
        guess = AlignedFrame.at_rest(side).guess(Features(picture.grey, None))
        alignment = alignment if guess is None else side.reach(picture, guess)
    return alignment.match


def _has_parted(matches: list[Match], seen: list[Array], shares: list[Array], picture: Picture) -> bool:
    """Whether the two warps take the seam to different places, and that is not for a fold.

    A fold hides a strip of cloth or shows one, so its sides and all between them look the same.
    """
    grid, seam = matches[0].keyframe.grid, (grown(shares[0], 1) & shares[1]) > 0
    if not seam.any():
        return True
    points = grid.raster_points(BLOCKS_PER_CELL)[seam]
    (first, du, dv), (second, _, _) = (evaluate(grid, match.control, points) for match in matches)
    working_px = np.sqrt(np.median(np.abs(du[0] * dv[1] - du[1] * dv[0]))) * grid.step / PIXELS_PER_CELL + 1e-3
    # The seam's normal, from the first side to the second: n in the keyframe, and J⁻ᵀn in the frame.
    nv, nu = (slope[seam] for slope in np.gradient(cv2.blur(distances(shares[0]) - distances(shares[1]), (7, 7))))
    normal, shift_px = np.array([dv[1] * nu - du[1] * nv, du[0] * nv - dv[0] * nu]), (second - first) / working_px
    gap_px, opening_px = np.hypot(*shift_px), (shift_px * normal).sum(0) / (np.hypot(*normal) + 1e-9)
    blind_px = (distances(seen[0]) + distances(seen[1]))[seam] * PIXELS_PER_CELL / BLOCKS_PER_CELL
    parted = np.maximum(opening_px, gap_px - SLIDE_PX) > GAP_PX + GAP_PER_PX * blind_px
    if parted.mean() < OPEN_SHARE:
        return False
    between = first[:, None, parted] + (second - first)[:, None, parted] * np.linspace(0.35, 0.65, 5)[:, None]
    gap = colour_bins(picture.colors(*between.astype(np.float32)))
    near = grown(as_mask(seam), 2 * BLOCKS_PER_CELL)
    lips = [colour_bins(m.colors)[(near & s & own) > 0] for m, s, own in zip(matches, seen, shares, strict=True)]
    return bool(min(overlap(*lips), overlap(gap, np.concatenate(lips))) < SAME or np.median(gap_px) > WIDEST_FOLD_PX)
