"""Unless `watch` warned of a table, a receiver that applies each row's events in order ends with exactly its rows."""

import json
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psycopg

from authwire.cli.commands.backfill import batches
from tests.support.watching import messages

SEED, KEYS, WRITES = 1, 24, 30
PLAIN = "CREATE TABLE t (id int PRIMARY KEY, v int, p int);"
FUNCTION = "CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {}; RETURN NEW; END $$;"
COUNTER = (
    PLAIN
    + FUNCTION.format("UPDATE t SET v = v + 1 WHERE id IS DISTINCT FROM NEW.id")
    + "CREATE TRIGGER count AFTER INSERT ON t"
)
SOUND = [
    PLAIN,
    "CREATE TABLE t (id int NOT NULL UNIQUE, v int, p int);",
    "CREATE TABLE t (org text DEFAULT 'a', id int UNIQUE, v int, p int, PRIMARY KEY (org, id));",
    "CREATE TABLE t (id int PRIMARY KEY, v int, p int REFERENCES t ON UPDATE CASCADE ON DELETE SET NULL);",
    """CREATE TABLE t (id int PRIMARY KEY, v int, p int) PARTITION BY RANGE (id);
        CREATE TABLE a PARTITION OF t FOR VALUES FROM (0) TO (12); CREATE TABLE b PARTITION OF t DEFAULT;""",
    PLAIN
    + FUNCTION.format("NEW.v := NEW.v % 7")
    + "CREATE TRIGGER tidy BEFORE UPDATE ON t FOR EACH ROW EXECUTE FUNCTION f();",
    COUNTER + " EXECUTE FUNCTION f();",
]
UNSOUND = [COUNTER + " FOR EACH ROW EXECUTE FUNCTION f();", PLAIN.replace("KEY", "KEY DEFERRABLE")]
STATEMENTS = [
    "INSERT INTO t (id, v) VALUES ({0}, {2}), ({1}, {2})",
    "INSERT INTO t (id, v) VALUES ({0}, {1}), ({2}, 0) ON CONFLICT (id) DO UPDATE SET v = excluded.v",
    "UPDATE t SET v = {0}, p = {1} WHERE id % 5 = {2} % 5",
    "UPDATE t SET id = {0} WHERE id = {1}",
    "UPDATE t SET id = id + 1 WHERE id BETWEEN {0} AND {0} + 2",
    "DELETE FROM t WHERE id IN ({0}, {1})",
    "WITH gone AS (DELETE FROM t WHERE id = {0} RETURNING id) INSERT INTO t (id, v) SELECT id, {1} FROM gone",
]


def test_a_receiver_ends_with_the_tables_rows(site):
    chance, endpoint = random.Random(SEED), site.endpoint()
    for design in SOUND + UNSOUND:
        site.owner.execute("DROP TABLE IF EXISTS t; DROP FUNCTION IF EXISTS f;" + design)
        site.write(f"INSERT INTO t (id, v) SELECT n, n FROM generate_series(0, {KEYS}) AS n WHERE n % 4 > 0")
        is_warned = bool(messages(site.owner, "SELECT authwire.watch('t', 'm', '{id,v,p}')"))
        with ThreadPoolExecutor() as pool:
            for number in range(WRITES):
                if number == 5:
                    sending = pool.submit(list, batches(site.owner, "t", endpoint))
                write(site, chance)
            sending.result()
        mirror, agreed = {}, []
        for _ in range(WRITES):  # compared after each, since a later write may mend an earlier one's fault
            for event_type, aggregate, data in site.write():
                mirror[aggregate] = event_type != "m.deleted" and tuple(map(json.loads(data).get, ("id", "v", "p")))
            rows = site.owner.execute("SELECT id, v, p FROM t").fetchall()
            agreed.append(Counter(filter(None, mirror.values())) == Counter(rows))
            write(site, chance)
        assert (is_warned, all(agreed)) == (design in UNSOUND, design in SOUND), design


def write(site, chance):
    """It may be refused, as for a key that is taken. But it must never lose a deadlock to the backfill."""
    statement = chance.choice(STATEMENTS).format(*chance.sample(range(KEYS), 3))
    refusals = psycopg.IntegrityError, psycopg.errors.ObjectNotInPrerequisiteState
    with suppress(*refusals), site.writer.transaction(force_rollback=chance.random() < 0.1):
        site.writer.execute(statement)
