-- One email or username can be spelled in several ways: composed or decomposed, and a domain in Unicode or in Punycode.
-- The stored keys stay as they are, so every release finds a user by the spelling that they were created with.
-- These functions give all spellings of one name the same index entry, whichever release wrote the row. Different names
-- may share an entry too: the code that reads them decides which are the same.

CREATE FUNCTION authwire.username_group(key text) RETURNS text LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN CASE WHEN getdatabaseencoding() = 'UTF8' THEN normalize(key, NFC) ELSE '' END;

CREATE FUNCTION authwire.email_group(key text) RETURNS text LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN authwire.username_group(split_part(key, '@', 1)) || '@'
    || CASE WHEN split_part(key, '@', 2) COLLATE "C" ~ '[^ -~]|xn--' THEN '' ELSE split_part(key, '@', 2) END;

-- True while the user has an email that was stored by a release which took each spelling for a different address.
ALTER TABLE authwire.users ADD spelled_apart boolean NOT NULL DEFAULT true;

-- Any other key has only one spelling.
CREATE INDEX users_by_email_group ON authwire.users (tenant_id, authwire.email_group(email_key))
    WHERE email_key COLLATE "C" ~ '[^ -~]|xn--';
CREATE INDEX users_by_username_group ON authwire.users (tenant_id, authwire.username_group(username_key))
    WHERE username_key COLLATE "C" ~ '[^ -~]';
