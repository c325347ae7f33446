-- For each of the next p_lines targets, the deliveries near its head that the relay should queue a message for.
CREATE FUNCTION routine.unqueued(p_after uuid, p_lines integer, p_most integer, p_now timestamptz, p_ahead interval)
RETURNS TABLE (target_id uuid, due_by timestamptz, delivery_ids text[]) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off AS $$
DECLARE
    heads CONSTANT authwire.deliveries[] := routine.heads(p_after, p_lines);
    under_way CONSTANT jsonb := routine.under_way(ARRAY(SELECT DISTINCT h.tenant_id FROM unnest(heads) AS h), p_now);
BEGIN
    RETURN QUERY
    SELECT h.target_id, line.due_by, ARRAY(
        SELECT soon.id::text FROM (
            SELECT d.id, d.relay_at FROM authwire.deliveries d
            WHERE d.target_id = h.target_id AND d.due_at IS NOT NULL AND routine.ready_at(d) <= p_now + p_ahead
              -- What is due already needs no message while a worker is on this line.
              AND routine.ready_at(d) > CASE WHEN under_way ? h.target_id::text AND NOT is_paced THEN p_now ELSE '-infinity' END
            ORDER BY routine.ready_at(d), d.event_seq LIMIT p_most) AS soon
        WHERE soon.relay_at <= line.due_by
        -- One message is enough here. Only a few workers may serve slow targets, and a single worker can use every turn
        -- of a rate limit.
        LIMIT CASE WHEN routine.ready_at(h) <= p_now AND (is_paced OR routine.is_slow(h.target_id, p_now)) THEN 1 END)
    FROM unnest(heads) AS h, routine.is_paced(h.target_id, p_now) AS is_paced, LATERAL (
        -- At a low rate limit, one message comes back for every turn and soon wears out. So each pass sends a fresh
        -- one.
        SELECT CASE WHEN is_paced AND routine.ready_at(h) <= p_now THEN p_now + p_ahead ELSE p_now END AS due_by) AS line
    ORDER BY 1;
END $$;

CREATE FUNCTION routine.oldest_due(p_now timestamptz, p_default_concurrency integer)
RETURNS timestamptz LANGUAGE plpgsql STABLE SET enable_seqscan = off SET jit = off AS $$
DECLARE
    most_lines CONSTANT integer := 100000;
    -- This is a statement of its own because it may wait for a migration that adds a column to `deliveries`. A query
    -- around it would have been planned for the old columns, and would fail.
    heads CONSTANT authwire.deliveries[] := routine.heads(NULL, most_lines);
    due CONSTANT authwire.deliveries[] := ARRAY(SELECT h FROM unnest(heads) AS h WHERE routine.ready_at(h) < p_now);
    under_way CONSTANT jsonb := routine.under_way(ARRAY(SELECT DISTINCT h.tenant_id FROM unnest(due) AS h), p_now);
BEGIN
    RETURN (
        SELECT min(routine.ready_at(h)) FROM unnest(due) AS h
        WHERE NOT routine.is_held_back(h.target_id, under_way, p_default_concurrency, p_now));
END $$;
