-- Password resets and email verifications that have not been used; see identity/mailed_tokens.py.
CREATE TABLE authwire.mailed_tokens (
    token_hash bytea PRIMARY KEY,
    tenant_id  text NOT NULL,
    purpose    text NOT NULL CHECK (purpose IN ('reset', 'verify')),
    user_id    uuid NOT NULL REFERENCES authwire.users ON DELETE CASCADE,
    holder_id  uuid NOT NULL REFERENCES authwire.users ON DELETE CASCADE,  -- of the password; usually that same user
    expires_at timestamptz NOT NULL
);
CREATE INDEX mailed_tokens_by_user ON authwire.mailed_tokens (user_id);
CREATE INDEX mailed_tokens_by_holder ON authwire.mailed_tokens (holder_id);
CREATE INDEX mailed_tokens_by_expiry ON authwire.mailed_tokens (expires_at);

-- A change of email or password voids a user's tokens. Triggers see to it, because an earlier release that knows
-- nothing of this table may make the change, and may even change an email back again.
CREATE FUNCTION authwire.void_mailed_tokens() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    changed uuid;
BEGIN
    IF TG_TABLE_NAME = 'users' THEN changed := NEW.id; ELSE changed := NEW.user_id; END IF;
    DELETE FROM authwire.mailed_tokens WHERE user_id = changed OR holder_id = changed;
    RETURN NULL;
END $$;

CREATE TRIGGER void_tokens_at_new_email AFTER UPDATE OF email_key ON authwire.users
    FOR EACH ROW WHEN (OLD.email_key <> NEW.email_key) EXECUTE FUNCTION authwire.void_mailed_tokens();

CREATE TRIGGER void_tokens_at_first_password AFTER INSERT ON authwire.identities
    FOR EACH ROW WHEN (NEW.password_hash IS NOT NULL) EXECUTE FUNCTION authwire.void_mailed_tokens();

-- Every release sets `unproven` along with a new password. A statement that sets `password_hash` alone is replacing an
-- imported hash of the same password, at a sign-in, and must leave the tokens that are on their way to that user.
CREATE TRIGGER void_tokens_at_new_password AFTER UPDATE OF unproven ON authwire.identities
    FOR EACH ROW WHEN (OLD.password_hash IS DISTINCT FROM NEW.password_hash)
    EXECUTE FUNCTION authwire.void_mailed_tokens();
