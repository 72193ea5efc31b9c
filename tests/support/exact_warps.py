"""A sheet that bends and turns without stretching, as exact warps. It tests the solver without the tracker."""

import numpy as np
from scipy.spatial.transform import Rotation

from lissom.stream.flow.warp import BLOCKS_PER_CELL, PIXELS_PER_CELL, Keyframe, Match, Warp
from lissom.stream.geometry.camera import Camera
from lissom.stream.geometry.grid import Grid
from lissom.stream.geometry.sampling import Sampling

CAMERA = Camera.from_fov(640, 480, 60)
GRID = Grid(170.0, 120.0, 30.0, 10, 8)
REGION = np.full((GRID.rows * PIXELS_PER_CELL, GRID.columns * PIXELS_PER_CELL), 255, np.uint8)
SEEN = np.ones((GRID.rows * BLOCKS_PER_CELL, GRID.columns * BLOCKS_PER_CELL), np.float32)
KEYFRAME = Keyframe(0, GRID, REGION)
_TILT = Rotation.from_rotvec([0.2, 0.3, 0])


def points(key_pixels, frame, growth=0.0):
    """Where the material at those pixels of frame 0, in which it is a tilted plane at a depth of 1, is in a frame."""
    rays, normal = np.insert(CAMERA.unproject(key_pixels), 2, 1, -1).reshape(-1, 3), _TILT.apply([0, 0, 1])
    s, t, _ = _TILT.inv().apply(rays * (normal[2] / (rays @ normal))[:, None] - (0, 0, 1)).T
    curvature = 2 * np.sin(frame / 9) + 1e-6
    bent = np.stack([np.sin(curvature * s) / curvature, t, 2 * np.sin(curvature * s / 2) ** 2 / curvature], 1)
    turn = Rotation.from_rotvec([0.4 * np.sin(frame / 7), -0.5 * np.sin(frame / 11), 0])
    return ((1 + growth * frame) * (turn * _TILT).apply(bent) + (0, 0, 1)).reshape(*key_pixels.shape[:-1], 3)


def control(xyz):
    """The warp to a raster of the grid's points."""
    return GRID.through(CAMERA.project(xyz[..., :2] / xyz[..., 2:]))


def warp(frame, keyframes=(KEYFRAME,), growth=0.0):
    spline, colors = control(points(GRID.raster_points(3), frame, growth)), np.zeros((*SEEN.shape, 3), np.uint8)
    return Warp(frame, frame / 30, 0, tuple(Match(keyframe, spline, SEEN, SEEN, colors) for keyframe in keyframes))


def sampled(camera=CAMERA):
    return Sampling(GRID, REGION, camera)


def view(sampling, frame, growth=0.0):
    return sampling.view(sampling.rays(warp(frame, growth=growth).matches[0].control), SEEN)


def log_depth(sampling, frame):
    """The true spline."""
    return sampling.grid.through(np.log(points(sampling.grid.raster_points(3), frame)[..., 2:]))[:, 0]


def depth_error(sampling, depth, frame):
    """The relative RMS error of a log-depth spline, whatever its scale."""
    return np.std(sampling.lattice.values(depth - log_depth(sampling, frame))[sampling.inside])
