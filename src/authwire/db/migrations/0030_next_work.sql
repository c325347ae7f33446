-- When each target next has work, so that finding work is a range scan. delivery/lines.sql explains how it is used.
CREATE TABLE authwire.next_work (
    target_id uuid NOT NULL,
    tenant_id text NOT NULL,
    at        timestamptz NOT NULL
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000, vacuum_index_cleanup = on);
ALTER TABLE authwire.next_work REPLICA IDENTITY FULL;
CREATE INDEX next_work_by_time ON authwire.next_work (at);
CREATE INDEX next_work_by_target ON authwire.next_work (target_id, at);

INSERT INTO authwire.next_work
SELECT target_id, tenant_id, min(due_at) FROM authwire.deliveries WHERE due_at < authwire.parked() GROUP BY 1, 2;

-- Sees to it that each of these targets has a row that is no later than this one. It never waits. A row that is early
-- enough already is locked, so that no worker removes it before it can see what this transaction has written.
CREATE FUNCTION authwire.expect_work(p_work authwire.next_work[]) RETURNS void
LANGUAGE plpgsql SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off AS $$
BEGIN
    INSERT INTO authwire.next_work
    SELECT * FROM unnest(p_work) AS work WHERE NOT EXISTS (
        SELECT FROM authwire.next_work known WHERE known.target_id = work.target_id AND known.at <= work.at
        LIMIT 1 FOR KEY SHARE SKIP LOCKED);
END $$;

-- The rest are triggers, so that they follow the writes of every release.
CREATE FUNCTION authwire.expect_deliveries() RETURNS trigger LANGUAGE plpgsql SET jit = off AS $$
DECLARE
    work authwire.next_work[] := ARRAY(
        SELECT (target_id, tenant_id, min(greatest(due_at, lease_until)))::authwire.next_work FROM new_rows
        WHERE due_at < authwire.parked() GROUP BY target_id, tenant_id);
BEGIN
    -- The end of a lease frees a place for the target's next delivery.
    IF TG_OP = 'UPDATE' THEN
        work := work || ARRAY(
            SELECT (target_id, tenant_id, min(leased_at))::authwire.next_work FROM old_rows
            WHERE leased_at IS NOT NULL GROUP BY target_id, tenant_id);
    END IF;
    IF cardinality(work) > 0 THEN
        PERFORM authwire.expect_work(work);
    END IF;
    RETURN NULL;
END $$;

CREATE TRIGGER expect_new_deliveries AFTER INSERT ON authwire.deliveries REFERENCING NEW TABLE AS new_rows
    FOR EACH STATEMENT EXECUTE FUNCTION authwire.expect_deliveries();
CREATE TRIGGER expect_changed_deliveries AFTER UPDATE ON authwire.deliveries
    REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows
    FOR EACH STATEMENT EXECUTE FUNCTION authwire.expect_deliveries();

-- A change to one of an endpoint's limits may let its deliveries start sooner.
CREATE FUNCTION authwire.expect_endpoint() RETURNS trigger LANGUAGE plpgsql SET enable_seqscan = off SET jit = off AS $$
BEGIN
    PERFORM authwire.expect_work(ARRAY(
        SELECT (d.target_id, d.tenant_id, greatest(d.due_at, d.lease_until))::authwire.next_work
        FROM authwire.deliveries d WHERE d.target_id = NEW.id AND d.due_at IS NOT NULL
        ORDER BY greatest(d.due_at, d.lease_until) LIMIT 1));
    RETURN NULL;
END $$;

CREATE TRIGGER expect_endpoint AFTER UPDATE OF is_active, is_held, cancel_before, max_concurrency, rate_limit
    ON authwire.endpoints FOR EACH ROW EXECUTE FUNCTION authwire.expect_endpoint();
