"""The user's own Postgres, in place of the stack's.

A relay takes every event in its schema. So the stack takes only a schema that no stack has used, and from then on its
data folder knows that schema by the id in `authwire.installation`.
"""

import time
from contextlib import closing, suppress
from pathlib import Path
from typing import NoReturn

import psycopg
from psycopg import sql

from authwire.db import migrations
from authwire.db.database import Connection, Database, connect
from authwire.infra.errors import describe
from authwire.infra.telemetry import logger
from authwire.local import database_url, folder
from authwire.local.postgres import StartError

_WATCH_SECONDS = 0.5
# Version 0.2.0 lacks `has_stack`, and handlers can be run without a stack, so the rows that they write count too.
_UNUSED = """
    SELECT 1 FROM authwire.installation i WHERE (to_jsonb(i) ->> 'has_stack')::boolean IS NOT TRUE AND NOT EXISTS (
        SELECT FROM authwire.relay_passes UNION ALL SELECT FROM authwire.audit_logs
        UNION ALL SELECT FROM authwire.endpoints UNION ALL SELECT FROM authwire.hooks
        UNION ALL SELECT FROM authwire.api_keys UNION ALL SELECT FROM authwire.users
        UNION ALL SELECT FROM authwire.outbound_events WHERE publish_status = 'published')
"""
_WITHOUT_ROWS = "SELECT 1 WHERE NOT EXISTS (SELECT FROM authwire.migrations UNION ALL SELECT FROM authwire.tenants)"


class OwnDatabase:
    def __init__(self, typed_url: str, data: Path) -> None:
        """Checks that the database can be reached and used, and changes nothing."""
        given = database_url.parse(typed_url)
        self._data = data
        self._made = folder.installations_in(data)
        try:
            with closing(connect(database_url.build(given))) as connection:
                info = connection.info
                # What PG* variables supplied is written out, since another terminal may have other values.
                found = {"host": info.host, "port": str(info.port), "user": info.user, "dbname": info.dbname}
                self._url = database_url.build(found | given)
                self._name = database_url.without_password(self._url)
                self._is_made(Database(lambda: connection))
        except psycopg.Error as error:
            raise StartError(f"The database of --database-url can't be used: {error}") from None

    def url(self) -> str:
        return self._url

    def adopt(self) -> None:
        """Make the schema, take an unused one, or bring this folder's up to date."""
        with closing(connect(self._url)) as connection:
            try:
                is_new = self._migrate(connection)
            except psycopg.errors.InsufficientPrivilege as error:
                role, database = (
                    sql.Identifier(each).as_string() for each in (connection.info.user, connection.info.dbname)
                )
                raise StartError(
                    f"The role {role} lacks a right in {self._name}: {error.diag.message_primary}\n"
                    f"It needs `GRANT CREATE ON DATABASE {database} TO {role}`,"
                    f" or an empty schema of its own: `CREATE SCHEMA authwire AUTHORIZATION {role}`"
                ) from None
        if is_new and len(self._made) > 1:
            logger.warning("schema-made-afresh", database=self._name, detail="this folder's earlier rows are not there")

    def watch(self) -> NoReturn:
        """Wait through outages, for as long as the schema is this folder's."""
        is_away = False
        with closing(Database(lambda: connect(self._url))) as db:
            while True:
                time.sleep(_WATCH_SECONDS)
                try:
                    if not self._is_made(db):
                        raise StartError(
                            f"The schema authwire is gone from {self._name}; start again to make a new one"
                        )
                except psycopg.Error as error:
                    if not is_away:
                        logger.warning("database-away", error=describe(error))
                    is_away = True
                else:
                    if is_away:
                        logger.info("database-back")
                    is_away = False

    def _migrate(self, connection: Connection) -> bool:
        db = Database(lambda: connection)
        with connection.transaction():
            migrations.exclude_others(db)  # so that nobody makes a schema between the check and the migration
            is_new = not self._is_made(db)
            migrations.migrate(db)
            migrations.note_stack(db)
            if is_new:
                # The id is saved before the commit. If the process is killed in between, the folder lists a schema that
                # does not exist, which does no harm. The other order could leave a schema that the folder disowns.
                self._made += [row["id"] for row in db.all("SELECT id FROM authwire.installation")]
                folder.note_installations(self._data, self._made)
        return is_new

    def _is_made(self, db: Database) -> bool:
        """Whether this folder's schema is there. False if there is none, or an unused one. Raises for any other."""
        contents = db.one(
            """
            SELECT 1 FROM pg_depend d JOIN pg_namespace n ON n.oid = d.refobjid
            WHERE d.refclassid = 'pg_namespace'::regclass AND n.nspname = 'authwire'
                AND d.classid <> 'pg_default_acl'::regclass
            LIMIT 1
            """
        )
        if not contents:
            return False
        doubt = ""
        try:
            with suppress(psycopg.errors.UndefinedTable, psycopg.errors.UndefinedColumn):
                if db.one(_WITHOUT_ROWS):
                    return False
                if any(row["id"] in self._made for row in db.all("SELECT id::text FROM authwire.installation")):
                    return True
                if db.one(_UNUSED):
                    return False
        except psycopg.errors.InsufficientPrivilege:
            doubt = " This role may not read it; if this folder did make it, connect as the role that it used then."
        raise StartError(
            f"The schema authwire in {self._name} was not made by {self._data}. It belongs to another installation,"
            f" whose events this one would take.{doubt}\n"
            "Give the --data folder that made it, or use another database. If this database is only a copy, such as a"
            " restored dump, run `DROP SCHEMA authwire CASCADE` in the copy first."
        )
