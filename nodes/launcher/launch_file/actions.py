"""What a launch file says, before substitution. All of it is checked, whether or not its conditions will hold."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from lissom.nodes.launcher.launch_file.faults import fault, quoted
from lissom.nodes.launcher.launch_file.fields import Fields
from lissom.nodes.launcher.launch_file.substitutions import Scope, Template, parse_words
from lissom.stream.errors import InputError
from lissom.stream.files.limits import MAX_INCLUDE_DEPTH, MAX_LAUNCH_FILES, MAX_TEXT_BYTES
from lissom.stream.files.text import compose_yaml, read_text

NAME = re.compile(r"\w[\w.-]*")
_KEYS = {
    "arg": ("name", "default", "description", "choice"),
    "node": ("pkg", "exec", "name", "args", "param", "remap", "respawn", "respawn_delay", "if", "unless"),
    "include": ("file", "arg", "if", "unless"),
}
Pairs = tuple[tuple[Template, Template], ...]


@dataclass(frozen=True)
class Condition:
    """An `if`, which wants true, or an `unless`."""

    test: Template
    wanted: bool

    def holds(self, scope: Scope) -> bool:
        return self.test.truth(scope) == self.wanted


@dataclass(frozen=True)
class Declare:
    place: str
    name: str
    default: Template | None
    default_as_written: str | None
    description: str
    choices: tuple[str, ...]


@dataclass(frozen=True)
class Start:
    place: str
    condition: Condition | None
    package: Template
    executable: Template
    name: Template
    arguments: tuple[Template, ...]
    parameters: Pairs
    remappings: Pairs
    respawn: Template
    respawn_delay: Template


@dataclass(frozen=True)
class Include:
    place: str
    condition: Condition | None
    file: Template
    arguments: dict[str, Template]


Action = Declare | Start | Include


class Files:
    """Opens the files of one launch, within limits on their nesting, their number and their size together."""

    def __init__(self) -> None:
        self._open: list[Path] = []
        self._count = self._characters = 0

    @contextmanager
    def reading(self, path: Path, included_at: str = "") -> Iterator[list[Action]]:
        """The actions of a file. What it includes is read inside the block."""
        place, hint = included_at or str(path), "Remove an include."
        try:
            text = read_text(path)
        except InputError as error:
            raise (fault(place, error.cause, error.hint) if included_at else error) from None
        self._count += 1
        self._characters += len(text)
        if path.resolve() in self._open:
            raise fault(place, f"{path} includes itself.", hint)
        if len(self._open) > MAX_INCLUDE_DEPTH:
            raise fault(place, f"includes nest deeper than the limit of {MAX_INCLUDE_DEPTH}.", hint)
        if self._count > MAX_LAUNCH_FILES or self._characters > MAX_TEXT_BYTES:
            limit = f"{MAX_LAUNCH_FILES} files or {MAX_TEXT_BYTES >> 20} MB"
            raise fault(place, f"the launch reads more than the limit of {limit}.", hint)
        self._open.append(path.resolve())
        try:
            yield _parse(text, path)
        finally:
            self._open.pop()


def _parse(text: str, path: Path) -> list[Action]:
    if path.suffix.lower() in (".py", ".xml") or text.lstrip().startswith("<"):
        raise fault(str(path), "only YAML launch files are read.", "Write it in ROS 2's YAML format.")
    root = compose_yaml(text, str(path), alone=True)
    top = None if root is None else Fields(root, path, "a launch file", ("launch",))
    if not top:
        raise fault(
            str(path), "there is no `launch:` in it.", "Start it with `launch:`, and list the nodes under that."
        )
    actions = [_action(entry) for entry in top.children("launch", tuple(_KEYS))]
    declared = set()
    for action in actions:
        if isinstance(action, Declare):
            if action.name in declared:
                raise fault(action.place, f"the argument {action.name!r} is declared twice.", "Remove one.")
            declared.add(action.name)
    return actions


def _action(entry: Fields) -> Action:
    if len(entry) != 1:
        raise fault(entry.place, "an entry must be one arg, node or include.", "Start each with `- `.")
    if "arg" in entry:
        return _declare(entry.child("arg", _KEYS["arg"]))
    if "node" in entry:
        return _start(entry.child("node", _KEYS["node"]))
    return _include(entry.child("include", _KEYS["include"]))


def _declare(fields: Fields) -> Declare:
    return Declare(
        fields.place,
        _name(fields),
        fields.template("default") if "default" in fields else None,
        fields.text("default") if "default" in fields else None,
        fields.text("description", "").strip(),
        tuple(choice.text("value") for choice in fields.children("choice", ("value",))),
    )


def _start(fields: Fields) -> Start:
    return Start(
        fields.place,
        _condition(fields),
        fields.template("pkg", ""),
        fields.template("exec"),
        fields.template("name", ""),
        parse_words(fields.text("args", ""), fields.place_of("args")),
        tuple((item.template("name"), item.joined("value")) for item in fields.children("param", ("name", "value"))),
        tuple((item.template("from"), item.template("to")) for item in fields.children("remap", ("from", "to"))),
        fields.template("respawn", "false"),
        fields.template("respawn_delay", "0"),
    )


def _include(fields: Fields) -> Include:
    arguments = {}
    for item in fields.children("arg", ("name", "value")):
        if (name := _name(item)) in arguments:
            raise fault(item.place, f"the argument {name!r} is given twice.", "Remove one.")
        arguments[name] = item.joined("value")
    return Include(fields.place, _condition(fields), fields.template("file"), arguments)


def _condition(fields: Fields) -> Condition | None:
    if "if" in fields and "unless" in fields:
        raise fault(fields.place, "`if` and `unless` are both given.", "Keep one: if: $(and A $(not B)).")
    key = "if" if "if" in fields else "unless"
    return Condition(fields.template(key), key == "if") if key in fields else None


def _name(fields: Fields) -> str:
    if not NAME.fullmatch(name := fields.text("name")):
        raise fault(fields.place, f"{quoted(name)} cannot name an argument.", "Use letters, digits and _.")
    return name
