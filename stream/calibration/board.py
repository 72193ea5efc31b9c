"""The checkerboard, and finding it in a picture."""

import re
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.errors import InputError

SEARCH_SIDE_PX = 1024
"""Larger pictures are searched at this size, and their corners then refined at full size."""
_SEARCH = cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_NORMALIZE_IMAGE | cv2.CALIB_CB_FAST_CHECK


@dataclass(frozen=True)
class Board:
    """Counted in inner corners, where four squares meet. The squares' size does not affect the intrinsics."""

    columns: int
    rows: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """From text like `9x6`."""
        match = re.fullmatch(r"\s*(\d{1,3})\s*[x,\N{MULTIPLICATION SIGN}]\s*(\d{1,3})\s*", text, re.I)
        if not match or not all(3 <= int(count) <= 50 for count in match.groups()):
            raise InputError(f"{text!r} is not a board's size.", "Count its inner corners, 3 to 50 each way, like 9x6.")
        return cls(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.columns}x{self.rows}"

    @property
    def points(self) -> Array:
        """(rows * columns, 3) float32: the corners on the board's plane, row by row, in squares."""
        y, x = np.indices((self.rows, self.columns), np.float32).reshape(2, -1)
        return np.stack([x, y, np.zeros_like(x)], 1)

    def find(self, image: Array, thorough: bool = False) -> Array | None:
        """(rows, columns, 2) float32: the corners in a BGR picture, or None. `thorough` adds a slower search."""
        grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
        scale = min(1.0, SEARCH_SIDE_PX / max(grey.shape))
        small = grey if scale == 1 else cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        found, corners = cv2.findChessboardCorners(small, (self.columns, self.rows), flags=_SEARCH)
        if not found and thorough:
            found, corners = cv2.findChessboardCornersSB(small, (self.columns, self.rows))
        if not found:
            return None
        grid = ((corners + 0.5) / scale - 0.5).astype(np.float32).reshape(self.rows, self.columns, 2)
        # The window must not reach the next corner, however small or foreshortened the squares are.
        spacing_px = min(np.linalg.norm(np.diff(grid, axis=axis), axis=2).min() for axis in (0, 1))
        radius_px = int(np.clip(0.35 * spacing_px, 2, 11 / scale))
        until = (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 30, 0.01)
        refined = cv2.cornerSubPix(grey, grid.reshape(-1, 1, 2), (radius_px, radius_px), (-1, -1), until)
        return np.asarray(refined).reshape(grid.shape)
