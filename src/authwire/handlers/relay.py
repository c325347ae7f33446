"""The relay function, which two schedules and the doctor invoke.

One schedule starts a pass every minute. The other is optional, and sends `{"task": "replay"}` to replay dead letters.
The doctor sends `{"task": "check"}`.
"""

from aws_lambda_powertools.utilities.typing import LambdaContext

from authwire import relay
from authwire.infra import settings
from authwire.infra.telemetry import correlated
from authwire.relay import prompt
from authwire.runtime import Runtime
from authwire.values.models import Json

_SPARE_SECONDS = 10  # for the batch under way when time is up

runtime = Runtime(settings.load(settings.DATABASE, "topic_arn", "queue_url"))


def handler(event: Json | None, context: LambdaContext) -> Json:
    def seconds_left() -> float:
        return context.get_remaining_time_in_millis() / 1000 - _SPARE_SECONDS

    with correlated(context.aws_request_id):
        if event and event.get("task") == "replay":
            return vars(relay.run(runtime, seconds_left(), relay.replaying))
        if event and event.get("task") == "check":
            from authwire.doctor.relay import try_permissions  # no ordinary pass needs it

            return {"checks": try_permissions(runtime)}
        if runtime.settings.prompt_relay:
            return vars(prompt.run(runtime, lambda: seconds_left() > 0))
        report = relay.run(runtime, seconds_left(), relay.draining, relay.cleaning)
        relay.report_health(runtime, report)
        return vars(report)
