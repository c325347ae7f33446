-- The step `claim`: it leases due deliveries of quick or of slow targets, as many as the worker has room and time for.
CREATE FUNCTION routine.claim(
    p_worker uuid, p_slow boolean, p_slots integer, p_bytes integer,
    p_seconds double precision,  -- an attempt that may take longer would not finish in this invocation
    p_ahead uuid[],              -- the targets for which it may claim twice the deliveries that it may send at once
    p_now timestamptz, p_default_concurrency integer, p_destination_timeout integer, p_lease_margin integer,
    OUT deliveries json, OUT data bytea[], OUT snapshots text[], OUT targets json,
    OUT next_at timestamptz,        -- when another claim may get more
    OUT has_slow_work boolean,      -- some slow target has work that is due
    OUT is_short_of_time boolean    -- some work that is due may take longer than p_seconds
) LANGUAGE plpgsql AS $$
DECLARE
    due    authwire.next_work[];
    lines  authwire.next_work[];
    chosen record;
    leased authwire.deliveries[];
BEGIN
    -- 1. Find the lines that are due, and lock them, or two workers could both take a target's last place. One that is
    --    locked already is left to its worker.
    SELECT array_agg(l.line) FILTER (WHERE l.is_slow = p_slow AND fits AND p_slots > 0 AND p_bytes > 0),
           bool_or(l.is_slow AND fits), bool_or(NOT fits)
    INTO due, has_slow_work, is_short_of_time
    FROM routine.next_lines(p_now) AS l, LATERAL (SELECT coalesce(l.timeout_seconds, p_destination_timeout) <= p_seconds AS fits) AS f;
    lines := ARRAY(
        SELECT l FROM unnest(due) AS l WHERE pg_try_advisory_xact_lock(hashtextextended('authwire:target:' || l.target_id, 0)));

    IF cardinality(lines) > 0 THEN
        -- 2. At ordered endpoints, move the deliveries that must wait for earlier ones out of the way.
        PERFORM routine.park(w.id, routine.line_start(w), least(p_slots, 2 * coalesce(w.max_concurrency, p_default_concurrency)), p_now)
        FROM unnest(lines) AS l JOIN authwire.endpoints w ON w.id = l.target_id WHERE w.ordered AND NOT w.is_held;

        -- 3. Choose, and lock what is chosen. A delivery that someone else is changing is left for the next claim.
        SELECT array_agg(id) FILTER (WHERE is_wanted) AS ids, array_agg(lease_until) FILTER (WHERE is_wanted) AS lease_ends,
               array_agg(id) FILTER (WHERE NOT is_wanted) AS unwanted, jsonb_object_agg(target_id, places) AS places,
               array_agg(id) FILTER (WHERE is_wanted AND has_rate_limit) AS rate_limited
        INTO chosen FROM (
            SELECT c.*, p_now + make_interval(secs => coalesce(c.timeout_seconds, p_destination_timeout) + p_lease_margin) AS lease_until
            FROM routine.choose(lines, p_worker, p_slots, p_bytes, p_ahead, p_now, p_default_concurrency) AS c
            JOIN authwire.deliveries d ON d.id = c.id WHERE routine.ready_at(d) <= p_now
            FOR NO KEY UPDATE OF d SKIP LOCKED) AS locked;

        -- 4. Lease those, or cancel them if their endpoint has been turned off.
        PERFORM routine.spend_tokens(chosen.rate_limited, p_now), routine.cancel(chosen.unwanted);
        IF chosen.ids IS NOT NULL THEN
            leased := ARRAY(SELECT d FROM routine.lease(chosen.ids, chosen.lease_ends, p_worker, p_now) AS d);
            SELECT * INTO deliveries, data, snapshots, targets FROM routine.payloads(leased, chosen.places, p_now);
        END IF;

        -- 5. Note when each line next has work.
        PERFORM routine.reschedule(lines, p_now, p_default_concurrency);
    END IF;

    IF leased IS NULL THEN
        next_at := least(
            (SELECT min(n.at) FROM authwire.next_work n WHERE n.at > p_now),
            (SELECT min(n.at) FROM unnest(due) AS l JOIN authwire.next_work n ON n.target_id = l.target_id));
    END IF;
END $$;

