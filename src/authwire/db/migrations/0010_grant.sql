-- Lets a role call `emit`, in SQL or Python, and `publish`. It can then read events, but not alter or delete them.
CREATE FUNCTION authwire.grant_emit(role text) RETURNS void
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
            authwire.emit(text, anycompatible, text, text), authwire.emit(text, anycompatible, json, text),
            authwire.emit(text, anycompatible, jsonb, text) TO %1$I
    $grants$, role);
END $$;
