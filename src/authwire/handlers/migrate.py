"""The custom resource that checks the settings and migrates the database, before new code takes traffic.

CloudFormation waits until it is answered, whatever went wrong. So unlike the other handlers, this one imports
only the standard library, and reads its settings, once it is sure to answer.
"""

import json
import time
import traceback
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from aws_lambda_powertools.utilities.typing import LambdaContext

_PHYSICAL_ID = "authwire-schema"  # a new id would make CloudFormation delete the resource under the old one
_ANSWER_TRIES = 4
_ANSWER_SECONDS = 5
_SPARE_SECONDS = 30  # for all the tries
_REASON_CHARACTERS = 300  # an answer is at most 4,096 bytes, and an escaped character up to 12


def handler(event: dict[str, Any], context: "LambdaContext") -> None:
    outcome = {"Status": "SUCCESS"}
    # Deleting the stack leaves the data alone, and must work when the database is gone.
    if event["RequestType"] != "Delete":
        try:
            _migrate_within(context.get_remaining_time_in_millis() / 1000 - _SPARE_SECONDS)
        except BaseException as error:  # an extension may call sys.exit()
            traceback.print_exc()
            reason = " ".join(f"{type(error).__name__}: {error}".split())
            outcome = {"Status": "FAILED", "Reason": reason[:_REASON_CHARACTERS]}
    _answer(event, outcome)


def _migrate_within(seconds: float) -> None:
    thread = ThreadPoolExecutor(1)
    try:
        migrating = thread.submit(_migrate)
        try:
            error = migrating.exception(seconds)
        except TimeoutError:
            raise TimeoutError("the migrations did not finish in time; run `authwire migrate`, then deploy") from None
        if error:
            raise error
    finally:
        thread.shutdown(wait=False)


def _migrate() -> None:
    from authwire.infra import migrations, settings
    from authwire.infra.telemetry import logger
    from authwire.runtime import Runtime

    # A runtime loads the deployer's extensions, so a broken one stops the deployment too.
    with closing(Runtime(settings.load(settings.DATABASE))) as runtime:
        logger.info("migrated", applied=migrations.migrate(runtime.db))


def _answer(event: dict[str, Any], outcome: dict[str, str]) -> None:
    body = {name: event[name] for name in ("StackId", "RequestId", "LogicalResourceId")} | outcome
    body["PhysicalResourceId"] = event.get("PhysicalResourceId", _PHYSICAL_ID)
    # The URL is signed for an empty content type, and urllib would otherwise supply one.
    request = urllib.request.Request(
        event["ResponseURL"], json.dumps(body).encode(), {"Content-Type": ""}, method="PUT"
    )
    for tries_left in reversed(range(_ANSWER_TRIES)):
        try:
            urllib.request.urlopen(request, timeout=_ANSWER_SECONDS).close()
            return
        except OSError:
            if not tries_left:
                raise
            time.sleep(1)
