"""Where frames come from: cameras, streams, videos, pictures and recordings."""

from lissom.stream.files.redact import redact
from lissom.stream.files.sources.base import Source
from lissom.stream.files.sources.opening import open_source

__all__ = ["Source", "open_source", "redact"]
