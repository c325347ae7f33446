-- Every change of a delivery's state, each under its name. docs/internals/worker.md has the diagram.
--
-- Callers decide which deliveries change, and lock them as they choose them. Two triggers follow these writes, whichever
-- release makes them: one keeps `next_work` up to date, and the other ends a wait for an earlier delivery.

-- Nothing -> pending. The arrays run side by side, and a destination is null for an endpoint. A delivery that exists
-- already is left as it is. Returns the new ones.
CREATE FUNCTION routine.create_deliveries(
    p_events uuid[], p_targets uuid[], p_destinations text[], p_now timestamptz, p_relay_at timestamptz,
    p_restarted_at timestamptz DEFAULT NULL
) RETURNS SETOF uuid LANGUAGE plpgsql SET enable_seqscan = off AS $$
BEGIN
    RETURN QUERY
    INSERT INTO authwire.deliveries AS d
        (tenant_id, event_id, event_seq, aggregate_id, target_id, destination, created_at, due_at, relay_at, restarted_at)
    SELECT e.tenant_id, e.id, e.seq, e.aggregate_id, new.target_id, new.destination, p_now, p_now, p_relay_at, p_restarted_at
    FROM unnest(p_events, p_targets, p_destinations) AS new (event_id, target_id, destination),
         LATERAL (SELECT id, seq, tenant_id, aggregate_id FROM authwire.outbound_events WHERE id = new.event_id OFFSET 0) AS e
    ORDER BY e.seq
    ON CONFLICT (event_id, target_id) DO NOTHING
    RETURNING d.id;
END $$;

-- Due -> leased. A lease that is still on the row ran out with nothing recorded, so its worker crashed.
CREATE FUNCTION routine.lease(p_ids uuid[], p_until timestamptz[], p_worker uuid, p_now timestamptz)
RETURNS SETOF authwire.deliveries LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY
    UPDATE authwire.deliveries d
    SET lease_owner = p_worker, leased_at = p_now, lease_until = new.until, relay_at = new.until,
        crashes = d.crashes + (d.lease_owner IS NOT NULL)::integer,
        fault_since = coalesce(d.fault_since, CASE WHEN d.lease_owner IS NOT NULL THEN p_now END)
    FROM unnest(p_ids, p_until) AS new (id, until) WHERE d.id = new.id
    RETURNING d.*;
END $$;

-- Leased -> due, with no attempt spent.
CREATE FUNCTION routine.hand_back(p_ids uuid[]) RETURNS void LANGUAGE plpgsql STRICT AS $$
BEGIN
    UPDATE authwire.deliveries SET lease_owner = NULL, leased_at = NULL, lease_until = NULL WHERE id = ANY (p_ids);
END $$;

-- Leased -> succeeded.
CREATE FUNCTION routine.succeed(p_ids uuid[]) RETURNS void LANGUAGE plpgsql STRICT AS $$
BEGIN
    UPDATE authwire.deliveries
    SET status = 'succeeded', due_at = NULL, relay_at = NULL, lease_owner = NULL, leased_at = NULL, lease_until = NULL,
        attempt_count = attempt_count + 1, crashes = 0, fault_since = NULL, error = NULL, first_failed_at = NULL
    WHERE id = ANY (p_ids);
END $$;

-- Leased -> due, with the attempt counted. A result with no `at` is a fault of our own, and spends no attempt.
-- `retry_at`, `give_up` or `cancel` follows, unless the delivery was restarted during the attempt.
CREATE FUNCTION routine.end_attempt(p_results json, p_now timestamptz) RETURNS void LANGUAGE plpgsql STRICT AS $$
BEGIN
    UPDATE authwire.deliveries d
    SET lease_owner = NULL, leased_at = NULL, lease_until = NULL, crashes = 0, error = r.error,
        attempt_count = d.attempt_count + (r.at IS NOT NULL)::integer,
        round_attempts = d.round_attempts + (r.at IS NOT NULL AND r.round = d.round)::integer,
        round_started_at = coalesce(d.round_started_at, CASE WHEN r.round = d.round THEN r.at END),
        fault_since = CASE WHEN r.at IS NULL AND r.round = d.round THEN coalesce(d.fault_since, p_now) END
    FROM json_to_recordset(p_results) AS r (id uuid, round integer, at timestamptz, error text) WHERE d.id = r.id;
END $$;

-- Due -> waiting for a retry. The relay is to wake a worker p_lead ahead, unless `set_relay_time` says otherwise.
CREATE FUNCTION routine.retry_at(p_ids uuid[], p_times timestamptz[], p_now timestamptz, p_lead interval)
RETURNS void LANGUAGE plpgsql STRICT AS $$
BEGIN
    UPDATE authwire.deliveries d
    SET status = CASE WHEN d.round_attempts > 0 THEN 'retrying' ELSE d.status END,
        due_at = new.at, relay_at = greatest(new.at - p_lead, p_now + interval '2 seconds')
    FROM unnest(p_ids, p_times) AS new (id, at) WHERE d.id = new.id;
