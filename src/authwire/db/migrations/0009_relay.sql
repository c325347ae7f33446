-- The relay takes turns among tenants and keeps its place in old events. An emit writes no more index entries for it:
-- two indexes are replaced, one goes, and the new ones hold only rare rows.
DROP INDEX authwire.unrouted_events_by_turn;
DROP INDEX authwire.events_unpublished, authwire.events_by_age;

CREATE INDEX events_unpublished ON authwire.outbound_events (tenant_id, publish_after)
    WHERE publish_status <> 'published';
CREATE INDEX events_publish_failed ON authwire.outbound_events (occurred_at) WHERE publish_status = 'failed';
CREATE INDEX events_by_age ON authwire.outbound_events (occurred_at, seq);
CREATE INDEX endpoints_deleted ON authwire.endpoints (deleted_at) WHERE deleted_at IS NOT NULL;

-- The last event that each of retention's sweeps has looked at; see history/retention.py.
CREATE TABLE authwire.retention_sweeps (
    name        text PRIMARY KEY,
    occurred_at timestamptz NOT NULL DEFAULT '-infinity',
    seq         bigint NOT NULL DEFAULT 0
);
INSERT INTO authwire.retention_sweeps (name) VALUES ('finished'), ('failed'), ('kept');
