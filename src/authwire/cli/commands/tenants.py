"""`authwire tenants`."""

from typing import Annotated

import typer

from authwire.cli import paths, terminal, times
from authwire.cli.client import Api
from authwire.cli.options import AsJson, connected
from authwire.cli.terminal import Row

app = typer.Typer(no_args_is_help=True, help="List and create tenants, with the root key.")


@app.command("list")
@connected
def list_(api: Api, as_json: AsJson = False) -> None:
    """List tenants."""
    tenants = list(api.every(paths.TENANTS))
    if as_json:
        terminal.print_json(tenants)
        return
    rows = [Row([each["id"], times.relative(each["createdAt"])]) for each in tenants]
    terminal.table(("Tenant", "Created"), rows, empty="No tenants.")


@app.command()
@connected
def create(
    api: Api,
    tenant_id: Annotated[str, typer.Argument(metavar="ID", help="Lower-case letters, digits and hyphens.")],
    as_json: AsJson = False,
) -> None:
    """Create a tenant."""
    tenant = api.post(paths.TENANTS, {"id": tenant_id})
    if as_json:
        terminal.print_json(tenant)
        return
    terminal.say(f"Created the tenant {tenant['id']}")
    terminal.remark(f"To give it a key: authwire keys create --role admin --tenant {tenant['id']}")
