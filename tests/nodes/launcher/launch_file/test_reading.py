from pathlib import Path

import pytest

from lissom.nodes.launcher.launch_file import (
    Argument,
    NodeEntry,
    find_launch_file,
    parse_overrides,
    read_arguments,
    read_nodes,
)
from lissom.stream.errors import InputError
from lissom.stream.files.limits import MAX_INCLUDE_DEPTH, MAX_LAUNCH_NODES

EVERYTHING = r"""%YAML 1.2
---
launch:
  - arg: {name: source, description: A camera or a file.}
  - arg:
      name: method
      default: $(env LISSOM_TEST_METHOD refined)
      choice: [{value: refined}, {value: closed-form}]
  - node: &capture
      pkg: lissom
      exec: capture
      respawn: true
      respawn_delay: 0.5
      args: -v "a b" --in=$(var source) '' it\'s C:\data
      param:
        - {name: source, value: $(var source)}
        - {name: roi, value: [1, 2, 300, 400]}
        - {name: typed, value: [off, 1e-3, 007, 12:30]}
      remap:
        - {from: frames, to: left/frames}
  - node: {<<: *capture, name: second, respawn: "false"}
  - node: {exec: $(dirname)/my-node.py, unless: $(equals $(var method) refined)}
"""


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_every_key(tmp_path, encoding, newline):
    path = tmp_path / "all.launch.yaml"
    path.write_text(EVERYTHING, encoding, newline=newline)
    assert read_arguments(path) == [
        Argument("source", None, "A camera or a file.", ()),
        Argument("method", "$(env LISSOM_TEST_METHOD refined)", "", ("refined", "closed-form")),
    ]
    first, second = read_nodes(path, {"source": "my film.mp4"})
    assert first == NodeEntry(
        name="capture",
        package="lissom",
        executable="capture",
        arguments=("-v", "a b", "--in=my film.mp4", "", "it's", r"C:\data"),
        parameters={"source": "my film.mp4", "roi": "1,2,300,400", "typed": "off,1e-3,007,12:30"},
        remappings={"frames": "left-frames"},
        respawn=True,
        respawn_delay_s=0.5,
        origin=f"{path}, line 9",
    )
    assert (second.name, second.respawn, second.parameters) == ("second", False, first.parameters)
    own = read_nodes(path, {"source": "0", "method": "closed-form"})[2]
    assert (own.name, own.package, Path(own.executable)) == ("my_node", "", tmp_path / "my-node.py")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("$(env LISSOM_TEST_SET other)", "a $(var b)"),
        ("$(env LISSOM_TEST_UNSET 'x (y)')", "x (y)"),
        ("$(equals 1 True) $(equals 1.0 1) $(equals a A) $(not-equals '' a)", "true true false true"),
        ("$(and 1 $(not 0)) $(and 1 0) $(or 0 TRUE) $(or 0 0)", "true false true false"),
        ("$(if 1 a $(env LISSOM_TEST_UNSET))$(if 0 b c)$(if 0 d)", "ac"),
        (r"\$(var x) costs $5 (it's said)", "$(var x) costs $5 (it's said)"),
    ],
)
def test_substitutions(write, monkeypatch, text, value):
    monkeypatch.setenv("LISSOM_TEST_SET", "a $(var b)")
    assert read_nodes(write(f"node:\n    name: n\n    exec: {text}"), {})[0].executable == value


def test_values_pass_down_into_includes_and_not_from_one_to_the_next(write):
    write(
        "arg: {name: side, default: right}",
        "arg: {name: rate, default: 30}",
        "arg: {name: size, default: small}",
        "node: {exec: x, name: $(var side), args: $(var rate) $(var size)}",
        name="parts/eye",
    )
    path = write(
        "arg: {name: rate, default: 60}",
        "include: {file: parts/eye.launch.yaml, arg: [{name: side, value: left}]}",
        "include: {file: $(dirname)/parts/eye.launch.yaml}",
        "include: {file: absent.launch.yaml, if: false}",
    )
    assert [argument.name for argument in read_arguments(path)] == ["rate", "size", "side"]
    nodes = read_nodes(path, {"size": "large"})
    assert [(node.name, *node.arguments) for node in nodes] == [("left", "60", "large"), ("right", "60", "large")]


