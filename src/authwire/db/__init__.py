"""Postgres: connections, transactions, paging, migrations, and adapters for applications' drivers."""
