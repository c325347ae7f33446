-- Leases due deliveries from the lines of these heads. Each next slot goes to the tenant that has the fewest requests
-- under way, and within it to the target that has the fewest.
--
-- The main statement goes in these steps. `target` reads each locked target's limits, and `startable` keeps those that
-- this worker can serve. `offered` takes from the front of each line what the limits allow, and `chosen` shares the
-- slots among those. `weighed` and `held` apply the limit on bytes, and lock the rows. `cancelled` ends the deliveries
-- of endpoints that have been paused, `updated` leases the others, and `paced` records the turns that they use.
CREATE FUNCTION routine.claim(
    p_heads authwire.deliveries[], p_worker uuid, p_now timestamptz,
    p_slots integer, p_bytes integer,  -- the worker's room
    p_seconds double precision,        -- an attempt that may take longer would not finish in this invocation
    p_default_concurrency integer, p_destination_timeout integer, p_lease_margin interval,
    -- They start only as this worker's requests finish, so `maxConcurrency` is no limit.
    p_in_reserve boolean,
    OUT leased authwire.deliveries[],
    OUT contended boolean              -- another try in a moment may get more, as when a colleague held one of these targets
) LANGUAGE plpgsql AS $$
DECLARE
    most_locks CONSTANT integer := 300;  -- Postgres has room for only some thousands, over all connections
    locked     authwire.deliveries[];
    under_way  jsonb;
