-- The worker's one statement: it hands in results, and gets the next work. exchange.py describes the offer and the report.
-- Plans are kept for the life of a connection, and one made while the tables are empty must suit them when full.
CREATE FUNCTION routine.exchange(p_offer json, p_outcomes json, OUT report json, OUT data bytea[], OUT snapshots text[])
LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET jit = off SET plan_cache_mode = force_generic_plan
-- These are the remaining settings of infra/ground_rules.py. Its caller, `Database.call`, does not set them.
SET enable_indexscan = on SET enable_indexonlyscan = on SET enable_tidscan = on SET enable_sort = on SET enable_nestloop = on
SET search_path = pg_catalog, pg_temp SET standard_conforming_strings = on SET array_nulls = on
SET transform_null_equals = off SET DateStyle = 'ISO, MDY' SET TimeZone = 'UTC' SET IntervalStyle = 'postgres'
SET bytea_output = 'hex' SET extra_float_digits = 1 SET quote_all_identifiers = off SET lock_timeout = 0
AS $$
DECLARE
    spare_slots CONSTANT integer := 20;  -- with fewer free, a worker doesn't offer to cover for others
    o            record;
    gives_way_before timestamptz;
    dead         uuid[];
    unseen       uuid[] := '{}';
    unscreened   json;
    due          record;
    claimed      record;
    quick_leased authwire.deliveries[] := '{}';
    slow_leased  authwire.deliveries[] := '{}';
    reserved     authwire.deliveries[] := '{}';
    leased       authwire.deliveries[];
    keeps_work      boolean := false;
    takes_quick  boolean;
    takes_slow   boolean := false;
    contended    boolean := false;
    stays        boolean;
    deliveries   json;
    endpoints    json;
    waiting      json;
    being_routed uuid[];
