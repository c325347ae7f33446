-- Counts for statistics and health. They hold nothing about an event or a user, and have no foreign key: checking one
-- would make a worker or a request wait for whoever is changing the endpoint or the hook.

-- Attempts that the relay has yet to roll up. Each connection adds to rows of its own, so no worker waits for another.
CREATE TABLE authwire.fresh_counts (
    tenant_id text NOT NULL,
    target_id uuid NOT NULL,
    start     timestamptz NOT NULL,  -- of the minute in which they began
    writer    integer NOT NULL,      -- the connection's process id
    about_ms  integer NOT NULL,      -- how long each took; see authwire.about_ms
    succeeded bigint NOT NULL,
    failed    bigint NOT NULL,
    total_ms  bigint NOT NULL,
    PRIMARY KEY (tenant_id, target_id, start, writer, about_ms)
) WITH (fillfactor = 50);

-- Every attempt is counted in four rows: by its minute and its hour, for its target and for the whole tenant.
CREATE TABLE authwire.rolled_counts (
    tenant_id text NOT NULL,
    target_id uuid NOT NULL,     -- all zeros for the whole tenant
    seconds   integer NOT NULL,  -- 60 or 3600
    start     timestamptz NOT NULL,
    succeeded bigint NOT NULL,
    failed    bigint NOT NULL,
    total_ms  bigint NOT NULL,
    durations jsonb NOT NULL,    -- {about_ms: how many}
    PRIMARY KEY (tenant_id, target_id, seconds, start)
);
CREATE INDEX rolled_counts_by_age ON authwire.rolled_counts (seconds, start);

-- The nearest of four steps to each doubling, which is within a tenth of the duration.
CREATE FUNCTION authwire.about_ms(ms integer) RETURNS integer LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN ms < 16 THEN ms ELSE (2 ^ (round(4 * ln(ms::float8) / ln(2::float8)) / 4))::integer END
$$;

-- It is a trigger so that it counts what any release's worker records, in the statement that records it.
CREATE FUNCTION authwire.count_attempts() RETURNS trigger LANGUAGE plpgsql
SET enable_seqscan = off SET jit = off AS $$
BEGIN
    INSERT INTO authwire.fresh_counts AS c
    SELECT a.tenant_id, (SELECT d.target_id FROM authwire.deliveries d WHERE d.id = a.delivery_id),
           date_bin('1 minute', a.at, 'epoch'), pg_backend_pid(), authwire.about_ms(a.duration_ms),
           count(*) - count(a.error), count(a.error), sum(a.duration_ms)
    FROM recorded a GROUP BY 1, 2, 3, 5
    ON CONFLICT (tenant_id, target_id, start, writer, about_ms) DO UPDATE
    SET succeeded = c.succeeded + excluded.succeeded, failed = c.failed + excluded.failed,
        total_ms = c.total_ms + excluded.total_ms;
    RETURN NULL;
END $$;

CREATE TRIGGER count_attempts AFTER INSERT ON authwire.attempts REFERENCING NEW TABLE AS recorded
    FOR EACH STATEMENT EXECUTE FUNCTION authwire.count_attempts();

-- The attempts that are stored already. Those too old to be shown by the minute are counted by the hour.
INSERT INTO authwire.fresh_counts
SELECT a.tenant_id, d.target_id,
       date_bin(CASE WHEN a.at < now() - interval '73 hours' THEN interval '1 hour' ELSE '1 minute' END, a.at, 'epoch'),
       0, authwire.about_ms(a.duration_ms), count(*) - count(a.error), count(a.error), sum(a.duration_ms)
FROM authwire.attempts a JOIN authwire.deliveries d ON d.id = a.delivery_id GROUP BY 1, 2, 3, 5;

-- Calls of blocking hooks, again in rows of each connection's own. It is unlogged so that a user's request does not wait
-- for the disk once more. A crash empties it, and hooks then show as idle until their next call.
CREATE UNLOGGED TABLE authwire.hook_counts (
    tenant_id  text NOT NULL,
    hook_id    uuid NOT NULL,
    start      timestamptz NOT NULL,  -- of the hour
    writer     integer NOT NULL,
    calls      bigint NOT NULL,
    failures   bigint NOT NULL,
    called_at  timestamptz NOT NULL,  -- when the latest call ended
    failed_at  timestamptz,
    last_error text,                  -- in our own words, never the hook's
    PRIMARY KEY (hook_id, start, writer)
);
CREATE INDEX hook_counts_by_age ON authwire.hook_counts (start);
