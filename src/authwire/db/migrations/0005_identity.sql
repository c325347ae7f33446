CREATE TABLE authwire.users (
    id                        uuid PRIMARY KEY,
    seq                       bigint GENERATED ALWAYS AS IDENTITY,
    tenant_id                 text NOT NULL,
    email                     text NOT NULL,
    email_key                 text NOT NULL,  -- the email as it is compared
    email_verified            boolean NOT NULL,
    username                  text,
    username_key              text,
    status                    text NOT NULL CHECK (status IN ('active', 'deactivated')),
    standard_attributes       json NOT NULL,
    custom_attributes         json NOT NULL,
    linked_to                 uuid REFERENCES authwire.users,
    version                   bigint NOT NULL DEFAULT 1,  -- shows a change made while hooks ran
    registration_event_id     uuid,
    registration_completed_at timestamptz,
    last_login_at             timestamptz,
    created_at                timestamptz NOT NULL,
    updated_at                timestamptz NOT NULL,
    CONSTRAINT users_username UNIQUE (tenant_id, username_key)
);
CREATE INDEX users_list ON authwire.users (tenant_id, seq);
CREATE INDEX users_by_email ON authwire.users (tenant_id, email_key);
CREATE INDEX users_by_primary ON authwire.users (linked_to) WHERE linked_to IS NOT NULL;
CREATE INDEX users_registering ON authwire.users (registration_event_id) WHERE registration_completed_at IS NULL;

CREATE TABLE authwire.identities (
    id            uuid PRIMARY KEY,
    seq           bigint GENERATED ALWAYS AS IDENTITY,
    tenant_id     text NOT NULL,
    user_id       uuid NOT NULL REFERENCES authwire.users ON DELETE CASCADE,
    provider      text NOT NULL,
    subject       text NOT NULL,
    password_hash text,
    unproven      boolean NOT NULL,  -- set up by someone who had not shown that the email is theirs
    CONSTRAINT identities_subject UNIQUE (tenant_id, provider, subject)
);
CREATE INDEX identities_by_user ON authwire.identities (user_id);

-- A row is a live session. The foreign keys don't cascade, so none can end without its event.
CREATE TABLE authwire.sessions (
    id          uuid PRIMARY KEY,
    seq         bigint GENERATED ALWAYS AS IDENTITY,
    tenant_id   text NOT NULL,
    user_id     uuid NOT NULL REFERENCES authwire.users,
    identity_id uuid NOT NULL REFERENCES authwire.identities,  -- the user's own, or a linked user's
    token_hash  bytea NOT NULL UNIQUE,
    provider    text NOT NULL,
    client_id   text,
    ip_address  text,
    user_agent  text,
    created_at  timestamptz NOT NULL,
    expires_at  timestamptz NOT NULL
);
CREATE INDEX sessions_by_user ON authwire.sessions (user_id, seq);
CREATE INDEX sessions_by_identity ON authwire.sessions (identity_id);
CREATE INDEX sessions_by_expiry ON authwire.sessions (expires_at);

CREATE TABLE authwire.invitations (
    id         uuid PRIMARY KEY,
    seq        bigint GENERATED ALWAYS AS IDENTITY,
    tenant_id  text NOT NULL,
    email      text NOT NULL,
    client_id  text,
    token_hash bytea NOT NULL UNIQUE,
    status     text NOT NULL CHECK (status IN ('pending', 'accepted', 'revoked')),
    created_at timestamptz NOT NULL,
    expires_at timestamptz NOT NULL
);
CREATE INDEX invitations_list ON authwire.invitations (tenant_id, seq);
CREATE INDEX invitations_by_expiry ON authwire.invitations (expires_at);

CREATE TABLE authwire.sign_in_failures (
    tenant_id  text NOT NULL,
    email_hash bytea NOT NULL,
    failures   integer NOT NULL,
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, email_hash)
);
CREATE INDEX sign_in_failures_by_expiry ON authwire.sign_in_failures (expires_at);

-- A sign-in that a hook has sent to another page first.
CREATE TABLE authwire.continuations (
    token_hash  bytea PRIMARY KEY,
    tenant_id   text NOT NULL,
    attempt_id  uuid NOT NULL,
    user_id     uuid NOT NULL REFERENCES authwire.users ON DELETE CASCADE,
    identity_id uuid NOT NULL REFERENCES authwire.identities ON DELETE CASCADE,
    client_id   text,
    expires_at  timestamptz NOT NULL
);
CREATE INDEX continuations_by_user ON authwire.continuations (user_id);
CREATE INDEX continuations_by_identity ON authwire.continuations (identity_id);
CREATE INDEX continuations_by_expiry ON authwire.continuations (expires_at);
