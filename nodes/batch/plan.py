"""Gives each source its result folder, and finds what earlier runs of the batch have done."""

import json
import os
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from typing import Any

from lissom.nodes.batch.job import SUMMARY, Job, Options, Outcome
from lissom.stream.files.recording.location import split_topic
from lissom.stream.files.redact import redact
from lissom.stream.files.results.folder import RUN, UNFINISHED
from lissom.stream.files.text import read_text

_MAX_NAME_BYTES = 200
_CHANGED = (
    "Its result was made with other settings or from another version of the input. "
    "Remove that folder, add --force, or choose another --out."
)


@dataclass(frozen=True)
class _Earlier:
    folder: Path
    fingerprint: str
    totals: dict[str, Any] | None
    """None if it was not finished."""


def plan(sources: list[str], out: Path, options: Options, force: bool) -> dict[Job, Outcome]:
    """The jobs of `sources`, pending unless an earlier run settles them, and then the other results in `out`."""
    earlier = _earlier_results(out)
    taken = {entry.name for entry in out.iterdir() if not entry.is_dir() or _holds_files(entry)} | {SUMMARY}
    names = _names([source for source in sources if redact(source) not in earlier], taken)
    jobs = {}
    for source in sources:
        before = earlier.pop(redact(source), None)
        job = Job(source, str(before.folder if before else out / names[source]), options)
        if force or before is None or before.totals is None:
            jobs[job] = Outcome("pending")
        elif before.fingerprint == job.fingerprint():
            jobs[job] = Outcome("done", before.totals)
        elif before.totals.get("damage") and before.fingerprint[-8:] == job.fingerprint()[-8:]:
            # Only the size differs: the file that broke off has been copied again.
            jobs[job] = Outcome("pending")
        else:
            jobs[job] = Outcome("failed", error=_CHANGED)
    for source, other in earlier.items():
        if other.totals is not None:
            jobs[Job(source, str(other.folder), options)] = Outcome("done", other.totals)
    return jobs


def _earlier_results(out: Path) -> dict[str, _Earlier]:
    """By source, as run.json names it. Only a batch writes a fingerprint, so no other result is ever taken over."""
    found = {}
    for record in (*sorted(out.glob(f"*/{UNFINISHED}")), *sorted(out.glob(f"*/{RUN}"))):
        with suppress(KeyError, TypeError, ValueError):
            info = json.loads(read_text(record))
            totals = dict(info["totals"]) if record.name == RUN else None
            found[info["settings"]["source"]] = _Earlier(record.parent, info["settings"]["fingerprint"], totals)
    return found


def _holds_files(folder: Path) -> bool:
    return any(not entry.is_dir() for entry in folder.rglob("*"))


def _names(sources: list[str], taken: set[str]) -> dict[str, str]:
    """For each source the shortest name that tells it from the others, also where letter case does not count."""
    taken = {name.casefold() for name in taken}
    candidates = {source: _candidates(source) for source in sources}
    wanted = Counter(name for names in candidates.values() for name in set(map(str.casefold, names)))
    chosen = {}
    for source, names in candidates.items():
        own = (name for name in names if wanted[name.casefold()] == 1)
        numbered = (f"{names[0]}-{number}" for number in count(1))
        chosen[source] = next(name for name in chain(own, numbered) if name.casefold() not in taken)
        taken.add(chosen[source].casefold())
    return chosen


def _candidates(source: str) -> list[str]:
    path, topic = split_topic(redact(source))
    if "*" in path.name:  # A pattern of pictures is named after their folder.
        path = path.parent
    stem, ending = (path.name, "") if os.path.isdir(source) else (path.stem, path.suffix[1:])  # noqa: PTH112
    above = path.parent.parts[1:]
    choices = [(stem,), (stem, topic or ending), (*above[-1:], stem), (*above[-2:], stem)]
    names = (re.sub(r'[<>:"/\\|?*\x00-\x1f]+', "-", "-".join(words)) for words in choices)
    names = (name.encode(errors="replace")[-_MAX_NAME_BYTES:].decode(errors="ignore") for name in names)
    return [re.sub("--+", "-", name.replace("?", "_")).strip("-. ") or "source" for name in names]
