"""Real handler processes and real Postgres, among stand-ins that fail on purpose. See docs/internals/faults.md."""
