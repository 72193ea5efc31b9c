"""Which pixels of an endoscope's picture show tissue that can be tracked."""

from lissom.stream.flow.endoscope.view import EndoscopeView

__all__ = ["EndoscopeView"]
