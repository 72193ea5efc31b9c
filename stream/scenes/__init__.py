"""Rendered scenes whose shape is known exactly, for the demo, the tests and the benchmarks."""
