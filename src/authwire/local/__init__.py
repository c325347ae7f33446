"""The local stack: real Postgres, moto, and stand-ins that call the real handlers."""
