-- What a worker needs to know to decide about its messages. messages.py describes the columns.
-- The first statement reads both tables, so that an event that is being routed does not fall between them.
CREATE FUNCTION routine.progress(
    p_events uuid[], p_now timestamptz, p_backlog integer,
    OUT unrouted json, OUT unfinished json, OUT next_work_at timestamptz, OUT has_colleague boolean
) LANGUAGE plpgsql STABLE AS $$
BEGIN
    SELECT (SELECT coalesce(json_agg(event_id), '[]') FROM authwire.unrouted_events WHERE event_id = ANY (p_events)),
           coalesce(json_agg(fields), '[]')
    INTO unrouted, unfinished FROM (
        SELECT array_agg(d.delivery) AS deliveries, CASE WHEN max(d.due_at) > p_now THEN EXISTS (
            SELECT FROM authwire.deliveries o WHERE o.target_id = d.target_id AND o.due_at IS NOT NULL OFFSET p_backlog - 1
        ) ELSE false END AS has_backlog, EXISTS (SELECT FROM authwire.endpoints w WHERE w.id = d.target_id AND w.is_held) AS is_held
        FROM (  -- OFFSET 0, or Postgres may read all deliveries in the order of their targets, to save a sort
            SELECT d AS delivery, d.target_id, d.due_at FROM authwire.deliveries d
            WHERE d.event_id = ANY (p_events) AND d.status IN ('pending', 'retrying') OFFSET 0) AS d
        GROUP BY d.target_id
    ) AS line, unnest(line.deliveries) AS d, LATERAL (
        SELECT d.id, d.event_id, d.due_at, d.relay_at, d.leased_at, line.has_backlog, line.is_held,
               CASE WHEN d.lease_until > p_now THEN d.lease_until END AS lease_until) AS fields;
    next_work_at := (SELECT min(at) FROM authwire.next_work);
    has_colleague := EXISTS (SELECT FROM routine.awake_workers() WHERE takes_quick);
END $$;