-- Shares p_slots among these lines. Each next slot goes to the tenant that has the fewest requests under way, within
-- it to the customer that has the fewest, and then to the target. A tenant's own endpoints count as one more customer.
-- `places` is how many requests this worker may have under way to the target.
CREATE FUNCTION routine.choose(
    p_lines authwire.next_work[], p_worker uuid, p_slots integer, p_bytes integer, p_ahead uuid[],
    p_now timestamptz, p_default_concurrency integer
) RETURNS TABLE (id uuid, target_id uuid, places integer, timeout_seconds integer, has_rate_limit boolean, is_wanted boolean)
LANGUAGE sql STABLE AS $$
    WITH line AS MATERIALIZED (  -- how many deliveries each line's limits allow
        SELECT l.*, (l.endpoint).customer, sum(l.leases) OVER (PARTITION BY l.tenant_id) AS tenant_leases,
               sum(l.leases) OVER (PARTITION BY l.tenant_id, (l.endpoint).customer) AS customer_leases, mine.places, CASE
            WHEN (l.endpoint).rate_limit IS NOT NULL
                THEN least(mine.places - l.own_leases, routine.tokens(l.endpoint, l.first_ready_at, p_now))
            WHEN l.target_id = ANY (p_ahead) THEN 2 * mine.places - l.own_leases
            ELSE mine.places - l.own_leases END AS allowance
        FROM routine.describe_lines(p_lines, p_now, p_default_concurrency, p_worker) AS l,
             LATERAL (SELECT l.max_concurrency - (l.leases - l.own_leases) AS places) AS mine
        WHERE l.first_ready_at <= p_now
    ), open_line AS (  -- and what fraction of the slots is its equal share
        SELECT *, lines_of_customer * count(*) FILTER (WHERE is_first_of_customer) OVER (PARTITION BY tenant_id)
                  * (SELECT count(DISTINCT tenant_id) FROM line WHERE allowance > 0) AS rivals
        FROM (
            SELECT *, count(*) OVER customer AS lines_of_customer, row_number() OVER customer = 1 AS is_first_of_customer
            FROM line WHERE allowance > 0 WINDOW customer AS (PARTITION BY tenant_id, customer)) AS counted
    ), offered AS (  -- the front of each line. Twice an equal share is enough, since other lines may be too short for theirs
        SELECT l.tenant_id, l.tenant_leases, l.customer, l.customer_leases, l.target_id, l.places,
               (l.endpoint).timeout_seconds, (l.endpoint).rate_limit, front.*,
               l.leases + row_number() OVER (PARTITION BY l.target_id ORDER BY front.ready_at, front.event_seq) AS rank_in_line
        FROM open_line l, LATERAL (
            SELECT d.id, d.event_id, d.event_seq, routine.ready_at(d) AS ready_at, routine.is_wanted(d, l.endpoint) AS is_wanted,
                   (l.endpoint).ordered AND EXISTS (SELECT FROM routine.blocker(d)) AS is_blocked
            FROM authwire.deliveries d
            WHERE d.target_id = l.target_id AND d.due_at IS NOT NULL AND routine.ready_at(d) BETWEEN l.first_ready_at AND p_now
              AND d.lease_owner IS DISTINCT FROM p_worker  -- if the clock has jumped, its request may still be out
            ORDER BY routine.ready_at(d), d.event_seq LIMIT least(l.allowance, p_slots, 1 + 2 * p_slots / l.rivals)) AS front
        WHERE front.is_blocked IS NOT TRUE
    ), ranked AS (  -- as many as there are slots
        SELECT *, tenant_leases + row_number() OVER (PARTITION BY tenant_id ORDER BY rank_in_customer, ready_at) AS rank FROM (
            SELECT *, customer_leases + row_number() OVER (PARTITION BY tenant_id, customer ORDER BY rank_in_line, ready_at)
                      AS rank_in_customer FROM offered) AS by_customer
        ORDER BY rank, ready_at LIMIT p_slots
    ), weighed AS (  -- and as fit in the worker's memory
        SELECT *, sum((
            SELECT octet_length(e.data::text) + coalesce(octet_length(e.snapshot::text), 0)
            FROM authwire.outbound_events e WHERE e.id = event_id
        )) OVER (ORDER BY rank, ready_at ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS bytes_before
        FROM ranked
    )
    SELECT id, target_id, places, timeout_seconds, rate_limit IS NOT NULL, is_wanted
    FROM weighed WHERE coalesce(bytes_before, 0) < p_bytes
$$;

-- What the worker needs to send these deliveries. The events' data and snapshots stay out of the JSON, where they would
-- have to be escaped, and come as arrays in the same order.
CREATE FUNCTION routine.payloads(
    p_leased authwire.deliveries[], p_places jsonb, p_now timestamptz,
    OUT deliveries json, OUT data bytea[], OUT snapshots text[], OUT targets json
) LANGUAGE plpgsql STABLE AS $$
BEGIN
    SELECT json_agg(fields), array_agg(convert_to(e.data::text, 'UTF8')), array_agg(e.snapshot::text)
    INTO deliveries, data, snapshots
    FROM unnest(p_leased) AS d JOIN authwire.outbound_events e ON e.id = d.event_id, LATERAL (
        SELECT d.id, d.target_id, d.destination, d.attempt_count, d.round, d.round_attempts, d.crashes,
               routine.later_by_holds(d.round_started_at, d.target_id, p_now) AS round_started_at,
               routine.later_by_holds(d.fault_since, d.target_id, p_now) AS fault_since,
               d.event_id, e.seq, e.tenant_id, e.event_type, e.aggregate_id, e.occurred_at, e.context::text, e.customer) AS fields;

    SELECT json_object_agg(target.id, json_build_object('places', target.places, 'endpoint', w, 'base_url', t.settings -> 'base_url'))
    INTO targets FROM jsonb_each(p_places) AS target (id, places)
    LEFT JOIN authwire.endpoints w ON w.id = target.id::uuid LEFT JOIN authwire.tenants t ON t.id = w.tenant_id;
END $$;

-- A moment, moved on by as long as the endpoint has been held since. So a hold takes nothing from a time limit.
CREATE FUNCTION routine.later_by_holds(p_moment timestamptz, p_target uuid, p_now timestamptz) RETURNS timestamptz
LANGUAGE plpgsql STABLE STRICT AS $$
BEGIN
    RETURN p_moment + (
        SELECT coalesce(sum(upper(held) - lower(held)), '0') FROM authwire.endpoints w,
            unnest(w.holds * tstzmultirange(tstzrange(least(p_moment, p_now), p_now))) AS held
        WHERE w.id = p_target);
END $$;
