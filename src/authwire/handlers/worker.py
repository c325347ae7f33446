"""The worker function, which the delivery queue invokes. Its event source must have `ReportBatchItemFailures`."""

from aws_lambda_powertools.utilities.typing import LambdaContext

import authwire.wire.transports._http_client  # noqa: F401  loaded now, so that no attempt's deadline pays for it
from authwire.delivery import worker
from authwire.doctor import probes
from authwire.identity import registration
from authwire.infra import settings
from authwire.runtime import Runtime
from authwire.values.models import Json

runtime = Runtime(settings.load(settings.DATABASE, "queue_url", *settings.SENDING))


def handler(event: Json, context: LambdaContext) -> Json:
    records, returning = probes.answer(runtime, event["Records"])
    seconds_left = context.get_remaining_time_in_millis() / 1000
    returning += worker.process(runtime, records, seconds_left, on_finished=registration.complete)
    return {"batchItemFailures": [{"itemIdentifier": message_id} for message_id in returning]}
