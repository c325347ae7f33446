"""`traceparent`, with OpenTelemetry's own SDK at both ends."""

import json

from opentelemetry.propagate import extract, inject
from opentelemetry.sdk.trace import TracerProvider

import authwire
from authwire.values import traces

VALID = "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01"
EMIT = "SELECT authwire.emit('user.created', 1, '{}'::jsonb, traceparent => %s) AS id"


def test_the_application_and_the_receiver_see_one_trace(system, receiver, logs):
    ours, theirs = (TracerProvider().get_tracer(name) for name in ("application", "receiver"))
    spans, carrier = [], {}

    def traced(request):
        with theirs.start_as_current_span("receive", extract(request.headers)) as span:
            spans.append(span)
        return {"is_allowed": True}

    system.endpoint(receiver(traced))
    system.hook("user.pre_create", receiver(traced))
    with ours.start_as_current_span("checkout") as span, system.connect() as connection:
        inject(carrier)
        authwire.emit(connection, "user.created", 2, {}, traceparent=carrier["traceparent"])
        system.sql(EMIT, carrier["traceparent"])
        system.api.post("/api/admin/users", {"email": "ada@example.com"}, headers=carrier)
    system.advance(60)
    origin = span.get_span_context()
    assert [(each.context.trace_id, each.parent.span_id) for each in spans] == [(origin.trace_id, origin.span_id)] * 4
    assert json.dumps(logs).count(carrier["traceparent"]) == 3


def test_a_customer_gets_none_and_an_endpoints_own_header_stays(system, receiver):
    customers, company, own = receiver(), receiver(), receiver()
    system.api.post("/api/admin/event-types", {"name": "order.paid", "forCustomers": True})
    system.endpoint(customers, ["order.paid"], customer="acme")
    system.endpoint(company, ["order.paid"])
    system.endpoint(own, ["order.paid"], headers={"Traceparent": "fixed"})
    event = {"eventType": "order.paid", "aggregateId": "1", "data": {}, "customer": "acme"}
    system.api.post("/api/admin/events", event, headers={"traceparent": VALID})
    system.work()
    assert [each.requests[0].headers.get("traceparent") for each in (customers, company, own)] == [None, VALID, "fixed"]


def test_python_and_sql_ignore_the_same_values(system):
    later = "01" + VALID[2:]
    invalid = [None, "", "'", VALID.upper(), f"{VALID}-x", f"{VALID}\n", f"{later}\n", f" {VALID}", "ff" + VALID[2:]]
    invalid += [f"00-{'0' * 32}{VALID[35:]}", f"{VALID[:36]}{'0' * 16}-01"]
    for given, kept in [(VALID, VALID), (f'{later}-"more', later), *((each, None) for each in invalid)]:
        (event,) = system.sql(EMIT, given)
        (row,) = system.sql("SELECT context FROM authwire.outbound_events WHERE id = %s", event["id"])
        assert (traces.parent(given), row["context"]) == (kept, kept and {"traceparent": kept})
