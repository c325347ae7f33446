-- An endpoint's outage, from its first failure to its recovery. docs/outages.md has the rules.
--
-- Workers only add notes, which needs no lock. Whoever gets the endpoint's lock applies all of its notes and writes the
-- health events in the same transaction, so each is written once. Nobody waits for that lock: notes that are left over
-- go to the next worker, or to the relay. Results are ordered by when their attempts began, not by when they arrive.
-- Whatever depends on the passing of time is decided by the relay, in outages.py.

CREATE FUNCTION routine.note_results(p_notes authwire.health_notes[], p_now timestamptz) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    most_locks CONSTANT integer := 50;
BEGIN
    INSERT INTO authwire.health_notes SELECT * FROM unnest(p_notes);
    PERFORM routine.review_health(noted.endpoint_id, p_now, NULL, NULL) FROM (
        SELECT n.endpoint_id FROM unnest(p_notes) AS n GROUP BY 1 ORDER BY random() LIMIT most_locks) AS noted;
END $$;

-- Brings an endpoint's health up to date. Returns false if someone else is doing so. The relay passes the two
-- cutoffs: failures that began before the first are an outage, and before the second turn the endpoint off.
CREATE FUNCTION routine.review_health(
    p_endpoint uuid, p_now timestamptz, p_down_cutoff timestamptz, p_disable_cutoff timestamptz
) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    w     authwire.endpoints;
    h     authwire.endpoint_health;
    notes authwire.health_notes[];
BEGIN
    -- The lock that every writer of an aggregate's events takes; see outbox/store.py.
    IF NOT pg_try_advisory_xact_lock(hashtextextended(concat_ws(
        ':', 'authwire', (SELECT tenant_id FROM authwire.endpoints WHERE id = p_endpoint), 'aggregate', p_endpoint), 0)) THEN
        RETURN false;
    END IF;
    SELECT * INTO w FROM authwire.endpoints WHERE id = p_endpoint;
    WITH taken AS (DELETE FROM authwire.health_notes n WHERE n.endpoint_id = p_endpoint RETURNING n)
    SELECT array_agg(taken.n) INTO notes FROM taken;
    IF w.id IS NULL OR w.deleted_at IS NOT NULL THEN
        DELETE FROM authwire.endpoint_health WHERE endpoint_id = p_endpoint;
        RETURN true;
    END IF;
    INSERT INTO authwire.endpoint_health (endpoint_id, tenant_id, pause_seen) VALUES (w.id, w.tenant_id, w.paused_at)
    ON CONFLICT DO NOTHING;
    SELECT * INTO h FROM authwire.endpoint_health WHERE endpoint_id = w.id;

    PERFORM routine.report_dead_letters(w, notes, p_now);
    IF NOT w.is_active OR w.paused_at IS DISTINCT FROM h.pause_seen THEN
        h := routine.after_pause(w, h);
    END IF;
    IF w.is_active THEN
        -- An attempt from before a pause says nothing of the endpoint as it is now.
        notes := ARRAY(SELECT n FROM unnest(notes) AS n WHERE n.attempted_at >= coalesce(w.paused_at, '-infinity'));
        h := routine.after_successes(w, h, notes, p_now, p_down_cutoff);
        h := routine.after_failures(w, h, notes, p_now, p_down_cutoff);
        IF h.is_gone THEN
            h := routine.disable(w, h, 'gone', p_now);
        ELSIF h.is_reportable AND h.counted_since <= p_disable_cutoff AND NOT routine.is_hindered(w.id)
            -- A retry that is due could still prove it healthy, unless it has been seen to fail for the whole time.
            AND (h.failed_at - h.counted_since >= p_now - p_disable_cutoff
                 OR NOT coalesce(routine.ready_at(routine.head_of(w.id)) <= p_now, false)) THEN
            h := routine.disable(w, h, 'failing', p_now);
        END IF;
    END IF;

    DELETE FROM authwire.endpoint_health WHERE endpoint_id = w.id;
    INSERT INTO authwire.endpoint_health SELECT (h).*;
    RETURN true;
END $$;

-- A pause stops the timers. An outage lasts through it, and failures that had not become one are forgotten.
CREATE FUNCTION routine.after_pause(w authwire.endpoints, INOUT h authwire.endpoint_health) LANGUAGE plpgsql AS $$
BEGIN
    h.pause_seen := w.paused_at;
    h.counted_since := NULL;
    h.is_gone := false;
    h.probe_at := '-infinity';
    IF h.down_at IS NULL THEN
        h.failing_since := NULL;
        h.is_reportable := false;
    END IF;
END $$;

