"""Numbers as people type them."""

import re

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.I | re.ASCII)


def parse_number(text: str) -> float | None:
    """The value of a number with a decimal point or comma, or None for anything else."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None
