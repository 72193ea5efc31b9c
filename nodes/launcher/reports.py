"""What passes between the launcher and a node that it started: lines of JSON on a socket pair of their own."""

import json
from typing import Literal

from msgspec import Struct, structs

FOREIGN = "foreign"
"""The kind of a node that is a user's own program."""
BUFFERED = ("writer", "recorder")
"""The kinds that wait for a disk. A live run keeps their messages for them, and goes on."""
COMPUTING = ("flow", "solver")
"""The kinds that wait for nothing outside their loop."""


class Spec(Struct, frozen=True):
    """The first line that a node gets."""

    name: str
    kind: str
    pipeline: str
    parameters: dict[str, str] = {}
    remappings: dict[str, str] = {}
    readers: tuple[str, ...] | None = None
    """The nodes that its topic waits for. None if they are not known."""
    buffered: tuple[str, ...] = ()
    """Those of them that a live run does not wait for."""
    fellows: dict[str, tuple[str, ...]] = {}
    """For each topic that it reads, the nodes of the launch that do so."""
    command: tuple[str, ...] = ()
    """A foreign node's."""
    respawned: bool = False
    watched: bool = True
    """Someone may be looking on, and waiting for a pause or a marked region to take effect."""

    def topic(self, name: str) -> str:
        """The name or TCP address that a topic is remapped to."""
        return self.remappings.get(name, name)


BEGIN = b"begin\n"
STOP = b"stop\n"


class Ready(Struct, tag=True):
    live: bool | None = None
    frame_count: int | None = None
    two_pass: bool = False
    focal_guessed: bool = False


class Progress(Struct, tag=True):
    """The heartbeat, sent twice a second from the node's loop.

    It is counted from the start of the node's process. Times are on the monotonic clock.
    """

    frames: int = 0
    busy_s: float = 0.0
    first_s: float = 0.0
    last_s: float = 0.0
    malformed: int = 0
    dropped: int = 0
    """The capture node's, or the flow node's if that is elsewhere."""
    missed: int = 0
    """The frames that a writer or a recorder lost by falling too far behind."""
    surfaces: int = 0
    """This and the rest are the solver's."""
    latency_s: float = 0.0
    """The sum over its frames."""
    status: str = ""
    hint: str = ""


class Compiling(Struct, tag=True):
    change: int
    """+1 when a kernel's compilation begins, and -1 when it ends. They nest."""


class Notice(Struct, tag=True):
    level: int
    text: str


class Failure(Struct, tag=True):
    """The node's last words. `peer` follows from another's failure; a `crash` is worth another try."""

    kind: Literal["input", "running", "crash", "peer"]
    cause: str
    hint: str


class Closing(Struct, tag=True):
    """The user has closed the window."""


Report = Ready | Progress | Compiling | Notice | Failure | Closing


def encode_spec(spec: Spec) -> bytes:
    """By the standard library, which keeps a file name that is not valid Unicode."""
    return json.dumps(structs.asdict(spec)).encode() + b"\n"


def decode_spec(line: bytes) -> Spec:
    return Spec(**json.loads(line))
