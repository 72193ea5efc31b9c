"""Where launch files are."""

import os
from pathlib import Path

from lissom.nodes.launcher.launch_file.faults import choose_from, quoted
from lissom.stream.errors import InputError

SHARE = Path(__file__).parents[3]
"""The folder that holds launch/, in a checkout and in an installed package alike."""
_ENDING = ".launch.yaml"


def find_launch_file(name_or_path: str) -> Path:
    """The file at that path, or else the shipped launch file of that name, with or without its ending."""
    shipped = {path.name.removesuffix(_ENDING): path for path in sorted((SHARE / "launch").glob(f"*{_ENDING}"))}
    path = Path(os.path.expanduser(name_or_path))  # noqa: PTH111  Path's raises on an unknown user.
    # A result folder called `replay` must not hide the shipped file.
    if os.path.exists(path) and not path.is_dir():  # noqa: PTH110  Path's raises on a name that is too long.
        return path
    name = name_or_path.removesuffix(_ENDING)
    if name not in shipped:
        raise InputError(
            f"There is no launch file {quoted(name_or_path)}.", f"{choose_from(name, shipped)} Or give a file's path."
        )
    return shipped[name]
