-- Each transport now says which settings it keeps. The trigger drops a role only where version 0.1.0's API, which knows
-- no roles, has moved an endpoint to one of the addresses that it knows: a URL, a path or a function.
CREATE OR REPLACE FUNCTION authwire.drop_stale_credentials() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog AS $$
BEGIN
    IF NEW.secret IS NULL THEN
        NEW.private_key := NULL;
        NEW.public_key := NULL;
    END IF;
    -- An old key belongs to one overlap, and a later one must not bring it back.
    IF NEW.old_secret IS DISTINCT FROM OLD.old_secret AND NEW.old_private_key = OLD.old_private_key THEN
        NEW.old_private_key := NULL;
    END IF;
    IF NEW.url <> OLD.url AND NEW.url ~* '^(https?:|/|arn:[^:]*:lambda:)' AND NEW.role_arn = OLD.role_arn THEN
        NEW.role_arn := NULL;
    END IF;
    RETURN NEW;
END $$;
