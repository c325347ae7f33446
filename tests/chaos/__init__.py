"""Real handler processes and real Postgres, among stand-ins that fail on purpose. See docs/faults.md."""
