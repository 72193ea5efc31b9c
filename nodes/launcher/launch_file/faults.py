"""Errors that name the place in a launch file, and the word that was probably meant."""

import difflib
from collections.abc import Collection

from lissom.stream.errors import InputError
from lissom.stream.files.redact import redact


def fault(place: str, cause: str, hint: str) -> InputError:
    """An error at `place`, a file and perhaps its line."""
    return InputError(f"{place}: {cause}", hint)


def quoted(text: str) -> str:
    """A user's text, fit for one line of an error: short, and with no password."""
    text = redact(text[:1000])
    return repr(text if len(text) <= 80 else f"{text[:77]}...")


def choose_from(wrong: str, known: Collection[str]) -> str:
    """A hint that lists `known`, led by the one nearest to `wrong`."""
    if not known:
        return "Remove it, or declare it with `- arg:` before it is used."
    nearest = difflib.get_close_matches(wrong[:80].lower(), list(known), 1)
    return (f"Did you mean {nearest[0]!r}? " if nearest else "") + f"Use one of: {', '.join(known)}."
