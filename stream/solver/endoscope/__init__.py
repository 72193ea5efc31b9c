"""The solver for an endoscope: rigid first, with isometry for what that leaves over."""
