"""What subscribers ask and what surrounds a publisher's answers; see docs/wire.md."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

VERSION = 1
MAX_MESSAGE_BYTES = 512 << 20
MAX_REQUEST_BYTES = 1 << 20

Index = Annotated[int, Meta(ge=0, lt=10**9)]
Seconds = Annotated[float, Meta(gt=-1e12, lt=1e12)]
Kind = Literal["start", "data", "end", "status", "ping"]


class Stamp(Struct, frozen=True):
    """Which frame a message is about. It passes from topic to topic."""

    index: Index
    time_s: Seconds
    captured_s: Seconds
    """When the frame was captured, on the monotonic clock of whoever holds this stamp."""
    dropped: tuple[tuple[Index, Seconds], ...] = ()
    """Index and time_s of the frames that were dropped just before this one."""


class Versioned(Struct):
    """All that a header of any version is sure to hold."""

    version: int


class Header(Versioned):
    kind: Kind
    seq: int
    """How many data messages the publisher has published before this message."""
    sent_s: Seconds
    lag_s: Seconds | None = None
    """The publisher's clock when the subscriber's last request arrived, less that request's `clock_s`."""
    stamp: Stamp | None = None
    body: msgspec.Raw = msgspec.Raw(b"\xc0")
    missed: Index = 0
    """How many messages before this one a buffered reader has lost by falling too far behind."""


class Health(Struct):
    """The answer to `Status`."""

    node: str
    carries: str
    """The topic's name before any remapping."""
    readers: list[str]
    malformed: int
    recent_s: list[float]
    """When the latest data messages were published, on the publisher's clock."""
    waiting_for: list[str] = []
    """The readers that hold the publisher up just now: they are away, or have given no credit."""


class _Request(Struct, tag_field="want", tag=str.lower, kw_only=True):
    version: int = VERSION
    clock_s: Seconds | None = None


class Info(_Request):
    """Asks for the start message."""


class Newest(_Request):
    """Asks for the newest message whose frame index is above `after`."""

    after: int = -1


class Next(_Request):
    """Asks for the oldest message still kept whose frame index is above `after`."""

    after: int = -1


class Status(_Request):
    watching: bool = False
    """Counts as a subscriber for a publisher that waits for its first one."""


class Join(_Request):
    """Makes the sender a reader, which gets every message and which the publisher waits for."""

    name: str
    fellows: tuple[str, ...] = ()
    """Readers that were started along with this one, and must not miss what it gets."""
    buffered: bool = False
    """In a live run the publisher keeps its messages for some seconds, in place of waiting for it."""
    resting: bool = False
    """It is neither sent data nor waited for, until it joins again without this."""
    quality: Annotated[int, Meta(ge=1, le=100)] | None = None
    """On `frames`: send the pictures as JPEG."""


class More(_Request):
    """A reader's credit."""

    count: Annotated[int, Meta(ge=1, le=1000)] = 1
    last: tuple[Index, Seconds] | None = None
    """The last frame index seen here or downstream, and the stream's time now: a restarted source goes on from it."""


class Leave(_Request):
    pass


class Control(_Request):
    """A viewer's word to the capture node."""

    action: Literal["pause", "resume", "step", "select"]
    outline: tuple[tuple[int, int], ...] = ()
    """The corners of the region to select, as x and y in source pixels."""
    more_outlines: tuple[tuple[tuple[int, int], ...], ...] = ()
    """Further polygons of the same region."""


Request = Info | Newest | Next | Status | Join | More | Leave | Control
