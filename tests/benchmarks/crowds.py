"""What many endpoints cost: with filters, with retries that are not yet due, and with secrets to decrypt."""

import base64
import json
import time
from contextlib import closing
from functools import partial

from authwire.local import wiring
from tests.benchmarks import meters
from tests.benchmarks.rig import Figure, in_turn, median_of
from tests.support.receiver import Answer, Receiver, wait_until
from tests.support.system import SECRET

_PER_TENANT = 1000  # the most endpoints that a tenant may have
_MATCHED = 10  # of the filtered endpoints
_BACKLOG = 200
_RETRY_SECONDS = meters.REPORTING_SECONDS + 15
_WAITING_TIMES = 2  # how many times as much anything may cost beside the waiting retries

_COLUMNS = """
    SELECT array_agg(quote_ident(attname)) FROM pg_attribute
    WHERE attrelid = %s::regclass AND attnum > 0 AND NOT attisdropped AND attidentity = '' AND attgenerated = ''
"""


def filtered(rig):
    for count in (300, 1000):
        yield from _filtered(rig, max(_MATCHED, rig.sized(count)), has_target=count == 1000)
        rig.cleanup.close()


def _filtered(rig, count, *, has_target):
    system = rig.deploy()
    for number in range(count):
        system.endpoint(f"0/{number}", filter={"data": {"ids": [number]}})
    data = [json.dumps({"ids": [number * count // _MATCHED]}) for number in range(_MATCHED)]
    system.db.execute("ANALYZE")

    def each_event(datas, copies):
        events = {key: name for each in datas for key, name in system.commit(copies, data=each).items()}
        return [each * 1000 / len(events) for each in meters.processor_time(system, partial(system.drain, events))]

    cases = {"in a backlog": (data, _BACKLOG // _MATCHED), "alone": (data[:1], 1)}
    system.drain(system.commit(1, data=data[0]))
    for name, arguments in cases.items():
        worker, postgres = median_of(*in_turn(7, partial(each_event, *arguments), warm_up=2))
        measure = f"Processor time for an event {name}, which matches one of {count:,} filtered endpoints"
        result = f"{worker + postgres:.2f} ms ({worker:.2f} in the worker, {postgres:.2f} in Postgres)"
        is_judged = has_target and name != "alone"
        yield Figure(measure, result, "Under 5 ms", worker + postgres < 5) if is_judged else Figure(measure, result)


def waiting(rig):
    count = rig.sized(20_000)
    alone, crowded = _beside_waiting(rig, 0), _beside_waiting(rig, count)
    for name, (statements, buffers) in crowded.items():
        yield Figure(
            f"{name}, beside {count:,} endpoints with a retry in two hours",
            "{:,} statements and {:,} buffers, against {:,} and {:,} beside none".format(
                statements, buffers, *alone[name]
            ),
            f"At most {_WAITING_TIMES} times as many",
            all(ours <= _WAITING_TIMES * theirs for ours, theirs in zip(crowded[name], alone[name], strict=True)),
        )


def _beside_waiting(rig, count):
    """The statements and buffers of an empty relay pass, and of one retry. Both processes are warm."""
    system = rig.deploy()
    proxy = rig.cleanup.enter_context(closing(meters.CountingProxy(rig.postgres.port)))
    url = system.variables["AUTHWIRE_DATABASE_URL"].replace(f":{rig.postgres.port}/", f":{proxy.port}/")
    through_proxy = {"AUTHWIRE_DATABASE_URL": f"{url}?sslmode=disable&gssencmode=disable"}
    system.worker, system.relay = (system.process(spec, **through_proxy) for spec in (wiring.WORKER, wiring.RELAY))
    _leave_retries_waiting(rig, system, count)

    app = rig.cleanup.enter_context(closing(Receiver(200, Answer(503, headers={"Retry-After": _RETRY_SECONDS}), 200)))
    system.endpoint(url=app.url, retryPolicy="exponential")
    system.deliver(system.commit(1))
    while not system.relay.invoke({})["finished"]:
        pass
    system.db.execute("VACUUM ANALYZE")
    system.enqueue(system.commit(1))
    system.work_once()
    system.relay.invoke({})
    assert len(app.requests) == 2
    time.sleep(meters.REPORTING_SECONDS)

    def cost(process, action):
        statements, buffers, connected = proxy.statements, meters.buffers(system), meters.backends(system)
        action()
        statements = proxy.statements - statements
        process.close()
        wait_until(lambda: meters.backends(system) < connected)
        return statements, meters.buffers(system) - buffers

    def empty_pass():
        report = system.relay.invoke({})
        assert report["finished"] and not report["errors"], report

    def retry():
        assert len(app.requests) == 2, "the retry came before it could be measured"
        system.work()
        assert len(app.requests) == 3

    return {"An empty relay pass": cost(system.relay, empty_pass), "One due retry": cost(system.worker, retry)}


def _leave_retries_waiting(rig, system, count):
    """In each tenant one endpoint really fails, and the others are copies of it, with its delivery and its health."""
    app = rig.cleanup.enter_context(closing(Receiver(Answer(503, headers={"Retry-After": 7200}))))
    for tenant, size in _tenants(system, count):
        model = system.endpoint(url=app.url, tenant=tenant, retryPolicy="exponential")["id"]
        system.enqueue(system.commit(1, tenant=tenant), tenant)
        system.work_once()
        system.relay.invoke({})
        copy_endpoint_row(system, "endpoints", "id", model, size - 1)
        copy_endpoint_row(system, "deliveries", "target_id", model, size - 1, id="gen_random_uuid()")
        copy_endpoint_row(system, "endpoint_health", "endpoint_id", model, size - 1)
    later = "SELECT count(DISTINCT target_id) FROM authwire.deliveries WHERE due_at > now() + interval '110 minutes'"
    assert system.db.execute(later).fetchone() == (count,)


def secrets(rig):
    """moto is too slow for so many, so KMS is a stand-in that gives one secret for any ciphertext."""
    system, count = rig.deploy(), rig.sized(10_000)
    kms = rig.cleanup.enter_context(closing(Receiver({"Plaintext": base64.b64encode(SECRET.encode()).decode()})))
    system.worker = system.process(wiring.WORKER, AWS_ENDPOINT_URL_KMS=kms.url.removesuffix("/hook"))
    tenants = list(_tenants(system, count))
    for tenant, size in tenants:
        copy_endpoint_row(
            system, "endpoints", "id", system.endpoint(tenant=tenant)["id"], size - 1, url="url || '/' || n"
        )
    system.db.execute("ANALYZE")

    def calls_for_one_event_each():
        before = len(kms.requests)
        for tenant, size in tenants:
            system.drain(system.commit(1, tenant=tenant), copies=size, tenant=tenant)
        return len(kms.requests) - before

    cold, warm = calls_for_one_event_each(), calls_for_one_event_each()
    assert cold >= count
    yield Figure(
        f"KMS calls for a delivery to each of {count:,} endpoints",
        f"{warm:,} in a warm worker, after {cold:,} in a cold one",
        "None in a warm worker",
        warm == 0,
    )


def _tenants(system, endpoints):
    """Makes as many tenants as so many endpoints need, and gives each with its share."""
    for first in range(0, endpoints, _PER_TENANT):
        yield system.tenant(f"crowd-{first}"), min(_PER_TENANT, endpoints - first)


def copy_endpoint_row(system, table, key, endpoint_id, copies, **changes):
    """Copy an endpoint's row in this table, far faster than the API could make it. Copy `n` always gets the same id."""
    (columns,) = system.db.execute(_COLUMNS, [f"authwire.{table}"]).fetchone()
    changes[key] = f"md5({key} || '/' || n)::uuid"
    system.db.execute(
        f"INSERT INTO authwire.{table} ({', '.join(columns)})"
        f" SELECT {', '.join(changes.get(each, each) for each in columns)}"
        f" FROM authwire.{table}, generate_series(1, %s) AS n WHERE {key} = %s",
        (copies, endpoint_id),
    )