CREATE FUNCTION routine.after_successes(
    w authwire.endpoints, INOUT h authwire.endpoint_health, p_notes authwire.health_notes[],
    p_now timestamptz, p_down_cutoff timestamptz
) LANGUAGE plpgsql AS $$
DECLARE
    latest   timestamptz;
    by_probe boolean;
    any_dead boolean;
BEGIN
    SELECT max(n.attempted_at) FILTER (WHERE n.is_success), bool_or(n.is_success AND n.is_probe), bool_or(n.is_dead)
    INTO latest, by_probe, any_dead FROM unnest(p_notes) AS n;
    -- A healthy endpoint's successes leave no notes, so look for one before calling anything an outage.
    IF h.down_at IS NULL AND (any_dead OR h.counted_since <= p_down_cutoff) THEN
        latest := greatest(latest, routine.recent_success(w.id));
    END IF;
    -- A success whose attempt began before both the outage and the latest failure does not end the outage.
    IF latest IS NULL OR (h.down_at IS NOT NULL AND latest < least(h.down_at, h.failed_at)) THEN
        RETURN;
    END IF;
    h.succeeded_at := greatest(h.succeeded_at, latest);
    IF h.failing_since IS NULL OR latest < h.failing_since THEN
        RETURN;
    END IF;

    IF h.is_announced AND routine.is_watched(w, 'endpoint.recovered') THEN
        PERFORM routine.report(w, 'endpoint.recovered', to_json(data), p_now)
        FROM (SELECT w.id AS "webhookId", routine.iso(h.failing_since) AS "failingSince") AS data;
    END IF;
    IF h.down_at IS NOT NULL THEN
        h.healing := jsonb_build_object(
            'since', h.failing_since, 'ended_at', p_now, 'cancelled', h.cancelled::text,
            'repeats', coalesce(by_probe, false) OR h.cancelled <> '{}');
        PERFORM routine.start_healing(w, h.healing, p_notes, p_now);
    END IF;
    h.failing_since := CASE WHEN h.failed_at > latest THEN h.failed_at END;
    h.counted_since := h.failing_since;
    h.is_reportable := h.is_reportable AND h.failing_since IS NOT NULL;
    h.down_at := NULL;
    h.is_announced := false;
    h.cancelled := '{}';
END $$;

CREATE FUNCTION routine.after_failures(
    w authwire.endpoints, INOUT h authwire.endpoint_health, p_notes authwire.health_notes[],
    p_now timestamptz, p_down_cutoff timestamptz
) LANGUAGE plpgsql AS $$
DECLARE
    failures    record;
    is_too_long boolean;
BEGIN
    SELECT min(n.attempted_at) FILTER (WHERE n.is_since_success) AS first_at, max(n.attempted_at) FILTER (WHERE n.is_since_success) AS last_at,
           (array_agg(n.error ORDER BY n.attempted_at DESC))[1] AS error,
           bool_or(n.is_since_success AND n.is_reportable) AS any_reportable,
           bool_or(n.failed_throughout) AS any_dead, bool_or(n.failed_throughout AND n.is_reportable) AS any_reportable_dead,
           bool_or(n.is_dead AND NOT n.is_since_success AND n.attempted_at <= (h.healing ->> 'ended_at')::timestamptz) AS any_late,
           -- An answer from before the endpoint was last changed may be from another URL.
           bool_or(n.status_code = 410 AND n.is_reportable AND n.attempted_at >= w.updated_at) AS any_gone
    INTO failures FROM (
        -- `is_since_success`: no successful attempt began after this one. `failed_throughout`: it is a dead letter, and
        -- no successful attempt at the endpoint began during its whole retry schedule.
        SELECT n.*, n.attempted_at >= h.succeeded_at AS is_since_success,
               n.is_dead AND n.round_started_at >= h.succeeded_at AS failed_throughout,
               NOT routine.is_health_event(
                   w.tenant_id, (SELECT e.event_type FROM authwire.outbound_events e WHERE e.id = n.event_id)) AS is_reportable
        FROM unnest(p_notes) AS n WHERE NOT n.is_success OFFSET 0) AS n;

    IF failures.any_late THEN
        PERFORM routine.start_healing(w, h.healing, p_notes, p_now);
    END IF;
    IF failures.any_gone THEN
        h.is_gone := true;
    END IF;
    IF failures.last_at >= h.failed_at THEN
        h.failed_at := failures.last_at;
        h.error := failures.error;
    END IF;
    IF NOT h.is_announced THEN
        h.failing_since := least(h.failing_since, failures.first_at);
    END IF;
    h.counted_since := least(h.counted_since, failures.first_at);
    h.is_reportable := h.is_reportable OR coalesce(failures.any_reportable, false);

    is_too_long := coalesce(h.counted_since <= p_down_cutoff, false) AND NOT routine.is_hindered(w.id);
    IF h.down_at IS NULL AND (failures.any_dead OR is_too_long) THEN
        h.down_at := p_now;
        h.probe_at := NULL;
    END IF;
    IF NOT h.is_announced AND (failures.any_reportable_dead OR (is_too_long AND h.is_reportable)) THEN
        h.is_announced := true;
        IF routine.is_watched(w, 'endpoint.failing') THEN
            PERFORM routine.report(w, 'endpoint.failing', to_json(data), p_now)
            FROM (SELECT w.id AS "webhookId", routine.iso(h.failing_since) AS "failingSince", h.error) AS data;
        END IF;
    END IF;
