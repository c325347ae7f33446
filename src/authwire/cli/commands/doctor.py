"""`authwire doctor`."""

import typer

from authwire.cli import terminal
from authwire.cli.client import Api
from authwire.cli.errors import Code, Failure
from authwire.cli.options import AsJson, connected


@connected
def doctor(api: Api, as_json: AsJson = False) -> None:
    """Check a deployment from end to end, and exit 1 if anything is wrong. It needs the root key."""
    try:
        answer = api.post("/api/admin/checks")
    except Failure as failure:
        if failure.code != Code.UNAVAILABLE:
            raise
        cause = "Check the address. If it is right, the API can't start or can't read its secrets; its log says why."
        raise Failure(f"{failure}\n{cause}", failure.code) from None
    checks = answer["checks"]
    failed = [each["name"] for each in checks if not each["ok"]]
    if as_json:
        terminal.print_json(answer)
    else:
        terminal.fields(
            {
                f"{'✓' if each['ok'] else '✗'} {each['name']}": (each["detail"], "" if each["ok"] else "red")
                for each in checks
            }
        )
        terminal.say()
        terminal.say(f"Failed: {', '.join(failed)}." if failed else f"All {len(checks)} checks passed.")
    if failed:
        raise typer.Exit(Code.FAILED)
