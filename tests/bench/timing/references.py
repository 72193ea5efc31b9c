"""What is timed in this process: the yardstick, and the closed-form kernel beside NumPy's SVD."""

import time
import timeit

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from lissom.stream.closed_form.two_normals import local_normals


def yardstick(video):
    """Seconds and frames of a plain loop: decode, then DIS flow (medium) on each pair of whole grey frames."""
    cv2.setNumThreads(2)
    start_s = time.monotonic()
    capture, flow = cv2.VideoCapture(str(video)), cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    previous, frames = None, 0
    while (image := capture.read()[1]) is not None:
        grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
        if previous is not None:
            flow.calc(previous, grey, None)
        previous, frames = grey, frames + 1
    return time.monotonic() - start_s, frames


def kernel_and_svd(points):
    """The best seconds of each, in float64 and one thread, and the share of the points that got a normal."""
    jets, homographies = _moving_planes(points)
    solved = np.isfinite(local_normals(jets)[0]).all(0).mean()
    rounds = [
        (
            min(timeit.repeat(lambda: local_normals(jets), number=1, repeat=5)),
            timeit.timeit(lambda: np.linalg.svd(homographies), number=1),
        )
        for _ in range(5)
    ]
    return *np.min(rounds, 0), solved


def _moving_planes(count):
    """Jets (14, n) and homographies (n, 3, 3). Each plane moves far enough for the kernel to take no short cut."""
    rng = np.random.default_rng(0)
    normals = np.c_[rng.uniform(-0.5, 0.5, (count, 2)), np.ones(count)]
    shifts = Rotation.from_quat(rng.normal(size=(count, 4))).apply([0.2, 0, 0])
    turns = Rotation.from_rotvec(rng.uniform(-0.2, 0.2, (count, 3))).as_matrix()
    homographies = turns + shifts[:, :, None] * normals[:, None]

    start, h = rng.uniform(-0.4, 0.4, (2, count)), homographies.transpose(1, 2, 0)
    moved = h[:, 0] * start[0] + h[:, 1] * start[1] + h[:, 2]
    end, (mu, mv) = moved[:2] / moved[2], h[2, :2] / moved[2]
    du, dv = h[:2, 0] / moved[2] - end * mu, h[:2, 1] / moved[2] - end * mv
    jets = np.vstack([start, end, du, dv, -2 * mu * du, -mu * dv - mv * du, -2 * mv * dv])
    return np.ascontiguousarray(jets), homographies
