"""Customers together with queues, buses, functions, templates, holds, traces and erasure."""

import asyncio
from urllib.parse import quote, unquote

import psycopg

import authwire
from authwire.local import wiring
from tests.support import customers
from tests.support.queues_and_buses import ROLE, Bus, Queue
from tests.support.queues_and_buses import intercepted as intercepted

TRACEPARENT = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"


def test_a_customer_of_any_length_fits_a_queue_a_bus_and_a_function(system, intercepted):
    queue, bus, seen = Queue(), Bus(), []
    for each in (queue, bus):
        system.endpoint(each, roleArn=ROLE)
    arn = f"{wiring.FUNCTION_PREFIX}default_code"
    system.aws.functions[arn.rpartition(":")[2]] = lambda _, context: seen.append(context.client_context.custom)
    called = system.endpoint(arn)
    for customer in ("Zoë & co", "%41 " + "株" * 251, "🙂" * 255):
        customers.emit(system, customer)
        system.work()
        (message,), (event,) = queue.take(), bus.take()
        assert message["MessageAttributes"]["x-authwire-customer"]["StringValue"] == quote(customer)
        assert unquote(event["resources"][1]) == f"x-authwire-customer:{customer}"
        assert len(event["resources"][1]) <= 2048
    assert [each["x-authwire-customer"] for each in seen] == ["Zo%C3%AB%20%26%20co", "%2541%20" + "株" * 251]
    assert system.deliveries(called)[0]["error"].startswith("The event's customer is too long for the function's")


def test_a_traced_event_from_async_code_reaches_its_customer_untraced_and_is_erased(system, receiver):
    customers.offer(system, "user.created")
    ours, theirs = receiver(), receiver()
    system.endpoint(ours)
    system.endpoint(theirs, customer="42", template={"for": "{{ customer }}", "name": "{{ data.name }}"})

    async def emit(dsn):
        async with await psycopg.AsyncConnection.connect(dsn) as conn:
            await authwire.emit_async(conn, "user.created", 1, {"name": "Ada"}, customer=42, traceparent=TRACEPARENT)

    asyncio.run(emit(system.database_url))
    system.advance(60)
    assert theirs.bodies == [{"for": "42", "name": "Ada"}]
    assert [app.requests[0].headers.get("traceparent") for app in (ours, theirs)] == [TRACEPARENT, None]
    system.api.delete("/api/admin/customers/42?erase=true")
    system.advance(60)
    stored = repr(system.sql("SELECT data, context FROM authwire.outbound_events"))
    assert "Ada" not in stored and TRACEPARENT not in stored


def test_a_backfill_waits_for_a_customers_hold_and_goes_through_its_template(system, receiver):
    customers.watch_orders(system)
    system.sql("INSERT INTO orders VALUES (1, 'a', 'one'), (2, 'b', 'two')")
    system.advance(60)
    app, template = receiver(), ["{{ customer }}", "{{ data.note }}", "{{ data.backfill }}"]
    endpoint = system.endpoint(app, ["order.*"], customer="a", template=template, isHeld=True)
    system.sql("SELECT authwire.backfill('orders', %s)", endpoint["id"])
    system.advance(60)
    assert not app.requests
    system.api.patch(f"/api/admin/webhooks/{endpoint['id']}", {"isHeld": False})
    system.advance(60)
    assert app.bodies == [["a", "one", True]]
