"""JSON log lines and CloudWatch metrics."""

import json
import logging
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TextIO

from aws_lambda_powertools import Logger
from aws_lambda_powertools.logging.formatter import LambdaPowertoolsFormatter
from aws_lambda_powertools.metrics import EphemeralMetrics, MetricUnit


class _Formatter(LambdaPowertoolsFormatter):
    """Given `lines`, a record becomes one line for each. That costs a tenth of logging them one by one."""

    _encode = json.JSONEncoder(default=str, separators=(",", ":"), ensure_ascii=False).encode

    def serialize(self, log: Any) -> str:
        lines = log.pop("lines", [{}])
        return "\n".join(self._encode(log | {k: v for k, v in each.items() if v is not None}) for each in lines)


logger = Logger(service="authwire", logger_formatter=_Formatter(utc=True))


@contextmanager
def correlated(correlation_id: str) -> Iterator[None]:
    """Put this id on every line that the current thread logs."""
    logger.thread_safe_append_keys(correlation_id=correlation_id)
    try:
        yield
    finally:
        logger.thread_safe_clear_keys()


def log_to_stderr() -> None:
    """For commands, whose standard output is their result."""
    log_to(sys.stderr)


def log_to(stream: TextIO) -> None:
    handler = logger.registered_handler
    if isinstance(handler, logging.StreamHandler):
        handler.stream = stream


def put_metrics(values: Mapping[str, float]) -> None:
    """Write metrics to the log in CloudWatch's embedded format. Names ending in `Age` are seconds."""
    if not values:
        return
    metrics = EphemeralMetrics(namespace="Authwire", service=os.environ.get("POWERTOOLS_SERVICE_NAME", "authwire"))
    for name, value in values.items():
        metrics.add_metric(name, MetricUnit.Seconds if name.endswith("Age") else MetricUnit.Count, value)
    metrics.flush_metrics()
