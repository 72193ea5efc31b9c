"""DSO's camera.txt: the lens on one line and the picture's size on the next. The rest is about DSO's own output."""

import math

import numpy as np

from lissom.stream.errors import InputError
from lissom.stream.files.camera_file.entry import HINT, Entry, camera_entries
from lissom.stream.files.numerals import parse_number

_COEFFICIENTS = {"pinhole": (0, 1), "fov": (1,), "radtan": (4, 5), "equidistant": (4,), "kannalabrandt": (4,)}
_UNNAMED = {5: "fov", 8: "radtan"}
"""The model of a line that names none, by its count of numbers."""
_MAX_MISFIT_PX = 0.1


def dso_entries(rows: list[list[str]]) -> list[Entry] | None:
    """None unless these are the words of the lines of such a file. A title may stand above them."""
    rows = [row for row in rows if row]
    while rows and all(parse_number(word) is None for word in rows[0][:2]):
        rows = rows[1:]
    if not rows:
        return None
    named = rows[0][0].lower() in _COEFFICIENTS and len(rows[0]) > 4
    model = rows[0][0].lower() if named else _UNNAMED.get(len(rows[0]), "")
    sized = len(rows) > 1 and len(rows[1]) == 2 and all(map(str.isdecimal, rows[1]))
    if not (named or (model and sized and parse_number(rows[0][0]) is not None)):
        return None
    counts = (4 + count for count in _COEFFICIENTS[model])
    fx, fy, cx, cy, *distortion = Entry("DSO's first line", tuple(rows[0][named:])).numbers(*counts)
    if not sized:
        raise InputError("DSO's second line, the picture's width and height, is missing.", HINT)
    width, height = map(float, rows[1])
    if cx < 1 and cy < 1:  # Shares of the picture, measured from the first pixel's corner.
        fx, fy, cx, cy = fx * width, fy * height, cx * width - 0.5, cy * height - 0.5
    fisheye = model in ("equidistant", "kannalabrandt")
    if model == "fov" and distortion[0]:
        reach = math.hypot(width / fx, height / fy) / 2 if min(fx, fy) > 0 else math.nan
        fisheye, (gain, *distortion) = True, _as_equidistant(distortion[0], reach, max(fx, fy))
        fx, fy = gain * fx, gain * fy
    elif model in ("fov", "pinhole"):
        distortion = []
    lens = {"model": "fisheye" if fisheye else "plumb_bob", "distortion": distortion}
    return camera_entries("camera", width=width, height=height, fx=fx, fy=fy, cx=cx, cy=cy, **lens)


def _as_equidistant(omega: float, reach: float, focal_px: float) -> list[float]:
    """The FOV model, r = atan(2 tan(t) tan(omega / 2)) / omega, fitted by r = g t (1 + k1 t^2 + ... + k4 t^8).

    Returns g and k1 to k4. The fit runs out to the radius `reach`, or to 80 degrees from the axis.
    """
    if 1e-6 < omega < 3 and 1e-3 < reach < 1e3:
        slope = 2 * math.tan(omega / 2)
        widest = min(math.atan(math.tan(min(reach * omega, 1.57)) / slope), math.radians(80))
        angles = np.linspace(0, widest, 200)
        radii, powers = np.arctan(slope * np.tan(angles)) / omega, angles[:, None] ** np.arange(1, 10, 2)
        fitted = np.linalg.lstsq(powers, radii)[0]
        if np.abs(powers @ fitted - radii).max() * focal_px <= _MAX_MISFIT_PX:
            return [float(fitted[0]), *map(float, fitted[1:] / fitted[0])]
    raise InputError(f"No lens model of Lissom's matches its FOV model of {omega:g}.", HINT)
