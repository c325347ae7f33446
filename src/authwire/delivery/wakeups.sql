-- What a worker needs to know about the events whose messages it holds. wakeups.py decides what becomes of those.

CREATE FUNCTION routine.are_finished(p_events uuid[]) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN NOT EXISTS (SELECT FROM authwire.unrouted_events WHERE event_id = ANY (p_events))
       AND NOT EXISTS (
           SELECT FROM authwire.deliveries WHERE event_id = ANY (p_events) AND status IN ('pending', 'retrying'));
END $$;

CREATE FUNCTION routine.any_is_due(p_events uuid[], p_now timestamptz) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN EXISTS (SELECT FROM authwire.unrouted_events WHERE event_id = ANY (p_events))
        OR EXISTS (SELECT FROM authwire.deliveries d WHERE d.event_id = ANY (p_events) AND routine.ready_at(d) <= p_now);
END $$;

-- These events' unfinished deliveries, as a JSON array. `backlog` counts its target's, up to p_backlog.
CREATE FUNCTION routine.waiting(p_events uuid[], p_now timestamptz, p_backlog integer, p_default_concurrency integer)
RETURNS json LANGUAGE plpgsql STABLE AS $$
DECLARE
    waiting CONSTANT authwire.deliveries[] := ARRAY(
        SELECT d FROM authwire.deliveries d WHERE d.event_id = ANY (p_events) AND d.status IN ('pending', 'retrying'));
    under_way jsonb;
BEGIN
    IF cardinality(waiting) = 0 THEN
        RETURN '[]';
    END IF;
    under_way := routine.under_way(
        ARRAY(SELECT DISTINCT d.tenant_id FROM unnest(waiting) AS d WHERE routine.ready_at(d) <= p_now), p_now);
    RETURN (
        WITH target AS MATERIALIZED (
            SELECT d.target_id, array_agg(d) AS deliveries,
                   routine.is_held_back(d.target_id, under_way, p_default_concurrency, p_now) AS is_held_back,
                   CASE WHEN max(d.due_at) <= p_now THEN 0 ELSE (
                       SELECT count(*) FROM (
                           SELECT FROM authwire.deliveries o WHERE o.target_id = d.target_id AND o.due_at IS NOT NULL
                           LIMIT p_backlog) AS counted) END AS backlog
            FROM unnest(waiting) AS d GROUP BY d.target_id
        )
        SELECT json_agg(fields) FROM (
            SELECT d.id, d.event_id, d.due_at, d.relay_at, d.leased_at, t.backlog, t.is_held_back,
                   CASE WHEN d.lease_until > p_now THEN d.lease_until END AS lease_until
            FROM target t, unnest(t.deliveries) AS d) AS fields);
END $$;