END $$;

-- Due -> failed: a dead letter.
CREATE FUNCTION routine.give_up(p_ids uuid[], p_now timestamptz) RETURNS void LANGUAGE plpgsql STRICT AS $$
BEGIN
    UPDATE authwire.deliveries
    SET status = 'failed', due_at = NULL, relay_at = NULL, failed_at = p_now, first_failed_at = coalesce(first_failed_at, p_now)
    WHERE id = ANY (p_ids);
END $$;

-- Unfinished -> cancelled, because its endpoint was turned off or deleted.
CREATE FUNCTION routine.cancel(p_ids uuid[]) RETURNS void LANGUAGE plpgsql STRICT SET enable_seqscan = off AS $$
BEGIN
    UPDATE authwire.deliveries
    SET status = 'cancelled', due_at = NULL, relay_at = NULL, lease_owner = NULL, leased_at = NULL, lease_until = NULL
    WHERE id = ANY (p_ids);
END $$;

-- Leased -> nothing, because a destination in the deployer's code did not want the event.
CREATE FUNCTION routine.discard(p_ids uuid[]) RETURNS void LANGUAGE plpgsql STRICT AS $$
BEGIN
    PERFORM routine.hand_back(p_ids);  -- `next_work` learns of a free place from the end of a lease, not from a deletion
    DELETE FROM authwire.deliveries WHERE id = ANY (p_ids);
END $$;

-- Due -> waiting for an earlier delivery of its aggregate. That is stored as a due time that never comes, which every
-- release understands. When an awaited delivery ends, the trigger `unpark_next` makes the next one due again.
CREATE FUNCTION routine.wait_for_earlier(p_ids uuid[], p_earlier uuid[]) RETURNS void LANGUAGE plpgsql STRICT AS $$
BEGIN
    UPDATE authwire.deliveries SET is_awaited = true WHERE id = ANY (p_earlier) AND NOT is_awaited;
    UPDATE authwire.deliveries SET due_at = authwire.parked(), relay_at = authwire.parked() WHERE id = ANY (p_ids);
END $$;

-- Any state -> pending, for a new round of the retry schedule. Its attempts are kept. So is its lease, if it has one:
-- the worker that holds it records its attempt, sees that the round has changed, and leaves the restart standing.
CREATE FUNCTION routine.restart(
    p_ids uuid[], p_now timestamptz,
    p_must_resend boolean DEFAULT false,  -- not even the success of an attempt that is under way ends the new round
    p_is_probe boolean DEFAULT false,     -- the new round has a single attempt
    p_healed_at timestamptz DEFAULT NULL  -- set when `autoRecover` restarts it
) RETURNS SETOF uuid LANGUAGE plpgsql SET enable_seqscan = off AS $$
BEGIN
    RETURN QUERY
    UPDATE authwire.deliveries d
    SET status = 'pending', due_at = p_now, relay_at = p_now, restarted_at = routine.restart_time(d.target_id, p_now),
        round = d.round + 1, round_attempts = 0, round_started_at = NULL, fault_since = NULL, failed_at = NULL,
        resend_round = CASE WHEN p_must_resend THEN d.round + 1 ELSE d.resend_round END,
        probe_round = CASE WHEN p_is_probe THEN d.round + 1 ELSE d.probe_round END,
        healed_at = coalesce(p_healed_at, d.healed_at),
        aggregate_id = coalesce(d.aggregate_id, (SELECT aggregate_id FROM authwire.outbound_events WHERE id = d.event_id))
    WHERE d.id = ANY (p_ids)
    RETURNING d.id;
END $$;

-- A restart counts as later than any turning off that is still being carried out, or that would cancel it.
CREATE FUNCTION routine.restart_time(p_target uuid, p_now timestamptz) RETURNS timestamptz LANGUAGE sql STABLE AS $$
    SELECT greatest(p_now, (SELECT cancel_before + interval '1 microsecond' FROM authwire.endpoints WHERE id = p_target))
$$;

-- No change of state: it only says when the relay is to wake a worker for these unfinished deliveries.
CREATE FUNCTION routine.set_relay_time(p_ids uuid[], p_at timestamptz)
RETURNS SETOF authwire.deliveries LANGUAGE plpgsql SET enable_seqscan = off AS $$
BEGIN
    RETURN QUERY UPDATE authwire.deliveries d SET relay_at = p_at WHERE d.id = ANY (p_ids) RETURNING d.*;
END $$;
