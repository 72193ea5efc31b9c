"""The Open3D window, and the node and the player that feed it."""
