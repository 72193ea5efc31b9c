"""All that the solver does differently for an endoscope."""
