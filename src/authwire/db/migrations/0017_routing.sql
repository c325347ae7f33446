ALTER TABLE authwire.endpoints
    ADD rate_limit      double precision,  -- requests a second
    ADD ordered         boolean NOT NULL DEFAULT false,
    ADD filter          text,              -- an event pattern, as JSON
    ADD auto_recover    boolean NOT NULL DEFAULT false,
    ADD disabled_reason text;              -- set only when Authwire turned it off

-- When each rate-limited endpoint's latest request was due. A crash empties it, which costs at most one early request.
CREATE UNLOGGED TABLE authwire.paces (
    target_id uuid PRIMARY KEY,
    last_at   timestamptz NOT NULL
);

-- Ordered delivery; see delivery/order.sql.

CREATE INDEX unrouted_events_by_aggregate ON authwire.unrouted_events (tenant_id, aggregate_id, event_seq);

ALTER TABLE authwire.deliveries
    ADD aggregate_id text COLLATE "C",               -- its event's
    ADD is_awaited   boolean NOT NULL DEFAULT false;  -- later deliveries of its aggregate may be parked behind it
UPDATE authwire.deliveries d SET aggregate_id = e.aggregate_id
FROM authwire.outbound_events e WHERE e.id = d.event_id AND d.relay_at IS NOT NULL;
CREATE INDEX deliveries_by_aggregate ON authwire.deliveries (target_id, aggregate_id, event_seq) WHERE due_at IS NOT NULL;

-- The `due_at` of a parked delivery. It is not 'infinity', which drivers can't load.
CREATE FUNCTION authwire.parked() RETURNS timestamptz LANGUAGE sql IMMUTABLE AS $$
    SELECT timestamptz '9999-01-01 00:00+00'
$$;

-- When an awaited delivery ends, the next one of its aggregate is awaited instead, and gets its place in line back.
-- It is a trigger so that it follows every way of ending, by any release.
CREATE FUNCTION authwire.unpark_next() RETURNS trigger LANGUAGE plpgsql
SET enable_seqscan = off SET enable_sort = off SET enable_bitmapscan = off AS $$
DECLARE
    following record;
BEGIN
    SELECT d.id, CASE WHEN d.due_at = authwire.parked() THEN greatest(d.created_at, d.restarted_at) END AS due_at
    INTO following FROM authwire.deliveries d
    WHERE d.target_id = OLD.target_id AND d.aggregate_id = OLD.aggregate_id AND d.event_seq > OLD.event_seq
      AND d.due_at IS NOT NULL
    ORDER BY d.event_seq LIMIT 1 FOR NO KEY UPDATE;
    UPDATE authwire.deliveries d
    SET is_awaited = true, due_at = coalesce(following.due_at, d.due_at), relay_at = coalesce(following.due_at, d.relay_at)
    WHERE d.id = following.id;
    RETURN NULL;
END $$;

CREATE TRIGGER unpark_next AFTER UPDATE ON authwire.deliveries FOR EACH ROW
    WHEN (OLD.is_awaited AND OLD.due_at IS NOT NULL AND NEW.due_at IS NULL) EXECUTE FUNCTION authwire.unpark_next();
