"""A YAML mapping read as text, so that `off`, `1e-3` and `007` stay as they were typed."""

from collections.abc import Sequence
from pathlib import Path

import yaml

from lissom.nodes.launcher.launch_file.faults import fault, instead_of, quoted
from lissom.nodes.launcher.launch_file.substitutions import Template, parse_text

_YAML = "tag:yaml.org,2002:"
_PLAIN_TAGS = {_YAML + kind for kind in ("str", "int", "float", "bool", "timestamp", "value")}


class Fields:
    """The keys of one entry, called `what` in errors. Any key but the `known` ones is refused."""

    def __init__(self, node: yaml.Node, path: Path, what: str, known: Sequence[str]) -> None:
        self._path, self._what = path, what
        self.place = self._place(node)
        self._nodes = self._read(node, known)

    def __contains__(self, key: str) -> bool:
        return key in self._nodes

    def __len__(self) -> int:
        return len(self._nodes)

    def is_list(self, key: str) -> bool:
        return isinstance(self._node(key), yaml.SequenceNode)

    def text(self, key: str, default: str | None = None) -> str:
        """A single value, which is required unless it has a `default`."""
        return default if default is not None and key not in self else self._scalar(self._node(key), key)

    def template(self, key: str, default: str | None = None) -> Template:
        return parse_text(self.text(key, default), self.place_of(key))

    def joined(self, key: str) -> Template:
        """A single value, or a list such as [120, 80, 400, 300], which becomes 120,80,400,300."""
        node = self._node(key)
        items = node.value if isinstance(node, yaml.SequenceNode) else [node]
        return parse_text(",".join(self._scalar(item, key) for item in items), self._place(node))

    def child(self, key: str, known: Sequence[str]) -> "Fields":
        return Fields(self._node(key), self._path, f"`{key}`", known)

    def children(self, key: str, known: Sequence[str]) -> list["Fields"]:
        """The entries of the list under `key`, if that is there."""
        if key not in self:
            return []
        node = self._nodes[key]
        if not isinstance(node, yaml.SequenceNode):
            raise fault(self._place(node), f"`{key}` is not a list.", f"Start each entry with `- {known[0]}:`.")
        return [Fields(item, self._path, f"an entry of `{key}`", known) for item in node.value]

    def place_of(self, key: str) -> str:
        return self._place(self._nodes[key]) if key in self else self.place

    def _place(self, node: yaml.Node) -> str:
        return f"{self._path}, line {node.start_mark.line + 1}"

    def _node(self, key: str) -> yaml.Node:
        if key not in self:
            raise fault(self.place, f"{self._what} has no `{key}`.", f"Add `{key}:`, or check its indentation.")
        return self._nodes[key]

    def _scalar(self, node: yaml.Node, key: str) -> str:
        if not isinstance(node, yaml.ScalarNode) or node.tag not in _PLAIN_TAGS or "\0" in node.value:
            hint = 'Write one value, in quotes if it holds brackets, a colon or a !. Write "" for an empty one.'
            raise fault(self._place(node), f"`{key}` needs a single plain value.", hint)
        return str(node.value)

    def _read(self, node: yaml.Node, known: Sequence[str]) -> dict[str, yaml.Node]:
        if not isinstance(node, yaml.MappingNode):
            hint = f"Write `{known[0]}:` there, and check the indentation."
            raise fault(self._place(node), f"{self._what} holds no keys.", hint)
        merged: dict[str, yaml.Node] = {}
        own: dict[str, yaml.Node] = {}
        for key, value in node.value:
            name = key.value if isinstance(key, yaml.ScalarNode) else "[...]"
            if key.tag == _YAML + "merge":
                for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    merged = self._read(source, known) | merged
            elif name not in known:
                raise fault(self._place(key), f"{self._what} takes no key {quoted(name)}.", instead_of(name, known))
            elif name in own:
                raise fault(self._place(key), f"the key {name!r} is given twice.", "Remove one, or put `- ` before it.")
            else:
                own[name] = value
        return merged | own
