-- A target's unfinished deliveries stand in a line, in the order in which they can be claimed. The first is its head.

CREATE FUNCTION routine.ready_at(delivery authwire.deliveries) RETURNS timestamptz LANGUAGE sql IMMUTABLE AS $$
    SELECT greatest(delivery.due_at, delivery.lease_until)
$$;

-- The heads of up to p_count lines, in the order of their targets' ids. It reads one row of each, however long the line.
CREATE FUNCTION routine.heads(p_after uuid, p_count integer) RETURNS authwire.deliveries[]
LANGUAGE plpgsql STABLE SET enable_seqscan = off SET enable_sort = off SET jit = off AS $$
DECLARE
    heads authwire.deliveries[] := '{}';
    head  authwire.deliveries;
BEGIN
    FOR counted IN 1..p_count LOOP
        SELECT * INTO head FROM authwire.deliveries d
        WHERE d.due_at IS NOT NULL AND d.target_id > coalesce(p_after, '00000000-0000-0000-0000-000000000000')
        ORDER BY d.target_id, routine.ready_at(d) LIMIT 1;
        EXIT WHEN NOT FOUND;
        heads := heads || head;
        p_after := head.target_id;
    END LOOP;
    RETURN heads;
END $$;

-- The heads that are due, of quick and of slow targets. One call looks at a limited number of lines, from p_after on,
-- and gives the `last_target` to go on from. It also looks at the lines of p_events and p_targets, wherever they are.
CREATE FUNCTION routine.due_lines(
    p_after uuid, p_events uuid[], p_targets uuid[], p_now timestamptz,
    OUT quick authwire.deliveries[], OUT slow authwire.deliveries[], OUT last_target uuid, OUT are_all boolean,
    OUT next_retry timestamptz,  -- the earliest retry that may have no message
    OUT next_turn timestamptz,   -- the earliest turn of the lines that wait only for their rate limit
    OUT is_turn_near boolean     -- one of those lines has turns so close together that a worker stays awake
) LANGUAGE plpgsql STABLE AS $$
DECLARE
    most_lines CONSTANT integer := 300;
    heads authwire.deliveries[] := routine.heads(p_after, most_lines);
BEGIN
    last_target := (heads[most_lines]).target_id;
    are_all := p_after IS NULL AND last_target IS NULL;
    IF NOT are_all THEN
        heads := heads || ARRAY(
            SELECT head.d FROM (
                SELECT unnest(p_targets) AS target_id
                UNION SELECT d.target_id FROM authwire.deliveries d
                WHERE d.event_id = ANY (p_events) AND d.status IN ('pending', 'retrying')
                EXCEPT SELECT h.target_id FROM unnest(heads) AS h
            ) AS t, LATERAL (
                SELECT d FROM authwire.deliveries d WHERE d.due_at IS NOT NULL AND d.target_id = t.target_id
                ORDER BY routine.ready_at(d) LIMIT 1) AS head);
    END IF;
    SELECT coalesce(array_agg(line.head) FILTER (WHERE NOT line.is_slow AND turn.at IS NULL), '{}'),
           coalesce(array_agg(line.head) FILTER (WHERE line.is_slow AND turn.at IS NULL), '{}'),
           min(line.unqueued_retry), min(turn.at), coalesce(bool_or(turn.is_brisk), false)
    INTO quick, slow, next_retry, next_turn, is_turn_near
    FROM (
        SELECT h AS head, routine.ready_at(h) <= p_now AS is_due,
               CASE WHEN routine.ready_at(h) <= p_now THEN routine.is_slow(h.target_id, p_now) END AS is_slow,  -- if due
               CASE WHEN h.due_at > p_now AND h.relay_at < h.due_at THEN h.due_at END AS unqueued_retry
        FROM unnest(heads) AS h OFFSET 0
    ) AS line LEFT JOIN LATERAL (
        SELECT * FROM routine.next_turn((line.head).target_id) AS t WHERE line.is_due AND t.at > p_now OFFSET 0
    ) AS turn ON true;
END $$;

-- How many requests each target of these tenants has under way, as an object keyed by the target's id.
CREATE FUNCTION routine.under_way(p_tenants text[], p_now timestamptz) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (
        SELECT coalesce(jsonb_object_agg(target_id, count), '{}') FROM (
            SELECT d.target_id, count(*) FROM authwire.deliveries d
            WHERE d.tenant_id = ANY (p_tenants) AND d.lease_until > p_now GROUP BY 1) AS leases);
END $$;

-- Whether one of its limits explains why a target's due deliveries wait.
CREATE FUNCTION routine.is_held_back(p_target uuid, p_under_way jsonb, p_default_concurrency integer, p_now timestamptz)
RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN routine.is_slow(p_target, p_now) OR routine.is_paced(p_target, p_now)
        OR coalesce((p_under_way -> p_target::text)::integer, 0) >= coalesce(
            (SELECT w.max_concurrency FROM authwire.endpoints w WHERE w.id = p_target), p_default_concurrency);
END $$;
