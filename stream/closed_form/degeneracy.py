"""How far a homography is from a rotation, which says nothing of shape (section 4, "Measure of Degeneracy")."""

from typing import NamedTuple

import numpy as np

from lissom.stream.closed_form.local_homography import Homography
from lissom.stream.compiled import kernel_step

DEGENERATE = 1.05
"""The paper's threshold: a homography whose singular values differ by no more than this ratio is a rotation."""


class Symmetric(NamedTuple):
    s11: float
    s22: float
    s33: float
    s12: float
    s13: float
    s23: float


@kernel_step
def distortion(homography: Homography) -> tuple[Symmetric, float]:
    """S = H'H - sigma2^2 I and the conditioning sigma1 / sigma3, where the sigmas are the singular values of H.

    The eigenvalues of H'H are mean + 2 t spread, for the three roots of 4 t^3 - 3 t = r. The root that stands apart
    is simple and between 0.866 and 1 in size, so two Newton steps find it, and the others follow from it.
    """
    a, b, c, d, e, f, g, h, k = homography
    s11, s22, s33 = a * a + d * d + g * g, b * b + e * e + h * h, c * c + f * f + k * k
    s12, s13, s23 = a * b + d * e + g * h, a * c + d * f + g * k, b * c + e * f + h * k
    mean = (s11 + s22 + s33) / 3
    s11, s22, s33 = s11 - mean, s22 - mean, s33 - mean
    spread = np.sqrt((s11 * s11 + s22 * s22 + s33 * s33) / 6 + (s12 * s12 + s13 * s13 + s23 * s23) / 3)
    if not spread > 1e-9 * mean:
        return Symmetric(s11, s22, s33, s12, s13, s23), 1.0
    r = s11 * (s22 * s33 - s23 * s23) - s12 * (s12 * s33 - s23 * s13) + s13 * (s12 * s23 - s22 * s13)
    sign, r = (1.0 if r > 0 else -1.0), min(abs(r) / (2 * spread**3), 1.0)
    t = 0.866025 + r * (0.163 - 0.029025 * r)
    for _ in range(2):
        t = (8 * t**3 + r) / (12 * t * t - 3)
    gap = np.sqrt(max(3 * (1 - t * t), 0.0))
    apart, middle, far = 2 * t * sign * spread, (gap - t) * sign * spread, -(gap + t) * sign * spread
    conditioning = np.sqrt((mean + max(apart, far)) / max(mean + min(apart, far), 1e-12))
    return Symmetric(s11 - middle, s22 - middle, s33 - middle, s12, s13, s23), conditioning
