"""From a launch file and the user's values to the list of nodes to start."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from lissom.nodes.launcher.launch_file.actions import NAME, Declare, Files, Pairs, Start
from lissom.nodes.launcher.launch_file.arguments import check_declared
from lissom.nodes.launcher.launch_file.faults import choose_from, fault, quoted
from lissom.nodes.launcher.launch_file.substitutions import Scope, Template
from lissom.stream.files.limits import MAX_LAUNCH_NODES


@dataclass(frozen=True)
class NodeEntry:
    """One process. `package` is empty if the file names none, and `origin` is its file and line, for errors."""

    name: str
    package: str
    executable: str
    arguments: tuple[str, ...]
    parameters: dict[str, str]
    remappings: dict[str, str]
    respawn: bool
    respawn_delay_s: float
    origin: str


def read_nodes(path: Path, overrides: Mapping[str, str]) -> list[NodeEntry]:
    """The nodes in the order written, with includes expanded, conditions applied and substitutions made."""
    check_declared(path, overrides, {})
    nodes: dict[str, NodeEntry] = {}
    for node in _expand(Files(), path, overrides):
        if node.name in nodes:
            cause = f"there is already a node called {node.name!r} ({nodes[node.name].origin})."
            raise fault(node.origin, cause, "Give one of them another `name`.")
        if len(nodes) == MAX_LAUNCH_NODES:
            raise fault(node.origin, f"there are more nodes than the limit of {MAX_LAUNCH_NODES}.", "Split the launch.")
        nodes[node.name] = node
    return list(nodes.values())


def _expand(files: Files, path: Path, given: Mapping[str, str], place: str = "") -> Iterator[NodeEntry]:
    """As in ROS 2, values pass down into includes. None passes back up, and a file sees only what it declares."""
    values: dict[str, str] = {}
    scope = Scope(path.absolute().parent, values)
    with files.reading(path, place) as actions:
        for action in actions:
            if isinstance(action, Declare):
                values[action.name] = _value(action, given, scope)
            elif action.condition and not action.condition.holds(scope):
                continue
            elif isinstance(action, Start):
                yield _node(action, scope)
            else:
                included = scope.folder / action.file.text(scope)
                passed = {name: value.text(scope) for name, value in action.arguments.items()}
                check_declared(included, passed, {**given, **values}, action.place)
                yield from _expand(files, included, {**given, **values, **passed}, action.place)


def _value(declared: Declare, given: Mapping[str, str], scope: Scope) -> str:
    name = declared.name
    if name in given:
        value = given[name]
    elif declared.default:
        value = declared.default.text(scope)
    else:
        hint = f"Add {name}:=VALUE. {' '.join(declared.description.split())}".strip()
        raise fault(declared.place, f"the argument {name!r} is required.", hint)
    if declared.choices and value not in declared.choices:
        cause = f"the argument {name!r} cannot be {quoted(value)}."
        raise fault(declared.place, cause, choose_from(value, declared.choices))
    return value


def _node(start: Start, scope: Scope) -> NodeEntry:
    executable = start.executable.text(scope)
    if not executable:
        raise fault(start.executable.place, "`exec` is empty.", "Name a node or a program.")
    name = start.name.text(scope) or re.sub(r"\W", "_", Path(executable).stem)
    if not NAME.fullmatch(name):
        raise fault(start.name.place, f"{quoted(name)} cannot name a node.", "Give a `name` of letters, digits and _.")
    return NodeEntry(
        name=name,
        package=start.package.text(scope),
        executable=executable,
        arguments=tuple(word.text(scope) for word in start.arguments),
        parameters=_table(start.parameters, "parameter", scope),
        remappings=_table(start.remappings, "remapping of", scope),
        respawn=start.respawn.truth(scope),
        respawn_delay_s=_seconds(start.respawn_delay, scope),
        origin=start.place,
    )


def _table(pairs: Pairs, what: str, scope: Scope) -> dict[str, str]:
    table = {}
    for key, value in pairs:
        if (name := key.text(scope)) in table:
            raise fault(key.place, f"the {what} {quoted(name)} is given twice.", "Remove one.")
        table[name] = value.text(scope)
    return table


def _seconds(delay: Template, scope: Scope) -> float:
    text = delay.text(scope)
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise fault(delay.place, f"`respawn_delay` cannot be {quoted(text)}.", "Give it in seconds, like 0.5.")
    return seconds
