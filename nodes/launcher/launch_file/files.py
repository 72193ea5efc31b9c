"""The files of one launch."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lissom.nodes.launcher.launch_file.actions import Action, parse_actions
from lissom.nodes.launcher.launch_file.faults import fault
from lissom.stream.errors import InputError
from lissom.stream.files.limits import MAX_INCLUDE_DEPTH, MAX_LAUNCH_FILES, MAX_TEXT_BYTES
from lissom.stream.files.text import read_text


class Files:
    """Opens the files of one launch, within limits on their nesting, their number and their size together."""

    def __init__(self) -> None:
        self._open: list[Path] = []
        self._count = self._characters = 0

    @contextmanager
    def reading(self, path: Path, included_at: str = "") -> Iterator[list[Action]]:
        """The actions of a file. What it includes is read inside the block."""
        place, hint = included_at or str(path), "Remove an include."
        try:
            text = read_text(path)
        except InputError as error:
            raise (fault(place, error.cause, error.hint) if included_at else error) from None
        self._count += 1
        self._characters += len(text)
        if path.resolve() in self._open:
            raise fault(place, f"{path} includes itself.", hint)
        if len(self._open) > MAX_INCLUDE_DEPTH:
            raise fault(place, f"includes nest deeper than the limit of {MAX_INCLUDE_DEPTH}.", hint)
        if self._count > MAX_LAUNCH_FILES or self._characters > MAX_TEXT_BYTES:
            limit = f"{MAX_LAUNCH_FILES} files or {MAX_TEXT_BYTES >> 20} MB"
            raise fault(place, f"the launch reads more than the limit of {limit}.", hint)
        self._open.append(path.resolve())
        try:
            yield parse_actions(text, path)
        finally:
            self._open.pop()
