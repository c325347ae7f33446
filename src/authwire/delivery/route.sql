-- Routing turns an event that no worker has seen into a delivery for each target that is owed it. Whoever deletes the
-- event's row in `unrouted_events` creates its deliveries, so that happens once. If a filter applies to the event, it
-- stays unrouted until it has been matched, which match.sql describes.

-- Routes p_first, and about p_limit more events: each tenant's oldest, in equal shares. When there are too many tenants
-- for one call, the next goes on from `resume_after`.
CREATE FUNCTION routine.route(
    p_first uuid[], p_limit integer, p_after text, p_destinations text[], p_now timestamptz, p_relay_at timestamptz,
    OUT resume_after text, OUT has_more boolean, OUT tenants_to_match text[]
) LANGUAGE plpgsql AS $$
DECLARE
    most_tenants CONSTANT integer := 100;
    deadline     CONSTANT timestamptz := clock_timestamp() + interval '50 milliseconds';
    tenants      text[];
    tenant       text;
    share        integer;
    oldest       uuid[];
    result       record;
BEGIN
    resume_after := '';
    has_more := p_after <> '';
    tenants_to_match := '{}';
    IF p_first <> '{}' THEN
        PERFORM routine.route_events(p_first, p_destinations, p_now, p_relay_at);
    END IF;

    tenant := p_after;
    FOR place IN 1..most_tenants LOOP
        SELECT u.tenant_id INTO tenant FROM authwire.unrouted_events u
        WHERE u.tenant_id > tenant AND routine.is_free(u, p_now) ORDER BY u.tenant_id, u.event_seq LIMIT 1;
        EXIT WHEN NOT FOUND OR p_limit = 0;
        tenants := tenants || tenant;
    END LOOP;

    share := greatest(p_limit / cardinality(tenants), 1);
    FOREACH tenant IN ARRAY coalesce(tenants, '{}') LOOP
        oldest := ARRAY(
            SELECT u.event_id FROM authwire.unrouted_events u WHERE u.tenant_id = tenant AND routine.is_free(u, p_now)
            ORDER BY u.event_seq LIMIT share FOR UPDATE SKIP LOCKED);
        result := routine.route_events(oldest, p_destinations, p_now, p_relay_at);
        IF result.routed > 0 AND (result.routed < cardinality(oldest) OR result.routed = share) THEN
            has_more := true;
            PERFORM routine.route_events(routine.newest_of_others(oldest[1]), p_destinations, p_now, p_relay_at);
        END IF;
        IF result.unmatched > 0 THEN
            tenants_to_match := tenants_to_match || tenant;
        END IF;
        IF tenant = tenants[most_tenants] OR (clock_timestamp() > deadline AND tenant <> tenants[cardinality(tenants)]) THEN
            resume_after := tenant;
            has_more := true;
            RETURN;
        END IF;
    END LOOP;
END $$;

