"""Checks a launch before anything starts, and works out who waits for whom."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from lissom.nodes import catalogue
from lissom.nodes.bus import addresses
from lissom.nodes.launcher import foreign
from lissom.nodes.launcher.launch_file import NodeEntry
from lissom.nodes.launcher.reports import BUFFERED, FOREIGN, Spec
from lissom.stream.errors import InputError
from lissom.stream.files.locks import check_unlocked

PACKAGE = "lissom"


@dataclass(eq=False)
class Plan:
    """One node of a launch. Topics go by the names that they are remapped to."""

    spec: Spec
    respawn_delay_s: float | None = None
    """None if it is not to be respawned."""
    parameters: catalogue.Parameters = field(default_factory=catalogue.Parameters)
    publishes: dict[str, str] = field(default_factory=dict)
    """What the topic carries, by its name; likewise the next two."""
    reads: dict[str, str] = field(default_factory=dict)
    watches: dict[str, str] = field(default_factory=dict)
    environment: dict[str, str] = field(default_factory=dict)
    """The variables that are set for it alone."""

    @property
    def essential(self) -> bool:
        """The run is over when these have finished. The others only look on."""
        return bool(self.publishes or self.reads)

    @property
    def inputs(self) -> list[str]:
        """The names and addresses of all that it subscribes to."""
        relayed = [self.parameters.source] if isinstance(self.parameters, catalogue.RelayParameters) else []
        return [*self.reads, *self.watches, *relayed]

    @property
    def output(self) -> Path | None:
        """The result folder or the recording that it is to write."""
        match self.parameters:
            case catalogue.WriterParameters(out=text) | catalogue.RecorderParameters(file=text) if text:
                return catalogue.user_path(text)
        return None


def wire(entries: Sequence[NodeEntry], pipeline: str) -> list[Plan]:
    if not entries:
        raise InputError("The launch starts no node.", "Check its `node` entries and their conditions.")
    plans = [plan_node(entry, pipeline) for entry in entries]
    names = [plan.spec.name for plan in plans]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two nodes are named {twice[0]}.", "Give one of them another `name`.")
    _check_topics(plans)
    _check_outputs(plans)
    watched = any(map(_may_be_watched, plans))
    for plan in plans:
        readers = tuple(other.spec.name for other in plans if other.reads.keys() & plan.publishes.keys())
        fellows = {
            carries: tuple(other.spec.name for other in plans if topic in other.reads)
            for topic, carries in plan.reads.items()
        }
        elsewhere = False
        if isinstance(plan.parameters, catalogue.PublisherParameters):
            elsewhere = plan.parameters.listen is not None
            _check_awaited(plan, () if elsewhere else plan.parameters.wait_for, readers, plans)
        buffered = tuple(
            other.spec.name for other in plans if other.spec.kind in BUFFERED and other.spec.name in readers
        )
        awaited = readers or (None if elsewhere else ())
        plan.spec = msgspec.structs.replace(
            plan.spec, readers=awaited, buffered=buffered, fellows=fellows, watched=watched
        )
    return plans


def _may_be_watched(plan: Plan) -> bool:
    """Whether it looks on, or is a way to another machine, where something may."""
    listens = isinstance(plan.parameters, catalogue.PublisherParameters) and plan.parameters.listen is not None
    return not plan.essential or listens or any(map(addresses.is_remote, plan.inputs))


def plan_node(entry: NodeEntry, pipeline: str) -> Plan:
    """All that can be checked of one node alone."""
    name, delay_s = entry.name, entry.respawn_delay_s if entry.respawn else None
    if not addresses.is_name(name):
        raise InputError(f"{name!r} cannot name a node.", addresses.NAME_RULE)
    remappings = {old.removeprefix("/"): new.removeprefix("/") for old, new in entry.remappings.items()}
    if entry.package != PACKAGE:
        _check_remappings(name, remappings, catalogue.TOPIC_NAMES)
        command = (*foreign.find_program(entry.executable, name), *entry.arguments)
        spec = Spec(name, FOREIGN, pipeline, entry.parameters, remappings, command=command)
        return Plan(spec, delay_s, environment=entry.environment)

    if (kind := catalogue.KINDS.get(entry.executable)) is None:
        raise InputError(f"Lissom has no node {entry.executable!r}.", f"Use one of {', '.join(catalogue.KINDS)}.")
    if entry.arguments:
        raise InputError(f"The node {name} takes no `args`.", "Give its settings under `param`.")
    parameters = catalogue.convert(kind.parameters, entry.parameters, name)
    groups = ((kind.publishes,) if kind.publishes else (), kind.inputs(parameters), kind.watches)
    _check_remappings(name, remappings, kind.topics)
    spec = Spec(name, entry.executable, pipeline, entry.parameters, remappings)
    publishes, reads, watches = ({spec.topic(topic): topic for topic in group} for group in groups)
    plan = Plan(spec, delay_s, parameters, publishes, reads, watches, entry.environment)
    if plan.output:
        check_unlocked(plan.output)
    parameters.check()
    if len(plan.publishes | plan.reads | plan.watches) < sum(map(len, groups)):
        raise InputError(f"Two topics of the node {name} are remapped to one name.", "Give each a name of its own.")
    if any(map(addresses.is_remote, plan.publishes)):
        raise InputError(f"The node {name} cannot remap what it publishes to an address.", "Use its parameter listen.")
    listen = parameters.listen if isinstance(parameters, catalogue.PublisherParameters) else None
    for address in filter(None, (listen, *filter(addresses.is_remote, remappings.values()))):
        addresses.check_tcp(address, parameters.keys)
    if isinstance(parameters, catalogue.RelayParameters):
        addresses.check_tcp(parameters.source, parameters.keys)
    return plan


def _check_remappings(node: str, remappings: dict[str, str], topics: Sequence[str]) -> None:
    for old, new in remappings.items():
        if old not in topics:
            raise InputError(f"The node {node} has no topic {old!r} to remap.", f"It has {', '.join(topics)}.")
        if not (addresses.is_name(new) or addresses.is_remote(new)):
            raise InputError(f"{new!r} cannot name a topic.", f"{addresses.NAME_RULE} An address starts with tcp://.")


def _check_topics(plans: list[Plan]) -> None:
    publishers: dict[str, Plan] = {}
    for plan in plans:
        for topic in plan.publishes:
            if (first := publishers.setdefault(topic, plan)) is not plan:
                raise InputError(
                    f"The nodes {first.spec.name} and {plan.spec.name} both publish {topic}.", "Remap one of them."
                )
    for plan in plans:
        for topic, needed in (plan.reads | plan.watches).items():
            if addresses.is_remote(topic):
                continue
            if topic not in publishers:
                raise InputError(
                    f"The node {plan.spec.name} needs the topic {topic}, which no node publishes.",
                    f"Add the node that publishes {needed}, or remap {needed} to another topic or a TCP address.",
                )
            if (carries := publishers[topic].publishes[topic]) != needed:
                raise InputError(
                    f"The node {plan.spec.name} needs {needed}, but the topic {topic} carries {carries}.",
                    "Check its `remap`.",
                )


def _check_outputs(plans: list[Plan]) -> None:
    paths = [os.path.realpath(plan.output) for plan in plans if plan.output]
    if twice := [path for path in paths if paths.count(path) > 1]:
        raise InputError(f"Two nodes would write {twice[0]}.", "Give each a path of its own.")


def _check_awaited(plan: Plan, awaited: Sequence[str], readers: Sequence[str], plans: list[Plan]) -> None:
    possible = {*readers, *(other.spec.name for other in plans if other.spec.kind == FOREIGN)}
    if unknown := [name for name in awaited if name not in possible]:
        raise InputError(
            f"The node {plan.spec.name} would wait for {unknown[0]}, which is no reader of its topic in this launch.",
            "Check the name in wait_for.",
        )
