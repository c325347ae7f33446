-- A delivery's status after an outcome. `p_round` is the round of the schedule in which the attempt was claimed.
CREATE FUNCTION routine.status_after(
    d authwire.deliveries, p_step text, p_round integer, p_attempted boolean, p_wanted boolean
) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE
        WHEN p_step = 'done' AND p_round >= d.resend_round THEN 'succeeded'
        WHEN d.round <> p_round THEN d.status  -- it was restarted during the attempt, and the restart stands
        WHEN p_step = 'give_up' OR (p_attempted AND d.probe_round = p_round) THEN 'failed'
        WHEN NOT p_wanted THEN 'cancelled'
        WHEN p_attempted THEN 'retrying'
        ELSE d.status END
$$;

-- Stores outcomes and ends their leases, where the worker still holds them. Returns the new dead letters, leaving out
-- failed probes, which were dead letters already. Repeating it stores nothing twice.
CREATE FUNCTION routine.record(
    p_outcomes json, p_worker uuid, p_now timestamptz,
    p_events uuid[],  -- those whose messages this worker holds
    p_grace interval
) RETURNS uuid[] LANGUAGE plpgsql AS $$
DECLARE
    dead  uuid[];
    notes authwire.health_notes[];
BEGIN
    WITH outcome AS MATERIALIZED (
        -- The worker is a column here, or the planner would look for its leases by reading every delivery.
        SELECT *, p_worker AS worker, o.at IS NOT NULL AS attempted FROM json_to_recordset(p_outcomes) AS o (
            id uuid, round integer, attempt_count integer, step text, due_at timestamptz, error text,
            at timestamptz, status_code integer, snippet text, duration_ms integer)
    ), declined AS (
        DELETE FROM authwire.deliveries d USING outcome o
        WHERE o.step = 'discard' AND d.id = o.id AND d.lease_owner = o.worker
    ), stored AS (
        UPDATE authwire.deliveries d
        SET lease_owner = NULL, leased_at = NULL, lease_until = NULL, crashes = 0, error = o.error,
            attempt_count = d.attempt_count + o.attempted::integer,
            (status, due_at, relay_at, round_attempts, round_started_at, fault_since, failed_at, first_failed_at) = (
                SELECT s.status, due.at,
                       -- If this worker does not hold the event's message, that may be gone. The relay then sends one
                       -- ahead of the retry.
                       CASE WHEN d.event_id = ANY (p_events) THEN due.at + p_grace
                            WHEN due.at IS NOT NULL THEN greatest(due.at - p_grace, p_now + interval '2 seconds') END,
                       d.round_attempts + (s.same_round AND o.attempted)::integer,
                       coalesce(d.round_started_at, CASE WHEN s.same_round THEN o.at END),
                       CASE WHEN s.same_round AND NOT o.attempted THEN coalesce(d.fault_since, p_now) END,
                       CASE WHEN s.status = 'failed' THEN p_now END,
                       CASE s.status WHEN 'failed' THEN coalesce(d.first_failed_at, p_now)
                                     WHEN 'succeeded' THEN NULL ELSE d.first_failed_at END
                FROM (
                    SELECT d.round = o.round AS same_round, routine.status_after(
                        d, o.step, o.round, o.attempted, o.step <> 'retry' OR routine.is_wanted(
                            d, (SELECT w FROM authwire.endpoints w WHERE w.id = d.target_id AND o.step = 'retry'))
                    ) AS status OFFSET 0
                ) AS s, LATERAL (
                    SELECT CASE WHEN s.status NOT IN ('pending', 'retrying') THEN NULL
                                WHEN s.same_round THEN o.due_at ELSE d.due_at END AS at
                ) AS due)
        FROM outcome o
        WHERE o.step <> 'discard' AND d.id = o.id AND d.lease_owner = o.worker AND d.attempt_count = o.attempt_count
        RETURNING d.id, d.tenant_id, d.attempt_count, d.status, o.at, o.status_code, o.error, o.snippet, o.duration_ms,
                  d.target_id, d.destination, d.event_id, d.round_started_at, o.step = 'done' AS is_success,
                  d.probe_round IS NOT DISTINCT FROM o.round AS is_probe
    ), history AS (
        INSERT INTO authwire.attempts (delivery_id, number, tenant_id, at, status_code, error, response_snippet, duration_ms)
        SELECT s.id, s.attempt_count, s.tenant_id, s.at, s.status_code, s.error, s.snippet, s.duration_ms
        FROM stored s WHERE s.at IS NOT NULL
    )
    SELECT coalesce(array_agg(s.id) FILTER (WHERE s.status = 'failed' AND NOT s.is_probe), '{}'),
           array_agg((s.target_id, s.tenant_id, s.id, s.event_id, p_now, s.at, s.round_started_at,
                      s.is_success, s.status = 'failed', s.is_probe, s.status_code, s.error)::authwire.health_notes)
               FILTER (WHERE s.destination IS NULL AND (s.at IS NOT NULL OR s.status = 'failed'))
    INTO dead, notes FROM stored s
    -- The usual result, a first attempt that a healthy endpoint acknowledged, costs only this lookup.
    WHERE NOT s.is_success OR s.attempt_count > 1
       OR (SELECT true FROM authwire.endpoint_health h WHERE h.endpoint_id = s.target_id);
    IF notes IS NOT NULL THEN
        INSERT INTO authwire.health_notes SELECT * FROM unnest(notes);
    END IF;
    RETURN dead;
END $$;

-- Ends leases that were never used. The deliveries keep their places in line, and have spent nothing.
CREATE FUNCTION routine.hand_back(p_deliveries uuid[], p_worker uuid) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    UPDATE authwire.deliveries SET lease_owner = NULL, leased_at = NULL, lease_until = NULL
    WHERE id = ANY (p_deliveries) AND lease_owner = p_worker;
END $$;
