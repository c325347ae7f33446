"""The deployment's check of itself."""

from pydantic import Field

from authwire.api.routing import route
from authwire.runtime import Runtime
from authwire.values.models import View


class Check(View):
    name: str = Field(description="What was checked.")
    ok: bool
    detail: str = Field(description="What was found. For a failure, also its likely cause and the cure.")


class Checks(View):
    checks: list[Check]


@route("POST", "/api/admin/checks", roles=("root",))
def run_checks(runtime: Runtime) -> Checks:
    """Check the database, keys, topic, queue, worker and relay. The answer is a 200 even if a check fails."""
    from authwire.doctor import checkup  # no other request needs it

    return Checks.model_validate({"checks": checkup.run(runtime)})
