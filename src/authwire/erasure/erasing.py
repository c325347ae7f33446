"""The job that carries out an erasure.

Its state is a list of steps, each dropped when it is done. They hold ids and hashes of emails, and never an email.
"""

from authwire import jobs
from authwire.db.database import Row
from authwire.erasure import events, logs, selections
from authwire.operation import Commit
from authwire.runtime import Runtime

_LOG_STEPS = {"user_logs": logs.of_user, "applicant_logs": logs.of_applicant, "quoting_logs": logs.quoting}


def _advance(_: Runtime, tx: Commit, job: jobs.Job, limit: int) -> jobs.Progress:
    steps, room = list(job.state["steps"]), limit
    while steps and room:
        rows, place = _take(tx, steps[0], job.state["limits"], room)
        if rows == room:
            steps[0] = steps[0] | place
        else:
            del steps[0]
        room -= rows
    return jobs.Progress(limit - room, job.state | {"steps": steps} if steps else None)


def _take(tx: Commit, step: Row, limits: Row, limit: int) -> tuple[int, Row]:
    """One slice of a step. Returns how many rows it looked at, and where it got to."""
    if erase_logs := _LOG_STEPS.get(step["by"]):
        rows = erase_logs(tx, {"seq": 0, **step}, limit)
        return len(rows), {"seq": rows[-1]["seq"]} if rows else {}
    rows = selections.next_events(tx, step, limits, limit)
    events.erase(tx, [row["id"] for row in rows if row["is_wanted"]])
    return len(rows), rows[-1]["place"] if rows else {}


KIND = jobs.Kind("erasure", _advance)
