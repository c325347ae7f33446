-- An endpoint's `rateLimit` gives it one turn every 1/rate seconds. `paces` holds the last turn that was used.

-- Whether turns follow so closely that a worker stays awake for the next. Slower ones are woken by a message.
CREATE FUNCTION routine.is_brisk(rate double precision) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT rate >= 5
$$;

-- When the next turn of a rate-limited endpoint comes. There is no row unless it has had one.
CREATE FUNCTION routine.next_turn(p_target uuid) RETURNS TABLE (at timestamptz, is_brisk boolean) LANGUAGE sql STABLE AS $$
    SELECT p.last_at + make_interval(secs => 1 / w.rate_limit), routine.is_brisk(w.rate_limit)
    FROM authwire.paces p JOIN authwire.endpoints w ON w.id = p.target_id
    WHERE p.target_id = p_target AND w.rate_limit IS NOT NULL
$$;

-- The oldest turn that can still be used. A worker always comes a little late, so it may use the turns of the last
-- moment too. Turns from before there was anything to send are gone, so a quiet spell is not followed by a burst.
CREATE FUNCTION routine.first_turn(head authwire.deliveries, p_rate double precision, p_now timestamptz)
RETURNS timestamptz LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN greatest(
        (SELECT t.at FROM routine.next_turn(head.target_id) AS t),
        routine.ready_at(head),
        p_now - CASE WHEN routine.is_brisk(p_rate) THEN interval '0.3 seconds' ELSE interval '2 seconds' END);
END $$;

-- How many turns there have been from p_first until now.
CREATE FUNCTION routine.turns(p_first timestamptz, p_rate double precision, p_now timestamptz)
RETURNS integer LANGUAGE sql IMMUTABLE AS $$
    SELECT greatest(floor(date_part('epoch', p_now - p_first) * p_rate) + 1, 0)::integer
$$;

-- Whether the rate limit is why an endpoint's deliveries wait. If a turn has gone unused for a minute, the cause lies
-- elsewhere.
CREATE FUNCTION routine.is_paced(p_target uuid, p_now timestamptz) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN EXISTS (SELECT FROM routine.next_turn(p_target) AS t WHERE t.at > p_now - interval '1 minute');
END $$;
