"""A tenant as one document, for `authwire export` and `authwire apply`. Nothing here writes."""
