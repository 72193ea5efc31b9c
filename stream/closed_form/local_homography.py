"""The homography that agrees with a warp at one point, up to its second derivatives (section 4 of the paper).

Coordinates are normalised. A warp's `jets` are (14, n): the point x0 in the reference image, then pairs for the warp's
value and its u, v, uu, uv and vv derivatives there.
"""

from typing import NamedTuple

import numpy as np

from lissom.stream.compiled import kernel, kernel_step
from lissom.stream.data import Array


class Homography(NamedTuple):
    h11: float
    h12: float
    h13: float
    h21: float
    h22: float
    h23: float
    h31: float
    h32: float
    h33: float


@kernel
def reference_jets(reference: Array, other: Array) -> Array:
    """The jets of the warp between two images, from the (2, n, 6) jets of both over common surface coordinates.

    With r the reference and w the other image, the chain rule gives J = Dw Dr^-1 and, for each channel,
    the second derivatives Dr^-T (D2w - J D2r) Dr^-1.
    """
    jets = np.empty((14, reference.shape[1]))
    for i in range(reference.shape[1]):
        x, y = reference[0, i], reference[1, i]
        area = x[1] * y[2] - x[2] * y[1]
        ux, uy, vx, vy = y[2] / area, -x[2] / area, -y[1] / area, x[1] / area
        for c in range(2):
            w = other[c, i]
            wx, wy = w[1] * ux + w[2] * vx, w[1] * uy + w[2] * vy
            uu, uv, vv = w[3] - wx * x[3] - wy * y[3], w[4] - wx * x[4] - wy * y[4], w[5] - wx * x[5] - wy * y[5]
            jets[c, i], jets[2 + c, i], jets[4 + c, i], jets[6 + c, i] = reference[c, i, 0], w[0], wx, wy
            jets[8 + c, i] = uu * ux * ux + 2 * uv * ux * vx + vv * vx * vx
            jets[10 + c, i] = uu * ux * uy + uv * (ux * vy + uy * vx) + vv * vx * vy
            jets[12 + c, i] = uu * uy * uy + 2 * uv * uy * vy + vv * vy * vy
    return jets


@kernel_step
def local_homography(jets: Array, i: int) -> Homography:
    """H = T(x) [[J, 0], [m', 1]] T(-x0) at point i, where T is a translation and J is the warp's Jacobian.

    With a, b and c for -J^-1 times the uu, uv and vv derivatives, the paper takes m = (b2, b1). This takes the
    least-squares value of all three, m = (2 a1 + b2, 2 c2 + b1) / 5.
    """
    x0, y0, x, y = np.float64(jets[0, i]), np.float64(jets[1, i]), np.float64(jets[2, i]), np.float64(jets[3, i])
    xu, yu, xv, yv = np.float64(jets[4, i]), np.float64(jets[5, i]), np.float64(jets[6, i]), np.float64(jets[7, i])
    scale = -0.2 / (xu * yv - xv * yu)
    m1 = scale * (2 * (yv * jets[8, i] - xv * jets[9, i]) + xu * jets[11, i] - yu * jets[10, i])
    m2 = scale * (2 * (xu * jets[13, i] - yu * jets[12, i]) + yv * jets[10, i] - xv * jets[11, i])
    a, b, d, e = xu + x * m1, xv + x * m2, yu + y * m1, yv + y * m2
    return Homography(a, b, x - a * x0 - b * y0, d, e, y - d * x0 - e * y0, m1, m2, 1 - m1 * x0 - m2 * y0)
