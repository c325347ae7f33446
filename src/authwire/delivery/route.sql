-- Routing turns an event that no worker has seen into a delivery for each target that is owed it.

-- Whoever deletes an event's row in `unrouted_events` creates its deliveries, so that happens once.
CREATE FUNCTION routine.route(p_events uuid[], p_destinations text[], p_now timestamptz, p_grace interval)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    WITH routed AS (
        DELETE FROM authwire.unrouted_events WHERE ctid = ANY (ARRAY(
            SELECT ctid FROM authwire.unrouted_events WHERE event_id = ANY (p_events) FOR UPDATE SKIP LOCKED))
        RETURNING event_id
    )
    INSERT INTO authwire.deliveries
        (tenant_id, event_id, event_seq, aggregate_id, target_id, destination, created_at, due_at, relay_at)
    SELECT e.tenant_id, e.id, e.seq, e.aggregate_id, target.id, target.destination, p_now, p_now, p_now + p_grace
    FROM routed JOIN authwire.outbound_events e ON e.id = routed.event_id, LATERAL (
        SELECT w.id, NULL::text AS destination FROM authwire.endpoints w
        WHERE w.tenant_id = e.tenant_id AND w.is_active AND routine.is_owed(w, e.event_type, e.aggregate_id)
        UNION ALL
        SELECT encode(substr(sha256(convert_to(e.tenant_id || ':' || name, 'UTF8')), 1, 16), 'hex')::uuid, name
        FROM unnest(p_destinations) AS name
    ) AS target
    ORDER BY e.seq
    ON CONFLICT (event_id, target_id) DO NOTHING;  -- a recovery got there first
END $$;

-- Routes about p_count events, whoever holds their messages: each tenant's oldest, in equal shares. Returns their ids.
CREATE FUNCTION routine.route_unseen(p_count integer, p_destinations text[], p_now timestamptz, p_grace interval)
RETURNS uuid[] LANGUAGE plpgsql AS $$
DECLARE
    most_tenants    CONSTANT integer := 200;
    most_deliveries CONSTANT integer := 2000;  -- a tenant with many endpoints has fewer events routed at a time
    unseen uuid[];
BEGIN
    IF NOT EXISTS (SELECT FROM authwire.unrouted_events) THEN
        RETURN '{}';
    END IF;
    unseen := ARRAY(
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
    PERFORM routine.route(unseen, p_destinations, p_now, p_grace);
    RETURN unseen;
END $$;
