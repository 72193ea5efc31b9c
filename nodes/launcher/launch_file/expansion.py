"""From a launch file and the user's values to the list of nodes to start."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from lissom.nodes.catalogue import KINDS, TOPIC_NAMES
from lissom.nodes.launcher.launch_file.actions import NAME, Action, Declare, Group, Let, Pairs, PushNamespace, Start
from lissom.nodes.launcher.launch_file.arguments import check_declared
from lissom.nodes.launcher.launch_file.faults import choose_from, fault, quoted
from lissom.nodes.launcher.launch_file.files import Files
from lissom.nodes.launcher.launch_file.namespaces import Namespace
from lissom.nodes.launcher.launch_file.substitutions import Scope, Template
from lissom.stream.files.limits import MAX_LAUNCH_NODES

_OUTPUTS = ("screen", "log", "both", "own_log", "full")
"""ROS 2's. Lissom keeps no log files, so with each of them a node writes to the terminal."""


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
    environment: dict[str, str] = field(default_factory=dict)
    """Variables that it gets beside the launcher's."""


@dataclass
class _State:
    """What the entries so far have set. `given` comes from the user and from the files that include this one."""

    folder: Path
    given: Mapping[str, str]
    values: dict[str, str]
    namespace: Namespace


def read_nodes(path: Path, overrides: Mapping[str, str]) -> list[NodeEntry]:
    """The nodes in the order written, with includes expanded, conditions applied and substitutions made."""
    check_declared(path, overrides, {})
    nodes: dict[str, NodeEntry] = {}
    for node in _expand(Files(), path, overrides, Namespace()):
        if node.name in nodes:
            cause = f"there is already a node called {node.name!r} ({nodes[node.name].origin})."
            raise fault(node.origin, cause, "Give one of them another `name` or `namespace`.")
        if len(nodes) == MAX_LAUNCH_NODES:
            raise fault(node.origin, f"there are more nodes than the limit of {MAX_LAUNCH_NODES}.", "Split the launch.")
        nodes[node.name] = node
    return list(nodes.values())


def _expand(
    files: Files, path: Path, given: Mapping[str, str], namespace: Namespace, place: str = ""
) -> Iterator[NodeEntry]:
    """As in ROS 2, values pass down into includes. None passes back up, and a file sees only what it declares."""
    with files.reading(path, place) as actions:
        yield from _perform(files, actions, _State(path.absolute().parent, given, {}, namespace))


def _perform(files: Files, actions: list[Action], state: _State) -> Iterator[NodeEntry]:
    scope = Scope(state.folder, state.values)
    for action in actions:
        if isinstance(action, Declare):
            state.values[action.name] = _value(action, {**state.given, **state.values}, scope)
        elif action.condition and not action.condition.holds(scope):
            continue
        elif isinstance(action, Let):
            state.values[action.name] = action.value.text(scope)
        elif isinstance(action, PushNamespace):
            state.namespace = state.namespace.entered(action.namespace, scope)
        elif isinstance(action, Group):
            inner = replace(state, values=dict(state.values)) if action.scoped.truth(scope) else state
            yield from _perform(files, action.actions, inner)
        elif isinstance(action, Start):
            yield _node(action, scope, state.namespace.entered(action.namespace, scope))
        else:
            included, inherited = scope.folder / action.file.text(scope), {**state.given, **state.values}
            passed = {name: value.text(scope) for name, value in action.arguments.items()}
            check_declared(included, passed, inherited, action.place)
            yield from _expand(files, included, inherited | passed, state.namespace, action.place)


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


def _node(start: Start, scope: Scope, namespace: Namespace) -> NodeEntry:
    executable = start.executable.text(scope)
    if not executable:
        raise fault(start.executable.place, "`exec` is empty.", "Name a node or a program.")
    name = start.name.text(scope) or re.sub(r"\W", "_", Path(executable).stem)
    if not NAME.fullmatch(name):
        raise fault(start.name.place, f"{quoted(name)} cannot name a node.", "Give a `name` of letters, digits and _.")
    if (output := start.output.text(scope)) not in _OUTPUTS:
        raise fault(start.output.place, f"`output` cannot be {quoted(output)}.", choose_from(output, _OUTPUTS))
    package, parameters = start.package.text(scope), _table(start.parameters, "parameter", scope)
    if package == "lissom" and parameters.get("wait_for"):
        parameters["wait_for"] = ",".join(namespace.resolve(each.strip()) for each in parameters["wait_for"].split(","))
    environment = _table(start.environment, "environment variable", scope)
    if unfit := [variable for variable in environment if not variable or "=" in variable]:
        raise fault(start.place, f"{quoted(unfit[0])} cannot name an environment variable.", "Give its value apart.")
    topics = KINDS[executable].topics if package == "lissom" and executable in KINDS else TOPIC_NAMES
    return NodeEntry(
        name=namespace.resolve(name),
        package=package,
        executable=executable,
        arguments=tuple(word.text(scope) for word in start.arguments),
        parameters=parameters,
        remappings=namespace.remappings(topics, _table(start.remappings, "remapping of", scope)),
        environment=environment,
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
