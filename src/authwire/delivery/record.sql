-- The step `record`: it stores a worker's results, where that worker still holds the lease. Repeating it changes nothing.
CREATE FUNCTION routine.record(
    p_worker uuid, p_results json, p_now timestamptz, p_relay_lead interval,
    OUT dead uuid[],  -- the new dead letters. A failed probe was one already
    OUT noted uuid[]  -- the endpoints that have new `health_notes`
) LANGUAGE plpgsql AS $$
DECLARE
    chosen record;
BEGIN
    WITH result AS MATERIALIZED (
        -- The worker is a column here, or the planner would look for its leases by reading every delivery.
        SELECT *, p_worker AS worker FROM json_to_recordset(p_results) AS r (
            id uuid, round integer, attempt_count integer, step text, due_at timestamptz, error text,
            at timestamptz, status_code integer, snippet text, duration_ms integer)  -- no `at` means no attempt
    ), owned AS MATERIALIZED (
        SELECT r.*, d.tenant_id, d.target_id, d.destination, d.event_id,
               coalesce(d.round_started_at, CASE WHEN r.round = d.round THEN r.at END) AS round_started_at,
               d.probe_round IS NOT DISTINCT FROM r.round AS is_probe,
               CASE WHEN r.step IN ('hand_back', 'discard') THEN r.step
                    WHEN r.step = 'succeed' AND r.round >= d.resend_round THEN 'succeed'
                    WHEN r.round <> d.round THEN 'restarted'
                    WHEN r.step = 'give_up' OR (r.at IS NOT NULL AND d.probe_round = r.round) THEN 'give_up'
                    WHEN NOT routine.is_wanted(d, (SELECT w FROM authwire.endpoints w WHERE w.id = d.target_id)) THEN 'cancel'
                    ELSE 'retry_at' END AS transition
        FROM result r JOIN authwire.deliveries d
            ON d.id = r.id AND d.lease_owner = r.worker AND d.attempt_count = r.attempt_count
        FOR NO KEY UPDATE OF d
    ), attempts AS (
        INSERT INTO authwire.attempts (delivery_id, number, tenant_id, at, status_code, error, response_snippet, duration_ms)
        SELECT id, attempt_count + 1, tenant_id, at, status_code, error, snippet, duration_ms FROM owned WHERE at IS NOT NULL
    ), notes AS (
        INSERT INTO authwire.health_notes
        SELECT target_id, tenant_id, id, event_id, p_now, at, round_started_at,
               step = 'succeed', transition = 'give_up', is_probe, status_code, error
        FROM owned WHERE destination IS NULL AND (at IS NOT NULL OR transition = 'give_up')
          -- The usual result, a first attempt that a healthy endpoint acknowledged, needs no note.
          AND (step <> 'succeed' OR attempt_count > 0
               OR (SELECT true FROM authwire.endpoint_health h WHERE h.endpoint_id = target_id))
        RETURNING endpoint_id
    )
    SELECT array_agg(id) FILTER (WHERE transition = 'succeed') AS succeeded,
           array_agg(id) FILTER (WHERE transition = 'hand_back') AS unused,
           array_agg(id) FILTER (WHERE transition = 'discard') AS declined,
           json_agg(owned) FILTER (WHERE transition IN ('restarted', 'retry_at', 'give_up', 'cancel')) AS unsuccessful,
           array_agg(id) FILTER (WHERE transition = 'retry_at') AS retried,
           array_agg(due_at) FILTER (WHERE transition = 'retry_at') AS retry_times,
           array_agg(id) FILTER (WHERE transition = 'give_up') AS given_up,
           array_agg(id) FILTER (WHERE transition = 'give_up' AND NOT is_probe) AS dead,
           array_agg(id) FILTER (WHERE transition = 'cancel') AS unwanted,
           ARRAY(SELECT DISTINCT endpoint_id FROM notes) AS noted
    INTO chosen FROM owned;

    -- Each of these is STRICT, so it is not even called when there is nothing for it.
    PERFORM routine.succeed(chosen.succeeded), routine.hand_back(chosen.unused), routine.discard(chosen.declined),
            routine.end_attempt(chosen.unsuccessful, p_now);
    PERFORM routine.retry_at(chosen.retried, chosen.retry_times, p_now, p_relay_lead),
            routine.give_up(chosen.given_up, p_now), routine.cancel(chosen.unwanted);
    dead := coalesce(chosen.dead, '{}');
    noted := chosen.noted;
END $$;
