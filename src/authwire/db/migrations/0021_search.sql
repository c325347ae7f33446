-- Search keeps nothing of its own: it indexes what an event holds, whichever release wrote it, so erasing the event
-- erases the entry too. history/subjects.py reads these indexes.
--
-- The functions run inside every application's `emit`, under its settings. So they never fail, whatever the JSON holds,
-- and never return more than fits in an index entry.

-- The email at the top of an event's data, or else the one that its user had at the time.
CREATE FUNCTION authwire.event_email(data json, snapshot json) RETURNS text
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    email text;
BEGIN
    email := coalesce(data ->> 'email', snapshot #>> '{user,email}');
    RETURN CASE WHEN length(email) <= 320 AND strpos(email, '@') > 1 AND left(email, 1) NOT IN ('{', '[') THEN email END;
EXCEPTION WHEN data_exception OR program_limit_exceeded THEN  -- `json` can store a NUL or a lone surrogate, but not read it
    RETURN NULL;
END $$;

-- The same for every case and spelling of one email, in any locale, because it leaves out all that is not ASCII.
-- Different emails may share a key too: the code that reads them decides which are the same.
CREATE FUNCTION authwire.email_search_key(email text) RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    plain CONSTANT text COLLATE "C" := lower(btrim(email) COLLATE "C");
    mailbox text COLLATE "C";
BEGIN
    IF octet_length(plain) = length(plain) AND strpos(plain, 'xn--') = 0 THEN
        RETURN plain;
    END IF;
    mailbox := split_part(plain, '@', 1);
    IF getdatabaseencoding() = 'UTF8' THEN
        mailbox := normalize(mailbox, NFD);
    END IF;
    RETURN lower(regexp_replace(mailbox, '[^ -~]', '', 'g')) || '@'
        || CASE WHEN split_part(plain, '@', -1) !~ '[^ -~]|xn--' THEN split_part(plain, '@', -1) ELSE '' END;
END $$;

-- The user whom an event's data names: a session's or an invitation's, or the one who was linked or unlinked.
CREATE FUNCTION authwire.event_named_user(data json) RETURNS text
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    id text;
BEGIN
    id := coalesce(data ->> 'userId', data ->> 'linkedUserId');
    RETURN CASE WHEN length(id) BETWEEN 1 AND 255 AND left(id, 1) NOT IN ('{', '[') THEN id END;
EXCEPTION WHEN data_exception OR program_limit_exceeded THEN
    RETURN NULL;
END $$;

-- The conditions spare all other events both the call and the entry.
CREATE INDEX events_by_email ON authwire.outbound_events
    (tenant_id, authwire.email_search_key(authwire.event_email(data, snapshot)))
    WHERE snapshot IS NOT NULL OR strpos(data::text, '"email"') > 0;
CREATE INDEX events_by_named_user ON authwire.outbound_events (tenant_id, authwire.event_named_user(data), seq)
    WHERE strpos(data::text, 'serId"') > 0;

CREATE INDEX deliveries_by_age ON authwire.deliveries (tenant_id, created_at, seq);
CREATE INDEX deliveries_abandoned_by_age ON authwire.deliveries (tenant_id, status, created_at, seq)
    WHERE status IN ('failed', 'cancelled');

-- Whoever writes an event calls the functions in its indexes, and that includes roles that were granted `emit` earlier.
GRANT EXECUTE ON FUNCTION authwire.event_email, authwire.email_search_key, authwire.event_named_user TO PUBLIC;

CREATE OR REPLACE FUNCTION authwire.grant_emit(role text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_roles WHERE rolname = role) THEN
        RAISE undefined_object USING MESSAGE = format('authwire: role %L does not exist', role);
    END IF;
    -- For anyone else, GRANT would only warn and grant nothing.
    IF NOT pg_has_role((SELECT relowner FROM pg_class WHERE oid = 'authwire.outbound_events'::regclass), 'USAGE') THEN
        RAISE insufficient_privilege USING MESSAGE = 'authwire: only the role that owns Authwire''s tables can grant this';
    END IF;
    EXECUTE format($grants$
        GRANT USAGE ON SCHEMA authwire TO %1$I;
        GRANT USAGE ON SEQUENCE authwire.event_seq TO %1$I;
        GRANT SELECT ON authwire.tenants, authwire.event_types TO %1$I;
        GRANT SELECT, INSERT, UPDATE (publish_status, publish_after, publish_error, published_at)
            ON authwire.outbound_events TO %1$I;
        GRANT INSERT ON authwire.unrouted_events TO %1$I;
        -- Everyone has these already, unless the database's default privileges say otherwise.
        GRANT EXECUTE ON FUNCTION authwire.append_event, authwire.built_in_event_types,
            authwire.event_email, authwire.email_search_key, authwire.event_named_user,
            authwire.emit(text, anycompatible, text, text), authwire.emit(text, anycompatible, json, text),
            authwire.emit(text, anycompatible, jsonb, text) TO %1$I
    $grants$, role);
END $$;
