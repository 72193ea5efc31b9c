"""Which pixels of an endoscope's picture show tissue that can be tracked."""

from lissom.stream.tracking.endoscope.view import EndoscopeView

__all__ = ["EndoscopeView"]
