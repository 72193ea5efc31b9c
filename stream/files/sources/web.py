"""What a web server offers at an address. FFmpeg knows, but OpenCV does not pass it on."""

import base64
import http.client
import re
import time
import urllib.request
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

PATIENCE_S = 1.0
USUAL_SEGMENT_S = 10.0
"""For a playlist that does not state its segments' length."""

_FOR_EVER = re.compile(r"2147483647|4294967295|9{7,}|\d{13,}")
"""Lengths that cameras state for a stream."""


@dataclass(frozen=True)
class Offer:
    finite: bool = False
    segment_s: float = 0.0
    """For HLS and DASH, which deliver so many seconds at a time."""


def ask(url: str) -> Offer:
    """Look at the start of the answer, on a connection of its own. A server that refuses one is taken to be live."""
    try:
        parts = urlsplit(url)
        request = urllib.request.Request(parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl())
        if parts.username is not None:
            secret = f"{unquote(parts.username)}:{unquote(parts.password or '')}".encode()
            request.add_unredirected_header("Authorization", f"Basic {base64.b64encode(secret).decode()}")
        with urllib.request.urlopen(request, timeout=PATIENCE_S) as response:
            return _judge(response)
    except (OSError, ValueError, http.client.HTTPException):
        return Offer(segment_s=USUAL_SEGMENT_S if re.search(r"(?i)\.(m3u8|mpd)($|\?)", url) else 0.0)


def _judge(response: http.client.HTTPResponse) -> Offer:
    if response.headers.get_content_maintype() in ("multipart", "image"):
        return Offer()
    deadline_s, head = time.monotonic() + PATIENCE_S, response.read(1024)
    if b"#EXTM3U" in head or b"<MPD" in head:
        stated = re.search(rb"#EXT-X-TARGETDURATION:\s*(\d{1,3})", head)
        return Offer(segment_s=max(float(stated[1]), 1.0) if stated else USUAL_SEGMENT_S)
    if (length := response.headers["Content-Length"]) is not None:
        return Offer(finite=not _FOR_EVER.fullmatch(length))
    while time.monotonic() < deadline_s:
        if not response.read1(1 << 20):
            return Offer(finite=True)
    return Offer()
