"""Holds the planner to indexes, for statements that take a few rows off the front of a backlog.

Many statements in Authwire also end a subquery with `OFFSET 0`. That changes no result. It keeps Postgres from merging
the subquery into the query around it, where the planner might choose to read a whole table.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from authwire.db.database import Database

PLANS_OFF = ("enable_seqscan", "enable_bitmapscan", "enable_sort", "enable_hashjoin", "enable_mergejoin", "jit")


@contextmanager
def by_index(db: Database) -> Iterator[None]:
    """A transaction whose statements read in index order, and so stop at their LIMIT.

    A backlog arrives faster than statistics do, and a planner that expects few rows would read and sort them all.
    """
    with db.transaction():
        db.execute("; ".join(f"SET LOCAL {name} = off" for name in PLANS_OFF))
        yield
