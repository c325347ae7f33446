"""The catalog's example of an event type."""

from authwire.cli import paths, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure


def data_of(api: Api, name: str, *, otherwise: str) -> Json:
    """`otherwise` says what to give when the type has no example."""
    examples: dict[str, Json | None] = {each["name"]: each["example"] for each in api.every(paths.EVENT_TYPES)}
    if name not in examples:
        raise Failure(views.unknown_type(name, examples), Code.INVALID)
    if (example := examples[name]) is None:
        raise Failure(f"{name} has no sample. Give {otherwise}, or register its schema with `examples`", Code.INVALID)
    return example
