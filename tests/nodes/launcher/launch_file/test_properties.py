import copy
import re

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from lissom.nodes.launcher.launch_file import parse_overrides, read_arguments, read_nodes
from lissom.stream.errors import InputError

NAMES = st.text("abcxyz_019é", min_size=1, max_size=6)
NOTATION = st.sampled_from(
    ["$(", "$(var ", "$(env ", "$(if ", "$(not ", "$(equals ", "$(dirname)", *")$'\"\\ \n#:=a1", "null", "off"]
)
TEXTS = st.lists(NOTATION | st.characters(codec="utf-8", exclude_characters="\0"), max_size=12).map("".join)
VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | TEXTS | st.just("\0"),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["name", "value", 1]), inner),
    max_leaves=3,
)
VALID = {
    "launch": [
        {"arg": {"name": "a", "default": "1", "description": "text", "choice": [{"value": "1"}]}},
        {
            "node": {
                "pkg": "lissom",
                "exec": "flow",
                "name": "flow",
                "if": "$(var a)",
                "args": "-v",
                "respawn": True,
                "respawn_delay": 1,
                "param": [{"name": "p", "value": "$(var a)"}],
                "remap": [{"from": "x", "to": "y"}],
            }
        },
        {"include": {"file": "other.yaml", "unless": "0", "arg": [{"name": "b", "value": "2"}]}},
    ]
}


def places(tree):
    """Every (collection, key) in a document."""
    for key in tree if isinstance(tree, dict) else range(len(tree)):
        yield tree, key
        if isinstance(tree[key], dict | list):
            yield from places(tree[key])


PLACES = st.integers(0, len(list(places(VALID))) - 1)


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    folder = tmp_path_factory.mktemp("launch")
    (folder / "other.yaml").write_text("launch: [arg: {name: b}, node: {exec: other, args: $(var b)}]")

    def save(document):
        (folder / "main.yaml").write_bytes(document if isinstance(document, bytes) else yaml.dump(document).encode())
        return folder / "main.yaml"

    assert [node.name for node in read_nodes(save(VALID), {})] == ["flow", "other"]
    return save


def escaped(text):
    return re.sub(r"""([$\\'"()])""", r"\\\1", text)


def read_or_refuse(path):
    try:
        read_arguments(path)
        read_nodes(path, {})
    except InputError as error:
        assert str(path.parent) in error.cause
        assert error.hint


@pytest.mark.slow
@given(st.dictionaries(NAMES, st.tuples(st.dictionaries(NAMES, TEXTS, max_size=3), st.lists(TEXTS, max_size=3))))
def test_what_is_written_is_read_back(save, nodes):
    entries = [
        {
            "name": name,
            "exec": "program",
            "param": [{"name": key, "value": escaped(value)} for key, value in parameters.items()],
            "args": " ".join(f'"{escaped(word)}"' for word in words),
        }
        for name, (parameters, words) in nodes.items()
    ]
    read = read_nodes(save({"launch": [{"node": entry} for entry in entries]}), {})
    assert [(node.name, (node.parameters, list(node.arguments))) for node in read] == list(nodes.items())


@given(NAMES, TEXTS)
def test_a_users_value_is_never_split_or_expanded_even_through_an_include(save, name, value):
    include = {"file": "other.yaml", "arg": [{"name": "b", "value": f"$(var {name})"}]}
    path = save({"launch": [{"arg": {"name": name}}, {"include": include}]})
    assert read_nodes(path, parse_overrides([f"{name}:={value}"]))[0].arguments == (value,)


CONDITIONS = st.recursive(
    st.sampled_from([("true", True), ("1", True), ("False", False), ("0", False)]),
    lambda inner: (
        st.builds(lambda a: (f"$(not {a[0]})", not a[1]), inner)
        | st.builds(lambda a, b: (f"$(and {a[0]} '{b[0]}')", a[1] and b[1]), inner, inner)
        | st.builds(lambda a, b: (f"$(or {a[0]} {b[0]})", a[1] or b[1]), inner, inner)
        | st.builds(lambda a, b: (f"$(not-equals {a[0]} {b[0]})", a[1] != b[1]), inner, inner)
    ),
    max_leaves=8,
)


@given(CONDITIONS)
def test_exactly_one_of_if_and_unless_holds(save, condition):
    text, truth = condition
    path = save({"launch": [{"node": {"exec": key, key: text}} for key in ("if", "unless")]})
    assert [node.name for node in read_nodes(path, {})] == ["if" if truth else "unless"]


@given(PLACES, NAMES)
def test_an_unknown_key_anywhere_is_refused_by_name(save, place, key):
    document = copy.deepcopy(VALID)
    mappings = [collection for collection, _ in places(document) if isinstance(collection, dict)]
    mappings[place % len(mappings)][key] = "1"
    with pytest.raises(InputError, match=f"no key '{key}'"):
        read_nodes(save(document), {})


@given(PLACES, VALUES)
def test_any_value_in_any_place_is_read_or_refused(save, place, value):
    document = copy.deepcopy(VALID)
    collection, key = list(places(document))[place]
    collection[key] = value
    read_or_refuse(save(document))


@given(st.integers(0, len(yaml.dump(VALID))), st.integers(0, 20), st.binary(max_size=4) | TEXTS.map(str.encode))
def test_a_damaged_file_is_read_or_refused(save, start, length, inserted):
    content = yaml.dump(VALID).encode()
    read_or_refuse(save(content[:start] + inserted + content[start + length :]))
