"""Going through a source's frames in search of the board."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lissom.stream.calibration.board import Board
from lissom.stream.calibration.fit import GOOD_COVERAGE
from lissom.stream.calibration.views import MAX_VIEWS, Views
from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.files.sources import Source
from lissom.stream.files.sources.stereo import watch_for_pair

SEARCHED_FRAMES = 300
"""A longer video is sampled evenly."""
THOROUGH_FRAMES = 60
"""Up to this many are photos, each worth the slower search."""
LIVE_VIEWS = 25
STEADY_SPEED = 0.15
"""Picture widths a second. A live board that moves faster is blurred, and skewed by a rolling shutter."""


@dataclass(frozen=True)
class Detection:
    """One frame that was searched."""

    image: Array
    corners: Array | None
    kept: bool


def collect(source: Source, board: Board, views: Views) -> Iterator[Detection]:
    """Offer the board's views to `views`, until a file ends or a live source has given enough."""
    stride = max(1, (source.frame_count or 0) // SEARCHED_FRAMES)
    thorough = 0 < (source.frame_count or 0) <= THOROUGH_FRAMES
    previous, previous_time_s = None, 0.0
    missed: list[Array] = []
    for count, frame in enumerate(watch_for_pair(source)):
        if count % stride:
            continue
        corners = board.find(frame.image, thorough)
        steady = not source.live
        if corners is not None and previous is not None:
            moved_px = float(np.linalg.norm(corners.mean((0, 1)) - previous.mean((0, 1))))
            steady |= moved_px < STEADY_SPEED * source.width * (frame.time_s - previous_time_s)
        previous, previous_time_s = corners, frame.time_s
        if corners is None and (count // stride).bit_count() == 1:  # Frames 1, 2, 4, 8 and so on.
            missed = [*missed[-2:], frame.image]
        yield Detection(frame.image, corners, corners is not None and steady and views.offer(corners))
        if source.live and _enough(views):
            return
    if not views.corners:
        raise InputError(f"No {board} board was found in {source.name}.", _hint(board, missed))


def _enough(views: Views) -> bool:
    count = len(views.corners)
    return count >= MAX_VIEWS or (count >= LIVE_VIEWS and bool(views.covered().mean() >= GOOD_COVERAGE))


def _hint(board: Board, images: list[Array]) -> str:
    """The usual mistake is to count squares."""
    inner = Board(max(board.columns - 1, 3), max(board.rows - 1, 3))
    if any(inner.find(image) is not None for image in images):
        return f"Count inner corners, not squares: try --board {inner}."
    return "Count its inner corners, not its squares, and keep all of it in view with a white border round it."
