"""A deployer's extension: a destination that notes every deleted user in a file.

ERASURES_FILE=erasures.jsonl authwire dev --extensions examples.destination
"""

import json
import os
from pathlib import Path


class Erasures:
    name = "erasures"

    def accepts(self, event):
        return event.type == "user.deleted"

    def transform(self, event):
        return {"eventId": event.id, "tenant": event.tenant_id, "user": event.aggregate_id}

    def deliver(self, payload):
        # Raising means "try again". It may run twice for one event, so readers deduplicate on eventId.
        with Path(os.environ["ERASURES_FILE"]).open("a") as file:
            file.write(json.dumps(payload) + "\n")


def setup(app):
    app.destination(Erasures())
