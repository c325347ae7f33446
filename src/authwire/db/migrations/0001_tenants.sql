-- Throughout the schema, `seq` orders a list and is its cursor. Tables on the hot path have no foreign
-- key to `tenants`: tenants are never deleted, and every insert would lock the same tenant row.

CREATE TABLE authwire.tenants (
    id         text PRIMARY KEY,
    seq        bigint GENERATED ALWAYS AS IDENTITY UNIQUE,
    settings   jsonb NOT NULL DEFAULT '{}',  -- only what has been set; the defaults are in the code
    created_at timestamptz NOT NULL DEFAULT now()
);
INSERT INTO authwire.tenants (id) VALUES ('default');

CREATE TABLE authwire.api_keys (
    id         uuid PRIMARY KEY,
    seq        bigint GENERATED ALWAYS AS IDENTITY,
    tenant_id  text NOT NULL REFERENCES authwire.tenants,
    role       text NOT NULL CHECK (role IN ('admin', 'viewer', 'publisher')),
    name       text,
    token_hash bytea NOT NULL UNIQUE,
    created_at timestamptz NOT NULL
);
CREATE INDEX api_keys_list ON authwire.api_keys (tenant_id, seq);

CREATE TABLE authwire.audit_logs (
    seq         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    id          uuid NOT NULL DEFAULT gen_random_uuid(),
    tenant_id   text NOT NULL,
    type        text NOT NULL,
    date        timestamptz NOT NULL,
    description text NOT NULL,
    user_id     uuid,
    ip          text,
    user_agent  text
);
CREATE INDEX audit_logs_list ON authwire.audit_logs (tenant_id, seq);
CREATE INDEX audit_logs_by_type ON authwire.audit_logs (tenant_id, type, seq);
CREATE INDEX audit_logs_by_user ON authwire.audit_logs (user_id, seq) WHERE user_id IS NOT NULL;
CREATE INDEX audit_logs_by_age ON authwire.audit_logs (date);
