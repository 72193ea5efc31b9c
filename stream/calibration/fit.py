"""Fitting a camera to views of a board, and judging the fit."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import cv2
import numpy as np

from lissom.stream.calibration.board import Board
from lissom.stream.calibration.views import Views
from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.geometry.camera import Camera

MIN_VIEWS, GOOD_VIEWS = 3, 10
MIN_TILT_DEG, GOOD_TILT_DEG = 8.0, 25.0
"""Between the two boards most turned from each other. Parallel boards say nothing of the focal length."""
GOOD_COVERAGE = 0.6
GOOD_ERROR = 1 / 640
"""Of the picture's longer side."""
OUTLIER_FACTOR = 3.0
"""A view this many times worse than the median is blurred or misdetected."""
FISHEYE_STARTS_DEG = (90, 130, 180, 60)
"""OpenCV's fisheye fit diverges from a poor start, so these fields of view are tried in turn."""

_MORE_VIEWS = "Show the board near and far, in every part of the picture, and tilted by about 30 degrees each way."


@dataclass(frozen=True)
class Calibration:
    """A camera, and how far to trust it."""

    camera: Camera
    error_px: float
    """The RMS distance between found and reprojected corners."""
    views: int
    coverage: float
    """The share of the picture that the board has been over."""
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Fit:
    camera: Camera
    errors_px: Array
    """(views,) RMS."""
    normals: Array
    """(views, 3): the board's, in the camera's frame."""

    @property
    def error_px(self) -> float:
        return float(np.sqrt(np.mean(self.errors_px**2)))


def calibrate(board: Board, views: Views, fisheye: bool = False) -> Calibration:
    """Fit a pinhole camera with five distortion coefficients, or an equidistant fisheye."""
    corners = views.corners
    if len(corners) < MIN_VIEWS:
        raise InputError(f"Different views of the board: {len(corners)}; at least {MIN_VIEWS} are needed.", _MORE_VIEWS)
    fit_views = _fit_fisheye if fisheye else _fit_pinhole
    fit = fit_views(board, corners, views.size)
    limit_px = max(OUTLIER_FACTOR * float(np.median(fit.errors_px)), 0.3 * GOOD_ERROR * max(views.size))
    sharp = [view for view, error_px in zip(corners, fit.errors_px, strict=True) if error_px <= limit_px]
    if MIN_VIEWS <= len(sharp) < len(corners):
        fit = fit_views(board, sharp, views.size)
    tilt_deg = math.degrees(math.acos(min(np.abs(fit.normals @ fit.normals.T).min(), 1)))
    # Parallel boards let the fit run off to a huge focal length, at which noise looks like tilt.
    if tilt_deg < MIN_TILT_DEG or (fit.camera.fx > 5 * max(views.size) and _foreshortening(corners) < 0.02):
        raise InputError("The board faces the same way in every view, which hides the focal length.", _MORE_VIEWS)
    coverage = float(views.covered().mean())
    warnings = _warnings(fit, tilt_deg, coverage)
    return Calibration(fit.camera, fit.error_px, len(fit.errors_px), coverage, tuple(warnings))


def _warnings(fit: _Fit, tilt_deg: float, coverage: float) -> list[str]:
    warnings = []
    if len(fit.errors_px) < GOOD_VIEWS:
        warnings.append(f"Only {len(fit.errors_px)} views were usable; {GOOD_VIEWS} or more give a steadier result.")
    if coverage < GOOD_COVERAGE:
        warnings.append(
            f"Poor coverage: the board was over {coverage:.0%} of the picture, so distortion elsewhere is a guess. "
            "Move it into the edges and corners."
        )
    if tilt_deg < GOOD_TILT_DEG:
        warnings.append(f"The board's tilt varied by only {tilt_deg:.0f} degrees, so the focal length is uncertain.")
    if fit.error_px > GOOD_ERROR * max(fit.camera.width, fit.camera.height):
        lens = "" if fit.camera.model == "equidistant" else " For a very wide lens, add --fisheye."
        warnings.append(f"The error is high. Keep the board flat and still, and zoom and focus fixed.{lens}")
    return warnings


def _foreshortening(views: list[Array]) -> float:
    """The largest log ratio between the lengths of opposite sides of the board."""
    quads = np.array(views)[:, [0, 0, -1, -1], [0, -1, -1, 0]]
    lengths = np.linalg.norm(np.roll(quads, 1, 1) - quads, axis=2)
    return float(np.abs(np.log(lengths[:, :2] / lengths[:, 2:])).max())


def _fit_pinhole(board: Board, views: list[Array], size: tuple[int, int]) -> _Fit:
    pixels = [view.reshape(-1, 1, 2) for view in views]
    try:
        result = cv2.calibrateCamera([board.points] * len(views), pixels, size, np.eye(3), np.zeros(5))
        return _measure(board, views, size, False, *result[1:])
    except (cv2.error, InputError) as error:
        raise _no_fit() from error


def _fit_fisheye(board: Board, views: list[Array], size: tuple[int, int]) -> _Fit:
    points = [board.points.astype(float)[None]] * len(views)
    pixels = [view.astype(float).reshape(1, -1, 2) for view in views]
    names = ("CALIB_USE_INTRINSIC_GUESS", "CALIB_RECOMPUTE_EXTRINSIC", "CALIB_FIX_SKEW")
    flags = sum(getattr(cv2.fisheye if hasattr(cv2.fisheye, name) else cv2, name) for name in names)  # Moved in 5.0.
    fits = []
    for fov_deg in FISHEYE_STARTS_DEG:
        focal_px = max(size) / math.radians(fov_deg)
        start = np.array([[focal_px, 0, (size[0] - 1) / 2], [0, focal_px, (size[1] - 1) / 2], [0, 0, 1]])
        with suppress(cv2.error, InputError):
            result = cv2.fisheye.calibrate(points, pixels, size, start, np.zeros(4), flags=flags)
            fits.append(_measure(board, views, size, True, *result[1:]))
            if fits[-1].error_px < GOOD_ERROR * max(size) / 2:
                break
    if not fits:
        raise _no_fit()
    return min(fits, key=lambda fit: fit.error_px)


def _measure(
    board: Board,
    views: list[Array],
    size: tuple[int, int],
    fisheye: bool,
    matrix: Array,
    distortion: Array,
    rotations: Sequence[Array],
    translations: Sequence[Array],
) -> _Fit:
    """Errors by Lissom's own camera model, since that is what the calibration will be used with."""
    (fx, _, cx), (_, fy, cy), _ = matrix.tolist()
    camera = Camera(*size, fx, fy, cx, cy, "equidistant" if fisheye else "plumb_bob", tuple(distortion.ravel()))
    turns = np.array([cv2.Rodrigues(rotation)[0] for rotation in rotations])
    points = board.points @ turns.transpose(0, 2, 1) + np.reshape(translations, (-1, 1, 3))
    misses = camera.project(points[..., :2] / points[..., 2:]) - np.reshape(views, (len(views), -1, 2))
    errors_px = np.sqrt((misses**2).sum(2).mean(1))
    if not (np.isfinite(errors_px).all() and 0 <= cx < size[0] and 0 <= cy < size[1]):
        raise _no_fit()
    return _Fit(camera, errors_px, turns[:, :, 2])


def _no_fit() -> InputError:
    return InputError("No camera fits these views of the board.", _MORE_VIEWS)
