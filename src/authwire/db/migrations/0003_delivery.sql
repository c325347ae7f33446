CREATE TABLE authwire.endpoints (
    id               uuid PRIMARY KEY,
    seq              bigint GENERATED ALWAYS AS IDENTITY,
    tenant_id        text NOT NULL REFERENCES authwire.tenants,
    url              text NOT NULL,
    events           text[] NOT NULL,  -- as the caller named them
    event_types      text[] NOT NULL,  -- the same, under our names
    is_active        boolean NOT NULL,
    client_id        text,
    description      text,
    format           text NOT NULL,
    retry_policy     text NOT NULL,
    max_attempts     integer,
    timeout_seconds  integer NOT NULL,
    secret           bytea,            -- KMS ciphertexts, erased when the endpoint is deleted
    old_secret       bytea,
    old_secret_until timestamptz,
    headers          bytea,
    header_names     text[] NOT NULL,
    created_at       timestamptz NOT NULL,
    updated_at       timestamptz NOT NULL,
    deleted_at       timestamptz       -- the row stays until its deliveries have gone
);
CREATE INDEX endpoints_list ON authwire.endpoints (tenant_id, seq) WHERE deleted_at IS NULL;

-- One row for each event and target. A target is an endpoint, or a destination in the deployer's code.
CREATE TABLE authwire.deliveries (
    id               uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    seq              bigint GENERATED ALWAYS AS IDENTITY,
    tenant_id        text NOT NULL,
    event_id         uuid NOT NULL REFERENCES authwire.outbound_events ON DELETE CASCADE,
    event_seq        bigint NOT NULL,  -- lets the feed walk failed events in order
    target_id        uuid NOT NULL,
    destination      text,
    status           text NOT NULL DEFAULT 'pending'
        CHECK (status IN ('pending', 'retrying', 'succeeded', 'failed', 'cancelled')),
    due_at           timestamptz,  -- the next attempt; null once finished
    relay_at         timestamptz,  -- when the relay queues a message, unless a worker has come by
    lease_owner      uuid,
    leased_at        timestamptz,
    lease_until      timestamptz,
    attempt_count    integer NOT NULL DEFAULT 0,
    round            integer NOT NULL DEFAULT 1,  -- a replay starts a new round of the schedule
    resend_round     integer NOT NULL DEFAULT 1,  -- an acknowledgement from an earlier round does not end it
    round_attempts   integer NOT NULL DEFAULT 0,
    round_started_at timestamptz,
    fault_since      timestamptz,  -- since when our own faults have kept it from being attempted
    crashes          integer NOT NULL DEFAULT 0,  -- leases in a row that ran out with nothing recorded
    error            text,
    failed_at        timestamptz,
    first_failed_at  timestamptz,
    created_at       timestamptz NOT NULL,
    UNIQUE (event_id, target_id),
    -- Unfinished work always has a time at which the relay will find it.
    CHECK ((status IN ('pending', 'retrying')) = (due_at IS NOT NULL) AND (due_at IS NULL) = (relay_at IS NULL))
);
CREATE INDEX deliveries_list ON authwire.deliveries (target_id, seq);
CREATE INDEX deliveries_unsuccessful ON authwire.deliveries (target_id, status, seq) WHERE status <> 'succeeded';
CREATE INDEX deliveries_for_relay ON authwire.deliveries (relay_at) WHERE relay_at IS NOT NULL;
CREATE INDEX deliveries_leased ON authwire.deliveries (tenant_id, lease_until) WHERE lease_until IS NOT NULL;
CREATE INDEX deliveries_dead ON authwire.deliveries (tenant_id, failed_at, id) WHERE status = 'failed';
CREATE INDEX deliveries_for_feed ON authwire.deliveries (tenant_id, status, event_seq)
    WHERE status IN ('failed', 'cancelled');

CREATE TABLE authwire.attempts (
    delivery_id      uuid NOT NULL REFERENCES authwire.deliveries ON DELETE CASCADE,
    number           integer NOT NULL,
    tenant_id        text NOT NULL,
    at               timestamptz NOT NULL,
    status_code      integer,
    error            text,
    response_snippet text,
    duration_ms      integer NOT NULL,
    PRIMARY KEY (delivery_id, number)
);
