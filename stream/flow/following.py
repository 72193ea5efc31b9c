"""The pieces of one segment: following them, and deciding when one is renewed, torn, added or given up."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from lissom.stream.data import Array
from lissom.stream.flow.alignment import Aligner, Alignment
from lissom.stream.flow.lookout import Lookout, News
from lissom.stream.flow.picture import Picture
from lissom.stream.flow.piece import Piece
from lissom.stream.flow.recovery import AlignedFrame
from lissom.stream.flow.regions import area_px, as_mask
from lissom.stream.flow.renewal import UNHIDDEN, is_due
from lissom.stream.flow.tearing import Side, TornEdge
from lissom.stream.flow.warp import LAST_PIECE, Match
from lissom.stream.geometry.spline import evaluate, invert

MOST_PIECES = 6
"""Each costs as much time as a whole sheet."""
MIN_REGION_PX = 400
PATIENCE_FRAMES = 10
"""After so many usable frames without any piece, a new segment may start."""
SEEKING_PERIOD_FRAMES, MOST_MISSES = 8, 50
"""While others are seen, a piece that has been lost for longer is sought only so often, and so many times."""


class Following:
    """`marked` says that the user chose the surface, so that no other is looked for."""

    def __init__(self, keyframe_numbers: Iterator[int], marked: bool = False) -> None:
        self._keyframe_numbers, self._lookout = keyframe_numbers, Lookout(marked)
        self._piece_numbers = (number % (LAST_PIECE + 1) for number in count())
        self.pieces: list[Piece] = []
        self._regions: dict[Piece, tuple[Array, AlignedFrame]] = {}
        """For the next keyframes, each as a mask of an earlier frame."""

    @property
    def kept(self) -> tuple[int, ...]:
        """The numbers of the keyframes that a piece can return to, and of those that they were cut from."""
        keyframes = (aligned.aligner.keyframe for piece in self.pieces for aligned in piece.keyframes)
        return tuple(n for keyframe in keyframes for n in (keyframe.number, keyframe.cut_from) if n is not None)

    @property
    def given_up(self) -> bool:
        return all(piece.missed >= PATIENCE_FRAMES for piece in self.pieces)

    def add(self, picture: Picture, regions: list[Array]) -> list[Match]:
        """Begin a piece on each region, while there is room. Lost pieces give way, since these may be the same."""
        if regions:
            self.pieces = [piece for piece in self.pieces if not piece.missed]
        matches = []
        for region in regions[: MOST_PIECES - len(self.pieces)]:
            aligner = Aligner(picture, region, next(self._keyframe_numbers), next(self._piece_numbers))
            alignment = aligner.judge(picture, aligner.grid.identity())
            self.pieces.append(Piece(aligner, alignment, picture))
            matches.append(alignment.match)
        return matches

    def track(self, picture: Picture) -> list[Match]:
        """A match for each piece that is seen."""
        self._follow(picture)
        matches = [self._renew(piece, piece.alignment, picture) for piece in self.pieces if piece.alignment]
        self._regions.clear()
        return matches

    def review(self, picture: Picture) -> None:
        """Look for tears, true edges and other surfaces in the picture just tracked. It serves only later frames."""
        seen = [piece for piece in self.pieces if not piece.missed]
        if not self._tear(picture) and seen and (news := self._lookout.look(picture, seen)):
            self._take(news, picture)

    def _follow(self, picture: Picture) -> None:
        lost = [piece for piece in self.pieces if piece.missed]
        seen = [piece for piece in self.pieces if not piece.missed and piece.track(picture)]
        for piece in lost:
            due = not seen or piece.missed < PATIENCE_FRAMES or picture.index % SEEKING_PERIOD_FRAMES == 0
            found = due and piece.track(picture)
            # In a repeating pattern it can be found on another piece.
            if seen and (_lies_on(piece, seen) if found else piece.missed > MOST_MISSES):
                self.pieces.remove(piece)

    def _tear(self, picture: Picture) -> bool:
        """Part one piece that has come apart, if there is one. The larger side keeps its number."""
        total_px = sum(piece.last.aligner.area_px for piece in self.pieces)
        for place, piece in enumerate(self.pieces):
            if len(self.pieces) < MOST_PIECES and (sides := piece.sides(picture, total_px)):
                self.pieces[place] = self._torn_off(piece, sides[0], piece.number, picture)
                self.pieces.append(self._torn_off(piece, sides[1], next(self._piece_numbers), picture))
                return True
        return False

    def _torn_off(self, whole: Piece, side: Side, number: int, picture: Picture) -> Piece:
        """It stays on the whole's keyframe picture, in which the material was still in its place."""
        old = whole.last.aligner
        aligner = Aligner(old.picture, side.mask, next(self._keyframe_numbers), number, old.keyframe.number)
        guess = aligner.continued(side.match, as_mask(side.match.seen > 0.5))
        return Piece(aligner, aligner.reach(picture, guess), picture, TornEdge(side.seam, picture.index))

    def _take(self, news: News, picture: Picture) -> None:
        for piece, region in (news.meant | news.widened).items():
            if piece in news.meant and (mended := self._recut(piece, region, news, picture)):
                self.pieces[self.pieces.index(piece)] = mended
            else:
                self._regions[piece] = region, news.frames[piece]
        self.pieces = [piece for piece in self.pieces if piece not in news.absorbed]
        self.add(news.picture, news.surfaces)

    def _recut(self, piece: Piece, region: Array, news: News, picture: Picture) -> Piece | None:
        """The piece with a region that is carried back to its keyframe, so that the motion since then still counts.

        The piece's own warp was pulled by the background, so it is only a guess.
        """
        old, then, earlier = piece.last.aligner, Aligner(news.picture, region), news.frames[piece].control
        back = then.reach(old.picture, invert(old.grid, earlier, then.grid.identity())[0])
        mask = AlignedFrame.of(then, back.match.control, old.picture).surface_mask()
        if back.found < UNHIDDEN or area_px(mask) < MIN_REGION_PX:
            return None
        aligner = Aligner(old.picture, mask, next(self._keyframe_numbers), piece.number, old.keyframe.number)
        points = aligner.grid.identity()
        since = evaluate(old.grid, piece.last.control - earlier, points)[0].T
        alignment = aligner.reach(picture, invert(then.grid, back.match.control, points)[0] + since)
        return Piece(aligner, alignment, picture) if alignment.found >= UNHIDDEN * back.found else None

    def _renew(self, piece: Piece, alignment: Alignment, picture: Picture) -> Match:
        """The piece's match. This frame becomes its keyframe for a new region, or if the old one no longer serves."""
        region, earlier = self._regions.get(piece, (None, piece.last))
        if region is not None and earlier.aligner is piece.last.aligner:
            region = piece.last.carried(region, earlier)
        else:
            region = piece.trimmed(picture)
        if region is None and is_due(picture.index - alignment.match.keyframe.index, alignment):
            region = piece.last.surface_mask()
        if region is None or area_px(region) < MIN_REGION_PX:
            return alignment.match
        aligner = Aligner(picture, region, next(self._keyframe_numbers), piece.number)
        piece.renew(aligner)
        return replace(alignment.match, successor=aligner.keyframe)


def _lies_on(piece: Piece, others: list[Piece]) -> bool:
    mask = piece.last.surface_mask()
    return any(area_px(mask & other.last.surface_mask()) > area_px(mask) / 2 for other in others)
