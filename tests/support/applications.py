"""Every kind of connection that an application may hand to `emit`, behind one blocking interface.

A process can have only one Django, over one driver. So `run` plays a scenario in a child process for those kinds.
"""

import asyncio
import inspect
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing
from uuid import uuid4

import asyncpg
import psycopg
import psycopg2
import sqlalchemy
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import orm
from sqlalchemy.ext import asyncio as alchemy_async

import authwire

SYNC = [
    "psycopg",
    "psycopg2",
    *(f"{form}+{driver}" for form in ("Connection", "Session", "scoped_session") for driver in ("psycopg", "psycopg2")),
    "django+psycopg",
    "django+psycopg2",
]
ASYNC = [
    "AsyncPsycopg",
    "asyncpg",
    *(
        f"{form}+{driver}"
        for form in ("AsyncConnection", "AsyncSession", "async_scoped_session")
        for driver in ("psycopg", "asyncpg")
    ),
]


def run(scenario, kind, url, *arguments):
    """Call `scenario(application, *arguments)`, and return its result."""
    if not kind.startswith("django"):
        return _play(scenario, kind, url, *arguments)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
        return child.submit(_play, scenario, kind, url, *arguments).result()


def _play(scenario, kind, url, *arguments):
    classes = {"psycopg": Psycopg, "psycopg2": Psycopg2, "AsyncPsycopg": AsyncPsycopg, "asyncpg": Asyncpg}
    form = kind.partition("+")[0]
    with closing((classes | {"django": Django}).get(form, Alchemy)(kind, url)) as application:
        return scenario(application, *arguments)


class Application:
    def __init__(self, kind, url):
        self.kind, self.is_async = kind, kind in ASYNC
        self._loop = asyncio.new_event_loop()
        self.conn = self.wait(self.connect(url))

    def wait(self, result):
        async def awaited():
            return await result

        return self._loop.run_until_complete(awaited()) if inspect.isawaitable(result) else result

    def emit(self, *arguments, **options):
        return self.wait((authwire.emit_async if self.is_async else authwire.emit)(self.conn, *arguments, **options))

    def driver(self):
        return self.conn

    def sql(self, statement):
        self.wait(self.conn.execute(statement))

    def begin(self):
        """Most begin by themselves."""

    def commit(self):
        self.wait(self.conn.commit())

    def rollback(self):
        self.wait(self.conn.rollback())

    def close(self):
        self.disconnect()
        self._loop.close()

    def disconnect(self):
        self.wait(self.conn.close())


class Psycopg(Application):
    error = psycopg.Error

    def connect(self, url):
        return psycopg.connect(url)


class AsyncPsycopg(Psycopg):
    def connect(self, url):
        return psycopg.AsyncConnection.connect(url)


class Psycopg2(Application):
    error = psycopg2.Error

    def connect(self, url):
        return psycopg2.connect(url)

    def sql(self, statement):
        self.conn.cursor().execute(statement)


class Asyncpg(Application):
    error = asyncpg.PostgresError

    def connect(self, url):
        return asyncpg.connect(url)

    def begin(self):
        self._transaction = self.conn.transaction()
        self.wait(self._transaction.start())

    def commit(self):
        self.wait(self._transaction.commit())

    def rollback(self):
        self.wait(self._transaction.rollback())


class Alchemy(Application):
    error = sqlalchemy.exc.DBAPIError

    def connect(self, url):
        form, driver = self.kind.split("+")
        # What SQLAlchemy needs for its own statements behind a pooler.
        options = {
            "statement_cache_size": 0,
            "prepared_statement_cache_size": 0,
            "prepared_statement_name_func": lambda: "",
        }
        create = alchemy_async.create_async_engine if self.is_async else sqlalchemy.create_engine
        engine = self._engine = create(
            url.replace("postgresql:", f"postgresql+{driver}:"), connect_args=options if driver == "asyncpg" else {}
        )
        return {
            "Connection": engine.connect,
            "AsyncConnection": engine.connect,
            "Session": lambda: orm.Session(engine),
            "scoped_session": lambda: orm.scoped_session(orm.sessionmaker(engine)),
            "AsyncSession": lambda: alchemy_async.AsyncSession(engine),
            "async_scoped_session": lambda: alchemy_async.async_scoped_session(
                alchemy_async.async_sessionmaker(engine), scopefunc=uuid4().__hash__
            ),
        }[form]()

    def driver(self):
        conn = self.conn if "Connection" in self.kind else self.wait(self.conn.connection())
        return (self.wait(conn.get_raw_connection()) if self.is_async else conn.connection).driver_connection

    def sql(self, statement):
        self.wait(self.conn.execute(sqlalchemy.text(statement)))

    def disconnect(self):
        super().disconnect()
        self.wait(self._engine.dispose())


class Django(Application):
    def connect(self, url):
        import django
        from django import db
        from django.conf import settings

        given = {name.upper(): value for name, value in conninfo_to_dict(url).items()}
        database = {"ENGINE": "django.db.backends.postgresql", "NAME": given.pop("DBNAME"), **given}
        settings.configure(DATABASES={"default": database})
        driver = self.kind.partition("+")[2]
        if driver == "psycopg2":  # Django takes it only when it can't import the other
            sys.modules["psycopg"] = None
        assert db.connection.Database.__name__ == driver
        sys.modules["psycopg"] = psycopg
        django.setup()
        self.error = db.Error
        return db.connection

    def driver(self):
        return self.conn.connection

    def sql(self, statement):
        self.conn.cursor().execute(statement)

    def begin(self):
        from django.db import transaction

        self._atomic = ExitStack()
        self._atomic.enter_context(transaction.atomic())

    def commit(self):
        self._atomic.close()

    def rollback(self):
        self.conn.set_rollback(True)
        self._atomic.close()
