"""`authwire tenants`."""

from typing import Annotated

import typer

from authwire.cli import paths, times
from authwire.cli.client import Api
from authwire.cli.output import Group, Result, listed, said
from authwire.cli.terminal import Row

app = Group("tenants", "List and create tenants, with the root key.")


@app.add
def list_(api: Api) -> Result:
    """List tenants."""
    tenants = list(api.every(paths.TENANTS))
    return listed(
        tenants,
        ("Tenant", "Created"),
        lambda each: Row([each["id"], times.relative(each["createdAt"])]),
        empty="No tenants.",
    )


@app.add
def create(
    api: Api,
    tenant_id: Annotated[str, typer.Argument(metavar="ID", help="Lower-case letters, digits and hyphens.")],
) -> Result:
    """Create a tenant."""
    tenant = api.post(paths.TENANTS, {"id": tenant_id})
    hint = f"To give it a key: authwire keys create --role admin --tenant {tenant['id']}"
    return said(tenant, f"Created the tenant {tenant['id']}", hint=hint)
