"""Scores a result folder against a data set, or surfaces in memory against a built-in scene."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lissom.stream.data import Mesh, Surface
from lissom.stream.errors import InputError
from lissom.stream.evaluation import truth as truths
from lissom.stream.evaluation.figures import Scores
from lissom.stream.evaluation.path import Posed, fit_path, in_world
from lissom.stream.evaluation.pose_table import read_poses
from lissom.stream.evaluation.sampling import Samples, sample
from lissom.stream.evaluation.truth import Truth
from lissom.stream.files.camera_file import read_camera
from lissom.stream.files.results import Result, read_result
from lissom.stream.map_mesh import MapMesh

if TYPE_CHECKING:
    from lissom.stream.scenes.scene import Scene

WARM_UP_FRAMES = 30
"""Not scored by default in a video: no method knows a shape before it has seen some motion."""

_OTHER_RESULT = "Give the result that was made from this data set."


def evaluate(
    dataset_dir: str | Path, result_dir: str | Path, skip: int | None = None, *, by_confidence: bool = False
) -> dict[str, float]:
    """The figures of `lissom eval`, over the truth's frames from `skip` on (30 in a video, 0 for point tracks)."""
    return score_folders(Path(dataset_dir), Path(result_dir), skip, by_confidence=by_confidence).summary()


def evaluate_scene(
    scene: "Scene",
    surfaces: Iterable[Surface],
    skip: int = WARM_UP_FRAMES,
    *,
    every: int = 5,
    by_confidence: bool = False,
    surface_map: MapMesh | None = None,
) -> dict[str, float]:
    """The same figures, in mm, over those `surfaces` whose index is a multiple of `every` and at least `skip`.

    An endoscope's path is scored on all of them from `skip` on. `surface_map` is that of the longest segment.
    """
    scores, found, true_poses, true_points = Scores(), [], {}, []
    for surface in (surface for surface in surfaces if surface.index >= skip):
        if (true_pose := scene.pose(surface.index)) is not None:
            true_pose[:3, 3] *= 1000
            true_poses[surface.index] = true_pose
        if surface.pose is not None:
            found.append(Posed(surface.index, surface.segment, surface.pose))
        if surface.index % every == 0:
            truth = truths.from_depth(surface.index, 1000 * scene.depth(surface.index), scene.camera)
            _add_mesh(scores, truth, surface.mesh, by_confidence)
            if true_pose is not None:
                true_points.append(in_world(truth, true_pose))
    if true_poses:
        scores.add_path(fit_path(found, true_poses), surface_map, true_points)
    return scores.summary()


def score_folders(dataset: Path, folder: Path, skip: int | None = None, *, by_confidence: bool = False) -> Scores:
    """What `evaluate` sums up, frame by frame."""
    if not ((dataset / "depth").is_dir() or (dataset / "truth.npz").is_file()):
        problem = "holds no ground truth" if dataset.is_dir() else "is not a folder"
        raise InputError(f"{dataset} {problem}.", truths.LAYOUT_HINT)
    scores = Scores()
    if (dataset / "tracks.npz").exists():
        skip = skip or 0
        _add_tracks(scores, truths.read_points(dataset / "truth.npz", skip), folder)
    else:
        skip = WARM_UP_FRAMES if skip is None else skip
        _add_video(scores, dataset, read_result(folder), skip, by_confidence)
    if not scores.frames:
        raise InputError(f"{dataset} has no ground truth from frame {skip} on.", "Give a smaller --skip.")
    return scores


def _add_video(scores: Scores, dataset: Path, result: Result, skip: int, by_confidence: bool) -> None:
    table = dataset / "poses.txt"
    true_poses = {frame: pose for frame, pose in read_poses(table).items() if frame >= skip} if table.exists() else {}
    true_points = []
    for truth in _video_truth(dataset, result, skip):
        _add_mesh(scores, truth, result.surface(truth.index).mesh if truth.index < len(result) else None, by_confidence)
        # Measured points may be in other units than the poses, so only depth maps can judge a map.
        if truth.normals is not None and truth.index in true_poses:
            true_points.append(in_world(truth, true_poses[truth.index]))
    if true_poses:
        known = np.flatnonzero(np.isfinite(result.poses).all((1, 2))).tolist()
        path = fit_path((Posed(at, int(result.rows[at]["segment"]), result.poses[at]) for at in known), true_poses)
        scores.add_path(path, result.map(path.segment) if path and true_points else None, true_points)


def _video_truth(dataset: Path, result: Result, skip: int) -> Iterator[Truth]:
    dense = (dataset / "depth").is_dir()
    if dense or (dataset / "camera.yaml").exists():
        camera, size = read_camera(dataset / "camera.yaml"), (result.camera.width, result.camera.height)
        if camera.width and (camera.width, camera.height) != size:
            cause = f"The data set is {camera.width}x{camera.height} pixels, and the result {size[0]}x{size[1]}."
            raise InputError(cause, _OTHER_RESULT)
        if dense:
            return truths.read_depth_maps(dataset / "depth", replace(camera, width=size[0], height=size[1]), skip)
    return truths.read_points(dataset / "truth.npz", skip)


def _add_mesh(scores: Scores, truth: Truth, mesh: Mesh | None, by_confidence: bool) -> None:
    scores.add(truth, sample(mesh, truth.pixels), sample(mesh, truth.pixels, trusted=False) if by_confidence else None)


def _add_tracks(scores: Scores, frames: Iterable[Truth], folder: Path) -> None:
    (points,) = truths.read_arrays(folder / "points.npz", "xyz")
    for truth in frames:
        if points.shape[1:] != truth.points.shape or truth.index >= len(points):
            raise InputError(
                f"{folder} does not hold the {len(truth.points)} points of frame {truth.index}.", _OTHER_RESULT
            )
        scores.add(truth, Samples.of_points(points[truth.index]))