def test_an_argument_that_an_include_fixes_cannot_be_overridden_in_vain(write):
    write("arg: {name: side}", name="eye")
    path = write("include: {file: eye.launch.yaml, arg: [{name: side, value: left}]}")
    with pytest.raises(InputError, match="declares no argument 'side'"):
        read_nodes(path, {"side": "right"})


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("nod: {exec: x}", "line 3: .* no key 'nod'.\nDid you mean 'node'"),
        ("node: {exec: x, if: false, respwan: true}", "no key 'respwan'.\nDid you mean 'respawn'"),
        ("node: {exec: x, param: [{from: a.yaml}]}", "no key 'from'"),
        ("node: {exec: x, exec: y}", "'exec' is given twice"),
        ("node: {name: x}", "has no `exec`"),
        ("node: {exec: }", "`exec` needs a single plain value"),
        ("node: {exec: !!python/name:os.getcwd x}", "`exec` needs a single plain value"),
        ("node: {exec: x, param: {a: 1}}", "`param` is not a list"),
        ("node: {exec: x, param: [{name: a, value: 1}, {name: a, value: 2}]}", "parameter 'a' is given twice"),
        ("node: {exec: x, name: ../x}", "cannot name a node"),
        ("node: {exec: x, if: maybe}", "'maybe' is neither true nor false"),
        ("node: {exec: x, if: 1, unless: 0}", "both given"),
        ("node: {exec: x, respawn_delay: -1}", "`respawn_delay` cannot be '-1'"),
        ("node: {exec: x}\n- node: {exec: x}", "line 4: there is already a node called 'x' .*line 3"),
        ("node: {exec: $(var moed)}", "'moed' is not declared.\nDid you mean 'mode'"),
        ("node: {exec: $(env LISSOM_TEST_UNSET)}", "'LISSOM_TEST_UNSET' is not set"),
        ("node: {exec: $(eval 1), if: false}", "no substitution 'eval'"),
        ("node: {exec: $(var mode}", "never closed"),
        ("node: {exec: x, args: it's}", "never closed"),
        ("node: {exec: $(equals a)}", r"Write \$\(equals A B\)"),
        ("node: {exec: $(find-pkg-share other)}", "no package 'other'"),
        ("arg: {name: mode}", "'mode' is declared twice"),
        ("arg: {name: source, description: A camera.}", "'source' is required.\nAdd source:=VALUE. A camera."),
        ("arg: {name: b, default: $(var mode), choice: [{value: x}]}", "'b' cannot be 'a'"),
        ("include: {file: absent.yaml}", "line 3: Cannot read .*absent.yaml"),
        ("include: {file: main.launch.yaml}", "includes itself"),
        ("include: {file: other.launch.yaml, arg: [{name: b, value: 1}]}", "line 3: other.* no argument 'b'"),
        ("include: {file: other.launch.yaml}", "other.launch.yaml, line 2: the argument 'mode' is not declared"),
        ("node: {exec: x}\nversion: 1", "no key 'version'"),
        ("node: {exec: x}\n---\nlaunch: []", "second YAML document"),
    ],
)
def test_faults_are_refused_by_name(write, entry, cause):
    write("node: {exec: $(var mode)}", name="other")
    with pytest.raises(InputError, match=cause):
        read_nodes(write("arg: {name: mode, default: a}", entry), {})


def test_overrides(write):
    assert parse_overrides(["a:=1", "b:=", "c:=x:=y", "a:=2"]) == {"a": "2", "b": "", "c": "x:=y"}
    with pytest.raises(InputError, match=r"'source=rtsp://me:\*\*\*@camera' is not of the form name:=value"):
        parse_overrides(["source=rtsp://me:secret@camera"])
    with pytest.raises(InputError, match=r"no argument 'sorce'.\nDid you mean 'source'"):
        read_nodes(write("arg: {name: source}"), {"sorce": "0"})


def test_limits(write):
    def chain(depth, width):
        path = write("arg: {name: a, default: b}", name="0")
        for level in range(depth):
            path = write(*[f"include: {{file: {level}.launch.yaml}}"] * width, name=str(level + 1))
        return path

    def refused(path, cause):
        with pytest.raises(InputError, match=cause):
            read_nodes(path, {})

    assert read_nodes(chain(MAX_INCLUDE_DEPTH, 1), {}) == []
    refused(chain(MAX_INCLUDE_DEPTH + 1, 1), "includes nest deeper than the limit of 16")
    refused(chain(15, 9), "limit of 128 files")
    doubling = (f"arg: {{name: a{n + 1}, default: $(var a{n})$(var a{n})}}" for n in range(60))
    refused(write("arg: {name: a0, default: x}", *doubling), "limit of 32768 characters")
    refused(write(f"node: {{exec: {'$(not ' * 2000}1{')' * 2000}}}"), "substitutions nest deeper")
    refused(write("&a0 [x]", *(f"&a{n + 1} [*a{n}, *a{n}]" for n in range(40))), "aliases included")
    refused(write(*(f"node: {{exec: n{n}}}" for n in range(MAX_LAUNCH_NODES + 1))), "more nodes than the limit")


def test_shipped_files_are_found_by_name_and_from_an_include(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "replay").mkdir()
    shipped = find_launch_file("replay")
    assert find_launch_file("replay.launch.yaml") == shipped
    own = write("include: {file: $(find-pkg-share lissom)/launch/replay.launch.yaml}")
    assert read_arguments(find_launch_file(own.name)) == read_arguments(shipped) != []
    with pytest.raises(InputError, match="Did you mean 'replay'"):
        find_launch_file("replai")
