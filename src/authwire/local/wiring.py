"""The figures with which the local stack is put together. A test compares each with template.yaml."""

from dataclasses import dataclass

STACK_NAME = "authwire"
ACCOUNT = "123456789012"  # moto's
REGION = "us-east-1"
FUNCTION_PREFIX = f"arn:aws:lambda:{REGION}:{ACCOUNT}:function:{STACK_NAME}-hook_"


@dataclass(frozen=True)
class FunctionSpec:
    module: str
    timeout_seconds: int


API = FunctionSpec("authwire.handlers.api", 29)
WORKER = FunctionSpec("authwire.handlers.worker", 120)
RELAY = FunctionSpec("authwire.handlers.relay", 60)

BATCH_SIZE = 10
WORKER_CONCURRENCY = 10
VISIBILITY_SECONDS = 720
MAX_RECEIVE_COUNT = 100
RAW_MESSAGE_DELIVERY = True
RELAY_INTERVAL_SECONDS = 60
PROMPT_RELAY_TIMEOUT_SECONDS = 200
RELAY_CONCURRENCY = 3  # local only: the pass that watches, and those that it has relieved
RELAY_FUNCTION = f"{STACK_NAME}-relay"