END $$;

-- Turns the endpoint off, if its tenant wants that. While a request is changing it, the next review tries again.
CREATE FUNCTION routine.disable(w authwire.endpoints, INOUT h authwire.endpoint_health, p_reason text, p_now timestamptz)
LANGUAGE plpgsql AS $$
DECLARE
    unhealed record;
BEGIN
    IF (SELECT t.settings ->> 'auto_disable_hours' FROM authwire.tenants t WHERE t.id = w.tenant_id) IS NULL THEN
        h.is_gone := false;
        RETURN;
    END IF;
    UPDATE authwire.endpoints SET is_active = false, disabled_reason = p_reason, paused_at = p_now, updated_at = p_now
    WHERE id = (
        SELECT e.id FROM authwire.endpoints e WHERE e.id = w.id AND e.is_active AND e.updated_at = w.updated_at
        FOR NO KEY UPDATE SKIP LOCKED);
    IF NOT FOUND THEN
        RETURN;
    END IF;
    -- Remember which deliveries this cancels, so that they can be resent: those started since the endpoint's last
    -- pause.
    h.cancelled := h.cancelled || tstzrange(CASE WHEN w.paused_at > p_now THEN p_now ELSE w.paused_at END, p_now, '(]');
    -- Disabling ends the endpoint's jobs. So this outage takes over whatever the last outage's job has yet to resend.
    FOR unhealed IN
        SELECT j.state FROM authwire.jobs j WHERE j.tenant_id = w.tenant_id AND j.endpoint_id = w.id AND j.kind = 'healing'
    LOOP
        h.failing_since := least(h.failing_since, (unhealed.state ->> 'since')::timestamptz);
        h.cancelled := h.cancelled || (unhealed.state ->> 'cancelled')::tstzrange[];
    END LOOP;
    h.failing_since := coalesce(h.failing_since, p_now);
    h.down_at := coalesce(h.down_at, p_now);
    h.needs_cancelling := true;
    w.paused_at := p_now;
    h := routine.after_pause(w, h);
    IF routine.is_watched(w, 'endpoint.disabled') THEN
        PERFORM routine.report(w, 'endpoint.disabled', to_json(data), p_now)
        FROM (SELECT w.id AS "webhookId", p_reason AS reason) AS data;
    END IF;
END $$;

-- Stores the job that resends an outage's dead letters. The job's code is in healing.py.
CREATE FUNCTION routine.start_healing(w authwire.endpoints, p_outage jsonb, p_notes authwire.health_notes[], p_now timestamptz)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF w.auto_recover THEN
        INSERT INTO authwire.jobs (tenant_id, kind, endpoint_id, state, created_at)
        SELECT w.tenant_id, 'healing', w.id,
               p_outage || jsonb_build_object('until', greatest(p_now, max(n.recorded_at)), 'reached', 0), p_now
        FROM unnest(p_notes) AS n;
    END IF;
END $$;

CREATE FUNCTION routine.recent_success(p_endpoint uuid) RETURNS timestamptz LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (
        SELECT max((SELECT a.at FROM authwire.attempts a WHERE a.delivery_id = d.id AND a.number = d.attempt_count))
        FROM (SELECT * FROM authwire.deliveries WHERE target_id = p_endpoint ORDER BY seq DESC LIMIT 100) AS d
        WHERE d.status = 'succeeded');
END $$;

CREATE FUNCTION routine.head_of(p_endpoint uuid) RETURNS authwire.deliveries LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (
        SELECT d FROM authwire.deliveries d WHERE d.target_id = p_endpoint AND d.due_at IS NOT NULL
        ORDER BY routine.ready_at(d) LIMIT 1);
END $$;

-- Whether a fault of Authwire's own keeps the endpoint's next delivery from being attempted.
CREATE FUNCTION routine.is_hindered(p_endpoint uuid) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT (routine.head_of(p_endpoint)).fault_since IS NOT NULL
$$;
