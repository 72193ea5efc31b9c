"""The entries of a YAML, JSON, XML, NumPy, MATLAB, COLMAP or plain-text calibration file."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import yaml

from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.files.arrays import is_array_file, load_arrays
from lissom.stream.files.camera_file import colmap
from lissom.stream.files.camera_file.entry import HINT, MAX_VALUES, Entry, array_entry, blaming
from lissom.stream.files.camera_file.mat_file import mat_entries
from lissom.stream.files.camera_file.plain import plain_entries, split_values
from lissom.stream.files.camera_file.unnamed import named_by_shape
from lissom.stream.files.limits import MAX_NESTING, MAX_UNPACKED_CALIBRATION_BYTES
from lissom.stream.files.text import compose_yaml, decode, read_bytes


def read_entries(path: Path) -> list[Entry]:
    """Every named value in the file."""
    content, name = read_bytes(path), str(path)
    if content.startswith(b"MATLAB"):
        with blaming(name):
            return mat_entries(content)
    if colmap.is_binary(content):
        with blaming(name):
            return colmap.binary_entries(content)
    if is_array_file(content):
        arrays = load_arrays(content, name, MAX_UNPACKED_CALIBRATION_BYTES)
        arrays = {key: array for key, array in arrays.items() if array.size <= MAX_VALUES}
        unnamed = [arrays.pop(key) for key in list(arrays) if re.fullmatch(r"arr_\d+", key)]
        return named_by_shape(unnamed) + [array_entry(key, array) for key, array in arrays.items()]
    text = decode(content, name).replace("\N{NO-BREAK SPACE}", " ")
    try:
        if arrays_in_a_list := _listed_arrays(text):
            return named_by_shape(arrays_in_a_list)
        if (tree := _parse(text, name)) is not None:
            return list(_flatten(tree, "", 0))
        with blaming(name):
            return plain_entries(text)
    except RecursionError as error:
        raise InputError(f"{name} nests deeper than the limit of {MAX_NESTING} levels.", HINT) from error


def _listed_arrays(text: str) -> list[Array]:
    """The items of a JSON list that holds a matrix and more."""
    with suppress(ValueError, TypeError, OverflowError):
        arrays = [np.array(item, float) for item in json.loads(text)] if text.lstrip().startswith("[") else []
        if any(array.shape == (3, 3) for array in arrays):
            return arrays
    return []


def _parse(text: str, name: str) -> Any:
    """Lists, scalars, and mappings as tuples of pairs (a key may be repeated); or None for plain text."""
    bare = re.sub(r"(?m)^[ \t]*(#|//).*", "", text).strip()
    if bare.startswith("<"):
        return _parse_xml(bare, name)
    if re.match(r'(\[\s*)?\{\s*"', bare):
        try:
            return json.loads(bare, object_pairs_hook=tuple, parse_int=str, parse_float=str)
        except ValueError:
            pass  # As YAML, trailing commas and comments are fine too.
    if not re.search(r"(?m)^[^#\n]*:", bare):
        return None
    # OpenCV's directive is not YAML's, its older releases put no space after a colon, and people use tabs.
    indent = min(re.findall(r"(?m)^ +(?=\w+ *:)", text), default="  ")
    text = re.sub(r"(?m)^[ \t]*(%YAML|//).*", "", text).replace("\t", indent)
    text = re.sub(r"(?m)^( *[\w.]+:)(?=[-\d\[])", r"\1 ", text)
    structured = re.search(r"(?m)^ +[\w\"]+ *:|^ *\{", text)
    try:
        node = compose_yaml(text, name)
    except InputError as error:
        if structured or not isinstance(error.__cause__, yaml.YAMLError):
            raise
        return None
    return _from_yaml(node) if isinstance(node, yaml.CollectionNode) else None


def _from_yaml(node: yaml.Node) -> Any:
    if isinstance(node, yaml.MappingNode):
        return tuple((key.value, _from_yaml(value)) for key, value in node.value if isinstance(key.value, str))
    return [_from_yaml(item) for item in node.value] if isinstance(node, yaml.SequenceNode) else node.value


def _parse_xml(text: str, name: str) -> Any:
    if "<!ENTITY" in text:
        raise InputError(f"{name} defines XML entities, which no calibration does.", HINT)
    try:
        return _from_xml(ElementTree.fromstring(re.sub(r"<\?xml[^>]*>", "", text).strip()))
    except ElementTree.ParseError as error:
        raise InputError(f"{name} is not valid XML: {error}.", HINT) from error


def _from_xml(element: ElementTree.Element) -> Any:
    if len(element) == 0:
        return (element.text or "").strip().strip('"')
    if all(child.tag == "_" for child in element):
        return [_from_xml(child) for child in element]
    return tuple((child.tag, _from_xml(child)) for child in element)


def _flatten(tree: Any, name: str, depth: int) -> Iterator[Entry]:
    if depth > MAX_NESTING:
        raise RecursionError
    if isinstance(tree, tuple):
        fields = {key.lower(): value for key, value in tree}
        if "data" in fields and fields.keys() <= {"data", "rows", "cols", "dt", "type_id", "step", "sizes"}:
            yield from _flatten(fields["data"], name, depth + 1)
        else:
            for key, value in tree:
                yield from _flatten(value, f"{name}.{key}" if name else key, depth + 1)
    elif isinstance(tree, list) and any(isinstance(item, tuple) for item in tree):
        for position, item in enumerate(tree):
            yield from _flatten(item, f"{name}.{position}", depth + 1)
    else:
        yield Entry(name, tuple(_scalars(tree)))


def _scalars(tree: Any) -> Iterator[str]:
    if isinstance(tree, list):
        for item in tree:
            yield from _scalars("null" if item is None else item)  # Left out, it would shift the rest.
    elif tree is not None:
        yield from split_values(str(tree))
