"""An application with Authwire installed. It emits in each way, publishes the first event, and prints the ids."""

import json
import sys

import psycopg

import authwire

url, tenant = sys.argv[1:]
SQL = {
    "text": "SELECT authwire.emit('user.updated', 'text'::text, %s::text, %s)",
    "json": "SELECT authwire.emit('user.updated', 7, %s::json, tenant => %s)",
    "jsonb": "SELECT authwire.emit(event_type => 'user.updated', aggregate_id => gen_random_uuid(),"
    " data => %s::jsonb, tenant => %s)",
}
ids, refusals = {}, []

with psycopg.connect(url) as conn:
    with conn.transaction():
        for kind, data, where in (("order.paid", {}, tenant), ("unknown", {}, tenant), ("user.updated", {}, "nobody")):
            try:
                authwire.emit(conn, kind, 1, data, tenant=where)
            except authwire.ValidationError as error:
                refusals.append(str(error))
        ids["published"] = authwire.emit(conn, "order.paid", 1, {"total": 42, "by": "published"}, tenant=tenant)
        ids["left"] = authwire.emit(conn, "user.updated", 1, {"by": "left"}, tenant=tenant)
        for name, statement in SQL.items():
            (ids[name],) = conn.execute(statement, (json.dumps({"by": name}), tenant)).fetchone()
    with conn.transaction(force_rollback=True):
        authwire.emit(conn, "user.updated", 1, {"by": "rolled back"}, tenant=tenant)
    published = authwire.publish(conn, [ids["published"]])

print(json.dumps({"ids": ids, "published": published, "refusals": refusals}, default=str))
