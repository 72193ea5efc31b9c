"""What a launch file says, before substitution. All of it is checked, whether or not its conditions will hold."""

import re
from dataclasses import dataclass
from pathlib import Path

from lissom.nodes.launcher.launch_file.faults import fault, quoted
from lissom.nodes.launcher.launch_file.fields import Fields
from lissom.nodes.launcher.launch_file.substitutions import Scope, Template, parse_words
from lissom.stream.files.text import compose_yaml

NAME = re.compile(r"\w[\w.-]*")
_CONDITIONS = ("if", "unless")
_KEYS = {
    "arg": ("name", "default", "description", "choice"),
    "node": (
        *("pkg", "exec", "name", "namespace", "args", "param", "remap", "env", "output", "respawn", "respawn_delay"),
        *_CONDITIONS,
    ),
    "include": ("file", "arg", *_CONDITIONS),
    "let": ("name", "value", *_CONDITIONS),
    "group": ("children", "scoped", *_CONDITIONS),
    "push_ros_namespace": ("namespace", *_CONDITIONS),
    "push-ros-namespace": ("namespace", *_CONDITIONS),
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
    namespace: Template
    arguments: tuple[Template, ...]
    parameters: Pairs
    remappings: Pairs
    environment: Pairs
    output: Template
    respawn: Template
    respawn_delay: Template


@dataclass(frozen=True)
class Include:
    place: str
    condition: Condition | None
    file: Template
    arguments: dict[str, Template]


@dataclass(frozen=True)
class Let:
    condition: Condition | None
    name: str
    value: Template


@dataclass(frozen=True)
class PushNamespace:
    condition: Condition | None
    namespace: Template


@dataclass(frozen=True)
class Group:
    condition: Condition | None
    scoped: Template
    """Whether the values and the namespace that are set inside it end with it."""
    actions: "list[Action]"


Action = Declare | Start | Include | Let | PushNamespace | Group


def parse_actions(text: str, path: Path) -> list[Action]:
    if path.suffix.lower() in (".py", ".xml") or text.lstrip().startswith("<"):
        raise fault(str(path), "only YAML launch files are read.", "Write it in ROS 2's YAML format.")
    root = compose_yaml(text, str(path), alone=True)
    top = None if root is None else Fields(root, path, "a launch file", ("launch",))
    if not top:
        raise fault(
            str(path), "there is no `launch:` in it.", "Start it with `launch:`, and list the nodes under that."
        )
    return _actions(top, "launch")


def _actions(fields: Fields, key: str) -> list[Action]:
    actions = [_action(entry) for entry in fields.children(key, tuple(_KEYS))]
    declared = set()
    for action in actions:
        if isinstance(action, Declare):
            if action.name in declared:
                raise fault(action.place, f"the argument {action.name!r} is declared twice.", "Remove one.")
            declared.add(action.name)
    return actions


def _action(entry: Fields) -> Action:
    if len(entry) != 1:
        raise fault(entry.place, "an entry must be one arg, node, include, let or group.", "Start each with `- `.")
    (kind,) = (kind for kind in _KEYS if kind in entry)
    if kind == "group" and entry.is_list(kind):
        return Group(None, entry.template("scoped", "true"), _actions(entry, kind))
    fields = entry.child(kind, _KEYS[kind])
    match kind:
        case "arg":
            return _declare(fields)
        case "node":
            return _start(fields)
        case "include":
            return _include(fields)
        case "let":
            return Let(_condition(fields), _name(fields), fields.joined("value"))
        case "group":
            return Group(_condition(fields), fields.template("scoped", "true"), _actions(fields, "children"))
    return PushNamespace(_condition(fields), fields.template("namespace"))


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
        fields.template("namespace", ""),
        parse_words(fields.text("args", ""), fields.place_of("args")),
        tuple((item.template("name"), item.joined("value")) for item in fields.children("param", ("name", "value"))),
        tuple((item.template("from"), item.template("to")) for item in fields.children("remap", ("from", "to"))),
        tuple((item.template("name"), item.template("value")) for item in fields.children("env", ("name", "value"))),
        fields.template("output", "screen"),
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
