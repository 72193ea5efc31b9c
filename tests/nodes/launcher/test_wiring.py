import pytest

from lissom.nodes.cli.main import main
from lissom.nodes.launcher.launch_file import find_launch_file, read_nodes
from lissom.nodes.launcher.wiring import wire
from lissom.stream.errors import InputError
from support.processes import sample

CAPTURE = "pkg: lissom, exec: capture, param: [{name: source, value: 0}]"
FLOW = "pkg: lissom, exec: flow"


def wired(name, **values):
    return {plan.spec.name: plan.spec for plan in wire(read_nodes(find_launch_file(str(name)), values), "test")}


@pytest.mark.parametrize(
    ("nodes", "named"),
    [
        ([FLOW], "frames, which no node publishes"),
        ([CAPTURE, CAPTURE + ", name: second"], "capture and second both publish frames"),
        ([CAPTURE, "pkg: lissom, exec: solver, remap: [{from: warps, to: frames}]"], "carries frames"),
        ([CAPTURE, FLOW + ", remap: [{from: images, to: left}]"], "no topic 'images'"),
        ([CAPTURE, FLOW + ", remap: [{from: warps, to: frames}]"], "one name"),
        ([CAPTURE, FLOW + ", remap: [{from: warps, to: ../x}]"], "cannot name a topic"),
        ([CAPTURE, FLOW + ", remap: [{from: warps, to: 'tcp://127.0.0.1:7400'}]"], "what it publishes"),
        ([CAPTURE, FLOW + ", param: [{name: speed, value: 1}]"], "no parameter 'speed'"),
        ([CAPTURE, FLOW + ", param: [{name: wait_for, value: nobody}]"], "wait for nobody"),
        ([CAPTURE, FLOW + ", args: --fast"], "takes no `args`"),
        ([CAPTURE, "pkg: lissom, exec: flwo"], "no node 'flwo'"),
        ([CAPTURE, "exec: ./absent.py"], "absent.py, which is not a program"),
        (["pkg: lissom, exec: capture"], "No source"),
        ([CAPTURE + ", if: false"], "starts no node"),
    ],
)
def test_broken_wiring_is_refused_by_name(tmp_path, nodes, named):
    (tmp_path / "a.yaml").write_text("launch:\n" + "".join(f"- node: {{{node}}}\n" for node in nodes))
    with pytest.raises(InputError, match=named):
        wired(tmp_path / "a.yaml")


@pytest.mark.parametrize(
    ("name", "values", "named"),
    [
        ("remote-camera", {"listen": "tcp://*:7400"}, "needs keys"),
        ("remote-camera", {"listen": "tcp://0.0.0.0:7400"}, "needs keys"),
        ("remote-camera", {"listen": "7400"}, "not a TCP address"),
        ("webcam", {"realtime": "maybe"}, "neither true nor false"),
        ("webcam", {"fov": "nan"}, "not a number"),
        ("webcam", {"method": "best"}, "no method 'best'"),
        ("webcam", {"save": "depth"}, "no folder"),
    ],
)
def test_bad_values_are_refused_before_anything_starts(name, values, named):
    with pytest.raises(InputError, match=named):
        wired(name, **values)


def test_publishers_wait_for_their_readers_and_never_for_the_viewer(tmp_path):
    specs = wired("endoscope", out=str(tmp_path), record=str(tmp_path / "a.mcap"))
    assert specs["capture"].readers == ("flow", "recorder") and specs["solver"].readers == ("writer", "recorder")
    assert specs["capture"].parameters["endoscope"] == "true" and "viewer" in specs
    assert wired("webcam", out=str(tmp_path), save="video", headless="true")["capture"].readers == ("flow", "writer")
    assert wired("webcam", headless="true")["solver"].readers == ()
    assert wired("webcam")["solver"].buffered == ("recorder",), "a window can start a take"


def test_the_documented_launch_of_two_cameras_is_sound(tmp_path):
    (tmp_path / "a.yaml").write_text(sample("launch.md", "yaml", "push_ros_namespace"))
    specs = wired(tmp_path / "a.yaml")
    assert specs["right-flow"].readers == ("right-solver",)


def test_show_args_lists_the_included_files_arguments_too(capsys):
    assert main(["launch", "webcam", "--show-args"]) == 0
    lines = {line.split()[0]: line for line in capsys.readouterr().out.splitlines()}
    assert "(default: 0)" in lines["source"] and {"camera", "record"} < lines.keys()


@pytest.mark.parametrize(
    ("nodes", "watched"),
    [
        ([CAPTURE, FLOW, "pkg: lissom, exec: solver"], False),
        ([CAPTURE, FLOW, "pkg: lissom, exec: solver", "pkg: lissom, exec: viewer"], True),
        ([CAPTURE, FLOW + ", param: [{name: listen, value: 'tcp://127.0.0.1:7400'}]"], True),
        ([FLOW + ", remap: [{from: frames, to: 'tcp://127.0.0.1:7400'}]"], True),
    ],
)
def test_nodes_know_whether_anyone_may_be_looking_on(tmp_path, nodes, watched):
    (tmp_path / "a.yaml").write_text("launch:\n" + "".join(f"- node: {{{node}}}\n" for node in nodes))
    assert {spec.watched for spec in wired(tmp_path / "a.yaml").values()} == {watched}
