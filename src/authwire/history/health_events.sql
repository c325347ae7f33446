-- Writing the health events. Their `data` is described in events/catalog.py. The caller holds the endpoint's lock.

-- Whether any endpoint, active or paused, is owed this health event about `w`.
CREATE FUNCTION routine.is_watched(w authwire.endpoints, p_type text) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN routine.is_health_event(w.tenant_id, p_type) AND EXISTS (
        SELECT FROM authwire.endpoints watcher
        WHERE watcher.tenant_id = w.tenant_id AND routine.is_owed(watcher, p_type, w.id::text));
END $$;

-- Like an event that an application emits, it is routed by any worker that is awake, and published by the relay.
CREATE FUNCTION routine.report(w authwire.endpoints, p_type text, p_data json, p_now timestamptz)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM authwire.append_event(gen_random_uuid(), w.tenant_id, p_type, w.id::text, p_data, NULL, NULL, p_now, p_now);
END $$;

CREATE FUNCTION routine.report_dead_letters(w authwire.endpoints, p_notes authwire.health_notes[], p_now timestamptz)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    dead CONSTANT authwire.health_notes[] := ARRAY(SELECT n FROM unnest(p_notes) AS n WHERE n.is_dead AND NOT n.is_probe);
    data record;
BEGIN
    IF cardinality(dead) = 0 OR NOT routine.is_watched(w, 'delivery.failed') THEN
        RETURN;
    END IF;
    FOR data IN
        SELECT w.id AS "webhookId", n.delivery_id AS "deliveryId", e.id AS "eventId", e.event_type AS "eventType", n.error
        FROM unnest(dead) AS n JOIN authwire.outbound_events e ON e.id = n.event_id
        WHERE NOT routine.is_health_event(w.tenant_id, e.event_type) ORDER BY n.recorded_at, e.seq
    LOOP
        PERFORM routine.report(w, 'delivery.failed', to_json(data), p_now);
    END LOOP;
END $$;

CREATE FUNCTION routine.iso(p_moment timestamptz) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT to_char(p_moment AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')
$$;
