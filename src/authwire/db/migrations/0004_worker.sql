-- The worker's statements are functions so that each is one round trip with a cached plan, even behind
-- a pooler. A plan made while the tables are empty must suit them when full, hence the planner settings.

-- The targets on which p_share invocations, not counting p_owner, hold leases, and so have no place free.
-- `since` is when the median holder began: the oldest may be a dead worker, which says nothing of the target.
CREATE FUNCTION authwire.crowded_targets(p_tenants text[], p_now timestamptz, p_share integer, p_owner uuid)
RETURNS TABLE (target_id uuid, since timestamptz) LANGUAGE sql STABLE AS $$
    SELECT holder.target_id, percentile_disc(0.5) WITHIN GROUP (ORDER BY holder.since DESC)
    FROM (
        SELECT d.target_id, min(d.leased_at) AS since FROM authwire.deliveries d
        WHERE d.tenant_id = ANY (p_tenants) AND d.lease_until > p_now AND d.lease_owner IS DISTINCT FROM p_owner
        GROUP BY d.target_id, d.lease_owner) AS holder
    GROUP BY holder.target_id HAVING count(*) >= p_share
$$;

-- Leases up to p_room due deliveries of these events, first creating those of events not seen before.
-- It returns one row for the deliveries, one for their endpoints, and one for each event.
CREATE FUNCTION authwire.claim_deliveries(
    p_events uuid[], p_owner uuid, p_now timestamptz, p_room integer,
    p_max_timeout double precision,  -- what takes longer would not finish in this invocation
    p_share integer,                 -- how many invocations may hold leases on one target
    p_destinations text[], p_destination_timeout integer, p_lease_margin interval, p_grace interval
) RETURNS TABLE (kind text, item json, data bytea)
LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
    tenants CONSTANT text[] := ARRAY(
        SELECT DISTINCT e.tenant_id FROM authwire.outbound_events e WHERE e.id = ANY (p_events) ORDER BY 1);
    crowded uuid[];
    claimed authwire.deliveries[];
