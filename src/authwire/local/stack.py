"""Starts the whole local stack, and stops it in the opposite order."""

import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NoReturn

import psycopg

from authwire.db.database import Database, connect
from authwire.db.migrations import migrate, note_stack
from authwire.delivery import requeue
from authwire.infra import settings
from authwire.infra.clock import Clock
from authwire.local import aws, folder, scheduler, wiring
from authwire.local.aws import LocalAws, Messaging, TenantFunction
from authwire.local.functions import Function
from authwire.local.gateway import Gateway
from authwire.local.own_database import OwnDatabase
from authwire.local.poller import Poller
from authwire.local.postgres import Postgres, StartError

_API_CONCURRENCY = 32


@dataclass(frozen=True)
class Stack:
    url: str
    root_key: str
    database_url: str
    env: Mapping[str, str]  # with which `authwire.publish` and `authwire relay` reach this stack
    watch: Callable[[], NoReturn]  # waits, and raises `StartError` if the database is lost for good


@contextmanager
def running(
    *,
    port: int = 0,
    data: Path | None = None,
    database_url: str | None = None,
    speed: float | None = None,
    extensions: str | None = None,
    functions: Callable[[], Mapping[str, TenantFunction]] = dict,
) -> Iterator[Stack]:
    """`functions` is called once AWS clients can reach only the stack, since loading code may make one."""
    with ExitStack() as started:
        api = started.enter_context(closing(Function(wiring.API, _API_CONCURRENCY)))
        gateway = Gateway(api, port)
        started.callback(gateway.stop)

        if data:
            started.enter_context(folder.occupy(data))
            folder.check_kind(data, own_database=database_url is not None)
        secrets = folder.secrets_in(data) if data else folder.Secrets.generate()
        postgres: Postgres | OwnDatabase
        if database_url is None:
            postgres = started.enter_context(_launched(data, secrets))
        else:
            assert data, "only a data folder can remember which schema is this stack's"
            postgres = OwnDatabase(database_url, data)

        local_aws = LocalAws()
        started.callback(local_aws.stop)
        started.enter_context(aws.environment(local_aws.environment()))
        local_aws.restore_keys(secrets)
        messaging = aws.create_messaging()
        chosen = {"AUTHWIRE_SPEED": str(speed) if speed else None, "AUTHWIRE_EXTENSIONS": extensions}
        variables = handler_environment(postgres.url(), messaging, secrets, gateway.url)
        variables["AUTHWIRE_PROMPT_RELAY"] = "true"
        started.enter_context(aws.environment(variables | {name: each for name, each in chosen.items() if each}))
        local_aws.functions.update(functions())

        current = settings.load()
        worker = started.enter_context(closing(Function(wiring.WORKER, current.worker_concurrency)))
        relay = started.enter_context(closing(Function(wiring.RELAY, wiring.RELAY_CONCURRENCY)))
        for function in (api, worker, relay):
            function.warm()
        local_aws.functions[wiring.RELAY_FUNCTION] = lambda event, _: relay.invoke(event)
        poller = Poller(messaging, worker)

        try:
            postgres.adopt() if isinstance(postgres, OwnDatabase) else postgres.wait()
            prepare_database(postgres.url())
        except psycopg.Error as error:
            raise StartError(f"The database could not be prepared: {error}") from None
        stopping = threading.Event()
        for loop in (
            partial(poller.run, stopping, local_aws.message_sent, current.worker_concurrency),
            partial(scheduler.run, relay, current.speed, stopping),
        ):
            thread = threading.Thread(target=loop, daemon=True)
            thread.start()
            started.callback(thread.join, 5)
        started.callback(stopping.set)
        gateway.start()
        started.callback(gateway.stop)
        if data:
            started.enter_context(folder.announced(data, gateway.url))
        env = {name: variables[name] for name in ("AUTHWIRE_DATABASE_URL", "AUTHWIRE_TOPIC_ARN", "AUTHWIRE_QUEUE_URL")}
        env["AUTHWIRE_AWS_ENDPOINT_URL"] = local_aws.url
        yield Stack(gateway.url, secrets.root_key, postgres.url(), env, postgres.watch)


@contextmanager
def _launched(data: Path | None, secrets: folder.Secrets) -> Iterator[Postgres]:
    """The stack's own Postgres, which may still be starting."""
    with ExitStack() as started:
        home = data or Path(tempfile.mkdtemp(prefix="authwire-"))
        if not data:
            started.callback(shutil.rmtree, home, ignore_errors=True)
        postgres = Postgres(home, secrets.database_password, temporary=not data, options=[] if data else ["fsync=off"])
        started.callback(postgres.stop)
        postgres.launch()
        # PGHOSTADDR, PGSSLMODE and the like would apply to the stack's own connections.
        started.enter_context(aws.environment(dict.fromkeys(name for name in os.environ if name.startswith("PG"))))
        yield postgres


def handler_environment(database_url: str, messaging: Messaging, secrets: folder.Secrets, url: str) -> dict[str, str]:
    """What the template would give the functions. The process's environment may override the defaults."""
    defaults = {
        "AUTHWIRE_ALLOW_HTTP": "true",
        "AUTHWIRE_ALLOWED_NETWORKS": "127.0.0.0/8,::1/128",
        "AUTHWIRE_ISSUER": url,
        "AUTHWIRE_WORKER_CONCURRENCY": str(wiring.WORKER_CONCURRENCY),
        "POWERTOOLS_METRICS_DISABLED": "true",
    }
    return {name: os.environ.get(name, value) for name, value in defaults.items()} | {
        "AUTHWIRE_DATABASE_URL": database_url,
        "AUTHWIRE_ROOT_KEY": secrets.root_key,
        "AUTHWIRE_TOPIC_ARN": messaging.topic_arn,
        "AUTHWIRE_QUEUE_URL": messaging.queue_url,
        "AUTHWIRE_ENCRYPTION_KEY_ID": secrets.encryption_key_id,
        "AUTHWIRE_SIGNING_KEY_ID": secrets.signing_key_id,
        "AUTHWIRE_RELAY_FUNCTION": wiring.RELAY_FUNCTION,
        "AUTHWIRE_FUNCTION_PREFIX": wiring.FUNCTION_PREFIX,
        "AUTHWIRE_MAX_RECEIVE_COUNT": str(wiring.MAX_RECEIVE_COUNT),
    }


def prepare_database(url: str) -> None:
    with closing(Database(partial(connect, url))) as db:
        migrate(db)
        note_stack(db)
        db.run("""UPDATE authwire.tenants SET settings = '{"signup_enabled": true}' || settings WHERE id = 'default'""")
        # moto's queue did not survive the restart.
        requeue.forget_messages(db, Clock().now())
        db.run("UPDATE authwire.endpoint_health SET review_at = '-infinity'")  # the clock may have another speed now
