-- The types that a publisher key may emit, or NULL for all. See tenants/keys.py for how version 0.1.0 is kept from
-- taking such a key for an unlimited one.
ALTER TABLE authwire.api_keys ADD event_types text[];

-- Apart from api_keys, so that version 0.1.0 knows nothing of these tokens.
CREATE TABLE authwire.portal_links (
    id         uuid PRIMARY KEY,
    seq        bigint GENERATED ALWAYS AS IDENTITY,
    tenant_id  text NOT NULL REFERENCES authwire.tenants,
    token_hash bytea NOT NULL UNIQUE,
    webhook_id uuid,  -- no foreign key: the link ends with its endpoint, and must not hold up the removal of that row
    read_only  boolean NOT NULL,
    created_at timestamptz NOT NULL,
    expires_at timestamptz NOT NULL
);
CREATE INDEX portal_links_list ON authwire.portal_links (tenant_id, seq);
CREATE INDEX portal_links_by_expiry ON authwire.portal_links (expires_at);

-- All are NULL in what version 0.1.0 writes. The actor is copied, so that an entry outlives its key or link.
ALTER TABLE authwire.audit_logs
    ADD outcome        text,
    ADD actor_kind     text,
    ADD actor_id       uuid,
    ADD actor_name     text,
    ADD changed_fields text[];