BEGIN
    -- A tenant's claims take turns, or two could both take a target's last place.
    PERFORM pg_advisory_xact_lock(hashtextextended('authwire:claim:' || t, 0)) FROM unnest(tenants) AS t;
    crowded := ARRAY(SELECT c.target_id FROM authwire.crowded_targets(tenants, p_now, p_share, p_owner) AS c);

    -- Deliveries that exist already. One whose endpoint was turned off during an attempt ends here.
    WITH due AS MATERIALIZED (
        SELECT d.id, d.target_id, d.due_at, coalesce(w.timeout_seconds, p_destination_timeout) AS timeout,
               d.destination IS NOT NULL OR coalesce(w.is_active, false) AS wanted
        FROM authwire.deliveries d LEFT JOIN authwire.endpoints w ON w.id = d.target_id
        WHERE d.event_id = ANY (p_events) AND d.due_at <= p_now AND coalesce(d.lease_until <= p_now, true)
          AND d.target_id <> ALL (crowded)
          AND coalesce(w.timeout_seconds, p_destination_timeout) <= p_max_timeout
        LIMIT p_room FOR NO KEY UPDATE OF d SKIP LOCKED
    ), cancelled AS (
        UPDATE authwire.deliveries d
        SET status = 'cancelled', due_at = NULL, relay_at = NULL,
            lease_owner = NULL, leased_at = NULL, lease_until = NULL
        FROM due WHERE d.id = due.id AND NOT due.wanted
    ), leased AS (
        UPDATE authwire.deliveries d
        SET crashes = d.crashes + (d.lease_owner IS NOT NULL)::integer,
            fault_since = coalesce(d.fault_since, CASE WHEN d.lease_owner IS NOT NULL THEN p_now END),
            lease_owner = p_owner, leased_at = p_now,
            lease_until = p_now + make_interval(secs => due.timeout) + p_lease_margin,
            relay_at = p_now + make_interval(secs => due.timeout) + p_lease_margin
        FROM due WHERE d.id = due.id AND due.wanted
        RETURNING d
    )
    SELECT coalesce(array_agg(leased.d), '{}') INTO claimed FROM leased;

    -- New deliveries, written with their leases so that the usual case is a single insert.
    WITH routed AS (
        DELETE FROM authwire.unrouted_events u WHERE u.event_id = ANY (p_events) RETURNING u.event_id
    ), wanted AS (
        SELECT e.id AS event_id, e.seq, e.tenant_id, target.*,
               target.id <> ALL (crowded) AND target.timeout <= p_max_timeout AS startable
        FROM routed JOIN authwire.outbound_events e ON e.id = routed.event_id, LATERAL (
            SELECT w.id, NULL::text AS destination, w.timeout_seconds AS timeout FROM authwire.endpoints w
            WHERE w.tenant_id = e.tenant_id AND w.deleted_at IS NULL AND w.is_active
              AND e.event_type = ANY (w.event_types)
            UNION ALL
            SELECT encode(substr(sha256(convert_to(e.tenant_id || ':' || name, 'UTF8')), 1, 16), 'hex')::uuid,
                   name, p_destination_timeout
            FROM unnest(p_destinations) AS name
        ) AS target
    ), planned AS (
        SELECT wanted.*, CASE
            WHEN startable AND row_number() OVER (ORDER BY NOT startable, seq) <= p_room - cardinality(claimed)
            THEN p_now + make_interval(secs => timeout) + p_lease_margin END AS lease_until
        FROM wanted
    ), created AS (
        INSERT INTO authwire.deliveries AS d (
            tenant_id, event_id, event_seq, target_id, destination, created_at, due_at, relay_at,
            lease_owner, leased_at, lease_until)
        SELECT p.tenant_id, p.event_id, p.seq, p.id, p.destination, p_now, p_now,
               coalesce(p.lease_until, p_now + p_grace),
               CASE WHEN p.lease_until IS NOT NULL THEN p_owner END,
               CASE WHEN p.lease_until IS NOT NULL THEN p_now END, p.lease_until
        FROM planned p
        ON CONFLICT (event_id, target_id) DO NOTHING  -- a recovery got there first
        RETURNING d
    )
    SELECT claimed || array_agg(created.d) INTO claimed FROM created WHERE (created.d).lease_owner IS NOT NULL;

    RETURN QUERY
    SELECT 'deliveries', coalesce(json_agg(json_build_array(
               c.id, c.event_id, c.target_id, c.destination, c.attempt_count, c.round, c.round_attempts,
               c.round_started_at, c.fault_since, c.crashes)), '[]'), NULL::bytea
    FROM unnest(claimed) AS c
    UNION ALL
    SELECT 'endpoints', coalesce(json_agg(json_build_object('row', w, 'base_url', t.settings -> 'base_url')), '[]'), NULL
    FROM authwire.endpoints w JOIN authwire.tenants t ON t.id = w.tenant_id
    WHERE w.id = ANY (ARRAY(SELECT DISTINCT c.target_id FROM unnest(claimed) AS c))
    UNION ALL
    SELECT 'event', json_build_array(
               e.id, e.seq, e.tenant_id, e.event_type, e.aggregate_id, e.occurred_at,
               e.snapshot::text, e.context::text), convert_to(e.data::text, 'UTF8')
    FROM authwire.outbound_events e WHERE e.id = ANY (ARRAY(SELECT DISTINCT c.event_id FROM unnest(claimed) AS c));
END $$;

