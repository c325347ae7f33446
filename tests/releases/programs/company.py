"""A deployer's extensions, which read all that the release's manual says they are given."""

import json
import os
import urllib.request


class Store:
    name = "store"

    def accepts(self, event):
        return event.type == "user.updated"

    def transform(self, event):
        names = ("id", "seq", "type", "tenant_id", "aggregate_id", "data")
        return {name: getattr(event, name) for name in names} | {"timestamp": event.timestamp.isoformat()}

    def deliver(self, payload):
        urllib.request.urlopen(os.environ["STORE_URL"], json.dumps(payload).encode()).close()


def annotate(webhook, send):
    seen = {name: getattr(webhook, name) for name in ("url", "webhook_id", "event_id", "event_type", "tenant_id")}
    webhook.headers["X-Region"] = "eu"
    seen |= {
        "attempt": webhook.attempt,
        "bytes": len(webhook.body),
        "signed": "webhook-signature" in webhook.signed_headers(),
    }
    webhook.json = webhook.json | {"seen": seen}
    return send(webhook)


def setup(app):
    app.destination(Store())
    app.invoker(annotate)
