"""The finder's work beside the tracking: it looks for a marked region's true edge, more of it, and others."""

from typing import NamedTuple

from lissom.stream.data import Array
from lissom.stream.flow.finder import SurfaceFinder
from lissom.stream.flow.finder.cores import is_separate
from lissom.stream.flow.finder.meaning import cut_off, overlaps, true_regions
from lissom.stream.flow.finder.search import Finding
from lissom.stream.flow.picture import Picture, reduced
from lissom.stream.flow.piece import Piece
from lissom.stream.flow.regions import area_px, grown, resized, union
from lissom.stream.flow.renewal import UNHIDDEN

REST_FRAMES, LONGEST_REST_FRAMES = 8, 120
"""The pause between searches doubles while they bring nothing new."""
MOST_COMPARISONS = 12
"""A search is given up after so many."""


class News(NamedTuple):
    """Masks of the present picture."""

    regions: dict[Piece, Array]
    """Better regions for pieces that are followed."""
    surfaces: list[Array]
    """Surfaces that are not followed yet."""
    mended: bool = False
    """The regions say what a mark meant."""


class Lookout:
    """Where a surface was `marked`, no other is looked for, and the looking ends once its region stands."""

    def __init__(self, marked: bool) -> None:
        self._marked = self._unchecked = marked
        self._finder: SurfaceFinder | None = SurfaceFinder()
        self._rest_frames, self._wait_frames = REST_FRAMES, 0

    def wake(self) -> None:
        """Look again soon, since the regions have changed."""
        self._finder, self._rest_frames, self._wait_frames = SurfaceFinder(), REST_FRAMES, REST_FRAMES

    def look(self, picture: Picture, pieces: list[Piece]) -> News:
        """`pieces` are those that are seen in the picture."""
        news = News({}, [])
        self._wait_frames -= 1
        if self._finder is None or self._wait_frames > 0:
            return news
        finding = self._finder.find(reduced(picture.image))
        if finding is None and self._finder.comparisons < MOST_COMPARISONS:
            return news
        self._finder = SurfaceFinder()
        if finding:
            masks = {piece: piece.last.surface_mask() for piece in pieces}
            news = (self._check if self._unchecked else self._widen)(finding, masks)
        self._rest_frames = (
            REST_FRAMES if news.regions or news.surfaces else min(2 * self._rest_frames, LONGEST_REST_FRAMES)
        )
        self._wait_frames = 0 if self._unchecked and self._rest_frames < LONGEST_REST_FRAMES else self._rest_frames
        if self._marked and not self._unchecked and self._rest_frames == LONGEST_REST_FRAMES:
            self._finder = None
        return news

    def _check(self, finding: Finding, masks: dict[Piece, Array]) -> News:
        news = News({}, [], mended=True)
        for piece, mask in masks.items():
            region = resized(mask, finding.surfaces[0].shape)
            if (regions := true_regions(finding, region)) is None:
                continue
            self._unchecked = False
            if regions[0] is not region:
                news.regions[piece], *others = (resized(part, mask.shape) for part in regions)
                news.surfaces.extend(others)
        if not self._unchecked and not news.regions:
            self._finder = None
        return news

    def _widen(self, finding: Finding, masks: dict[Piece, Array]) -> News:
        news, shape = News({}, []), next(iter(masks.values())).shape
        regions = {piece: resized(mask, finding.surfaces[0].shape) for piece, mask in masks.items()}
        taken = union(regions.values())
        for surface in finding.surfaces:
            owners = [piece for piece, region in regions.items() if overlaps(surface, region)]
            if not owners and not self._marked and is_separate(surface, list(regions.values())):
                news.surfaces.append(resized(surface & ~taken, shape))
            for piece in owners:
                unhidden, region = piece.alignment and piece.alignment.found >= UNHIDDEN, regions[piece]
                extra = cut_off(finding, region, surface & (region | ~grown(taken & ~region, 2))) if unhidden else None
                if extra is not None and not (self._marked and area_px(extra) > area_px(region)):
                    news.regions[piece], taken = masks[piece] | resized(extra, shape), taken | extra
        return news
