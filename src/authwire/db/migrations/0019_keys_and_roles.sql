ALTER TABLE authwire.endpoints
    ADD public_key      text,   -- set exactly while the endpoint is `asymmetric`
    ADD private_key     bytea,  -- KMS ciphertexts, like the secret's
    ADD old_private_key bytea,  -- signs until old_secret_until
    ADD role_arn        text;   -- only while the url is a queue or a bus

-- Version 0.1.0's API knows none of these columns, yet changes and deletes endpoints after a rollback.
CREATE FUNCTION authwire.drop_stale_credentials() RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog AS $$
BEGIN
    IF NEW.secret IS NULL THEN
        NEW.private_key := NULL;
        NEW.public_key := NULL;
    END IF;
    -- An old key belongs to one overlap, and a later one must not bring it back.
    IF NEW.old_secret IS DISTINCT FROM OLD.old_secret AND NEW.old_private_key = OLD.old_private_key THEN
        NEW.old_private_key := NULL;
    END IF;
    IF NEW.url !~ '^arn:[^:]*:(sqs|events):' THEN
        NEW.role_arn := NULL;
    END IF;
    RETURN NEW;
END $$;

CREATE TRIGGER drop_stale_credentials BEFORE UPDATE OF secret, old_secret, url ON authwire.endpoints
    FOR EACH ROW EXECUTE FUNCTION authwire.drop_stale_credentials();
