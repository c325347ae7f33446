-- How awake workers share the work: it gathers in as few as can carry it, and only a few may carry slow targets.

-- The other workers that are awake. Each shows itself about ten times a second, by the database's own clock.
CREATE FUNCTION routine.colleagues(p_worker uuid) RETURNS SETOF authwire.awake_workers LANGUAGE sql STABLE AS $$
    SELECT * FROM authwire.awake_workers WHERE id <> p_worker AND seen_at > now() - interval '1 second'
$$;

-- Whether a colleague that started before p_before will pick up this kind of work. If that colleague is about to leave,
-- the lock makes it wait until this transaction commits, so that its last search sees the deliveries made here.
CREATE FUNCTION routine.is_covered(p_worker uuid, p_before timestamptz, p_slow boolean)
RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    PERFORM FROM authwire.awake_workers WHERE id IN (
        SELECT c.id FROM routine.colleagues(p_worker) AS c
        WHERE c.started_at < p_before AND CASE WHEN p_slow THEN c.takes_slow ELSE c.takes_quick END)
    LIMIT 1 FOR KEY SHARE SKIP LOCKED;
    RETURN FOUND;
END $$;

-- Whether this worker may start requests to slow targets. If too many hold some already, the oldest carry on.
CREATE FUNCTION routine.may_carry_slow(p_worker uuid, p_started timestamptz, p_holds_slow boolean, p_carriers integer)
RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    IF NOT p_holds_slow AND NOT pg_try_advisory_xact_lock(hashtextextended('authwire:carriers', 0)) THEN
        RETURN false;  -- two workers that began at the same moment would not count each other
    END IF;
    RETURN p_carriers > (
        SELECT count(*) FROM routine.colleagues(p_worker) AS c
        WHERE c.holds_slow AND (c.started_at < p_started OR NOT p_holds_slow));
END $$;

CREATE FUNCTION routine.show_awake(
    p_worker uuid, p_started timestamptz, p_takes_quick boolean, p_takes_slow boolean, p_holds_slow boolean
) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO authwire.awake_workers VALUES (p_worker, p_started, now(), p_takes_quick, p_takes_slow, p_holds_slow)
    ON CONFLICT (id) DO UPDATE
    SET seen_at = now(), takes_quick = p_takes_quick, takes_slow = p_takes_slow, holds_slow = p_holds_slow;
END $$;

-- Takes this worker off the list, along with any that were killed long ago.
CREATE FUNCTION routine.show_asleep(p_worker uuid) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM authwire.awake_workers WHERE id = p_worker OR seen_at < now() - interval '1 hour';
END $$;

-- A target stays slow through the longest wait of the fixed schedule, unless it answers quickly meanwhile.
CREATE FUNCTION routine.is_slow(p_target uuid, p_now timestamptz) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM authwire.slow_targets WHERE target_id = p_target AND slow_at > p_now - interval '20 minutes');
END $$;

-- A quick answer clears a target only once no worker has found it slow for ten seconds.
CREATE FUNCTION routine.note_speeds(p_slow uuid[], p_quick uuid[], p_now timestamptz) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF p_slow <> '{}' THEN
        INSERT INTO authwire.slow_targets
        SELECT id, p_now FROM unnest(p_slow) AS id WHERE NOT EXISTS (
            SELECT FROM authwire.slow_targets WHERE target_id = id AND slow_at > p_now - interval '2 seconds')
        ORDER BY id ON CONFLICT (target_id) DO UPDATE SET slow_at = p_now;
    END IF;
    IF p_quick <> '{}' THEN
        DELETE FROM authwire.slow_targets WHERE target_id IN (
            SELECT target_id FROM authwire.slow_targets
            WHERE target_id = ANY (p_quick) AND slow_at < p_now - interval '10 seconds' FOR UPDATE SKIP LOCKED);
    END IF;
END $$;
