-- How workers share the work: new events are left to a worker that is awake anyway, and only a few serve slow targets.

-- A busy worker checks in at every turn. One that has been silent for a second, by the database's clock, doesn't count.
CREATE FUNCTION routine.awake_workers() RETURNS SETOF authwire.awake_workers LANGUAGE sql STABLE AS $$
    SELECT * FROM authwire.awake_workers WHERE seen_at > now() - interval '1 second'
$$;

CREATE FUNCTION routine.check_in(p_worker uuid, p_has_room boolean, p_holds_slow boolean) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO authwire.awake_workers VALUES (p_worker, now(), now(), p_has_room, false, p_holds_slow)
    ON CONFLICT (id) DO UPDATE SET seen_at = now(), takes_quick = p_has_room, holds_slow = p_holds_slow;
END $$;

-- Takes this worker off the list, along with any that were killed long ago.
CREATE FUNCTION routine.check_out(p_worker uuid) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM authwire.awake_workers WHERE id = p_worker OR seen_at < now() - interval '1 hour';
END $$;

-- Whether this worker may start requests to slow targets. If too many hold some already, the oldest carry on.
CREATE FUNCTION routine.may_serve_slow(p_worker uuid, p_max_slow_workers integer) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    me CONSTANT authwire.awake_workers := (SELECT w FROM authwire.awake_workers w WHERE id = p_worker AND holds_slow);
BEGIN
    -- Without the lock, two workers that began at the same moment would not count each other. Version 0.2.0 takes it too.
    IF me IS NULL AND NOT pg_try_advisory_xact_lock(hashtextextended('authwire:carriers', 0)) THEN
        RETURN false;
    END IF;
    IF p_max_slow_workers <= (
        SELECT count(*) FROM routine.awake_workers() WHERE holds_slow AND started_at < coalesce(me.started_at, 'infinity')) THEN
        RETURN false;
    END IF;
    INSERT INTO authwire.awake_workers VALUES (p_worker, now(), now(), false, false, true)
    ON CONFLICT (id) DO UPDATE SET seen_at = now(), holds_slow = true;
    RETURN true;
END $$;

-- A target stays slow through the longest wait of the fixed schedule, unless it answers quickly meanwhile.
CREATE FUNCTION routine.slow_targets(p_now timestamptz) RETURNS SETOF uuid LANGUAGE sql STABLE AS $$
    SELECT target_id FROM authwire.slow_targets WHERE slow_at > p_now - interval '20 minutes'
$$;

-- A quick answer clears a target only once no worker has found it slow for ten seconds.
CREATE FUNCTION routine.note_speeds(p_slow uuid[], p_quick uuid[], p_now timestamptz) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO authwire.slow_targets
    SELECT id, p_now FROM unnest(p_slow) AS id WHERE NOT EXISTS (
        SELECT FROM authwire.slow_targets WHERE target_id = id AND slow_at > p_now - interval '2 seconds')
    ORDER BY id ON CONFLICT (target_id) DO UPDATE SET slow_at = p_now;

    DELETE FROM authwire.slow_targets WHERE target_id = ANY (ARRAY(
        SELECT target_id FROM authwire.slow_targets
        WHERE slow_at < p_now - CASE WHEN target_id = ANY (p_quick) THEN interval '10 seconds' ELSE '20 minutes' END
        FOR UPDATE SKIP LOCKED));
END $$;
