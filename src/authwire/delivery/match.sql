-- Filters are applied in Python, by matching.py, and an event may need many turns of that. For each turn one worker
-- leases the event, judges its endpoints in order of `seq` for a while, and stores how far it got. So any worker can
-- take the next turn, and one that dies loses only its own. Each endpoint is judged once, by the filter that it has then.

CREATE FUNCTION routine.is_free(event authwire.unrouted_events, p_now timestamptz) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT event.lease_until IS NULL OR event.lease_until <= p_now
$$;

-- Leases some of a tenant's oldest unmatched events. One that has had a turn goes behind those that were waiting.
CREATE FUNCTION routine.start_matching(p_worker uuid, p_tenant text, p_now timestamptz, p_until timestamptz)
RETURNS TABLE (
    id uuid, seq bigint, type text, aggregate_id text, "timestamp" timestamptz, data_json bytea, customer text,
    endpoints bigint[], filters text  -- those left to judge, and a line for each, which is empty if it has no filter
) LANGUAGE plpgsql AS $$
DECLARE
    most_events CONSTANT integer := 50;
    deadline    CONSTANT timestamptz := clock_timestamp() + interval '25 milliseconds';
    bytes_left  integer := 256 * 1024;
    leased      uuid;
    judged      bigint;
    audience    text;
BEGIN
    FOR leased, judged IN
        SELECT oldest.event_id, oldest.judged_to FROM (
            SELECT * FROM authwire.unrouted_events u WHERE u.tenant_id = p_tenant AND routine.is_free(u, p_now) AND NOT u.is_matched
            ORDER BY u.event_seq LIMIT most_events FOR UPDATE SKIP LOCKED) AS oldest
        ORDER BY coalesce(oldest.last_turn_at, (SELECT e.occurred_at FROM authwire.outbound_events e WHERE e.id = oldest.event_id)),
                 oldest.event_seq
    LOOP
        UPDATE authwire.unrouted_events SET lease_owner = p_worker, lease_until = p_until WHERE event_id = leased;
        SELECT e.id, e.seq, e.event_type, e.aggregate_id, e.occurred_at, convert_to(e.data::text, 'UTF8'), e.customer, e.audience
        INTO id, seq, type, aggregate_id, "timestamp", data_json, customer, audience
        FROM authwire.outbound_events e WHERE e.id = leased;
        SELECT coalesce(array_agg(w.seq), '{}'), coalesce(string_agg(coalesce(w.filter, ''), E'\n'), '')
        INTO endpoints, filters FROM (
            SELECT r.seq, r.filter FROM routine.recipients(p_tenant, type, aggregate_id, customer, audience) AS r
            WHERE r.seq > judged ORDER BY r.seq) AS w;
        RETURN NEXT;
        bytes_left := bytes_left - octet_length(data_json) - octet_length(filters);
        EXIT WHEN bytes_left <= 0 OR clock_timestamp() > deadline;
    END LOOP;
END $$;

-- Stores a turn's progress, unless another worker has taken the event over, and routes the events that are now matched.
CREATE FUNCTION routine.finish_matching(
    p_worker uuid, p_tenant text, p_progress json, p_destinations text[], p_now timestamptz, p_relay_at timestamptz,
    OUT has_more boolean
) LANGUAGE plpgsql AS $$
DECLARE
    matched uuid[];
BEGIN
    WITH stored AS (
        UPDATE authwire.unrouted_events u
        SET lease_owner = NULL, lease_until = NULL,
            last_turn_at = CASE WHEN turn.judged_to IS NULL THEN u.last_turn_at ELSE p_now END,
            judged_to = coalesce(turn.judged_to, u.judged_to), wanted_by = u.wanted_by || turn.wanted_by,
            is_matched = turn.is_matched
        FROM json_to_recordset(p_progress) AS turn (event_id uuid, judged_to bigint, wanted_by bigint[], is_matched boolean)
        WHERE u.event_id = turn.event_id AND u.lease_owner = p_worker
        RETURNING u.event_id, u.is_matched)
    SELECT ARRAY(SELECT event_id FROM stored WHERE is_matched) INTO matched;
    PERFORM routine.route_events(matched, p_destinations, p_now, p_relay_at);
    has_more := EXISTS (SELECT FROM authwire.unrouted_events u WHERE u.tenant_id = p_tenant AND routine.is_free(u, p_now));
END $$;
