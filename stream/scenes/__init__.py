"""Built-in scenes, rendered with exact truth."""
