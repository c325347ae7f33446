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

-- Each target's unfinished deliveries, in the order in which they can be claimed. A leased one waits for its lease's end.
CREATE INDEX deliveries_in_line ON authwire.deliveries (target_id, greatest(due_at, lease_until), event_seq)
    WHERE due_at IS NOT NULL;
-- Every claim steps over that index's dead entries, which by default could pile up to a fifth of the whole history.
ALTER TABLE authwire.deliveries SET (autovacuum_vacuum_scale_factor = 0.02, vacuum_index_cleanup = on);

-- Workers route unseen events oldest first, tenant by tenant. Those from before this column count as the oldest.
ALTER TABLE authwire.unrouted_events ADD event_seq bigint NOT NULL DEFAULT 0, ADD aggregate_id text COLLATE "C";
CREATE INDEX unrouted_events_in_line ON authwire.unrouted_events (tenant_id, event_seq);

-- The three tables below only help workers to share the load. A crash empties them, and no delivery depends on them.

CREATE UNLOGGED TABLE authwire.awake_workers (
    id          uuid PRIMARY KEY,
    started_at  timestamptz NOT NULL,
    seen_at     timestamptz NOT NULL,
    takes_quick boolean NOT NULL,  -- it will pick up new work for quick targets, so others need not
    takes_slow  boolean NOT NULL,  -- likewise for slow targets
    holds_slow  boolean NOT NULL   -- it has requests to slow targets under way
);

CREATE UNLOGGED TABLE authwire.slow_targets (
    target_id uuid PRIMARY KEY,
    slow_at   timestamptz NOT NULL  -- when a request to it was last seen to be slow
);

-- When the message comes back that is kept on the queue for all work that has none of its own. It has at most one row.
CREATE UNLOGGED TABLE authwire.spare_message (
    is_the_one boolean PRIMARY KEY DEFAULT true CHECK (is_the_one),
    returns_at timestamptz NOT NULL,
    receives   integer NOT NULL  -- how often that message has been received
);
