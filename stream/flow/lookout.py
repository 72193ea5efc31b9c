"""The finder's work beside the tracking: it looks for a marked region's true edge, more of it, and others."""

from collections.abc import Generator, Iterator
from itertools import repeat
from typing import NamedTuple

from lissom.stream.data import Array
from lissom.stream.flow.finder import SurfaceFinder
from lissom.stream.flow.finder.cores import FOLD_PX, is_separate
from lissom.stream.flow.finder.meaning import cut_off, overlaps, true_regions, without_background
from lissom.stream.flow.finder.search import Finding
from lissom.stream.flow.picture import Picture
from lissom.stream.flow.piece import Piece
from lissom.stream.flow.recovery import AlignedFrame
from lissom.stream.flow.regions import area_px, grown, reduced, resized, union
from lissom.stream.flow.renewal import UNHIDDEN

REST_FRAMES, LONGEST_REST_FRAMES = 8, 120
"""The pause between searches doubles while they bring nothing new."""
MOST_COMPARISONS = 12
"""A search is given up after so many."""
PATIENCE = 2.5
"""Once a region stands, a search waits for so many times the motion, in which the slower parts show too."""


class News(NamedTuple):
    """Masks of a picture that is a few frames old."""

    picture: Picture
    frames: dict[Piece, AlignedFrame]
    """Where the pieces were in it."""
    meant: dict[Piece, Array]
    """What rough marks stand for."""
    widened: dict[Piece, Array]
    """Regions with more of the same surface."""
    absorbed: list[Piece]
    """Pieces that have become part of a widened one."""
    surfaces: list[Array]
    """Surfaces that are not followed yet."""


class Lookout:
    """Where a surface was `marked`, no other is looked for, and the looking ends once its region stands."""

    def __init__(self, marked: bool) -> None:
        self._marked = self._unchecked = marked
        self._mended = False
        """A rough mark has just been mended. What moved along with the surface until then may yet part from it."""
        self._steps = self._watch()
        self._picture: Picture
        self._pieces: list[Piece]

    def look(self, picture: Picture, pieces: list[Piece]) -> News | None:
        """Do one frame's share of the work. `pieces` are those that are seen in the picture."""
        self._picture, self._pieces = picture, pieces
        return next(self._steps, None)

    def _watch(self) -> Iterator[News | None]:
        """Search after search. It yields once a frame."""
        rest_frames, wait_frames = REST_FRAMES, 0
        while self._unchecked or not self._marked or rest_frames < LONGEST_REST_FRAMES:
            yield from repeat(None, wait_frames)
            checking, news = self._unchecked, (yield from self._search())
            if news and (news.meant or news.widened or news.surfaces):
                rest_frames = REST_FRAMES
            elif checking and not self._unchecked:
                return
            else:
                rest_frames = min(2 * rest_frames, LONGEST_REST_FRAMES)
            yield news
            wait_frames = 0 if self._unchecked and rest_frames < LONGEST_REST_FRAMES else rest_frames

    def _search(self) -> Generator[None, None, News | None]:
        finder, index = SurfaceFinder(1 if self._unchecked else PATIENCE), self._picture.index
        while finder.comparisons < MOST_COMPARISONS:
            news = News(self._picture, {piece: piece.last for piece in self._pieces}, {}, {}, [], [])
            elapsed_frames, index = news.picture.index - index, news.picture.index
            for finding in finder.search(reduced(news.picture.image), max(elapsed_frames, 1)):
                yield
                if finding:
                    # A piece that has been lost or renewed meanwhile cannot carry a mask forward.
                    aligners = [frame.aligner for frame in news.frames.values()]
                    if aligners == [piece.last.aligner for piece in self._pieces]:
                        self._read(finding, news)
                    return news
            yield
        return None

    def _read(self, finding: Finding, news: News) -> None:
        """Enter in the news what a finding means for the pieces."""
        if self._unchecked:
            self._check(finding, news)
            return
        if self._mended:
            self._trim(finding, news)
        if not news.meant:
            self._widen(finding, news)

    def _check(self, finding: Finding, news: News) -> None:
        for piece, frame in news.frames.items():
            region = resized(frame.surface_mask(), finding.cores.shape)
            if regions := true_regions(finding, region):
                self._unchecked = False
                if regions[0] is not region:
                    news.meant[piece], *others = (resized(part, frame.grey.shape) for part in regions)
                    news.surfaces.extend(others)
                    self._mended = True

    def _trim(self, finding: Finding, news: News) -> None:
        self._mended = False
        for piece, frame in news.frames.items():
            region = without_background(finding, resized(frame.surface_mask(), finding.cores.shape))
            if region is not None:
                news.meant[piece] = resized(region, frame.grey.shape)

    def _widen(self, finding: Finding, news: News) -> None:
        masks, shape = {piece: frame.surface_mask() for piece, frame in news.frames.items()}, news.picture.grey.shape
        regions = {piece: resized(mask, finding.cores.shape) for piece, mask in masks.items()}
        taken = union(regions.values())
        for surface in finding.surfaces:
            # What shows right beside a followed surface, as in the gap of a tear, is most often whoever holds it.
            apart = not area_px(grown(surface, FOLD_PX) & taken)
            if apart and not self._marked and is_separate(surface, list(regions.values())):
                news.surfaces.append(resized(surface, shape))
            # What lies beyond a torn edge is not the same material, however it moves and looks.
            held = [piece for piece, region in regions.items() if overlaps(surface, region) and not piece.torn]
            piece = max(held, key=lambda piece: area_px(regions[piece]), default=None)
            if piece and piece.alignment and piece.alignment.found >= UNHIDDEN:
                region = union(map(regions.__getitem__, held))
                extra = cut_off(finding, region, surface & (region | ~grown(taken & ~region, 2)))
                if extra is not None and not (self._marked and area_px(extra) > area_px(region)):
                    # Several pieces on one surface were found before what joins them had moved.
                    extra |= region & ~regions[piece]
                    news.widened[piece], taken = masks[piece] | resized(extra, shape), taken | extra
                    news.absorbed.extend(other for other in held if other is not piece)
