"""The keys that ROS 2's users bring from their own files."""

import pytest

from lissom.nodes.launcher.launch_file import read_arguments, read_nodes
from lissom.nodes.launcher.wiring import wire
from lissom.stream.errors import InputError

PIPELINE = "include: {file: $(find-pkg-share lissom)/launch/replay.launch.yaml}"


def echo(name, more=""):
    return f"node: {{exec: echo, name: {name}, args: $(var a){more}}}"


def test_two_pipelines_in_their_namespaces_are_wired_apart(write):
    path = write(
        f"group: [push-ros-namespace: {{namespace: left}}, {PIPELINE}]",
        f"group: {{children: [push_ros_namespace: {{namespace: rig/right}}, {PIPELINE}]}}",
        "node: {pkg: lissom, exec: viewer, namespace: rig, output: screen, remap: "
        "[{from: frames, to: /left/frames}, {from: /rig/surfaces, to: right/surfaces}]}",
    )
    plans = {plan.spec.name: plan for plan in wire(read_nodes(path, {"source": "0", "headless": "true"}), "test")}
    assert plans["left-flow"].reads == {"left-frames": "frames"}
    assert plans["rig-right-solver"].publishes == {"rig-right-surfaces": "surfaces"}
    assert plans["left-capture"].spec.readers == ("left-flow",)
    assert set(plans["rig-viewer"].watches) == {"left-frames", "rig-right-surfaces"}


def test_a_namespace_leaves_addresses_alone_and_reaches_awaited_readers(write):
    remap, param = "[{from: frames, to: 'tcp://127.0.0.1:7400'}]", "[{name: wait_for, value: [solver, /mine]}]"
    (node,) = read_nodes(write(f"node: {{pkg: lissom, exec: flow, namespace: /a, remap: {remap}, param: {param}}}"), {})
    assert node.remappings == {"frames": "tcp://127.0.0.1:7400", "warps": "a-warps"}
    assert node.parameters == {"wait_for": "a-solver,mine"}


def test_let_holds_to_the_end_of_its_group_and_passes_into_includes(write):
    write("arg: {name: a, default: unset}", echo("included"), name="inner")
    path = write(
        "arg: {name: a, default: first}",
        f"group: [let: {{name: a, value: $(var a)+}}, {echo('inside')}, include: {{file: inner.launch.yaml}}]",
        echo("after"),
        "let: {name: a, value: never, if: 'false'}",
        f"group: {{unless: 'true', children: [{echo('skipped')}, include: {{file: missing.yaml}}]}}",
        "group: {scoped: false, children: [let: {name: a, value: $(var a)!}, arg: {name: b, default: ''}]}",
        echo("last"),
    )
    said = {node.name: node.arguments[0] for node in read_nodes(path, {"a": "x", "b": "y"})}
    assert said == {"inside": "x+", "included": "x+", "after": "x", "last": "x!"}
    assert [argument.name for argument in read_arguments(path)] == ["a", "b"]


def test_env_is_the_nodes_own(write):
    path = write("let: {name: a, value: 007}", echo("one", ", env: [{name: GAIN, value: $(var a)}]"), echo("two"))
    assert [node.environment for node in read_nodes(path, {})] == [{"GAIN": "007"}, {}]


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("node: {exec: a, output: loud}", "Use one of: screen, log"),
        ("node: {exec: a, namespace: a b}", "cannot name a namespace"),
        ("node: {exec: a, env: [{name: A=1, value: ''}]}", "cannot name an environment variable"),
        ("include: {file: a, namespace: b}", "push_ros_namespace"),
        ("node: {exec: a, ros_args: b}", "Remove it"),
        ("node: {exec: a, exec_name: b}", "Remove it"),
        ("node: {exec: a, respawn_max_retries: 3}", "Remove it"),
        ("node: {exec: a, param: [{from: b.yaml}]}", "under its own `param`"),
        ("set_env: {name: a, value: b}", "under its own `env`"),
        ("executable: {cmd: ls}", "Write a `node`"),
        ("node: {exec: $(eval 1)}", "Combine"),
    ],
)
def test_what_stays_refused_is_not_taken_for_a_misspelling(write, entry, words):
    with pytest.raises(InputError, match=words) as caught:
        read_nodes(write(entry), {})
    assert "Did you mean" not in caught.value.hint
