"""Reading a picture between its pixels, a line at a time, so that a warp's coordinates need never be stored whole."""

import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import Array


@kernel
def read_line(picture: Array, x: Array, y: Array, out: Array, room: Array) -> None:
    """A float32 picture's values at (x, y). Beyond its edge, the nearest value goes on.

    It needs `room` of (3, len(out)) float32. The first loop is vectorised, which fetching the pixels would prevent.
    """
    (height, width), pixels, places = picture.shape, picture.reshape(-1), room[2].view(np.int32)
    right, down = np.uint64(width > 1), np.uint64(width * (height > 1))
    none, last_x, last_y = np.float32(0), np.float32(width - 1), np.float32(height - 1)
    last_column, last_row = np.float32(max(width - 2, 0)), np.float32(max(height - 2, 0))
    for i in range(len(out)):
        # Written so that NaN counts as 0.
        u, v = x[i] if x[i] > none else none, y[i] if y[i] > none else none
        u, v = u if u < last_x else last_x, v if v < last_y else last_y
        column, row = np.int32(u if u < last_column else last_column), np.int32(v if v < last_row else last_row)
        room[0, i], room[1, i], places[i] = u - np.float32(column), v - np.float32(row), row * width + column
    for i in range(len(out)):
        at = np.uint64(places[i])
        a, b, c, d = pixels[at], pixels[at + right], pixels[at + down], pixels[at + down + right]
        above, below = a + room[0, i] * (b - a), c + room[0, i] * (d - c)
        out[i] = above + room[1, i] * (below - above)
