-- Routing turns an event that no worker has seen into a delivery for each target that is owed it.

-- Whoever deletes an event's row in `unrouted_events` creates its deliveries, so that happens once. An event stays
-- unrouted until each filter that applies to it has a verdict, which screening.py gives. It returns the verdicts that are
-- missing, as {filter: [event id]}. All is one statement, so that it sees one state of the endpoints.
CREATE FUNCTION routine.route(
    p_events uuid[], p_verdicts jsonb,  -- {filter: {event id: whether it matches}}
    p_destinations text[], p_now timestamptz, p_grace interval, OUT unscreened json, OUT routed integer
) LANGUAGE plpgsql AS $$
DECLARE
    result record;
BEGIN
    IF p_events = '{}' THEN
        RETURN;
    END IF;
    WITH held AS MATERIALIZED (
        SELECT event_id FROM authwire.unrouted_events WHERE event_id = ANY (p_events) FOR UPDATE SKIP LOCKED
    ), event AS MATERIALIZED (
        SELECT e.tenant_id, e.id, e.seq, e.aggregate_id, owed.*
        FROM held JOIN authwire.outbound_events e ON e.id = held.event_id, LATERAL (
            SELECT array_agg(w.id) FILTER (WHERE w.filter IS NULL OR screened.matches) AS endpoints,
                   array_agg(w.filter) FILTER (WHERE w.filter IS NOT NULL AND screened.matches IS NULL) AS open_filters,
                   bool_or(w.ordered) AS is_ordered
            FROM authwire.endpoints w, LATERAL (
                SELECT (p_verdicts #> ARRAY[w.filter, e.id::text])::boolean AS matches) AS screened
            WHERE w.tenant_id = e.tenant_id AND w.is_active AND routine.is_owed(w, e.event_type, e.aggregate_id)) AS owed
    ), overtaking AS MATERIALIZED (
        -- An ordered endpoint's delivery can only wait for deliveries that exist. So its event is not routed ahead of an
        -- earlier one of the same aggregate.
        SELECT later.id FROM (
            SELECT tenant_id, aggregate_id, array_agg(id) AS ids, array_agg(seq) AS seqs FROM event WHERE is_ordered GROUP BY 1, 2
        ) AS a, LATERAL (
            SELECT u.event_seq FROM authwire.unrouted_events u
            WHERE u.tenant_id = a.tenant_id AND u.aggregate_id = a.aggregate_id COLLATE "C"
              AND u.event_id NOT IN (SELECT id FROM event WHERE open_filters IS NULL)
            ORDER BY u.event_seq LIMIT 1
        ) AS first_left, unnest(a.ids, a.seqs) AS later (id, seq)
        WHERE later.seq > first_left.event_seq
    ), ready AS MATERIALIZED (
        SELECT * FROM event WHERE open_filters IS NULL AND id NOT IN (SELECT id FROM overtaking)
    ), routed AS (
        DELETE FROM authwire.unrouted_events WHERE event_id = ANY (ARRAY(SELECT id FROM ready))
    ), owed AS (
        SELECT array_agg(e.id) AS events, array_agg(target.id) AS targets, array_agg(target.destination) AS destinations
        FROM ready e, LATERAL (
            SELECT id, NULL::text AS destination FROM unnest(e.endpoints) AS id
            UNION ALL
            SELECT encode(substr(sha256(convert_to(e.tenant_id || ':' || name, 'UTF8')), 1, 16), 'hex')::uuid, name
            FROM unnest(p_destinations) AS name
        ) AS target
    )
    SELECT owed.*, (SELECT count(*) FROM ready) AS routed, (
        SELECT json_object_agg(pattern, ids) FROM (
            SELECT pattern, array_agg(DISTINCT e.id) AS ids FROM event e, unnest(e.open_filters) AS pattern GROUP BY 1) AS each
    ) AS unscreened INTO result FROM owed;
    unscreened := result.unscreened;
    routed := result.routed;
    IF result.events IS NOT NULL THEN
        PERFORM routine.create_deliveries(result.events, result.targets, result.destinations, p_now, p_now + p_grace);
    END IF;
END $$;

-- About p_count events to route, whoever holds their messages: each tenant's oldest, in equal shares.
CREATE FUNCTION routine.unseen(p_count integer) RETURNS uuid[] LANGUAGE plpgsql AS $$
DECLARE
    most_tenants    CONSTANT integer := 200;
    most_deliveries CONSTANT integer := 2000;  -- a tenant with many endpoints has fewer events routed at a time
BEGIN
    IF NOT EXISTS (SELECT FROM authwire.unrouted_events) THEN
        RETURN '{}';
    END IF;
    RETURN ARRAY(
        WITH RECURSIVE oldest AS (
            (SELECT u.tenant_id, u.event_seq FROM authwire.unrouted_events u ORDER BY 1, 2 LIMIT 1)
            UNION ALL
            SELECT following.* FROM oldest, LATERAL (
                SELECT u.tenant_id, u.event_seq FROM authwire.unrouted_events u
                WHERE u.tenant_id > oldest.tenant_id ORDER BY 1, 2 LIMIT 1) AS following
        ), tenant AS (
            SELECT t.*, count(*) OVER () AS tenants, (
                SELECT count(*) FROM authwire.endpoints w WHERE w.tenant_id = t.tenant_id AND w.deleted_at IS NULL
            ) AS endpoints
            FROM (SELECT * FROM oldest LIMIT most_tenants) AS t
        )
        SELECT taken.event_id FROM tenant t, LATERAL (
            SELECT u.event_id FROM authwire.unrouted_events u
            WHERE u.tenant_id = t.tenant_id AND u.event_seq >= t.event_seq ORDER BY u.event_seq
            LIMIT greatest(least(p_count, most_deliveries / greatest(t.endpoints, 1)) / t.tenants, 1)
            FOR UPDATE SKIP LOCKED) AS taken);
END $$;
