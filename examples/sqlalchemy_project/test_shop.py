from pathlib import Path

import pytest
from alembic import command
from alembic.config import Config
from shop import Order, engine, pay
from sqlalchemy.orm import Session

from authwire.testing import emitted


@pytest.fixture(scope="session", autouse=True)
def migrated():
    config = Config(Path(__file__).with_name("alembic.ini"))
    command.upgrade(config, "head")
    command.check(config)  # Authwire's tables are in a schema of their own, so Alembic finds nothing to drop


@pytest.fixture
def session():
    """Nothing is committed, so each test starts with no orders and no events."""
    with Session(engine) as session:
        yield session


def test_a_new_order_is_announced(session):
    session.add(order := Order(total=4200))
    (event,) = emitted(session)
    assert (event.event_type, event.aggregate_id, event.data["total"]) == ("order.created", str(order.id), 4200)


def test_paying_is_announced(session):
    session.add(order := Order(total=4200))
    (created,) = emitted(session)
    pay(session, order)
    updated, paid = emitted(session, after=created.seq)
    assert (updated.event_type, updated.data["status"]) == ("order.updated", "paid")
    assert (paid.event_type, paid.data) == ("order.paid", {"total": 4200})
