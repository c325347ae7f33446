"""The custom resource that checks the settings and migrates the database, before new code takes traffic.

CloudFormation waits until it is answered, whatever went wrong. So unlike the other handlers, this one imports only the
standard library at first. It loads the rest, and reads its settings, where it can catch a failure and answer.
"""

import json
import time
import traceback
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import TYPE_CHECKING, Any

from authwire.handlers import switching

if TYPE_CHECKING:
    from aws_lambda_powertools.utilities.typing import LambdaContext

_ANSWER_TRIES = 4
_ANSWER_SECONDS = 5
_SPARE_SECONDS = 50  # for asking about a rollback, and all the tries
_REASON_BYTES = 1000  # as JSON; a whole answer is at most 4,096


def handler(event: dict[str, Any], context: "LambdaContext") -> None:
    outcome = {"Status": "SUCCESS"}
    # A delete does nothing, so that the data stays and the stack can be removed when the database is gone.
    # CloudFormation also sends one for the old physical id after that id has changed.
    if event["RequestType"] != "Delete":
        try:
            seconds = context.get_remaining_time_in_millis() / 1000 - _SPARE_SECONDS
            outcome["PhysicalResourceId"] = _migrate_within(seconds, event)
        except BaseException as error:  # an extension may call sys.exit()
            traceback.print_exc()
            outcome = _after_failure(event, error)
    _answer(event, outcome)


def _after_failure(event: dict[str, Any], error: BaseException) -> dict[str, str]:
    """Report the failure, except in a rollback. That has nothing to migrate, and failing it would strand the stack."""
    try:
        if event["RequestType"] == "Update" and switching.is_rolling_back(event["StackId"]):
            return {"Status": "SUCCESS", "PhysicalResourceId": switching.id_after_rollback(event, error)}
    except Exception:
        traceback.print_exc()
    reason = " ".join(f"{type(error).__name__}: {error}".split())[:_REASON_BYTES]
    while len(json.dumps(reason)) > _REASON_BYTES:
        reason = reason[:-1]
    return {"Status": "FAILED", "Reason": reason}


def _migrate_within(seconds: float, event: dict[str, Any]) -> str:
    thread = ThreadPoolExecutor(1)
    try:
        migrating = thread.submit(_migrate, event)
        try:
            error = migrating.exception(seconds)
        except TimeoutError:
            raise TimeoutError("the migrations did not finish in time; run `authwire migrate`, then deploy") from None
        if error:
            raise error
        return migrating.result()
    finally:
        thread.shutdown(wait=False)


def _migrate(event: dict[str, Any]) -> str:
    """Returns the installation's id."""
    from authwire.db import migrations
    from authwire.infra import settings
    from authwire.infra.telemetry import logger
    from authwire.runtime import Runtime

    # A runtime loads the deployer's extensions, so a broken one stops the deployment too.
    with closing(Runtime(settings.load(settings.DATABASE))) as runtime:
        if event["RequestType"] == "Update":
            switching.check(event, switching.look(runtime))
        logger.info("migrated", applied=migrations.migrate(runtime.db))
        migrations.note_stack(runtime.db)
        return switching.look(runtime).installation or switching.UNRECORDED


def _answer(event: dict[str, Any], outcome: dict[str, str]) -> None:
    body = {name: event[name] for name in ("StackId", "RequestId", "LogicalResourceId")}
    body |= {"PhysicalResourceId": event.get("PhysicalResourceId", switching.UNRECORDED)} | outcome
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
