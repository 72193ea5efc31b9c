"""Play a result folder back in the viewer.

The surface takes its texture from the run's source if that file is still there, and otherwise from the meshes' own
colours. Press H in the window for the keys.
"""

import argparse
import logging
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from lissom.nodes import terminal
from lissom.nodes.viewer.footage import Footage
from lissom.nodes.viewer.player import Player
from lissom.stream.errors import InputError
from lissom.stream.files.results import Result, read_result

log = logging.getLogger(__name__)

EXAMPLES = """\
lissom view result
lissom view result --source moved/video.mp4
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT_DIR", help="the folder that --out named")
    parser.add_argument(
        "--source", type=Path, help="the run's video, pictures or .mcap recording (default: the file named in run.json)"
    )


def run(args: argparse.Namespace) -> int:
    result = read_result(args.result)
    if not ((camera := result.camera).width and camera.height):
        # Point tracks need no picture size, but the window does: this one has the principal point in its middle.
        width, height = (max(round(2 * centre + 1), 1) for centre in (camera.cx, camera.cy))
        result = replace(result, camera=replace(camera, width=width, height=height))
    footage = _footage(result, args.source) if args.source else _own_footage(result)
    with ExitStack() as cleanup:
        if footage:
            cleanup.enter_context(closing(footage))
        Player(result, footage).play(terminal.plain(f"Lissom: {args.result.resolve().name}"))
    return 0


def _footage(result: Result, path: Path) -> Footage:
    crop, eye = (text if isinstance(text, str) else None for text in map(result.settings.get, ("crop", "eye")))
    return Footage(path, (result.camera.width, result.camera.height), crop, eye)


def _own_footage(result: Result) -> Footage | None:
    name = result.settings.get("source")
    try:
        if name and isinstance(name, str):
            return _footage(result, Path(name))
    except (InputError, OSError):
        log.info("The source %s has no pictures to show, so the meshes' colours stand in. See --source.", name)
    return None
