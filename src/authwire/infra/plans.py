"""Holds the planner to indexes, for statements that take a few rows off the front of a backlog."""

from collections.abc import Iterator
from contextlib import contextmanager

from authwire.infra.database import Database

PLANS_OFF = ("enable_seqscan", "enable_bitmapscan", "enable_sort", "enable_hashjoin", "enable_mergejoin", "jit")


@contextmanager
def by_index(db: Database) -> Iterator[None]:
    """A transaction whose statements read in index order, and so stop at their LIMIT.

    A backlog arrives faster than statistics do, and a planner that expects few rows would read and sort them all.
    """
    with db.transaction():
        db.run("SELECT set_config(name, 'off', true) FROM unnest(%(names)s::text[]) AS name", names=list(PLANS_OFF))
        yield
