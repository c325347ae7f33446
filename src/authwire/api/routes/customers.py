"""The customers that have endpoints."""

from __future__ import annotations  # so that no `Page[...]` class is built before its route is called

from pydantic import Field

from authwire.api.routing import route
from authwire.db.pages import Page
from authwire.endpoints import customers
from authwire.erasure import requests
from authwire.infra.errors import NotFound, storable
from authwire.operation import Operation
from authwire.values.models import Query


class CustomerDeletion(Query):
    erase: bool = Field(False, description="If true, the data of the customer's events is erased too.")


@route("GET", "/api/admin/customers")
def list_customers(op: Operation, query: customers.CustomerQuery) -> Page[customers.CustomerView]:
    """List the customers that have an endpoint."""
    return customers.page(op, query)


@route("DELETE", "/api/admin/customers/{customer}", status=204, ends_in_any_text=True)
def delete_customer(op: Operation, customer: str, query: CustomerDeletion) -> None:
    """Delete a customer's endpoints and portal links. It is a 404 if there is nothing to delete or erase."""
    unknown = NotFound(
        f"The customer {customer[:255]!r} has no endpoint or portal link{', and no event' * query.erase}"
    )
    if storable(customer) != customer:
        raise unknown
    with op.commit() as tx:
        deleted = customers.delete(op, tx, customer)
        if not ((query.erase and requests.erase_customer(op, tx, customer)) or deleted):
            raise unknown
