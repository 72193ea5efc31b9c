"""From warps to surfaces."""
