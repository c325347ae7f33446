-- An endpoint's `rateLimit` gives it a token every 1/rate seconds, and each request spends one. `paces` holds the time of
-- the last token that was spent.

-- When a rate-limited endpoint's next token comes. It is null until it has spent one.
CREATE FUNCTION routine.next_token_at(p_endpoint authwire.endpoints) RETURNS timestamptz LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT last_at + make_interval(secs => 1 / p_endpoint.rate_limit) FROM authwire.paces WHERE target_id = p_endpoint.id);
END $$;

-- The oldest token that can still be spent. Tokens from before there was anything to send are gone, so a quiet spell is
-- not followed by a burst. A worker always comes a little late, so it may spend those of the last moment. That moment
-- is longer at low rates, where no worker stays awake between requests.
CREATE FUNCTION routine.first_token_at(endpoint authwire.endpoints, ready_at timestamptz, p_now timestamptz)
RETURNS timestamptz LANGUAGE sql STABLE AS $$
    SELECT greatest(
        routine.next_token_at(endpoint), ready_at,
        p_now - CASE WHEN endpoint.rate_limit >= 5 THEN interval '0.3 seconds' ELSE interval '2 seconds' END)
$$;

-- How many tokens it has, for a line whose first delivery was ready at that time.
CREATE FUNCTION routine.tokens(endpoint authwire.endpoints, ready_at timestamptz, p_now timestamptz)
RETURNS integer LANGUAGE sql STABLE AS $$
    SELECT floor(date_part('epoch', p_now - routine.first_token_at(endpoint, ready_at, p_now)) * endpoint.rate_limit)::integer + 1
$$;

-- Spends a token for each of these deliveries, which are about to be leased.
CREATE FUNCTION routine.spend_tokens(p_deliveries uuid[], p_now timestamptz) RETURNS void LANGUAGE plpgsql STRICT AS $$
BEGIN
    INSERT INTO authwire.paces
    SELECT w.id, routine.first_token_at(w, spent.ready_at, p_now) + make_interval(secs => (spent.tokens - 1) / w.rate_limit)
    FROM (
        SELECT d.target_id, count(*) AS tokens, min(routine.ready_at(d)) AS ready_at
        FROM (SELECT * FROM authwire.deliveries WHERE id = ANY (p_deliveries) OFFSET 0) AS d GROUP BY 1
    ) AS spent JOIN authwire.endpoints w ON w.id = spent.target_id WHERE w.rate_limit IS NOT NULL
    ON CONFLICT (target_id) DO UPDATE SET last_at = excluded.last_at;
END $$;

-- Whether the rate limit is why an endpoint's deliveries wait. If a token has gone unspent for a minute, the cause lies
-- elsewhere.
CREATE FUNCTION routine.is_paced(p_target uuid, p_now timestamptz) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM authwire.endpoints w WHERE w.id = p_target AND routine.next_token_at(w) > p_now - interval '1 minute');
END $$;
