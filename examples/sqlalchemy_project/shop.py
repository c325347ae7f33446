"""A SQLAlchemy project that installs Authwire in an Alembic migration. Run `pytest`.

It needs SQLAlchemy, Alembic, pytest, Authwire, and an empty database that PGHOST, PGDATABASE and the like lead to.
"""

from sqlalchemy import create_engine
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column

import authwire

engine = create_engine("postgresql+psycopg://")


class Base(DeclarativeBase):
    pass


class Order(Base):
    __tablename__ = "orders"

    id: Mapped[int] = mapped_column(primary_key=True)
    total: Mapped[int]
    status: Mapped[str] = mapped_column(default="open")


def pay(session: Session, order: Order) -> None:
    order.status = "paid"
    authwire.emit(session, "order.paid", order.id, {"total": order.total})
