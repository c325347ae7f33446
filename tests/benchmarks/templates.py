"""The slowest that a legal template can be, in processor time."""

import statistics
import time
from contextlib import suppress
from datetime import UTC, datetime

from authwire.endpoints import templates
from authwire.events.model import MAX_DATA_BYTES, Event
from tests.benchmarks.rig import Figure

_ITEMS = ("0", "1.0", "[]", "[[[[0]]]]", '{"a":0}', '"\\"<"')
# Each first fills in nothing as often as it has room for. The second then writes nearly all of the event twice.
_ENDINGS = ([], ["{{data.a}}"] * 2, [" {{data|html}}"] * 2, ["{{data.a.0}}"] * 1000)


def worst_cases(_rig):
    seconds = max(_seconds(_template(ending), _event(item)) for ending in _ENDINGS for item in _ITEMS)
    measure = "The slowest of 24 templates of 16 KiB with events of 256 KiB, reading the template included"
    yield Figure(measure, f"{seconds * 1000:.0f} ms", "Under 100 ms", seconds < 0.1)


def _template(ending):
    room = templates.MAX_BYTES - len(templates.stored(["", *ending]))
    return templates.stored(["{{id}}" * (room // 6), *ending])


def _event(item):
    items = ",".join([item] * ((MAX_DATA_BYTES - 8) // (len(item) + 1)))
    return Event("", 1, "default", "order.paid", "1", datetime.now(UTC), f'{{"a":[{items}]}}'.encode())


def _seconds(template, event):
    def once():
        templates._compiled.cache_clear()
        started = time.process_time()
        with suppress(templates.ResultTooLarge):
            templates.body(event, "bluauth", template)
        return time.process_time() - started

    return statistics.median(once() for _ in range(3))
