"""ROS 2's namespaces. A topic's name is also its socket's, so /left/frames is called left-frames here."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from lissom.nodes.launcher.launch_file.faults import fault, quoted
from lissom.nodes.launcher.launch_file.substitutions import Scope, Template

_PATH = re.compile(r"/?(\w[\w-]*/)*(\w[\w-]*)?", re.ASCII)


@dataclass(frozen=True)
class Namespace:
    parts: tuple[str, ...] = ()

    def entered(self, namespace: Template, scope: Scope) -> "Namespace":
        """The namespace of that name within this one, or from the top if it starts with a slash."""
        if not _PATH.fullmatch(text := namespace.text(scope)):
            raise fault(namespace.place, f"{quoted(text)} cannot name a namespace.", "Use letters, digits, _ and /.")
        return Namespace(self._path(text))

    def resolve(self, name: str) -> str:
        """A node's or a topic's full name. What is no such name, like a TCP address, stays as it is."""
        return "-".join(self._path(name)) if name.strip("/") and _PATH.fullmatch(name) else name

    def remappings(self, topics: Iterable[str], remapped: Mapping[str, str]) -> dict[str, str]:
        """The full names of a node's topics, where those differ from the plain ones."""
        own = {topic: self.resolve(topic) for topic in topics if self.parts}
        prefix = "/".join(("", *self.parts, ""))
        return own | {old.removeprefix(prefix).removeprefix("/"): self.resolve(new) for old, new in remapped.items()}

    def _path(self, name: str) -> tuple[str, ...]:
        return (*(() if name.startswith("/") else self.parts), *filter(None, name.split("/")))
