-- The worker's own functions are no longer in migrations; see infra/routines.py. Those of 0004 stay for the first release.
CREATE TABLE authwire.routine_versions (
    version      text PRIMARY KEY,
    installed_at timestamptz NOT NULL
);

ALTER TABLE authwire.endpoints
    ADD max_concurrency integer,
    ADD cancel_before   timestamptz;  -- when it was turned off, until all that was waiting then has been cancelled

ALTER TABLE authwire.deliveries
    ADD restarted_at timestamptz;  -- by the latest replay or recovery
