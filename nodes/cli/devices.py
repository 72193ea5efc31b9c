"""List this machine's cameras, with their sizes, top rates and pixel formats."""

import argparse

from lissom.nodes.terminal import plain
from lissom.stream.files.sources.device_list import list_devices

EXAMPLES = """\
lissom devices
lissom run /dev/video0 --size 1280x720 --fps 30 --pixel-format MJPG
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(args: argparse.Namespace) -> int:
    devices = list_devices()
    for device in devices:
        print(plain("\n    ".join([f"{device.source}  {device.name}", *device.modes])))
    if not devices:
        print("No camera was found. Check its cable; in a container, pass the device in.")
    return 0
