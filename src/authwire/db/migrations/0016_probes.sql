-- Where a worker says that it has had one of the doctor's probes; see doctor/probes.py. Rows are kept for an hour.
CREATE UNLOGGED TABLE authwire.probe_sightings (
    id           uuid PRIMARY KEY,
    has_returned boolean NOT NULL,  -- it came back after the worker had hidden it
    findings     json NOT NULL,
    seen_at      timestamptz NOT NULL
);
