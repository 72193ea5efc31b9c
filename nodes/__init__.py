"""The processes: one module a node, the bus between them, the launcher and the command line."""
