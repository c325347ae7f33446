"""`authwire customers`."""

from typing import Annotated

import typer

from authwire.cli import options, paths, views
from authwire.cli.client import Api, Json
from authwire.cli.options import Limit, Yes
from authwire.cli.output import Group, Result, listed, said
from authwire.cli.terminal import Row

app = Group("customers", "List and delete the customers that have endpoints of their own.")


@app.add
def list_(
    api: Api,
    prefix: Annotated[str | None, typer.Argument(metavar="[PREFIX]", help="Only those whose id starts so.")] = None,
    limit: Limit = 50,
) -> Result:
    """List customers, with the failing ones first."""
    found, has_more = api.first(paths.CUSTOMERS, limit, q=prefix, order="failing")
    empty = (
        f"No customer whose id starts with {prefix!r} has an endpoint." if prefix else "No customer has an endpoint."
    )
    hint = views.more(limit, has_more, "first")
    return listed(found, ("Customer", "Endpoints", "Failing"), _row, empty=empty, elastic={"Customer"}, hint=hint)


@app.add
def delete(
    api: Api,
    customer: Annotated[str, typer.Argument(metavar="CUSTOMER", help="Its whole id.")],
    erase: Annotated[bool, typer.Option("--erase", help="Erase the data of its events too.")] = False,
    yes: Yes = False,
) -> Result:
    """Delete a customer's endpoints and portal links."""
    path, words = paths.customer(customer), f"the endpoints and links of the customer {customer!r}"
    options.confirm(f"Delete {words}{', and erase its events' if erase else ''}?", yes=yes)
    api.delete(f"{path}?erase=true" if erase else path)
    done = f"Deleted {words}{'. Its events are being erased' if erase else ''}"
    return said({"id": customer, "deleted": True, "erased": erase}, done)


def _row(customer: Json) -> Row:
    failing = (f"{customer['failing']:,}", "red" if customer["failing"] else "dim")
    return Row([customer["id"], f"{customer['endpoints']:,}", failing])
