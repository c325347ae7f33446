-- The worker's one statement: it hands in results, and gets the next work. exchange.py describes its arguments.
-- Plans are kept for the life of a connection, and one made while the tables are empty must suit them when full.
CREATE FUNCTION routine.exchange(
    worker uuid, started timestamptz, now timestamptz, events uuid[], destinations text[],
    outcomes json, slow_targets uuid[], quick_targets uuid[],
    is_first boolean, is_idle boolean, is_fresh boolean, insists boolean, holds_slow boolean,
    seconds double precision, after_target uuid,
    quick_slots integer, quick_bytes integer, slow_slots integer, slow_bytes integer,
    carriers integer, default_concurrency integer, destination_timeout integer, backlog integer,
    lease_margin interval, grace interval
) RETURNS TABLE (kind text, item json, data bytea) LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
    spare_slots CONSTANT integer := 20;  -- with fewer free, a worker doesn't offer to cover for others
    -- A worker near its end gives way to any colleague, and the others only to older ones.
    gives_way_before CONSTANT timestamptz := CASE WHEN is_fresh THEN started ELSE 'infinity' END;
    dead         uuid[] := '{}';
    unseen       uuid[] := '{}';
    due          record;
    claimed      record;
    leased       authwire.deliveries[];
    quick_leased authwire.deliveries[] := '{}';
    slow_leased  authwire.deliveries[] := '{}';
    takes_quick  boolean;
    takes_slow   boolean := false;
    contended    boolean := false;
    waiting      json;
BEGIN
    IF is_idle THEN  -- first, since it may wait for colleagues who have just left work to this worker
        PERFORM routine.show_asleep(worker);
    END IF;

    IF outcomes IS NOT NULL THEN
        dead := routine.record(outcomes, worker, now, events, grace);
    END IF;
    PERFORM routine.note_speeds(slow_targets, quick_targets, now);

    takes_quick := quick_slots > 0 AND (insists OR NOT routine.is_covered(worker, gives_way_before, p_slow => false));
    IF is_first THEN
        PERFORM routine.route(events, destinations, now, grace);
    END IF;
    IF takes_quick THEN
        unseen := routine.route_unseen(quick_slots, destinations, now, grace);
    END IF;

    due := routine.due_lines(after_target, events || unseen, now);
    IF takes_quick AND cardinality(due.quick) > 0 THEN
        claimed := routine.claim(
            due.quick, worker, now, quick_slots, quick_bytes, seconds, default_concurrency, destination_timeout, lease_margin);
        quick_leased := claimed.leased;
        contended := claimed.contended;
    END IF;
    IF slow_slots > 0 AND (holds_slow OR cardinality(due.slow) > 0) THEN
        takes_slow := routine.may_carry_slow(worker, started, holds_slow, carriers)
            AND (insists OR NOT routine.is_covered(worker, gives_way_before, p_slow => true));
    END IF;
    IF takes_slow AND cardinality(due.slow) > 0 THEN
        claimed := routine.claim(
            due.slow, worker, now, slow_slots, slow_bytes, seconds, default_concurrency, destination_timeout, lease_margin);
        slow_leased := claimed.leased;
        contended := contended OR claimed.contended;
    END IF;

    leased := quick_leased || slow_leased;
    IF is_idle AND cardinality(leased) = 0 THEN
        waiting := routine.waiting(events, now, backlog, default_concurrency);
    ELSE
        PERFORM routine.show_awake(
            worker, started,
            takes_quick AND is_fresh AND due.are_all AND quick_slots - cardinality(quick_leased) >= spare_slots,
            takes_slow AND is_fresh AND due.are_all AND slow_slots - cardinality(slow_leased) >= spare_slots,
            holds_slow OR cardinality(slow_leased) > 0);
    END IF;

    RETURN QUERY SELECT 'report', json_build_object(
        'dead', dead, 'waiting', waiting, 'contended', contended, 'last_target', due.last_target,
        'routed_unseen', unseen <> '{}',
        'passed_over', EXISTS (
            SELECT h.target_id FROM unnest(due.quick || due.slow) AS h EXCEPT SELECT d.target_id FROM unnest(leased) AS d)
    ), NULL::bytea;
    IF cardinality(leased) > 0 THEN
        RETURN QUERY SELECT * FROM routine.parcels(leased, ARRAY(SELECT DISTINCT d.target_id FROM unnest(slow_leased) AS d));
    END IF;
END $$;
