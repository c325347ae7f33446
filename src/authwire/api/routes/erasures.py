"""Erasing a person on request."""

from authwire.api.routing import route
from authwire.erasure import requests
from authwire.operation import Operation


@route("POST", "/api/admin/erasures", status=202, errors=(409,))
def erase(op: Operation, body: requests.ErasureDraft) -> requests.Erasure:
    """Erase what is stored about a deleted user, or about an aggregate. Events on their way are finished first."""
    return requests.erase(op, body)