BEGIN
    SELECT * INTO o FROM json_to_record(p_offer) AS offer (
        worker uuid, started timestamptz, now timestamptz, events uuid[], destinations text[],
        screened uuid[], verdicts jsonb,
        unused uuid[], served_targets uuid[], slow_targets uuid[], quick_targets uuid[],
        seconds double precision, after_target uuid,
        is_first boolean, is_idle boolean, is_fresh boolean, has_returned boolean, holds_slow boolean,
        quick_slots integer, quick_bytes integer, slow_slots integer, slow_bytes integer,
        reserve_slots integer, reserve_bytes integer, reserve_target uuid,
        carriers integer, default_concurrency integer, destination_timeout integer, backlog integer,
        lease_margin interval, grace interval);

    -- Most messages of a backlog come after an awake worker has sent their events, and should cost next to nothing.
    IF o.is_first AND NOT o.has_returned AND routine.are_finished(o.events) THEN
        report := '{"waiting": []}';
        RETURN;
    END IF;

    -- This comes before the search for work. It waits for colleagues that are leaving work to this worker, so that the
    -- search sees what they commit.
    IF o.is_idle AND NOT o.is_first THEN
        PERFORM routine.show_asleep(o.worker);
    END IF;

    IF p_outcomes IS NOT NULL THEN
        dead := routine.record(p_outcomes, o.worker, o.now, o.events, o.grace);
    END IF;
    IF o.unused <> '{}' THEN
        PERFORM routine.hand_back(o.unused, o.worker);
    END IF;
    IF o.slow_targets || o.quick_targets <> '{}' THEN
        PERFORM routine.note_speeds(o.slow_targets, o.quick_targets, o.now);
    END IF;

    -- If a message has come back and its work is still due, a colleague did not take it. So it is not left to one
    -- again.
    IF o.has_returned THEN
        keeps_work := routine.any_is_due(o.events, o.now);
    END IF;
    -- A worker near its end gives way to any colleague, and the others only to older ones.
    gives_way_before := CASE WHEN o.is_fresh THEN o.started ELSE 'infinity' END;
    takes_quick := o.quick_slots + o.reserve_slots > 0
        AND (keeps_work OR NOT routine.is_covered(o.worker, gives_way_before, p_slow => false));

    IF takes_quick THEN
        unseen := routine.unseen(o.quick_slots + o.reserve_slots);
    END IF;
    IF o.is_first OR o.screened || unseen <> '{}' THEN
        unscreened := routine.route(
            CASE WHEN o.is_first THEN o.events END || o.screened || unseen, o.verdicts, o.destinations, o.now, o.grace);
    END IF;

    due := routine.due_lines(o.after_target, o.events || o.screened || unseen, o.served_targets, o.now);
    IF takes_quick AND o.quick_slots > 0 AND cardinality(due.quick) > 0 THEN
        claimed := routine.claim(
            due.quick, o.worker, o.now, o.quick_slots, o.quick_bytes, o.seconds,
            o.default_concurrency, o.destination_timeout, o.lease_margin, p_in_reserve => false);
        quick_leased := claimed.leased;
        contended := claimed.contended;
    END IF;
    IF o.slow_slots > 0 AND (o.holds_slow OR cardinality(due.slow) > 0) THEN
        takes_slow := routine.may_carry_slow(o.worker, o.started, o.holds_slow, o.carriers)
            AND (keeps_work OR NOT routine.is_covered(o.worker, gives_way_before, p_slow => true));
    END IF;
    IF takes_slow AND cardinality(due.slow) > 0 THEN
        claimed := routine.claim(
            due.slow, o.worker, o.now, o.slow_slots, o.slow_bytes, o.seconds,
            o.default_concurrency, o.destination_timeout, o.lease_margin, p_in_reserve => false);
        slow_leased := claimed.leased;
        contended := contended OR claimed.contended;
    END IF;
    -- A reserve keeps slots with one target, which is fair only while no other is waiting for one.
    IF o.reserve_slots > 0 AND cardinality(due.quick) = 1 AND due.are_all AND (due.quick[1]).target_id = o.reserve_target
        AND takes_quick AND NOT contended THEN
        reserved := (routine.claim(
            due.quick, o.worker, o.now, o.reserve_slots, o.reserve_bytes, o.seconds,
            o.default_concurrency, o.destination_timeout, o.lease_margin, p_in_reserve => true)).leased;
    END IF;

    leased := quick_leased || slow_leased || reserved;
    IF cardinality(leased) > 0 THEN
        SELECT * INTO deliveries, data, snapshots FROM routine.parcels(leased, cardinality(quick_leased), cardinality(slow_leased));
        endpoints := routine.endpoints_of(leased);
    END IF;
    stays := takes_quick AND due.is_turn_near;
    IF o.is_idle AND cardinality(leased) = 0 AND unscreened IS NULL AND NOT stays THEN
        -- The worker may leave. An event of its own can still be unrouted, if a colleague that is routing it has not
        -- committed or if it waits for an earlier event. One statement reads both lists, so that no event falls between
        -- them.
        SELECT ARRAY(SELECT event_id FROM authwire.unrouted_events WHERE event_id = ANY (o.events)),
               routine.waiting(o.events, o.now, o.backlog, o.default_concurrency)
        INTO being_routed, waiting;
    ELSE
        PERFORM routine.show_awake(
            o.worker, o.started,
            takes_quick AND o.is_fresh AND due.are_all AND o.quick_slots - cardinality(quick_leased) >= spare_slots,
            takes_slow AND o.is_fresh AND due.are_all AND o.slow_slots - cardinality(slow_leased) >= spare_slots,
            o.holds_slow OR cardinality(slow_leased) > 0);
    END IF;

    report := json_build_object(
        'deliveries', deliveries, 'endpoints', endpoints, 'dead', dead, 'waiting', waiting,
        'being_routed', being_routed, 'unscreened', unscreened,
        'noted', ARRAY(SELECT DISTINCT endpoint_id FROM authwire.health_notes WHERE endpoint_id = ANY (o.served_targets)),
        'last_target', due.last_target, 'look_again', contended OR unseen <> '{}',
        'next_due', least(due.next_turn, CASE WHEN due.next_retry <= o.now + o.grace THEN due.next_retry END),
        'found_due', stays OR cardinality(due.quick || due.slow) > 0);
END $$;
