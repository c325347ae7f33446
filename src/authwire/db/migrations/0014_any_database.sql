-- `emit` runs under the application's settings, so it fixes those that change how it is read, or how an id is printed.
-- CREATE OR REPLACE FUNCTION forgets these: a later version must repeat them.
DO $$
DECLARE
    data_type text;
BEGIN
    FOREACH data_type IN ARRAY ARRAY['text', 'json', 'jsonb'] LOOP
        EXECUTE format($alter$
            ALTER FUNCTION authwire.emit(text, anycompatible, %s, text)
            SET search_path = pg_catalog, pg_temp SET standard_conforming_strings = on
            SET DateStyle = 'ISO, MDY' SET TimeZone = 'UTC' SET IntervalStyle = 'postgres'
            SET extra_float_digits = 1 SET bytea_output = 'hex' SET jit = off
        $alter$, data_type);
    END LOOP;
END $$;
ALTER FUNCTION authwire.append_event SET search_path = pg_catalog, pg_temp SET enable_indexscan = on SET jit = off;

-- The last event that can be read although, by its transaction id, it has not been committed. It came from a dump of
-- another cluster, and so did all before it. Later restored events have ids that every snapshot from now on counts as past.
CREATE FUNCTION authwire.last_restored_seq() RETURNS bigint LANGUAGE sql STABLE AS $$
    SELECT coalesce(max((
        SELECT e.seq FROM authwire.outbound_events e
        WHERE e.tenant_id = t.id AND NOT pg_visible_in_snapshot(e.xid, pg_current_snapshot())
        ORDER BY e.seq DESC LIMIT 1)), 0)
    FROM authwire.tenants t WHERE EXISTS (
        SELECT FROM authwire.outbound_events e
        WHERE e.tenant_id = t.id AND e.xid >= pg_snapshot_xmin(pg_current_snapshot())
          AND NOT pg_visible_in_snapshot(e.xid, pg_current_snapshot()) OFFSET 0)
$$;

-- Lets the feed notice a restore; see history/feed.py. A failover or pg_upgrade keeps transaction ids, and this row as it is.
CREATE TABLE authwire.feed_origin (
    is_the_one   boolean PRIMARY KEY DEFAULT true CHECK (is_the_one),
    era          text NOT NULL,    -- cursors carry it
    restored_seq bigint NOT NULL,  -- events up to this one are older than any cursor of the era
    written_by   xid,              -- the row's own xmin
    written_to   oid               -- the row's own tableoid
);
INSERT INTO authwire.feed_origin (era, restored_seq) VALUES ('', authwire.last_restored_seq());
UPDATE authwire.feed_origin SET written_by = xmin, written_to = tableoid;
