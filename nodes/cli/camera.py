"""Print a calibration file as ROS camera_info YAML.

It reads ROS, OpenCV, Kalibr, ORB-SLAM, DSO, COLMAP and MATLAB files, JSON and bare matrices, whatever their names.
"""

import argparse
from pathlib import Path

from lissom.stream.files.camera_file import format_camera, read_camera
from lissom.stream.files.eyes import EYES

EXAMPLES = """\
lissom camera camchain.yaml
lissom camera cameras.txt > camera.yaml
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the calibration; its size is 0 if it states none")
    parser.add_argument("--eye", choices=EYES, help="which camera of a stereo pair (default: left)")


def run(args: argparse.Namespace) -> int:
    print(format_camera(read_camera(args.file, args.eye)), end="")
    return 0
