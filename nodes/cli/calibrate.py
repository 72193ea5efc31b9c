"""Calibrate a camera from a checkerboard, or make a board to print.

SOURCE is a live camera, a video or a folder of photos. The result is ROS camera_info YAML.
"""

import argparse
import logging
import os
from pathlib import Path

from lissom.nodes import terminal
from lissom.nodes.cli import calibrate_preview
from lissom.nodes.cli.cutting import add_cutting
from lissom.nodes.viewer.display import display_problem
from lissom.stream.calibration import printable
from lissom.stream.calibration.board import Board
from lissom.stream.calibration.collecting import collect
from lissom.stream.calibration.fit import MIN_VIEWS, calibrate
from lissom.stream.calibration.views import Views
from lissom.stream.errors import InputError
from lissom.stream.files import atomic
from lissom.stream.files.camera_file import format_camera
from lissom.stream.files.sources import Source, open_source
from lissom.stream.files.sources.device import parse_size

log = logging.getLogger(__name__)

EXAMPLES = """\
lissom calibrate --print board.pdf
lissom calibrate 0 --board 9x6 --out camera.yaml
lissom calibrate photos --board 9x6 --fisheye --out camera.yaml
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("source", nargs="?", metavar="SOURCE", help="anything that `lissom run` reads")
    what.add_argument("--print", type=Path, metavar="FILE", help="write a board as an A4 .pdf, .svg or .png")
    parser.add_argument("--board", default="9x6", metavar="9x6", help="the count of inner corners (default 9x6)")
    parser.add_argument("--fisheye", action="store_true", help="for lenses wider than about 110 degrees")
    parser.add_argument("--out", type=Path, metavar="FILE", help="where to write it (default: standard output)")
    parser.add_argument("--force", action="store_true", help="replace a file that exists")
    parser.add_argument("--headless", action="store_true", help="show no picture of a live source")
    parser.add_argument("--size", metavar="WxH", help="ask a camera for this size")
    parser.add_argument("--fps", type=float, help="ask a camera for this rate")
    parser.add_argument("--pixel-format", metavar="CODE", help="ask a camera for this format, like MJPG")
    add_cutting(parser)


def run(args: argparse.Namespace) -> int:
    board = Board.parse(args.board)
    if args.print:
        _print_board(board, args.print, args.force)
        return 0
    if args.out:
        _check_writable(args.out, args.force, args.source)
    size = parse_size(args.size) if args.size else None
    status = 0
    asked = {"size": size, "fps": args.fps, "pixel_format": args.pixel_format}
    with open_source(args.source, **asked, crop=args.crop, eye=args.eye) as source:
        views = Views(source.width, source.height)
        try:
            _gather(source, board, views, args.headless)
        except KeyboardInterrupt:
            if not source.live or len(views.corners) < MIN_VIEWS:
                raise
            status = terminal.EXIT_INTERRUPTED  # Minutes of waving a board are not thrown away.
    result = calibrate(board, views, args.fisheye)
    if args.out:
        atomic.write_text(args.out, format_camera(result.camera))
    else:
        print(format_camera(result.camera), end="")
    log.info(
        "Focal length %.1f x %.1f px; reprojection error %.2f px over %d views, which cover %.0f%% of the picture.",
        *(result.camera.fx, result.camera.fy, result.error_px, result.views, 100 * result.coverage),
    )
    for warning in result.warnings:
        log.warning("%s", warning)
    return status


def _gather(source: Source, board: Board, views: Views, headless: bool) -> None:
    detections = collect(source, board, views)
    if source.live:
        log.info("Hold the board still in many places, near, far and tilted. Ctrl-C finishes early.")
        if not headless and (problem := display_problem()):
            log.info("%s Going on without a picture.", problem)
        elif not headless:
            detections = calibrate_preview.shown(detections, views)
    for detection in detections:
        if source.live and detection.kept:
            log.info("View %d: %.0f%% of the picture is covered.", len(views.corners), 100 * views.covered().mean())


def _print_board(board: Board, path: Path, force: bool) -> None:
    file_format = path.suffix.lower().lstrip(".")
    if file_format not in printable.FORMATS:
        raise InputError(f"A board cannot be written as {path.name}.", "End the name in .pdf, .svg or .png.")
    _check_writable(path, force)
    atomic.write_bytes(path, printable.draw_board(board, file_format))
    log.info("Wrote a board of %s inner corners to %s.", board, path)


def _check_writable(path: Path, force: bool, source: str | None = None) -> None:
    """Before the work, not after it."""
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"The folder {path.parent} is missing or may not be written to.", "Choose another.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a folder or a device.", "Name a file.")
    if source and os.path.realpath(source) == os.path.realpath(path):
        raise InputError(f"{path} is the source itself.", "Choose another --out.")
    if path.exists() and path.stat().st_size and not force:
        raise InputError(f"{path} exists.", "Choose another name, or add --force to replace it.")
