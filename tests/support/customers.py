"""Shorthands for a tenant that has customers."""

from uuid import uuid4

ORDERS = """
    CREATE TABLE {table} (id int PRIMARY KEY, org text, note text);
    SELECT authwire.watch('{table}', 'order', '{{note}}', '{tenant}', customer_column => 'org')
"""


def offer(system, *names):
    for name in names:
        system.api.patch(f"/api/admin/event-types/{name}", {"forCustomers": True})


def emit(system, customer, event_type="user.created", aggregate_id=None, data=None):
    body = {"eventType": event_type, "aggregateId": aggregate_id or str(uuid4()), "data": data or {}}
    return system.api.post("/api/admin/events", body | {"customer": customer})


def link(system, customer, **fields):
    """A client that holds a new link of this customer's."""
    return system.client(system.api.post("/api/admin/portal-links", {"customer": customer, **fields})["token"])


def endpoint_of(system, customer, url, events=("*",), *, api=None, **fields):
    """The customer is set in SQL, since the API would insist on HTTPS."""
    made = (api or system.api).post("/api/admin/webhooks", {"url": url, "events": list(events), **fields})
    system.sql("UPDATE authwire.endpoints SET customer = %s WHERE id = %s", customer, made["id"])
    return made


def set_for_customers(api, name, is_on=True):
    return api.patch(f"/api/admin/event-types/{name}", {"forCustomers": is_on})


def emit_for(api, customer, event_type="user.created", data=None, **options):
    body = {"eventType": event_type, "aggregateId": uuid4().hex, "data": data or {}, "customer": customer}
    return api.post("/api/admin/events", body, **options)


def watch_orders(system, table="orders", tenant="default"):
    system.sql(ORDERS.format(table=table, tenant=tenant))
