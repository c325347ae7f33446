"""The limits that all workers share, as they follow from the deployer's `WorkerConcurrency`."""

from authwire.infra.settings import Settings

GRACE_SECONDS = 60  # how late a message may be before the relay sends another; also the relay's interval
BACKLOG = 1000  # with this many deliveries waiting for one target, their retries wait in Postgres, not in SQS


def default_concurrency(settings: Settings) -> int:
    """How many requests a target may have under way, unless its `maxConcurrency` says otherwise."""
    return 5 * settings.worker_concurrency


def max_slow_workers(settings: Settings) -> int:
    """How many workers at once may have requests to slow targets under way."""
    return max(1, settings.worker_concurrency // 4)
