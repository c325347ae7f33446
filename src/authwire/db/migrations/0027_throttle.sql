-- Failed sign-ins; see identity/throttle.py. Version 0.1.0 goes on counting in sign_in_failures, which has no address.
CREATE TABLE authwire.password_guesses (
    tenant_id  text NOT NULL,
    email_hash bytea NOT NULL,
    source     text NOT NULL,  -- an IPv4 address, an IPv6 /64, or '*' for all together
    failures   integer NOT NULL,
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (tenant_id, email_hash, source)
);
CREATE INDEX password_guesses_by_expiry ON authwire.password_guesses (expires_at);

-- Where a user has lately signed in with their password.
CREATE TABLE authwire.known_sources (
    tenant_id  text NOT NULL,
    user_id    uuid NOT NULL REFERENCES authwire.users ON DELETE CASCADE,
    source     text NOT NULL,
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (user_id, source)
);
CREATE INDEX known_sources_by_expiry ON authwire.known_sources (expires_at);
