-- Work that is too large for one request. The relay does it in slices, and deletes the row with the last.
CREATE TABLE authwire.jobs (
    id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    tenant_id   text NOT NULL,
    kind        text NOT NULL,
    endpoint_id uuid,            -- turning this endpoint off ends the job
    state       jsonb NOT NULL,  -- what was asked for, and how far it has come
    created_at  timestamptz NOT NULL,
    turn_at     timestamptz NOT NULL DEFAULT clock_timestamp()  -- of its latest slice
);
CREATE INDEX jobs_by_endpoint ON authwire.jobs (tenant_id, endpoint_id);
