"""Start the nodes of a launch file, and look after them until the run ends.

The shipped files are webcam, endoscope, replay, remote-camera and remote-solver, and their halves capture and
reconstruct.
"""

import argparse

from lissom.nodes import terminal
from lissom.nodes.launcher.launch_file import find_launch_file, parse_overrides, read_arguments, read_nodes
from lissom.nodes.launcher.supervisor import launch

EXAMPLES = """\
lissom launch webcam camera:=camera.yaml
lissom launch replay source:=video.mp4 headless:=true out:=result
lissom launch endoscope --show-args
lissom launch mine.launch.yaml --pipeline left
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="NAME_OR_FILE", help="a shipped launch file's name, or a path")
    parser.add_argument("values", nargs="*", default=[], metavar="name:=value", help="values for its arguments")
    parser.add_argument("-s", "--show-args", action="store_true", help="list its arguments, and start nothing")
    parser.add_argument("--pipeline", metavar="NAME", help="its name for `lissom topic` (default: the process id)")


def run(args: argparse.Namespace) -> int:
    path, overrides = find_launch_file(args.file), parse_overrides(args.values)
    if not args.show_args:
        launch(read_nodes(path, overrides), args.pipeline)
        return 0
    for argument in read_arguments(path):
        default = "required" if argument.default is None else argument.default and f"default: {argument.default}"
        choices = f"one of {', '.join(argument.choices)}" if argument.choices else ""
        notes = "; ".join(filter(None, (choices, default)))
        line = f"{argument.name:<14} {argument.description}" + (f" ({notes})" if notes else "")
        print(terminal.plain(line))
    return 0
