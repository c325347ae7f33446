"""Shorthands for a tenant that has customers."""

from uuid import uuid4


def offer(system, *names):
    for name in names:
        system.sql("INSERT INTO authwire.customer_event_types VALUES ('default', %s) ON CONFLICT DO NOTHING", name)


def emit(system, customer, event_type="user.created", aggregate_id=None, data=None):
    event = system.emit(event_type, aggregate_id or str(uuid4()), data)
    system.sql("UPDATE authwire.outbound_events SET customer = %s WHERE id = %s", customer, event["id"])
    return event


def link(system, customer, **fields):
    """A client that holds a new link of this customer's."""
    return system.client(system.api.post("/api/admin/portal-links", {"customer": customer, **fields})["token"])
