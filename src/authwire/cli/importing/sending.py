"""Sends rows to the API a batch at a time, and gives what became of each, in the file's order."""

import json
import time
from collections.abc import Iterable, Iterator

from authwire.cli import paths, terminal
from authwire.cli.client import Api, Busy, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.importing.rows import Row
from authwire.values import jsontext

_BATCH_ROWS = 100
_BATCH_BYTES = 1_000_000  # the API takes 1 MiB
_PAUSES = (1, 2, 4, 8, 15, 30, 30, 30)  # seconds before each further try
_LONGEST_PAUSE = 60


def outcomes(api: Api, rows: Iterable[Row], options: Json) -> Iterator[tuple[Row, Json]]:
    for batch in _batches(rows):
        results = _results(api, [row.user for row in batch if row.user], options)
        for row in batch:
            yield row, next(results) if row.user else {"outcome": "refused", "cause": row.fault}


def _batches(rows: Iterable[Row]) -> Iterator[list[Row]]:
    batch: list[Row] = []
    filled = 0
    for row in rows:
        size = len(jsontext.dumps_exact(row.user, json.dumps)) + len(", ")
        if size > _BATCH_BYTES:
            row, size = Row(row.line, fault=f"is {size:,} bytes as JSON, which is more than a request can hold"), 0
        if len(batch) == _BATCH_ROWS or filled + size > _BATCH_BYTES:
            yield batch
            batch, filled = [], 0
        batch.append(row)
        filled += size
    yield batch


def _results(api: Api, users: list[Json], options: Json) -> Iterator[Json]:
    while users:
        answer = _post(api, {"users": users, **options})
        done = [each for each in answer.get("results", ()) if each["outcome"] != "deferred"]
        if not done:
            raise Failure(f"{api.url} answered, but not as Authwire does. Check --url", Code.UNAVAILABLE)
        yield from done
        users = users[len(done) :]


def _post(api: Api, body: Json) -> Json:
    """A batch can be sent twice: the users that the first try made are skipped."""
    for usual in _PAUSES:
        try:
            return api.post(paths.USER_IMPORT, body)
        except Busy as busy:
            pause = usual if busy.retry_after is None else min(busy.retry_after, _LONGEST_PAUSE)
            terminal.remark(f"{busy}. Trying again in {pause} s")
            time.sleep(pause)
    return api.post(paths.USER_IMPORT, body)
