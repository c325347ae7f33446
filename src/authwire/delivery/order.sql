-- At an `ordered` endpoint, a delivery waits until all earlier ones of its aggregate have ended.
--
-- route.sql sees to it that the earlier ones exist by then. A blocked delivery is parked by `wait_for_earlier`, so that
-- no worker, message or relay looks at it again until the earlier one has ended.

-- The earliest unfinished delivery that this one must wait for, if there is one.
CREATE FUNCTION routine.blocker(delivery authwire.deliveries) RETURNS SETOF uuid LANGUAGE sql STABLE AS $$
    SELECT earlier.id FROM authwire.deliveries earlier
    WHERE earlier.target_id = delivery.target_id AND earlier.aggregate_id = delivery.aggregate_id
      AND earlier.event_seq < delivery.event_seq AND earlier.due_at IS NOT NULL
      AND (earlier.watch_prefix <> delivery.watch_prefix) IS NOT TRUE  -- two watched tables may each have a row 1
    ORDER BY earlier.event_seq LIMIT 1
$$;

-- Parks blocked deliveries until p_wanted free ones lead the target's line, or it has looked deep enough for one claim.
-- Call it with the line locked.
CREATE FUNCTION routine.park(p_target uuid, p_line_start timestamptz, p_wanted integer, p_now timestamptz)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    deepest CONSTANT integer := 1000;
    depth   integer := p_wanted;
    seen    record;
BEGIN
    LOOP
        WITH front AS MATERIALIZED (
            SELECT (line.d).id, blocker.id AS blocker FROM (
                SELECT d FROM authwire.deliveries d
                WHERE d.target_id = p_target AND d.due_at IS NOT NULL AND routine.ready_at(d) BETWEEN p_line_start AND p_now
                ORDER BY routine.ready_at(d), d.event_seq LIMIT depth
            ) AS line LEFT JOIN LATERAL routine.blocker(line.d) AS blocker (id) ON true
        ), locked AS MATERIALIZED (
            -- A blocker that is locked here can't end before this commits, so `unpark_next` will see what is parked
            -- behind it.
            SELECT d.id, d.status FROM authwire.deliveries d
            WHERE d.id = ANY (ARRAY(SELECT unnest(ARRAY[id, blocker]) FROM front WHERE blocker IS NOT NULL))
            FOR NO KEY UPDATE SKIP LOCKED
        ), pair AS MATERIALIZED (
            SELECT f.id, f.blocker FROM front f
            WHERE f.id IN (SELECT id FROM locked WHERE status IN ('pending', 'retrying') OFFSET 0) IS TRUE
              AND f.blocker IN (SELECT id FROM locked WHERE status IN ('pending', 'retrying') OFFSET 0) IS TRUE
        )
        SELECT (SELECT count(*) FROM front) AS rows, (SELECT count(*) FROM front WHERE blocker IS NULL) AS free,
               array_agg(id) AS blocked, array_agg(blocker) AS blockers INTO seen FROM pair;

        PERFORM routine.wait_for_earlier(seen.blocked, seen.blockers);
        EXIT WHEN seen.rows < depth OR seen.free >= p_wanted OR depth >= deepest;
        depth := least(depth * 4, deepest);
    END LOOP;
END $$;
