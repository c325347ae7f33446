CREATE TABLE authwire.hooks (
    id               uuid PRIMARY KEY,
    seq              bigint GENERATED ALWAYS AS IDENTITY,
    tenant_id        text NOT NULL REFERENCES authwire.tenants,
    trigger          text NOT NULL,
    url              text,
    template         text,
    format           text NOT NULL,
    position         integer NOT NULL,
    on_failure       text NOT NULL CHECK (on_failure IN ('allow', 'deny')),
    is_active        boolean NOT NULL,
    secret           bytea,  -- KMS ciphertexts
    old_secret       bytea,
    old_secret_until timestamptz,
    created_at       timestamptz NOT NULL,
    updated_at       timestamptz NOT NULL,
    CHECK ((url IS NULL) <> (template IS NULL))
);
CREATE INDEX hooks_by_tenant ON authwire.hooks (tenant_id);
