"""A probe's trip through SNS, SQS and the worker.

A second one goes straight to the queue. If that arrives and the first does not, the subscription is at fault.
"""

import time
from functools import partial

import psycopg

from authwire.doctor import probes
from authwire.doctor.findings import Finding, Unwell, attempt
from authwire.runtime import Runtime

_POLL_SECONDS = 0.2


class Trip:
    def __init__(self, runtime: Runtime, probe_id: str, ciphertext: bytes | None) -> None:
        """Sends the probes."""
        self._runtime = runtime
        self._by_topic = probes.new(runtime, probe_id, ciphertext=ciphertext, trial=True)
        self._direct = probes.new(runtime)
        self._started = time.monotonic()
        self._published = attempt("api-topic", "API", partial(probes.publish, runtime, self._by_topic))
        self._queued = attempt("api-queue", "API", partial(probes.enqueue, runtime, self._direct))
        self._seen: dict[str, probes.Sighting] = {}
        self._seconds = 0.0  # until the first probe was seen
        self._unreadable = False

    def findings(self, deadline: float, *, has_database: bool) -> list[Finding]:
        self._unreadable = not has_database
        if has_database:
            self._wait(deadline)
        found = [self._published, self._queued, attempt("probe", "API", self._arrival)]
        if sighting := self._seen.get(self._by_topic.id):
            found += sighting.findings
            if self._was_hidden(sighting):
                found.append(attempt("retry-timer", "worker", partial(self._came_back, sighting)))
        return found

    def _wait(self, deadline: float) -> None:
        while self._published["ok"] and time.monotonic() < deadline:
            try:
                self._seen = probes.sightings(self._runtime, [self._by_topic.id, self._direct.id])
            except psycopg.Error:
                self._unreadable = True
                return
            if sighting := self._seen.get(self._by_topic.id):
                self._seconds = self._seconds or time.monotonic() - self._started
                if sighting.has_returned or not self._was_hidden(sighting):
                    return
            time.sleep(_POLL_SECONDS)

    def _arrival(self) -> str:
        if self._by_topic.id in self._seen:
            return f"A probe went through SNS and SQS to a worker in {self._seconds:.1f} s."
        if not self._published["ok"]:
            raise Unwell("No probe could be sent. Mend `api-topic` first.")
        if self._unreadable:
            raise Unwell("The worker's answer could not be read. Mend `database` and `migrations` first.")
        if self._direct.id in self._seen:
            raise Unwell(
                "A probe sent straight to the queue reached a worker, but one published to the topic did not, so the"
                " subscription is broken, and webhooks wait for the relay. Restore the queue's subscription to the"
                " topic, with raw delivery and no filter, and the queue's policy. Drift detection shows what changed."
            )
        raise Unwell(
            f"No worker answered a probe within {time.monotonic() - self._started:.0f} s. Check that the worker's SQS"
            " trigger is enabled, and that the worker is not throttled or behind a long queue. Its log says if it can't"
            " start or can't reach the database."
        )

    @staticmethod
    def _was_hidden(sighting: probes.Sighting) -> bool:
        return any(each["name"] == "worker-hide" and each["ok"] for each in sighting.findings)

    @staticmethod
    def _came_back(sighting: probes.Sighting) -> str:
        if not sighting.has_returned:
            raise Unwell(
                "The worker hid the probe for a second, but it did not come back, so retries would wait for the relay."
                " Turn on ReportBatchItemFailures for the worker's SQS trigger."
            )
        return "The hidden probe came back, as a retry's message must."