-- Stores outcomes for the leases that p_owner still holds, and returns the ids that became dead letters.
CREATE FUNCTION authwire.record_outcomes(p_outcomes json, p_owner uuid, p_now timestamptz, p_grace interval)
RETURNS SETOF uuid
LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
BEGIN
    RETURN QUERY
    WITH outcome AS MATERIALIZED (
        -- The owner is a column here, or the planner would look for its leases by reading every delivery.
        SELECT *, p_owner AS owner FROM json_to_recordset(p_outcomes) AS o (
            id uuid, round integer, step text, due_at timestamptz, error text,
            at timestamptz, status_code integer, snippet text, duration_ms integer)  -- no `at`: no attempt
    ), unwanted AS (
        DELETE FROM authwire.deliveries d USING outcome o
        WHERE o.step = 'discard' AND d.id = o.id AND d.lease_owner = o.owner
    ), stored AS (
        UPDATE authwire.deliveries d
        SET lease_owner = NULL, leased_at = NULL, lease_until = NULL, crashes = 0, error = o.error,
            attempt_count = d.attempt_count + (o.at IS NOT NULL)::integer,
            (status, due_at, relay_at, round_attempts, round_started_at, fault_since, failed_at, first_failed_at) = (
                SELECT next.status, next.due_at, next.due_at + p_grace,
                       d.round_attempts + (next.counts AND o.at IS NOT NULL)::integer,
                       coalesce(d.round_started_at, CASE WHEN next.counts THEN o.at END),
                       CASE WHEN next.counts AND o.at IS NULL THEN coalesce(d.fault_since, p_now) END,
                       CASE WHEN next.status = 'failed' THEN p_now END,
                       CASE next.status WHEN 'failed' THEN coalesce(d.first_failed_at, p_now)
                                        WHEN 'succeeded' THEN NULL ELSE d.first_failed_at END
                FROM (
                    SELECT s.status, d.round = o.round AS counts,
                           CASE WHEN s.status IN ('pending', 'retrying')
                                THEN CASE WHEN d.round = o.round THEN o.due_at ELSE d.due_at END END AS due_at
                    FROM (SELECT CASE
                        WHEN o.step = 'done' AND o.round >= d.resend_round THEN 'succeeded'
                        WHEN d.round <> o.round THEN d.status  -- restarted meanwhile: the restart stands
                        WHEN o.step = 'give_up' THEN 'failed'
                        WHEN d.destination IS NULL AND NOT coalesce(
                            (SELECT w.is_active FROM authwire.endpoints w WHERE w.id = d.target_id), false)
                            THEN 'cancelled'
                        WHEN o.at IS NULL THEN d.status
                        ELSE 'retrying' END AS status OFFSET 0) AS s
                ) AS next)
        FROM outcome o WHERE o.step <> 'discard' AND d.id = o.id AND d.lease_owner = o.owner
        RETURNING d.id, d.tenant_id, d.attempt_count, d.status, o.at, o.status_code, o.error, o.snippet, o.duration_ms
    ), history AS (
        INSERT INTO authwire.attempts
            (delivery_id, number, tenant_id, at, status_code, error, response_snippet, duration_ms)
        SELECT s.id, s.attempt_count, s.tenant_id, s.at, s.status_code, s.error, s.snippet, s.duration_ms
        FROM stored s WHERE s.at IS NOT NULL
    )
    SELECT s.id FROM stored s WHERE s.status = 'failed';
END $$;

-- What these events still wait for, with the state of each target: how many deliveries wait for it
-- (counted up to p_backlog), and since when it has had no place free.
CREATE FUNCTION authwire.waiting_deliveries(p_events uuid[], p_now timestamptz, p_backlog integer, p_share integer)
RETURNS TABLE (
    id uuid, event_id uuid, due_at timestamptz, relay_at timestamptz, lease_until timestamptz,
    backlog bigint, busy_since timestamptz)
LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
BEGIN
    RETURN QUERY
    WITH waiting AS MATERIALIZED (
        SELECT d.id, d.event_id, d.tenant_id, d.target_id, d.due_at, d.relay_at, d.lease_until
        FROM authwire.deliveries d WHERE d.event_id = ANY (p_events) AND d.due_at IS NOT NULL
    ), backlogs AS MATERIALIZED (
        SELECT t.target_id, (
            SELECT count(*) FROM (
                SELECT FROM authwire.deliveries d
                WHERE d.target_id = t.target_id AND d.status IN ('pending', 'retrying') LIMIT p_backlog
            ) AS counted) AS size
        FROM (SELECT DISTINCT w.target_id FROM waiting w) AS t
    ), busy AS MATERIALIZED (
        SELECT c.* FROM (SELECT array_agg(DISTINCT w.tenant_id) AS ids FROM waiting w) AS tenants,
            authwire.crowded_targets(tenants.ids, p_now, p_share, NULL) AS c
    )
    SELECT w.id, w.event_id, w.due_at, w.relay_at, CASE WHEN w.lease_until > p_now THEN w.lease_until END,
           backlogs.size, busy.since
    FROM waiting w JOIN backlogs USING (target_id) LEFT JOIN busy USING (target_id);
END $$;
