"""Reconstruct a surface from point tracks: normals, 3D points and meshes.

Two views are enough. Points may be missing, and some matches may be wrong.
"""

import argparse
import logging
import time
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import get_args

from lissom.stream.settings import Method, Settings

log = logging.getLogger(__name__)

EXAMPLES = """\
lissom tracks tracks.npz --camera camera.yaml --out result
lissom tracks tracks.csv --camera camera.yaml --out result --method closed-form --force
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="a .npz or .mat with uv (frames x points x 2), or a frame,point,u,v CSV"
    )
    parser.add_argument("--camera", type=Path, required=True, metavar="FILE", help="the calibration")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the result folder")
    parser.add_argument("--method", choices=get_args(Method), default=Settings.method, help="default: %(default)s")
    parser.add_argument("--distance", type=float, metavar="METRES", help="the first surface's median depth")
    parser.add_argument("--force", action="store_true", help="replace an earlier result in DIR")


def run(args: argparse.Namespace) -> int:
    from lissom.stream.files.camera_file import read_camera
    from lissom.stream.files.results import ResultWriter, prepare_folder
    from lissom.stream.files.track_file import read_tracks
    from lissom.stream.points import reconstruct_tracks

    settings = Settings(method=args.method, distance_m=args.distance)
    uv, camera = read_tracks(args.file), read_camera(args.camera)
    # A folder that will be refused is refused now, but an earlier result stays until there is a new one.
    if not (args.force and args.out.is_dir()):
        prepare_folder(args.out, force=False)
    log.info("Reconstructing %d frames of %d points.", *uv.shape[:2])
    start = time.monotonic()
    result = reconstruct_tracks(uv, camera, settings)

    prepare_folder(args.out, args.force, inputs=(args.file, args.camera))
    writer = ResultWriter(args.out, camera, {"tracks": args.file, "camera": args.camera, **asdict(settings)})
    hints: Counter[str] = Counter()
    for surface in result.surfaces():
        writer.add(surface)
        if surface.mesh is None:
            hints[surface.hint] += 1
    writer.add_points(result.xyz, result.normals)
    writer.finish({"points": uv.shape[1], "wall_s": round(time.monotonic() - start, 2)})
    for hint, count in hints.items():
        log.warning("No surface in %d of %d frames. %s", count, len(uv), hint)
    log.info("Wrote %d surfaces to %s", len(uv) - hints.total(), args.out)
    return 0
