"""Everything about sending one request: its format, its signatures, and the transport that carries it."""
