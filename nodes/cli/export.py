"""Write a result for other tools: ParaView, glTF, NumPy or TUM.

The ending of --to says which. With no ending it is a folder, and gets a plain result from a compact one.
"""

import argparse
import logging
import os
import re
from collections import Counter
from pathlib import Path

from lissom.nodes.cli.progress import show_progress
from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.files import atomic
from lissom.stream.files.ply import read_map
from lissom.stream.files.results import Result, prepare_folder, read_result
from lissom.stream.files.results.folder import POINTS, map_path
from lissom.stream.files.results.table import has_pose

log = logging.getLogger(__name__)

EXAMPLES = """\
lissom export result --to series.pvd
lissom export result --to surface.glb --frame 120
lissom export result --to points.npz
lissom export result --to path.tum
lissom export compact-result --to plain-result
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT_DIR", help="the folder that --out named")
    parser.add_argument("--to", required=True, metavar="FILE_OR_DIR", help="a .pvd, .glb, .npz or .tum, or a folder")
    part = parser.add_mutually_exclusive_group()
    part.add_argument("--frame", type=int, metavar="N", help="only this frame; a .glb is otherwise of the map")
    part.add_argument("--segment", type=int, metavar="N", help="only this segment (for a map or a path: the largest)")
    parser.add_argument("--source", type=Path, help="the video for a .glb's texture (default: the one in run.json)")
    parser.add_argument("--force", action="store_true", help="replace an earlier export")


def run(args: argparse.Namespace) -> int:
    result, path = read_result(args.result), Path(args.to)
    ending = "" if args.to.endswith(("/", os.sep)) else path.suffix.lower()
    if ending not in _FILES and (not ending or path.is_dir()):
        what = _plain(result, path, args)
    elif ending not in _FILES:
        hint = f"End the name in {', '.join(_FILES)}; or for a plain result folder, in a slash or with no ending."
        raise InputError(f"A result cannot be exported as {ending}.", hint)
    else:
        _check_file(result, path, args.force)
        what = _FILES[ending](result, path, args)
    log.info("Wrote %s to %s", what, path)
    return 0


def _check_file(result: Result, path: Path, force: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder.", "Choose another --to.")
    if path.resolve() == (result.path / POINTS).resolve():
        raise InputError(f"{path} is a name that the result folder keeps for itself.", "Choose another --to.")
    if path.exists() and not force:
        raise InputError(f"{path} exists already.", "Choose another --to, or add --force to replace it.")
    nearest = next(folder for folder in path.absolute().parents if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"{nearest} is not a folder that may be written to.", "Choose another --to.")


def _plain(result: Result, folder: Path, args: argparse.Namespace) -> str:
    from lissom.stream.exporting.plain import write_plain
    from lissom.stream.files.locks import locked_folder

    if args.frame is not None or args.segment is not None:
        raise InputError("A result folder holds all frames.", "Leave out --frame and --segment, or export to a file.")
    if folder.exists() and folder.samefile(result.path):
        raise InputError(f"{folder} is the result itself.", "Choose another --to.")
    try:
        with locked_folder(folder):
            prepare_folder(folder, args.force, save=re.findall(r"\w+", str(result.settings.get("save"))))
            write_plain(result, folder, show_progress)
    except InputError as error:
        raise InputError(error.cause, error.hint.replace("--out", "--to")) from error
    return f"a plain result of {len(result)} frames"


def _series(result: Result, path: Path, args: argparse.Namespace) -> str:
    from lissom.stream.exporting.paraview import frames_folder, write_series

    frames, folder = _tracked(result, args), frames_folder(path)
    if not args.force and any(folder.glob("*.vtp")):
        raise InputError(f"{folder} holds a series already.", "Choose another --to, or add --force to replace it.")
    write_series(result, frames, path, show_progress)
    return f"{len(frames)} surfaces"


def _trajectories(result: Result, path: Path, args: argparse.Namespace) -> str:
    from lissom.stream.exporting.trajectories import write_trajectories

    frames = _tracked(result, args)
    atomic.make_folder(path.parent)
    write_trajectories(result, frames, path, show_progress)
    return f"the points of {len(frames)} frames"


def _camera_path(result: Result, path: Path, args: argparse.Namespace) -> str:
    from lissom.stream.exporting.tum import write_path

    posed = {frame: int(row["segment"]) for frame, row in enumerate(result.rows) if has_pose(row)}
    if not posed:
        raise InputError(f"{result.path} has no camera poses.", "Only a run with --endoscope finds them.")
    if args.frame is not None:
        raise InputError("A path is not of one frame.", "Leave out --frame.")
    segment = _one_segment([number for number, _ in Counter(posed.values()).most_common()], args.segment, "path")
    frames = [frame for frame, number in posed.items() if number == segment]
    atomic.make_folder(path.parent)
    write_path(result, frames, path)
    return f"{len(frames)} poses"


def _model(result: Result, path: Path, args: argparse.Namespace) -> str:
    from lissom.stream.exporting import gltf

    if args.frame is not None:
        mesh = result[_tracked(result, args)[0]].mesh
        assert mesh
        gltf.write_surface(mesh, _picture(result, args.frame, args.source), path)
        return f"the surface of frame {args.frame}"
    if not result.mapped_segments:
        hint = "Choose a surface with --frame N. Only a run with --endoscope makes a map."
        raise InputError(f"{result.path} has no map.", hint)
    largest_first = sorted(result.mapped_segments, key=lambda number: -map_path(result.path, number).stat().st_size)
    segment = _one_segment(largest_first, args.segment, "map")
    gltf.write_map(read_map(map_path(result.path, segment)), path)
    return f"the map of segment {segment}"


_FILES = {".pvd": _series, ".glb": _model, ".npz": _trajectories, ".tum": _camera_path}


def _tracked(result: Result, args: argparse.Namespace) -> list[int]:
    """The frames that were asked for and have a surface."""
    rows = ((frame, row) for frame, row in enumerate(result.rows) if row["status"] == "tracking")
    frames = [frame for frame, row in rows if args.segment in (None, int(row["segment"]))]
    if not frames:
        where = "" if args.segment is None else f" in segment {args.segment}"
        raise InputError(f"{result.path} has no surface{where}.", "Its frames.csv gives each frame's status.")
    if args.frame is not None and args.frame not in frames:
        nearest = min(frames, key=lambda frame: abs(frame - args.frame))
        raise InputError(f"{result.path} has no surface in frame {args.frame}.", f"The nearest is in frame {nearest}.")
    return frames if args.frame is None else [args.frame]


def _one_segment(largest_first: list[int], chosen: int | None, what: str) -> int:
    """Each segment has its own world frame and scale, so one file cannot hold two."""
    listed = ", ".join(map(str, sorted(largest_first)))
    if chosen is not None and chosen not in largest_first:
        raise InputError(f"Segment {chosen} has no {what}.", f"Those that have one are {listed}.")
    if chosen is None and len(largest_first) > 1:
        log.warning("Segments %s each have a %s. This is that of %d; see --segment.", listed, what, largest_first[0])
    return largest_first[0] if chosen is None else chosen


def _picture(result: Result, frame: int, source: Path | None) -> Array | None:
    from lissom.stream.exporting.picture import source_picture

    if source:
        return source_picture(result, source, frame, show_progress)
    name = result.settings.get("source")
    try:
        if isinstance(name, str):
            return source_picture(result, Path(name), frame, show_progress)
    except (InputError, OSError):
        log.warning("The source %s has no picture for the texture, so the mesh's colours stand in. See --source.", name)
    return None