-- Of a tenant's newest unrouted events, those that are not for this event's customer. They need not wait for its backlog.
CREATE FUNCTION routine.newest_of_others(p_event uuid) RETURNS uuid[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(
        SELECT newest.event_id FROM authwire.outbound_events first, LATERAL (
            SELECT u.event_id FROM authwire.unrouted_events u WHERE u.tenant_id = first.tenant_id
            ORDER BY u.event_seq DESC LIMIT 50) AS newest
        WHERE first.id = p_event
          AND first.customer <> (SELECT coalesce(e.customer, '') FROM authwire.outbound_events e WHERE e.id = newest.event_id));
END $$;

-- Routes those of these events that are ready, oldest first, and stops early if they are a lot of work.
CREATE FUNCTION routine.route_events(
    p_events uuid[], p_destinations text[], p_now timestamptz, p_relay_at timestamptz,
    OUT routed integer, OUT unmatched integer
) LANGUAGE plpgsql AS $$
DECLARE
    most_deliveries CONSTANT integer := 1000;
    most_unmatched  CONSTANT integer := 10;
    fewest_events   CONSTANT integer := 20;  -- before time counts, since a connection's first call also makes its plans
    deadline        CONSTANT timestamptz := clock_timestamp() + interval '75 milliseconds';
    event           record;
    owed            record;
    name            text;
    events          uuid[] := '{}';  -- these three run side by side, one place for each delivery
    targets         uuid[] := '{}';
    destinations    text[] := '{}';
BEGIN
    routed := 0;
    unmatched := 0;
    FOR event IN
        SELECT e.id, e.seq, e.tenant_id, e.event_type, e.aggregate_id, e.customer, e.audience, u.is_matched, u.wanted_by FROM (
            SELECT * FROM authwire.unrouted_events WHERE event_id = ANY (p_events) FOR UPDATE SKIP LOCKED
        ) AS u, LATERAL (SELECT * FROM authwire.outbound_events WHERE id = u.event_id OFFSET 0) AS e
        ORDER BY e.seq
    LOOP
        EXIT WHEN cardinality(events) >= most_deliveries OR unmatched >= most_unmatched
            OR (routed >= fewest_events AND clock_timestamp() > deadline);

        IF event.is_matched THEN
            SELECT array_agg(w.id) AS ids, bool_or(w.ordered) AS is_ordered INTO owed
            FROM unnest(event.wanted_by) AS wanted (seq), LATERAL (
                SELECT * FROM routine.recipients(event.tenant_id, event.event_type, event.aggregate_id, event.customer, event.audience)
                WHERE seq = wanted.seq OFFSET 0) AS w;
        ELSE
            -- One statement, so that no endpoint can gain a filter between the check and the list.
            SELECT * INTO owed FROM (
                SELECT array_agg(w.id) AS ids, bool_or(w.ordered) AS is_ordered
                FROM routine.recipients(event.tenant_id, event.event_type, event.aggregate_id, event.customer, event.audience) AS w
            ) AS everyone
            WHERE NOT EXISTS (
                SELECT FROM routine.recipients(event.tenant_id, event.event_type, event.aggregate_id, event.customer, event.audience)
                WHERE filter IS NOT NULL);
            IF NOT FOUND THEN
                unmatched := unmatched + 1;
                CONTINUE;
            END IF;
        END IF;

        -- An ordered endpoint's delivery can only wait for deliveries that exist. So its event is not routed ahead of an
        -- earlier one of the same aggregate.
        IF owed.is_ordered THEN
            PERFORM FROM authwire.unrouted_events u
            WHERE u.tenant_id = event.tenant_id AND u.aggregate_id = event.aggregate_id COLLATE "C"
              AND u.event_seq < event.seq
            ORDER BY u.aggregate_id, u.event_seq LIMIT 1;
            CONTINUE WHEN FOUND;
        END IF;

        DELETE FROM authwire.unrouted_events WHERE event_id = event.id;
        routed := routed + 1;
        IF owed.ids IS NOT NULL THEN
            events := events || array_fill(event.id, ARRAY[cardinality(owed.ids)]);
            targets := targets || owed.ids;
            destinations := destinations || array_fill(NULL::text, ARRAY[cardinality(owed.ids)]);
        END IF;
        FOREACH name IN ARRAY p_destinations LOOP
            events := events || event.id;
            targets := targets || encode(substr(sha256(convert_to(event.tenant_id || ':' || name, 'UTF8')), 1, 16), 'hex')::uuid;
            destinations := destinations || name;
        END LOOP;
    END LOOP;
    IF events <> '{}' THEN
        PERFORM routine.create_deliveries(events, targets, destinations, p_now, p_relay_at);
    END IF;
END $$;

-- The endpoints that get such an event, filters aside. Routing and matching find endpoints nowhere else.
-- The company's and the customer's each have an index, so that other customers' endpoints are never read.
CREATE FUNCTION routine.recipients(p_tenant text, p_type text, p_aggregate text, p_customer text, p_audience text)
RETURNS SETOF authwire.endpoints LANGUAGE sql STABLE AS $$
    SELECT * FROM authwire.endpoints w WHERE w.tenant_id = p_tenant AND w.customer IS NULL
      AND w.is_active AND routine.is_owed(w, p_type, p_aggregate, p_customer, p_audience)
    UNION ALL
    SELECT * FROM authwire.endpoints w WHERE w.tenant_id = p_tenant AND w.customer = p_customer
      AND w.is_active AND routine.is_owed(w, p_type, p_aggregate, p_customer, p_audience)
$$;
