"""The API function, which the HTTP API invokes."""

from aws_lambda_powertools.utilities.typing import LambdaContext

from authwire.api.app import Api
from authwire.infra import settings
from authwire.runtime import Runtime
from authwire.values.models import Json

runtime = Runtime(settings.load(settings.DATABASE, settings.ROOT_KEY, "topic_arn", "queue_url", *settings.SENDING))
_api = Api(runtime)


def handler(event: Json, context: LambdaContext) -> Json:
    return _api.handle(event, context)
