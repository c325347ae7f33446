"""The relay's permissions, which only the relay can try. The API invokes it with `{"task": "check"}` to ask."""

import json
from functools import partial

from authwire.doctor import database, probes
from authwire.doctor.findings import Finding, Unwell, attempt
from authwire.runtime import Runtime


def try_permissions(runtime: Runtime) -> list[Finding]:
    """This runs in the relay."""
    return [
        attempt("relay-database", "relay", partial(database.writable, runtime)),
        attempt("relay-topic", "relay", partial(probes.publish, runtime, probes.new(runtime))),
        attempt("relay-queue", "relay", partial(probes.enqueue, runtime, probes.new(runtime))),
    ]


def ask(runtime: Runtime) -> list[Finding]:
    """This runs in the API. Where the relay is not a Lambda function, there is nothing to invoke and no finding."""
    found: list[Finding] = []

    def invoke() -> str:
        payload = json.dumps({"task": "check"}).encode()
        answer = runtime.aws.functions.invoke(FunctionName=runtime.settings.relay_function, Payload=payload)
        with answer["Payload"] as stream:
            result = json.load(stream)
        if "FunctionError" in answer or "checks" not in result:
            cause = str(result.get("errorMessage", "it may be an older version"))[:300]
            raise Unwell(f"The relay could not answer: {cause}. See its log.")
        found.extend(result["checks"])
        return ""

    if not runtime.settings.relay_function:
        return []
    invoked = attempt("relay-function", "API", invoke)
    return found if invoked["ok"] else [invoked]
