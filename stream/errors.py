"""The errors that Lissom raises on purpose."""


class LissomError(Exception):
    """A failure while running. `cause` names what went wrong and `hint` says what to do, one line each."""

    def __init__(self, cause: str, hint: str) -> None:
        super().__init__(cause, hint)
        self.cause = cause
        self.hint = hint

    def __str__(self) -> str:
        return f"{self.cause}\n{self.hint}"


class InputError(LissomError, ValueError):
    """An argument or a file that cannot be used."""
