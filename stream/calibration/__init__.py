"""Calibrating a camera from pictures of a checkerboard."""
