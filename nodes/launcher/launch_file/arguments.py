"""The arguments that a launch file takes, and `name:=value` on the command line."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from lissom.nodes.launcher.launch_file.actions import NAME, Action, Declare, Group, Include, Let
from lissom.nodes.launcher.launch_file.faults import choose_from, fault, quoted
from lissom.nodes.launcher.launch_file.files import Files
from lissom.nodes.launcher.launch_file.substitutions import Scope
from lissom.stream.errors import InputError


@dataclass(frozen=True)
class Argument:
    """`default` is as written, so that listing it shows no secret from the environment. None: it is required."""

    name: str
    default: str | None
    description: str
    choices: tuple[str, ...]


def parse_overrides(words: Sequence[str]) -> dict[str, str]:
    """Words of the form name:=value. As in ROS 2, the last one for a name wins."""
    overrides = {}
    for word in words:
        name, sign, value = word.partition(":=")
        if not sign or not NAME.fullmatch(name):
            raise InputError(f"{quoted(word)} is not of the form name:=value.", "Write it like source:=0, unspaced.")
        overrides[name] = value
    return overrides


def read_arguments(path: Path) -> list[Argument]:
    """The file's arguments, with those that its includes leave open."""
    return list(_declared(Files(), path, {}).values())


def check_declared(path: Path, given: Mapping[str, str], inherited: Mapping[str, str], place: str = "") -> None:
    """Refuse any of `given` that is not an argument of the file. `place` is that of the include, if it is one."""
    known = _declared(Files(), path, {**inherited, **given}, place) if given else {}
    for name in given:
        if name not in known:
            cause = f"{path.name} declares no argument {quoted(name)}."
            raise (
                fault(place, cause, choose_from(name, known)) if place else InputError(cause, choose_from(name, known))
            )


def _declared(files: Files, path: Path, given: Mapping[str, str], place: str = "") -> dict[str, Argument]:
    arguments: dict[str, Argument] = {}
    with files.reading(path, place) as actions:
        for found in _arguments(files, actions, path.absolute().parent, dict(given), False):
            arguments.setdefault(found.name, found)
    return arguments


def _arguments(
    files: Files, actions: list[Action], folder: Path, values: dict[str, str], conditional: bool
) -> Iterator[Argument]:
    """Values are followed as far as they are known, since an include's file may rest on them."""
    scope = Scope(folder, values)
    for action in actions:
        if isinstance(action, Declare):
            yield Argument(action.name, action.default_as_written, action.description, action.choices)
        elif isinstance(action, Include):
            yield from _left_open(files, action, scope, conditional or action.condition is not None)
        elif isinstance(action, Group):
            inner = values
            with suppress(InputError):
                inner = dict(values) if action.scoped.truth(scope) else values
            yield from _arguments(files, action.actions, folder, inner, conditional or action.condition is not None)
        with suppress(InputError):  # A value may rest on a required argument. A launch reports that.
            if isinstance(action, Declare) and action.default and action.name not in values:
                values[action.name] = action.default.text(scope)
            elif isinstance(action, Let) and (not action.condition or action.condition.holds(scope)):
                values[action.name] = action.value.text(scope)


def _left_open(files: Files, include: Include, scope: Scope, conditional: bool) -> list[Argument]:
    try:
        path = scope.folder / include.file.text(scope)
    except InputError:
        return []  # Which file it is cannot be known yet.
    values = dict(scope.values)
    for name, value in include.arguments.items():
        with suppress(InputError):
            values[name] = value.text(scope)
    try:
        declared = _declared(files, path, values, include.place)
    except InputError:
        if conditional or path == scope.folder:
            return []  # A file that is read only on a condition, or only once it is named, need not be there.
        raise
    return [argument for name, argument in declared.items() if name not in include.arguments]
