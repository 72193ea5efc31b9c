"""The node that reads the source."""
