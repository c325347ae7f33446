"""The rules that the code enforces on itself."""

import pytest

from authwire.db.database import EVERY_ENDPOINT, EVERYTHING, Scope, one_endpoint
from authwire.identity import passwords
from authwire.infra import settings
from authwire.infra.threads import detach
from authwire.infra.transactions import TransactionOpen
from authwire.runtime import Runtime
from authwire.wire.transports._http_client import HttpClient


@pytest.fixture
def runtime(system):
    made = Runtime(settings.load())
    yield made
    made.close()


def test_slow_work_refuses_to_start_in_a_transaction(runtime, receiver):
    app = receiver()
    for work in (
        lambda: runtime.aws.sqs.list_queues(),
        lambda: runtime.sender.run(HttpClient(runtime.settings).post(app.url, b"", {}, read_limit=1, read_until=0)),
        lambda: passwords.hash_password("anything"),
        lambda: passwords.matches("anything", None),
        lambda: detach(print),
    ):
        with pytest.raises(TransactionOpen), runtime.db.transaction():
            work()
    assert not app.requests


def test_a_scope_refuses_sql_without_its_tenant_and_cannot_be_given_another(runtime):
    scope = Scope(runtime.db, "acme", EVERYTHING)
    with pytest.raises(RuntimeError, match="not confined"):
        scope.all("SELECT * FROM authwire.users")
    assert scope.value("SELECT %(tenant)s::text", tenant="other") == "acme"


@pytest.mark.parametrize("visibility", [EVERY_ENDPOINT, one_endpoint("00000000-0000-0000-0000-000000000001")])
@pytest.mark.parametrize(
    ("table", "kind"), [("endpoints", "endpoint"), ("deliveries", "delivery"), ("outbound_events", "event")]
)
def test_a_restricted_scope_refuses_sql_that_ignores_what_the_caller_may_see(runtime, visibility, table, kind):
    scope = Scope(runtime.db, "acme", visibility)
    count = f"SELECT count(*) FROM authwire.{table} t WHERE tenant_id = %(tenant)s"
    assert scope.value(f"{count} AND visible.{kind}(t)") == scope.unrestricted().value(count) == 0
    with pytest.raises(RuntimeError, match="what the caller may see"):
        scope.value(count)


@pytest.mark.parametrize(
    ("name", "value"),
    [("ALLOWED_NETWORKS", "10.0.0.0/99"), ("ALLOW_HTTP", "perhaps"), ("ROOT_KEY", "short"), ("ISSUER", "example.com")],
)
def test_a_wrong_setting_is_named_and_its_value_kept_back(monkeypatch, name, value):
    monkeypatch.setenv(f"AUTHWIRE_{name}", value)
    with pytest.raises(settings.SettingsError, match=f"^AUTHWIRE_{name} is wrong") as raised:
        settings.load()
    assert name != "ROOT_KEY" or value not in str(raised.value)


def test_a_missing_setting_stops_the_handler_from_starting(system, configure):
    configure(queue_url="", database_url="")
    with pytest.raises(settings.SettingsError, match=r"DATABASE_SECRET_ARN must be set; AUTHWIRE_QUEUE_URL must"):
        system.worker.warm()
