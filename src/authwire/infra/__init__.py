"""Settings, time, the database, AWS clients, keys and telemetry."""
