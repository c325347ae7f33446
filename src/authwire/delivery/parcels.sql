-- What the worker needs to send these leased deliveries, as three arrays in the same order. The events' data and
-- snapshots stay out of the JSON, where they would have to be escaped. The first p_quick deliveries are for the quick
-- slots, the next p_slow for the slow ones, and the rest for the reserve.
CREATE FUNCTION routine.parcels(
    p_leased authwire.deliveries[], p_quick integer, p_slow integer,
    OUT deliveries json, OUT data bytea[], OUT snapshots text[]
) LANGUAGE plpgsql STABLE AS $$
BEGIN
    SELECT json_agg(fields), array_agg(convert_to(e.data::text, 'UTF8')), array_agg(e.snapshot::text)
    INTO deliveries, data, snapshots
    FROM unnest(p_leased) WITH ORDINALITY AS d JOIN authwire.outbound_events e ON e.id = d.event_id, LATERAL (
        SELECT d.id, d.target_id, d.destination,
               CASE WHEN d.ordinality <= p_quick THEN 'quick' WHEN d.ordinality <= p_quick + p_slow THEN 'slow'
                    ELSE 'reserve' END AS pool,
               d.attempt_count, d.round, d.round_attempts, d.round_started_at, d.fault_since, d.crashes,
               d.event_id, e.seq, e.tenant_id, e.event_type, e.aggregate_id, e.occurred_at, e.context::text) AS fields;
END $$;

CREATE FUNCTION routine.endpoints_of(p_leased authwire.deliveries[]) RETURNS json LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (
        SELECT json_agg(json_build_object('row', w, 'base_url', t.settings -> 'base_url'))
        FROM authwire.endpoints w JOIN authwire.tenants t ON t.id = w.tenant_id
        WHERE w.id = ANY (ARRAY(SELECT d.target_id FROM unnest(p_leased) AS d)));
END $$;
