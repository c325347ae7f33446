"""Create the orders, and announce their changes."""

import sqlalchemy as sa
from alembic import op

import authwire

revision = "0001"
down_revision = None


def upgrade():
    op.create_table(
        "orders",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("total", sa.Integer, nullable=False),
        sa.Column("status", sa.String, nullable=False),
    )
    authwire.migrate(op.get_bind())
    op.execute("SELECT authwire.watch('orders', 'order', ARRAY['total', 'status'])")
    op.execute("SELECT authwire.register_event_type('order.paid', description => 'An order was paid.')")


def downgrade():
    op.drop_table("orders")
