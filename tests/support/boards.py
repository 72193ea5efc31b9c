"""Pictures of a checkerboard through a known camera."""

import cv2
import numpy as np

SQUARE_PX = 40


def poses(count, seed=0, tilt=0.5, spread=0.35, distance=(11, 17)):
    """Rotation vectors, and places of the board's centre in squares."""
    random = np.random.default_rng(seed)
    for _ in range(count):
        rotation = random.uniform(-1, 1, 3) * (tilt, tilt, 0.3)
        yield rotation, np.append(random.uniform(-1, 1, 2) * (spread, 0.7 * spread), 1) * random.uniform(*distance)


def photograph(camera, rotation, place, columns=9, rows=6):
    """BGR, by casting each pixel's ray at the board's plane."""
    squares = (np.indices((rows + 1, columns + 1)).sum(0) % 2 * 200 + 25).astype(np.uint8)
    texture = cv2.blur(np.kron(np.pad(squares, 1, constant_values=225), np.ones((SQUARE_PX,) * 2, np.uint8)), (3, 3))
    turn = cv2.Rodrigues(rotation)[0]
    rays = camera.unproject(np.dstack(np.meshgrid(np.arange(camera.width), np.arange(camera.height))))
    on_board = cv2.perspectiveTransform(rays, np.linalg.inv(np.c_[turn[:, :2], place]))
    where = on_board * SQUARE_PX + (np.array(texture.shape[::-1]) - 1) / 2
    grey = cv2.remap(texture, where.astype(np.float32), None, cv2.INTER_LINEAR, borderValue=150)
    return cv2.cvtColor(cv2.GaussianBlur(grey, (0, 0), 0.8), cv2.COLOR_GRAY2BGR)
