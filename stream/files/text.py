"""Reading users' files: any encoding that people save, and YAML within limits."""

import codecs
import re
import stat
from pathlib import Path

import yaml

from lissom.stream.errors import InputError
from lissom.stream.files.limits import MAX_NESTING, MAX_TEXT_BYTES, MAX_YAML_VALUES
from lissom.stream.files.redact import redact

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHARACTERS_A_VALUE = 32
"""A long text counts as many values, or its aliases would multiply it unseen."""
_FastLoader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def read_bytes(path: Path | str, max_bytes: int = MAX_TEXT_BYTES) -> bytes:
    """A file's content. One that is missing, empty or larger than `max_bytes` is refused."""
    path = Path(path)
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder.", "Name a file in it.")
        content = b""
        if status.st_size <= max_bytes:
            with path.open("rb") as file:
                content = file.read(status.st_size or max_bytes + 1)  # Pipes and devices state no size.
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.", "Check the path.") from error
    if max(status.st_size, len(content)) > max_bytes:
        raise InputError(
            f"{path} is larger than the limit of {max_bytes >> 20} MB.", "Check that it is the right file."
        )
    if not content:
        raise InputError(f"{path} is empty.", "Check that it was saved or copied whole.")
    return content


def decode(content: bytes, name: str) -> str:
    """Text with plain newlines and no byte-order mark, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    head = content[:200]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Windows-1252 all but never spells a UTF-8 character, so one of those shows UTF-8 with a stray byte.
        fallback = "cp1252" if content.decode("utf-8", "ignore").isascii() else "utf-8"
        text = content.decode(encoding or fallback, errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{name} is not a text file.", "Check that it is the right file.")
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.lstrip().startswith("```"):  # Pasted from a web page with its fence. The lines keep their numbers.
        text = re.sub(r"(?m)^```\w* *$", "", text)
    return text


def read_text(path: Path | str, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """A text file, however it was saved."""
    return decode(read_bytes(path, max_bytes), str(path))


def compose_yaml(text: str, name: str, *, alone: bool = False) -> yaml.Node | None:
    """The first YAML document as a tree of nodes, with tags and scalars uninterpreted. `alone` refuses a second."""
    try:
        _check_limits(text, name)
        documents = (node for node in yaml.compose_all(text, _FastLoader) if node.value != "")
        first = next(documents, None)
        if alone and (second := next(documents, None)):
            raise InputError(
                f"{name}, line {second.start_mark.line + 1}, starts a second YAML document.", "Remove the --- above it."
            )
    except yaml.YAMLError as error:
        raise _syntax_error(error, name) from error
    return first


def _syntax_error(error: yaml.YAMLError, name: str) -> InputError:
    mark = getattr(error, "problem_mark", None)
    problem = getattr(error, "problem", None) or str(error).splitlines()[0]
    where = f", line {mark.line + 1}," if mark else ""
    return InputError(
        redact(f"{name}{where} is not valid YAML: {problem}."), "Check its brackets, quotes and indentation (no tabs)."
    )


def _check_limits(text: str, name: str) -> None:
    """Measure the document, with its aliases written out, from the parser's events and without building it."""
    hint = "Check that it is the right file, and write it out more plainly."
    if len(text) > MAX_TEXT_BYTES:
        raise InputError(f"{name} is larger than the limit of {MAX_TEXT_BYTES >> 20} MB.", hint)
    values = 0
    anchors: dict[str | None, tuple[int, int]] = {}  # The count of values under each, and their depth.
    opened: list[tuple[str | None, int]] = []  # Each enclosing collection's anchor, and the count at its start.
    depths = [0]  # The depth found so far under the document and under each of those.
    for event in yaml.parse(text, _FastLoader):
        depth = 0
        if isinstance(event, yaml.CollectionStartEvent):
            anchors[event.anchor] = (0, MAX_NESTING + 1)  # An alias inside its own anchor nests for ever.
            opened.append((event.anchor, values))
            depths.append(0)
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            depth = depths.pop() + 1
            anchors[anchor] = (values - before, depth)
        elif isinstance(event, yaml.AliasEvent):
            count, depth = anchors.get(event.anchor, (1, 0))
            values += count
        elif isinstance(event, yaml.ScalarEvent):
            count = 1 + len(event.value) // _CHARACTERS_A_VALUE
            anchors[event.anchor] = (count, 0)
            values += count
        depths[-1] = max(depths[-1], depth)
        if len(opened) + depth > MAX_NESTING:
            raise InputError(f"{name} nests deeper than the limit of {MAX_NESTING} levels, aliases included.", hint)
        if values > MAX_YAML_VALUES:
            raise InputError(f"{name} holds more than the limit of {MAX_YAML_VALUES} values, aliases included.", hint)
