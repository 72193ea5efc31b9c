"""A normal in one image gives the normal in the other (section 4, "Linear Relation between Surface Normals")."""

import numpy as np

from lissom.stream.closed_form.local_homography import local_homography
from lissom.stream.compiled import kernel
from lissom.stream.data import Array


@kernel
def transfer(jets: Array, normals: Array) -> Array:
    """The reference's (3, n) normals in the other image: H^-T n. This holds for degenerate pairs too."""
    carried = np.empty_like(normals)
    for i in range(jets.shape[1]):
        a, b, c, d, e, f, g, h, k = local_homography(jets, i)
        p, q, r = normals[0, i], normals[1, i], normals[2, i]
        x = (e * k - f * h) * p + (f * g - d * k) * q + (d * h - e * g) * r
        y = (c * h - b * k) * p + (a * k - c * g) * q + (b * g - a * h) * r
        z = (b * f - c * e) * p + (c * d - a * f) * q + (a * e - b * d) * r
        scale = (-1 if x * jets[2, i] + y * jets[3, i] + z > 0 else 1) / np.sqrt(x * x + y * y + z * z)
        carried[0, i], carried[1, i], carried[2, i] = x * scale, y * scale, z * scale
    return carried
