-- What a receiver may demand: an OAuth 2 token, a client certificate, or trust in its own CA. The first two are sealed,
-- beside what answers show of them. All three are used only for the origin that they were saved for.
ALTER TABLE authwire.endpoints
    ADD COLUMN oauth2 bytea,
    ADD COLUMN oauth2_shown text,
    ADD COLUMN client_certificate bytea,
    ADD COLUMN client_certificate_shown text,
    ADD COLUMN ca_certificate text,
    ADD COLUMN credentials_origin text;

ALTER TABLE authwire.hooks
    ADD COLUMN oauth2 bytea,
    ADD COLUMN oauth2_shown text,
    ADD COLUMN client_certificate bytea,
    ADD COLUMN client_certificate_shown text,
    ADD COLUMN ca_certificate text,
    ADD COLUMN credentials_origin text;

-- Versions 0.1.0 and 0.2.0 would send without the settings that the trigger's arguments name. So while a row has any,
-- its secret's ciphertext starts with a mark, which `Vault` takes off. KMS refuses it with the mark on, and those
-- versions then send nothing, and postpone the delivery as they do when KMS is down.
CREATE FUNCTION authwire.bar_earlier_releases() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog AS $$
DECLARE
    mark CONSTANT bytea := 'needs-0.3.0:';
BEGIN
    IF NEW.secret IS NULL THEN  -- it is deleted, perhaps by a version that doesn't know what else to erase
        NEW.oauth2 := NULL;
        NEW.client_certificate := NULL;
    END IF;
    IF position(mark IN NEW.secret) = 1 THEN
        NEW.secret := substr(NEW.secret, length(mark) + 1);
    END IF;
    IF jsonb_strip_nulls(to_jsonb(NEW)) ?| TG_ARGV THEN
        NEW.secret := mark || NEW.secret;
    END IF;
    IF position(mark IN NEW.old_secret) = 1 THEN  -- a rotation has moved it there
        NEW.old_secret := substr(NEW.old_secret, length(mark) + 1);
    END IF;
    RETURN NEW;
END $$;

CREATE TRIGGER bar_earlier_releases BEFORE INSERT OR UPDATE ON authwire.endpoints FOR EACH ROW
    EXECUTE FUNCTION authwire.bar_earlier_releases('oauth2', 'client_certificate', 'ca_certificate', 'template');
CREATE TRIGGER bar_earlier_releases BEFORE INSERT OR UPDATE ON authwire.hooks FOR EACH ROW
    EXECUTE FUNCTION authwire.bar_earlier_releases('oauth2', 'client_certificate', 'ca_certificate');
