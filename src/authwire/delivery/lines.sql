-- A target's unfinished deliveries stand in a line, in the order in which they can be claimed.
--
-- The table `next_work` says when to look at each line. Its times may be too early, but never too late: triggers add a
-- row whenever a write brings work forward, and each claim replaces its lines' rows with the true times. So a line
-- that waits for a retry, a rate limit, a free place or the end of a hold costs nothing meanwhile.

CREATE FUNCTION routine.ready_at(delivery authwire.deliveries) RETURNS timestamptz LANGUAGE sql IMMUTABLE AS $$
    SELECT greatest(delivery.due_at, delivery.lease_until)
$$;

-- Where a line begins. What a turning off has yet to cancel must not stand in the way of new events.
CREATE FUNCTION routine.line_start(endpoint authwire.endpoints) RETURNS timestamptz LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(CASE WHEN endpoint.is_active THEN endpoint.cancel_before END, '-infinity')
$$;

-- When the first delivery in a target's line is ready. It is null if there is none, or if the endpoint is held.
CREATE FUNCTION routine.first_ready_at(p_target uuid, p_endpoint authwire.endpoints) RETURNS timestamptz
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (
        SELECT nullif(routine.ready_at(d), authwire.parked()) FROM authwire.deliveries d
        WHERE d.target_id = p_target AND d.due_at IS NOT NULL AND routine.ready_at(d) >= routine.line_start(p_endpoint)
          AND p_endpoint.is_held IS NOT TRUE
        ORDER BY routine.ready_at(d) LIMIT 1);
END $$;

-- One row of `next_work` for each line that may have work by p_until.
CREATE FUNCTION routine.lines_due_by(p_until timestamptz) RETURNS SETOF authwire.next_work LANGUAGE sql STABLE AS $$
    SELECT target_id, tenant_id, min(at) FROM (SELECT * FROM authwire.next_work WHERE at <= p_until ORDER BY at) AS due
    GROUP BY 1, 2
$$;

-- The next quick lines to serve, and the next slow ones, with tenants taking turns. It gives at most 300 of each kind,
-- since a claim locks them, and Postgres has room for only some thousands of locks.
CREATE FUNCTION routine.next_lines(p_now timestamptz)
RETURNS TABLE (line authwire.next_work, is_slow boolean, timeout_seconds integer) LANGUAGE sql STABLE AS $$
    WITH due AS (
        SELECT n AS line, is_slow, row_number() OVER (PARTITION BY is_slow, n.tenant_id ORDER BY n.at) AS rank_in_tenant
        FROM routine.lines_due_by(p_now) AS n, LATERAL (SELECT n.target_id IN (SELECT * FROM routine.slow_targets(p_now)) AS is_slow) AS s
    )
    SELECT line, is_slow, (SELECT w.timeout_seconds FROM authwire.endpoints w WHERE w.id = (line).target_id)
    FROM (SELECT *, row_number() OVER (PARTITION BY is_slow ORDER BY rank_in_tenant, (line).at) AS rank FROM due) AS ranked
    WHERE rank <= 300
$$;

-- These lines, each with its endpoint if it has one, and with the leases that count against its `maxConcurrency`.
CREATE FUNCTION routine.describe_lines(
    p_lines authwire.next_work[], p_now timestamptz, p_default_concurrency integer, p_worker uuid DEFAULT NULL
) RETURNS TABLE (
    target_id uuid, tenant_id text, endpoint authwire.endpoints, first_ready_at timestamptz,
    max_concurrency integer, leases integer, own_leases integer, first_lease_end timestamptz
) LANGUAGE plpgsql STABLE AS $$
DECLARE
    leases_by_target CONSTANT jsonb := (
        SELECT jsonb_object_agg(counted.target_id, counted) FROM (
            SELECT d.target_id, count(*) AS total, count(*) FILTER (WHERE d.lease_owner = p_worker) AS own,
                   min(d.lease_until) AS first_end
            FROM authwire.deliveries d
            WHERE d.tenant_id = ANY (ARRAY(SELECT DISTINCT l.tenant_id FROM unnest(p_lines) AS l)) AND d.lease_until > p_now
            GROUP BY 1) AS counted);
BEGIN
    RETURN QUERY
    SELECT l.target_id, l.tenant_id, w, routine.first_ready_at(l.target_id, w),
           coalesce(w.max_concurrency, p_default_concurrency), coalesce(counted.total, 0), coalesce(counted.own, 0), counted.first_end
    FROM unnest(p_lines) AS l LEFT JOIN authwire.endpoints w ON w.id = l.target_id,
         jsonb_to_record(leases_by_target -> l.target_id::text) AS counted (total integer, own integer, first_end timestamptz);
END $$;

-- When a request could next start on each of these lines that has any to make.
CREATE FUNCTION routine.next_starts(p_lines authwire.next_work[], p_now timestamptz, p_default_concurrency integer)
RETURNS TABLE (target_id uuid, tenant_id text, at timestamptz, first_ready_at timestamptz) LANGUAGE sql STABLE AS $$
    SELECT l.target_id, l.tenant_id, greatest(
        p_now, l.first_ready_at,
        CASE WHEN l.leases >= l.max_concurrency THEN l.first_lease_end END,
        CASE WHEN (l.endpoint).rate_limit IS NOT NULL THEN routine.next_token_at(l.endpoint) END), l.first_ready_at
    FROM routine.describe_lines(p_lines, p_now, p_default_concurrency) AS l WHERE l.first_ready_at IS NOT NULL
$$;

-- Replaces these lines' rows in `next_work`. It must be two statements: a writer that counted on a deleted row has
-- committed by the time of the second, which therefore sees its deliveries.
CREATE FUNCTION routine.reschedule(p_lines authwire.next_work[], p_now timestamptz, p_default_concurrency integer)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM authwire.next_work WHERE ctid = ANY (ARRAY(
        SELECT n.ctid FROM authwire.next_work n WHERE n.target_id = ANY (ARRAY(SELECT target_id FROM unnest(p_lines)))
        FOR UPDATE SKIP LOCKED));
    INSERT INTO authwire.next_work
    SELECT target_id, tenant_id, at FROM routine.next_starts(p_lines, p_now, p_default_concurrency);
END $$;