BEGIN
    IF cardinality(p_heads) > most_locks THEN
        p_heads := ARRAY(
            SELECT h FROM unnest(p_heads) AS h
            ORDER BY row_number() OVER (PARTITION BY h.tenant_id ORDER BY random()) LIMIT most_locks);
    END IF;
    -- Leases are counted only once the target is locked, or two workers could both take its last place.
    locked := ARRAY(
        SELECT h FROM unnest(p_heads) AS h
        WHERE pg_try_advisory_xact_lock(hashtextextended('authwire:target:' || h.target_id, 0)));
    contended := cardinality(locked) < cardinality(p_heads);
    under_way := routine.under_way(ARRAY(SELECT DISTINCT h.tenant_id FROM unnest(locked) AS h), p_now);

    -- At ordered endpoints, move the deliveries that must wait for earlier ones out of the way.
    contended := contended OR 0 < (
        SELECT count(*) FROM unnest(locked) AS h JOIN authwire.endpoints w ON w.id = h.target_id
        WHERE CASE WHEN w.ordered THEN NOT routine.park(
            w.id, least(p_slots, CASE WHEN NOT p_in_reserve THEN coalesce(w.max_concurrency, p_default_concurrency) END), p_now
        ) END);

    WITH target AS MATERIALIZED (
        SELECT h.tenant_id, h.target_id, w AS endpoint,
               coalesce(w.timeout_seconds, p_destination_timeout) AS timeout,
               CASE WHEN p_in_reserve THEN 2147483647 ELSE coalesce(w.max_concurrency, p_default_concurrency) END AS places,
               coalesce((under_way -> h.target_id::text)::integer, 0) AS taken,
               CASE WHEN w.rate_limit IS NOT NULL THEN routine.first_turn(h, w.rate_limit, p_now) END AS first_turn,
               w.rate_limit, coalesce(w.ordered, false) AS ordered,
               -- What a pause has yet to cancel must not stand in the way of new events.
               greatest(routine.ready_at(h), CASE WHEN w.is_active THEN w.cancel_before END) AS line_starts
        FROM unnest(locked) AS h LEFT JOIN authwire.endpoints w ON w.id = h.target_id
    ), startable AS (
        SELECT t.*, sum(t.taken) OVER (PARTITION BY t.tenant_id) AS tenant_taken,
               count(*) FILTER (WHERE t.taken < t.places) OVER (PARTITION BY t.tenant_id)
                   * (SELECT count(DISTINCT o.tenant_id) FROM target o WHERE o.taken < o.places) AS rivals
        FROM target t
        WHERE t.timeout <= p_seconds
          AND NOT (p_in_reserve AND t.rate_limit IS NOT NULL)  -- a reserved delivery would start after its turn
    ), offered AS (
        SELECT t.tenant_id, t.tenant_taken, t.timeout, due.*,
               t.taken + row_number() OVER (PARTITION BY t.target_id ORDER BY due.ready_at, due.event_seq) AS target_turn
        FROM startable t, LATERAL (
            SELECT d.ctid, d.event_id, d.event_seq, routine.ready_at(d) AS ready_at,
                   routine.is_wanted(d, t.endpoint) AS is_wanted,
                   t.ordered AND EXISTS (SELECT FROM routine.blocker(d)) AS is_blocked
            FROM authwire.deliveries d
            WHERE d.target_id = t.target_id AND d.due_at IS NOT NULL AND routine.ready_at(d) BETWEEN t.line_starts AND p_now
              AND d.lease_owner IS DISTINCT FROM p_worker  -- if the clock has jumped, its request may still be out
            ORDER BY routine.ready_at(d), d.event_seq
            LIMIT greatest(0, least(
                t.places - t.taken, p_slots,
                1 + 2 * p_slots / greatest(t.rivals, 1),  -- twice an equal share, as other lines may be too short for theirs
                CASE WHEN t.rate_limit IS NOT NULL THEN routine.turns(t.first_turn, t.rate_limit, p_now) END))) AS due
        WHERE NOT due.is_blocked
    ), chosen AS (
        SELECT o.*, o.tenant_taken + row_number() OVER (PARTITION BY o.tenant_id ORDER BY o.target_turn, o.ready_at) AS turn
        FROM offered o ORDER BY turn, o.ready_at LIMIT p_slots
    ), weighed AS (
        SELECT c.*, sum((
            SELECT octet_length(e.data::text) + coalesce(octet_length(e.snapshot::text), 0)
            FROM authwire.outbound_events e WHERE e.id = c.event_id
        )) OVER (ORDER BY c.turn, c.ready_at ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS bytes_before
        FROM chosen c
    ), held AS MATERIALIZED (
        -- A row that has changed since it was read has another ctid, and is left for the next claim.
        SELECT d.ctid, c.is_wanted, p_now + make_interval(secs => c.timeout) + p_lease_margin AS lease_until
        FROM weighed c JOIN authwire.deliveries d ON d.ctid = c.ctid
        WHERE coalesce(c.bytes_before, 0) < p_bytes FOR NO KEY UPDATE OF d SKIP LOCKED
    ), cancelled AS (
        UPDATE authwire.deliveries d
        SET status = 'cancelled', due_at = NULL, relay_at = NULL, lease_owner = NULL, leased_at = NULL, lease_until = NULL
        FROM held WHERE d.ctid = held.ctid AND NOT held.is_wanted
    ), updated AS (
        -- A lease that is still on the row ran out with nothing recorded, so its worker crashed.
        UPDATE authwire.deliveries d
        SET crashes = d.crashes + (d.lease_owner IS NOT NULL)::integer,
            fault_since = coalesce(d.fault_since, CASE WHEN d.lease_owner IS NOT NULL THEN p_now END),
            lease_owner = p_worker, leased_at = p_now, lease_until = held.lease_until, relay_at = held.lease_until
        FROM held WHERE d.ctid = held.ctid AND held.is_wanted
        RETURNING d
    ), paced AS (
        INSERT INTO authwire.paces
        SELECT t.target_id, t.first_turn + make_interval(secs => (used.turns - 1) / t.rate_limit)
        FROM target t, LATERAL (SELECT count(*) AS turns FROM updated u WHERE (u.d).target_id = t.target_id) AS used
        WHERE t.rate_limit IS NOT NULL AND used.turns > 0
        ON CONFLICT (target_id) DO UPDATE SET last_at = excluded.last_at
    )
    SELECT coalesce(array_agg(updated.d), '{}') INTO leased FROM updated;
END $$;
