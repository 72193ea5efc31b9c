"""Reading launch files, and starting, watching and stopping their nodes."""
