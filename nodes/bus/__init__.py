"""How nodes talk: the table of topics, the wire format, sockets and keys."""
