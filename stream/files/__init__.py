"""Everything that is read from or written to a file, a device or a stream."""
