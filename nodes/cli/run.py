"""Reconstruct a surface from a camera, a stream or a recording.

A file is replayed whole, as fast as it can be, with the same result every time. From a camera or a stream, and with
--realtime, frames come at their own pace and the newest wins.
"""

import argparse
from typing import get_args

from lissom.nodes.cli.cutting import add_cutting
from lissom.nodes.launcher.launch_file import read_nodes
from lissom.nodes.launcher.launch_file.finding import SHARE
from lissom.nodes.launcher.progress import Totals
from lissom.nodes.launcher.supervisor import launch
from lissom.stream.errors import InputError
from lissom.stream.settings import Method

EXAMPLES = """\
lissom run 0 --camera camera.yaml
lissom run video.mp4 --roi 120,80,400,300 --headless --out result
lissom run rtsp://192.168.1.20/live --endoscope --fov 90 --record case.mcap
lissom run case.mcap --two-pass --headless --out result --save depth,video
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="SOURCE",
        help="a camera index or device, a URL, a video, a folder or glob of images, a TIFF stack, DICOM, a bag",
    )
    scene = parser.add_argument_group("the camera and the surface")
    lens, region = scene.add_mutually_exclusive_group(), scene.add_mutually_exclusive_group()
    lens.add_argument("--camera", metavar="FILE", help="the calibration")
    lens.add_argument("--fov", metavar="DEGREES", help="the field of view across the longer side")
    region.add_argument("--mask", metavar="IMAGE", help="the surface in the first frame (default: it is looked for)")
    region.add_argument("--roi", metavar="X,Y,W,H", help="the same as a rectangle")
    scene.add_argument("--endoscope", action="store_true", help="the surface fills the view")
    scene.add_argument("--distance", metavar="METRES", help="the first surface's median depth, which sets the scale")

    add_cutting(parser)

    how = parser.add_argument_group("how to run")
    how.add_argument("--method", choices=get_args(Method), help="default: refined")
    how.add_argument("--realtime", action="store_true", help="play a file at its own pace")
    how.add_argument("--two-pass", action="store_true", help="fit each frame to the whole recording")
    how.add_argument("--headless", action="store_true", help="open no window")
    how.add_argument("--pipeline", metavar="NAME", help="its name for `lissom topic` (default: the process id)")

    files = parser.add_argument_group("what to keep")
    files.add_argument("--out", metavar="DIR", help="the result folder")
    files.add_argument("--save", metavar="depth,normals,video", help="extra files in it")
    files.add_argument("--compact", action="store_true", help="store the result in little space, for long runs")
    files.add_argument("--record", metavar="FILE.mcap", help="a ROS 2 bag from which the run can be repeated")
    files.add_argument("--record-quality", metavar="1-100", help="record JPEG pictures: far smaller, but not exact")
    files.add_argument("--takes", metavar="DIR", help="where takes started in the window go (default: here)")
    files.add_argument("--force", action="store_true", help="replace an earlier result or recording")

    device = parser.add_argument_group("what to ask of a camera")
    device.add_argument("--size", metavar="WxH", help="like 1280x720")
    device.add_argument("--fps", metavar="RATE", help="frames a second; also the rate of a folder of images")
    device.add_argument("--pixel-format", metavar="CODE", help="like MJPG or YUYV")


def run(args: argparse.Namespace) -> int:
    flags = {name: value for name, value in vars(args).items() if name != "pipeline"}
    if empty := [name for name, value in flags.items() if isinstance(value, str) and not value.strip()]:
        what = "The source's name" if empty[0] == "source" else f"--{empty[0].replace('_', '-')}"
        raise InputError(f"{what} is empty.", "Check the variables in the command.")
    if (args.save or args.compact) and not args.out:
        raise InputError(f"--{'save' if args.save else 'compact'} has no folder to save to.", "Add --out DIR.")
    if args.headless and args.record_quality and not args.record:
        raise InputError("--record-quality has no recording to apply to.", "Add --record FILE.mcap.")
    if args.headless and args.takes:
        raise InputError("Takes are started in the window, and --headless opens none.", "Use --record FILE.mcap.")
    run_pipeline(flags, args.pipeline)
    return 0


def run_pipeline(flags: dict[str, object], pipeline: str | None = None) -> Totals:
    """The flags are the arguments of the shipped launch file. Those that are None or False are left to it."""
    overrides = {name: "true" if value is True else str(value) for name, value in flags.items() if value}
    return launch(read_nodes(SHARE / "launch" / "replay.launch.yaml", overrides), pipeline)
