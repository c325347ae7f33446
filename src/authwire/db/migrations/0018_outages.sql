-- history/outages.sql explains how these are used. Neither table has a foreign key: checking one would make a worker
-- wait for whoever is changing the endpoint.

-- Results that may bear on an endpoint's health, until they are applied to its row below.
CREATE TABLE authwire.health_notes (
    endpoint_id      uuid NOT NULL,
    tenant_id        text NOT NULL,
    delivery_id      uuid NOT NULL,
    event_id         uuid NOT NULL,
    recorded_at      timestamptz NOT NULL,
    attempted_at     timestamptz,           -- when the attempt began; null if Authwire gave up without one
    round_started_at timestamptz,
    is_success       boolean NOT NULL,
    is_dead          boolean NOT NULL,
    is_probe         boolean NOT NULL,
    status_code      integer,
    error            text
);
CREATE INDEX health_notes_by_endpoint ON authwire.health_notes (endpoint_id);

-- Only endpoints that are failing, or were a few minutes ago, have a row.
CREATE TABLE authwire.endpoint_health (
    endpoint_id      uuid PRIMARY KEY,
    tenant_id        text NOT NULL,
    succeeded_at     timestamptz NOT NULL DEFAULT '-infinity',  -- when the latest attempt of each kind began
    failed_at        timestamptz NOT NULL DEFAULT '-infinity',
    error            text,
    pause_seen       timestamptz,  -- the endpoint's `paused_at` when this was written
    failing_since    timestamptz,  -- the first failure since the latest success
    counted_since    timestamptz,  -- the same, but null from a pause until the next failure. Timers run from it
    down_at          timestamptz,  -- when the failures became an outage
    is_reportable    boolean NOT NULL DEFAULT false,  -- something other than a health event has failed
    is_announced     boolean NOT NULL DEFAULT false,
    is_gone          boolean NOT NULL DEFAULT false,  -- it answered 410, and has yet to be turned off
    needs_cancelling boolean NOT NULL DEFAULT false,  -- it was turned off, and the relay has yet to start that job
    cancelled        tstzrange[] NOT NULL DEFAULT '{}',  -- when the deliveries that disabling cancelled had been started
    probe_at         timestamptz,
    probe_id         uuid,
    healing          jsonb         -- the job that the last outage ended with, for its dead letters that come in late
);

ALTER TABLE authwire.endpoints ADD paused_at timestamptz;  -- when it was last turned off
UPDATE authwire.endpoints w SET paused_at = updated_at
WHERE EXISTS (SELECT FROM authwire.deliveries d WHERE d.target_id = w.id AND d.status = 'cancelled');

ALTER TABLE authwire.deliveries
    ADD probe_round integer,      -- this round is a probe, which has a single attempt
    ADD healed_at   timestamptz;  -- when `autoRecover` last started it again
CREATE INDEX deliveries_abandoned ON authwire.deliveries (target_id, event_seq) WHERE status IN ('failed', 'cancelled');
