-- The relay's look at the lines. requeue.py calls these.

-- For each of these targets, the deliveries near the front of its line that need a message, if their `relay_at` is
-- still no later than `due_by`.
CREATE FUNCTION routine.unqueued(p_targets uuid[], p_most integer, p_now timestamptz, p_ahead interval)
RETURNS TABLE (due_by timestamptz, delivery_ids text[]) LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY
    SELECT line.due_by, ARRAY(
        SELECT soon.id::text FROM (
            SELECT d.id, d.relay_at FROM authwire.deliveries d
            WHERE d.target_id = l.target_id AND d.due_at IS NOT NULL AND routine.ready_at(d) <= p_now + p_ahead
              -- What is due already needs no message while a worker is on this line.
              AND routine.ready_at(d) > CASE WHEN l.leases > 0 AND NOT is_paced THEN p_now ELSE '-infinity' END
            ORDER BY routine.ready_at(d), d.event_seq LIMIT p_most) AS soon
        WHERE soon.relay_at <= line.due_by
        -- One message is enough here. Only a few workers may serve slow targets, and a single worker can spend every
        -- token of a rate limit.
        LIMIT CASE WHEN l.first_ready_at <= p_now AND (is_paced OR l.target_id IN (SELECT * FROM routine.slow_targets(p_now)))
                   THEN 1 END)
    FROM routine.describe_lines(ARRAY(
        SELECT DISTINCT ON (n.target_id) n FROM authwire.next_work n WHERE n.target_id = ANY (p_targets)), p_now, NULL) AS l,
    routine.is_paced(l.target_id, p_now) AS is_paced, LATERAL (
        -- At a low rate limit, one message comes back for every token and soon wears out. So each pass sends a fresh one.
        SELECT CASE WHEN is_paced AND l.first_ready_at <= p_now THEN p_now + p_ahead ELSE p_now END AS due_by) AS line
    WHERE l.first_ready_at IS NOT NULL;
END $$;

CREATE FUNCTION routine.oldest_due(p_now timestamptz, p_default_concurrency integer)
RETURNS timestamptz LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (
        -- Time that a line spent held is not lateness.
        SELECT min(greatest(l.first_ready_at, (SELECT upper(w.holds) FROM authwire.endpoints w WHERE w.id = l.target_id)))
        FROM routine.next_starts(ARRAY(SELECT n FROM routine.lines_due_by(p_now) AS n), p_now, p_default_concurrency) AS l
        WHERE l.at <= p_now AND l.first_ready_at < p_now AND NOT routine.is_paced(l.target_id, p_now)
          AND l.target_id NOT IN (SELECT * FROM routine.slow_targets(p_now)));
END $$;
