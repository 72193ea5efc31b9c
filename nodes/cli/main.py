"""The `lissom` command: finds the sub-command, imports it alone, and turns errors into exit statuses."""

import argparse
import ast
import importlib
import os
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from lissom.nodes import terminal
from lissom.stream.errors import InputError

COMMANDS = (
    "demo", "run", "tracks", "eval", "view", "measure", "export", "launch", "node", "topic", "keys",
    "batch", "calibrate", "camera", "devices",
)  # fmt: skip
LIVE_COMMANDS = ("demo", "run", "launch", "node", "topic")
"""Those that use the pipeline of processes, which rests on POSIX's sockets, locks and process groups."""
EXAMPLES = """\
lissom demo
lissom run 0 --camera camera.yaml
lissom run video.mp4 --roi 120,80,400,300 --headless --out result
"""


class _Parser(argparse.ArgumentParser):
    """Opens its help with examples, and reports a bad argument like any other bad input."""

    examples = ""

    def format_help(self) -> str:
        examples = textwrap.indent(textwrap.dedent(self.examples).strip("\n"), "  ")
        return (f"examples:\n{examples}\n\n" if examples else "") + super().format_help()

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[:1].upper()}{message[1:]}.", f"See `{self.prog} --help`.")


def main(argv: Sequence[str] | None = None) -> int:
    terminal.set_up_logging()
    try:
        status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except KeyboardInterrupt:
        return terminal.EXIT_INTERRUPTED
    except BrokenPipeError:
        # The reader has all that it wants, as in `lissom topic echo surfaces | head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as raised:
        error = terminal.explain(raised)
        terminal.show_error(error)
        return terminal.exit_status(error)
    return status


def _dispatch(argv: list[str]) -> int:
    name = argv[0] if argv else "--help"
    if name in ("-h", "--help"):
        print(_overview())
        return 0
    if name == "--version":
        from importlib.metadata import version

        print("lissom", version("lissom"))
        return 0
    if name not in COMMANDS:
        raise InputError(f"There is no command {name!r}.", f"Use one of {', '.join(COMMANDS)}.")
    if name in LIVE_COMMANDS and not _is_posix():
        others = ", ".join(other for other in COMMANDS if other not in LIVE_COMMANDS)
        raise InputError(
            f"`lissom {name}` uses the live pipeline, which needs Linux, macOS or WSL.",
            f"On Windows run it in WSL. The Python API and these commands do without it: {others}.",
        )
    command = importlib.import_module(f"{__package__}.{name}")
    # Abbreviations would make every later flag a breaking change.
    parser = _Parser(f"lissom {name}", description=command.__doc__, allow_abbrev=False)
    parser.examples = command.EXAMPLES
    command.add_arguments(parser)
    # Plain parsing would refuse words that follow a flag, as in `launch webcam --pipeline left fov:=70`.
    parse = parser.parse_intermixed_args if name in ("launch", "node", "topic") else parser.parse_args
    return int(command.run(parse(argv[1:])))


def _is_posix() -> bool:
    try:
        importlib.import_module("fcntl")
    except ImportError:
        return False
    return sys.platform != "win32"


def _overview() -> str:
    lines = ["examples:", textwrap.indent(EXAMPLES, "  "), "usage: lissom COMMAND ... | --version", ""]
    lines += ["Live 3D shape of a deforming surface from one camera.", "", "commands:"]
    for name in COMMANDS:
        # Read, not imported: some commands take seconds to import.
        source = Path(__file__).with_name(f"{name}.py").read_text(encoding="utf-8")
        summary = (ast.get_docstring(ast.parse(source)) or "").partition("\n")[0]
        lines.append(f"  {name:<11}{summary}")
    return "\n".join([*lines, "", "`lissom COMMAND --help` has examples and every flag."])
