"""The two cameras of a stereo pair."""

from lissom.stream.errors import InputError

EYES = ("left", "right")


def check_eye(eye: str | None) -> None:
    if eye not in (None, *EYES):
        raise InputError(f"There is no eye {eye!r}.", "Use left or right; in a top-and-bottom pair left is the upper.")
