"""A database that is migrated, owned and written by three roles with no special rights."""

from uuid import uuid4

import psycopg
from psycopg.conninfo import make_conninfo

from authwire.local import stack

TABLE = "CREATE TABLE t (id int PRIMARY KEY, a text, b text);"
WATCHED = TABLE + "SELECT authwire.watch('t', 'm', '{a,b}');"


class Site:
    def __init__(self, url):
        self.url, self.seen = url, 0
        self.admin = psycopg.connect(url, autocommit=True)
        ours, owner, writer = (f"role_{uuid4().hex}" for _ in range(3))
        for role in (ours, owner, writer):
            self.admin.execute(f"CREATE ROLE {role} LOGIN PASSWORD 'x'")
        self.admin.execute(f"""
            CREATE SCHEMA authwire AUTHORIZATION {ours}; CREATE SCHEMA "My App" AUTHORIZATION {owner};
            GRANT CREATE ON SCHEMA public TO {owner}, {writer}; GRANT USAGE ON SCHEMA "My App" TO {writer};
            ALTER DEFAULT PRIVILEGES FOR ROLE {owner} GRANT ALL ON TABLES TO {writer}""")
        urls = [make_conninfo(url, user=role, password="x") for role in (ours, owner, writer)]
        stack.prepare_database(urls[0])
        self.ours, self.owner, self.writer = (psycopg.connect(each, autocommit=True) for each in urls)
        self.ours.execute("SELECT authwire.grant_watch(%s)", [owner])

    def endpoint(self, event_types=("m.*",), is_active=True, customer=None):
        """The id of a new endpoint, to which nothing is ever sent."""
        insert = """INSERT INTO authwire.endpoints (
                id, tenant_id, url, events, event_types, is_active, customer, format, retry_policy, timeout_seconds,
                header_names, created_at, updated_at)
            VALUES (gen_random_uuid(), 'default', 'http://127.0.0.1/', '{}', %s, %s, %s, 'bluauth', 'scheduled', 5,
                '{}', now(), now()) RETURNING id::text"""
        return self.ours.execute(insert, [list(event_types), is_active, customer]).fetchone()[0]

    def write(self, sql="SELECT"):
        """Run this as the role with no grants on Authwire, and give the events since the last call."""
        self.writer.execute(sql)
        events = self.ours.execute(
            "SELECT event_type, aggregate_id, data::text FROM authwire.outbound_events ORDER BY seq OFFSET %s",
            [self.seen],
        ).fetchall()
        self.seen += len(events)
        return events


def messages(conn, sql):
    """The notices and warnings that this raises, each as its level and its text."""
    told = []

    def note(notice):
        told.append((notice.severity_nonlocalized, notice.message_primary))

    conn.add_notice_handler(note)
    conn.execute(sql)
    conn.remove_notice_handler(note)
    return told
