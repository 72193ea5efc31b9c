"""A scene's exact shape in the form of the pipeline's answer, for tests of what comes after the solver."""

import cv2
import numpy as np

from lissom.stream.data import Mesh, Surface


def true_surface(scene, index, trusted=lambda pixels: np.ones(len(pixels), bool), pitch_px=8):
    """`trusted` picks vertices by where they are in the first frame."""
    x, y = np.meshgrid(*(np.arange(0, side, pitch_px) for side in scene.size))
    inside = cv2.erode(scene.mask.view(np.uint8), np.ones((5, 5), np.uint8))[y, x] > 0
    start = np.c_[x[inside], y[inside]].astype(float)
    number = np.where(inside, inside.cumsum().reshape(inside.shape) - 1, -1)
    a, b, c, d = number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]
    triangles = np.stack([a, b, c, a, c, d], -1).reshape(-1, 3)

    points, pixels = scene.points(start, index), scene.track(start, index).astype(np.float32)
    right, down = (scene.points(start + step, index) - points for step in 0.1 * np.eye(2))
    normals = np.cross(down, right)
    mesh = Mesh(
        points.astype(np.float32),
        (normals / np.linalg.norm(normals, axis=1, keepdims=True)).astype(np.float32),
        scene.image(0)[y[inside], x[inside], ::-1].copy(),
        pixels,
        np.where(trusted(start), 0.9, 0.2).astype(np.float32),
        np.arange(len(start), dtype=np.uint32),
        triangles[(triangles >= 0).all(1)].astype(np.int32),
    )
    return Surface(index, index / scene.fps, "tracking", 0, 0, mesh, cv2.convexHull(pixels)[:, 0])
