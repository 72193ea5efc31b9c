"""The error figures, frame by frame and over a sequence. docs/evaluation.md says what each one means."""

import numpy as np

from lissom.stream.data import Array
from lissom.stream.evaluation.path import PathFit, nearest_rotation
from lissom.stream.evaluation.sampling import Samples
from lissom.stream.evaluation.truth import Truth
from lissom.stream.map_mesh import MapMesh

MIN_POINTS = 10
"""With fewer points under the surface, a frame has a coverage and no error."""
MISLEADING_COVERAGE = 0.1
"""A frame that covers less than this misleads nobody, however wrong it is."""

MEANINGS = {
    "coverage": "share of the true points that lie under the trusted surface",
    "worst_coverage": "that of the worst frame",
    "rmse": "RMS distance in 3D, after one scale factor a frame",
    "rmse_flat": "the same for a plane that faces the camera",
    "worst_rmse": "rmse of the worst frame",
    "rmse_one_scale": "after one scale factor for all frames",
    "rmse_similarity": "after a rotation, a translation and a scale factor a frame",
    "depth_error": "median relative error of depth",
    "depth_error_flat": "the same for a plane that faces the camera",
    "misled": "share of the frames whose trusted surface is worse than that plane",
    "normal_deg": "mean error of the triangles' normals",
    "stored_normal_deg": "mean error of the stored normals",
    "spill": "share of the surface that lies on something else",
    "posed": "share of the true poses that the longest segment has",
    "path_error": "RMS error of the camera's place, over the true path's spread",
    "turn_deg": "mean error of the camera's orientation",
    "map_error": "distance from the true surface to the map, 80th percentile",
    "coverage_untrusted": "share of the true points under untrusted triangles only",
    "rmse_trusted": "RMS distance of the trusted part, at a scale shared with the untrusted part",
    "rmse_untrusted": "the same for the untrusted part",
    "depth_error_trusted": "depth error of the trusted part, at that scale",
    "depth_error_untrusted": "the same for the untrusted part",
}


class Scores:
    """Collects frames, and keeps a few numbers of each."""

    def __init__(self) -> None:
        self.frames: dict[int, dict[str, float]] = {}
        """The figures of each frame, by its index."""
        self.path: PathFit | None = None
        self._path_figures: dict[str, float] = {}
        self._moments: list[tuple[float, float, float, int]] = []

    def add(self, truth: Truth, found: Samples, untrusted: Samples | None = None) -> None:
        """Score `found`, sampled at `truth.pixels`. With `untrusted`, compare the two parts of the surface too."""
        exists, claimed = np.isfinite(truth.points).all(1), found.points[:, 2] > 0
        if not exists.any():
            return
        scored = exists & claimed
        figures = self.frames[truth.index] = {"coverage": float(scored.sum() / exists.sum()), "misled": 0.0}
        if untrusted is not None:
            doubtful = exists & ~claimed & (untrusted.points[:, 2] > 0)
            figures["coverage_untrusted"] = float(doubtful.sum() / exists.sum())
            merged = np.where(claimed[:, None], found.points, untrusted.points)
            figures |= _by_confidence(merged, truth.points, {"trusted": scored, "untrusted": doubtful})
        if scored.sum() < MIN_POINTS:
            return

        points, true = found.points[scored], truth.points[scored]
        self._moments.append(((points * points).sum(), (points * true).sum(), (true * true).sum(), len(true)))
        for suffix, shape in (("", points), ("_flat", true / true[:, 2:])):
            figures[f"rmse{suffix}"] = _rms(shape * (np.vdot(shape, true) / np.vdot(shape, shape)) - true)
            figures[f"depth_error{suffix}"] = _depth_error(shape * _median_scale(shape, true), true)
        worse_than_flat = figures["depth_error"] > figures["depth_error_flat"]
        figures["misled"] = float(worse_than_flat and figures["coverage"] >= MISLEADING_COVERAGE)
        figures["rmse_similarity"] = _rms(_fit_similarity(points, true) - true)
        if truth.normals is not None:
            figures["spill"] = float((claimed & ~exists).sum() / claimed.sum())
            inner = scored & np.isfinite(truth.normals).all(1)
            if inner.any():
                figures["normal_deg"] = _mean_angle_deg(found.shape_normals[inner], truth.normals[inner])
                figures["stored_normal_deg"] = _mean_angle_deg(found.stored_normals[inner], truth.normals[inner])

    def add_path(self, path: PathFit | None, surface_map: MapMesh | None, true_points: list[Array]) -> None:
        """Score the path, and its segment's map against `true_points`, which are in the true world."""
        self.path, self._path_figures = path, path.figures() if path else {"posed": 0.0}
        if path and surface_map and len(surface_map.points) and any(map(len, true_points)):
            self._path_figures["map_error"] = path.map_error(surface_map.points, np.concatenate(true_points))

    def series(self, name: str) -> Array:
        """One figure for each of `frames`, NaN where a frame does not have it."""
        return np.array([figures.get(name, np.nan) for figures in self.frames.values()])

    def summary(self) -> dict[str, float]:
        """Means over the frames that have each figure, in the order of MEANINGS. One that no frame has is left out."""
        totals = {name: float(np.nanmean(self.series(name))) for name in set().union(*self.frames.values())}
        if self.frames:
            totals["worst_coverage"] = self.series("coverage").min()
        if self._moments:
            totals["worst_rmse"] = np.nanmax(self.series("rmse"))
            own, mixed, true, count = np.transpose(self._moments)
            scale = mixed.sum() / own.sum()
            totals["rmse_one_scale"] = np.sqrt((scale**2 * own - 2 * scale * mixed + true).clip(0) / count).mean()
        totals |= self._path_figures
        return {name: round(float(totals[name]), 4) for name in MEANINGS if name in totals}


def _by_confidence(points: Array, true: Array, parts: dict[str, Array]) -> dict[str, float]:
    parts = {name: part for name, part in parts.items() if part.sum() >= MIN_POINTS}
    if not parts:
        return {}
    # A median over both parts: a least-squares scale would let the wilder part spoil the other's figure.
    both = np.any(list(parts.values()), axis=0)
    points = points * _median_scale(points[both], true[both])
    figures = {f"rmse_{name}": _rms(points[part] - true[part]) for name, part in parts.items()}
    return figures | {f"depth_error_{name}": _depth_error(points[part], true[part]) for name, part in parts.items()}


def _rms(offsets: Array) -> float:
    return float(np.linalg.norm(offsets) / np.sqrt(len(offsets)))


def _median_scale(points: Array, true: Array) -> float:
    return float(1 / np.median(points[:, 2] / true[:, 2]))


def _depth_error(points: Array, true: Array) -> float:
    return float(np.median(np.abs(points[:, 2] / true[:, 2] - 1)))


def _fit_similarity(points: Array, true: Array) -> Array:
    """`points` moved onto `true` in the least-squares sense, without mirroring."""
    centred, centre = points - points.mean(0), true.mean(0)
    turned = centred @ nearest_rotation(centred.T @ (true - centre))
    return np.asarray(centre + turned * (np.vdot(turned, true - centre) / np.vdot(turned, turned)))


def _mean_angle_deg(normals: Array, true: Array) -> float:
    """A normal that is missing counts as pointing the opposite way."""
    cosines = np.vecdot(normals, true) / np.linalg.norm(normals, axis=1).clip(np.finfo(float).tiny)
    return float(np.degrees(np.arccos(np.where(np.isnan(cosines), -1, cosines).clip(-1, 1))).mean())
