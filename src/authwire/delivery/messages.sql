-- What a worker needs to know to decide about its messages. messages.py describes the columns.
CREATE FUNCTION routine.progress(
    p_events uuid[], p_now timestamptz, p_backlog integer,
    OUT unrouted text[], OUT unfinished json, OUT next_work_at timestamptz, OUT has_colleague boolean
) LANGUAGE plpgsql STABLE AS $$  -- STABLE gives it one snapshot, so an event that is being routed is in one table or the other
DECLARE
    found_rows CONSTANT authwire.deliveries[] := ARRAY(
        SELECT d FROM authwire.deliveries d WHERE d.event_id = ANY (p_events) AND d.status IN ('pending', 'retrying'));
BEGIN
    SELECT ARRAY(SELECT event_id::text FROM authwire.unrouted_events WHERE event_id = ANY (p_events)),
           (SELECT min(at) FROM authwire.next_work), EXISTS (SELECT FROM routine.awake_workers() WHERE takes_quick)
    INTO unrouted, next_work_at, has_colleague;
    IF cardinality(found_rows) = 0 THEN
        RETURN;
    END IF;
    SELECT json_agg(fields) INTO unfinished FROM (
        SELECT array_agg(d) AS deliveries,
               max(d.due_at) > p_now AND EXISTS (
                   SELECT FROM authwire.deliveries o WHERE o.target_id = d.target_id AND o.due_at IS NOT NULL OFFSET p_backlog - 1
               ) AS has_backlog,
               EXISTS (SELECT FROM authwire.endpoints w WHERE w.id = d.target_id AND w.is_held OFFSET 0) AS is_held
        FROM unnest(found_rows) AS d GROUP BY d.target_id
    ) AS line, unnest(line.deliveries) AS d, LATERAL (
        SELECT d.id, d.event_id, d.due_at, d.relay_at, d.leased_at, line.has_backlog, line.is_held,
               CASE WHEN d.lease_until > p_now THEN d.lease_until END AS lease_until) AS fields;
END $$;
