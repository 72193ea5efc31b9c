"""The `$(...)` notation. Text is parsed once, so what a substitution yields is never expanded or split again."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from lissom.nodes.launcher.launch_file.faults import choose_from, fault, instead_of, quoted
from lissom.nodes.launcher.launch_file.finding import SHARE
from lissom.stream.files.limits import MAX_LAUNCH_VALUE_CHARACTERS, MAX_NESTING

_USAGE = {
    "var": "NAME",
    "env": "NAME [DEFAULT]",
    "dirname": "",
    "find-pkg-share": "lissom",
    "equals": "A B",
    "not-equals": "A B",
    "not": "A",
    "and": "A B",
    "or": "A B",
    "if": "CONDITION THEN [ELSE]",
}
_TRUTH = {"true": True, "1": True, "false": False, "0": False}
# A backslash before anything else stays, for the sake of Windows paths.
_TOKEN = re.compile(r"""\\[$\\'"() ]|\$\(|[^$\\'"()\s]+|.""", re.DOTALL)


@dataclass(frozen=True)
class Scope:
    """What substitutions can see."""

    folder: Path
    values: Mapping[str, str]


@dataclass(frozen=True)
class Template:
    """Text with substitutions in it, and the place where it was written."""

    parts: tuple["str | Call", ...]
    place: str

    def text(self, scope: Scope) -> str:
        text = ""
        for part in self.parts:
            text += part if isinstance(part, str) else _perform(part, scope, self.place)
            _check_length(text, self.place)
        return text

    def truth(self, scope: Scope) -> bool:
        text = self.text(scope)
        if text.strip().lower() not in _TRUTH:
            raise fault(self.place, f"{quoted(text)} is neither true nor false.", "Use true, false, 1 or 0.")
        return _TRUTH[text.strip().lower()]


@dataclass(frozen=True)
class Call:
    """One substitution."""

    name: str
    operands: tuple[Template, ...]


def parse_text(text: str, place: str) -> Template:
    """One value. Outside substitutions, spaces and quotes are ordinary characters."""
    tokens = _tokens(text, place)
    parts: list[str | Call] = []
    while tokens:
        parts.append(_part(tokens, place, 0))
    return Template(tuple(parts), place)


def parse_words(text: str, place: str) -> tuple[Template, ...]:
    """A command line: words apart at spaces, unless those are in quotes."""
    return _words(_tokens(text, place), place, 0)


def _tokens(text: str, place: str) -> list[str]:
    """Last first, to be popped."""
    _check_length(text, place)
    return _TOKEN.findall(text)[::-1]


def _words(tokens: list[str], place: str, depth: int) -> tuple[Template, ...]:
    """Up to the end of the text, or, inside a substitution, to its closing bracket."""
    words: list[list[str | Call]] = [[]]
    quote = ""
    while tokens and (quote or not depth or tokens[-1] != ")"):
        if tokens[-1] in ("'", '"') and quote in ("", tokens[-1]):
            quote = tokens.pop().removeprefix(quote)
            words[-1].append("")  # Two quotes with nothing between them still make a word.
        elif tokens[-1].isspace() and not quote:
            tokens.pop()
            words.append([])
        else:
            words[-1].append(_part(tokens, place, depth))
    if quote:
        raise fault(place, f"a {quote} is never closed.", f"Close it, or write \\{quote} for the character itself.")
    return tuple(Template(tuple(parts), place) for parts in words if parts)


def _part(tokens: list[str], place: str, depth: int) -> str | Call:
    token = tokens.pop()
    if token != "$(":
        return token[1:] if len(token) == 2 and token[0] == "\\" else token
    if depth == MAX_NESTING:
        raise fault(place, f"substitutions nest deeper than the limit of {MAX_NESTING}.", "Write it more plainly.")
    name = tokens.pop() if tokens else ""
    if name not in _USAGE:
        raise fault(place, f"there is no substitution {quoted(name)}.", instead_of(name, _USAGE))
    operands = _words(tokens, place, depth + 1)
    usage = f"Write $({f'{name} {_USAGE[name]}'.strip()}), with quotes round anything empty or with spaces."
    if not tokens:
        raise fault(place, f"$({name} is never closed.", usage)
    tokens.pop()
    if not 0 <= len(_USAGE[name].split()) - len(operands) <= _USAGE[name].count("["):
        raise fault(place, f"$({name}) is given {len(operands)} value(s).", usage)
    return Call(name, operands)


def _perform(call: Call, scope: Scope, place: str) -> str:
    match call.name, call.operands:
        case "var", (operand,):
            name = operand.text(scope)
            if name not in scope.values:
                raise fault(place, f"the argument {quoted(name)} is not declared.", choose_from(name, scope.values))
            return scope.values[name]
        case "env", (operand, *default):
            name = operand.text(scope)
            if name not in os.environ and not default:
                hint = "Set it, or give a default: $(env NAME DEFAULT)."
                raise fault(place, f"the environment variable {quoted(name)} is not set.", hint)
            return os.environ[name] if name in os.environ else default[0].text(scope)
        case "dirname", _:
            return str(scope.folder)
        case "find-pkg-share", (operand,):
            if (name := operand.text(scope)) != "lissom":
                hint = "Only lissom can be found. Give a path, perhaps from $(dirname)."
                raise fault(place, f"there is no package {quoted(name)}.", hint)
            return str(SHARE)
        case "if", (condition, *branches):
            chosen = branches[:1] if condition.truth(scope) else branches[1:]
            return chosen[0].text(scope) if chosen else ""
        case "equals" | "not-equals", (left, right):
            return str(_equal(left.text(scope), right.text(scope)) == (call.name == "equals")).lower()
    truths = [operand.truth(scope) for operand in call.operands]
    return str({"not": not truths[0], "and": all(truths), "or": any(truths)}[call.name]).lower()


def _equal(left: str, right: str) -> bool:
    """As in ROS 2: as truth values if both are such, else as numbers, else as text."""
    if left.lower() in _TRUTH and right.lower() in _TRUTH:
        return _TRUTH[left.lower()] == _TRUTH[right.lower()]
    try:
        return math.isclose(float(left), float(right))
    except ValueError:
        return left == right


def _check_length(text: str, place: str) -> None:
    if len(text) > MAX_LAUNCH_VALUE_CHARACTERS:
        cause = f"a value is longer than the limit of {MAX_LAUNCH_VALUE_CHARACTERS} characters."
        raise fault(place, cause, "Put it in a file, and give the file's path.")
