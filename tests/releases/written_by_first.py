"""What 0.1.0 stores that `written.py` does not cover: messages on the queue, and emails that now count as one."""

import unicodedata
from contextlib import closing, contextmanager
from types import SimpleNamespace

from tests.support.receiver import Receiver

COMPOSED, PUNYCODE = "zoë@bücher.example", "zoë@xn--bcher-kva.example"
DECOMPOSED = unicodedata.normalize("NFD", COMPOSED)


def user(email):
    return {"email": email, "password": f"for {email}", "emailVerified": True}


@contextmanager
def written(deployment):
    old = deployment.released
    for tenant in ("spellings", "queued"):
        old.api().post("/api/admin/tenants", {"id": tenant})

    def emit():
        body = {"eventType": "user.updated", "aggregateId": "1", "data": {}}
        return old.api("queued").post("/api/admin/events", body)["id"]

    emails = (COMPOSED, DECOMPOSED, PUNYCODE, "ada@xn--bcher-kva.example")
    users = {email: old.api("spellings").post("/api/admin/users", user(email))["id"] for email in emails}
    with closing(Receiver()) as app:
        old.api("queued").post("/api/admin/webhooks", {"url": app.url, "events": ["user.updated"]})
        old.work()
        # The relay's message for an event whose first was lost, and then the topic's for another.
        events = [emit()]
        deployment.system.purge()
        deployment.advance(120, workers=[], relays=[old])
        events.append(emit())
        messages = [each.body for each in deployment.system.messages()]
        yield SimpleNamespace(users=users, app=app, events=events, messages=messages)
