-- `authwire dev` may adopt a schema that only an application has used.
ALTER TABLE authwire.installation ADD has_stack boolean NOT NULL DEFAULT false;

-- Postgres checks the reader's own right to the table beneath, so this is open to exactly those who may emit.
CREATE VIEW authwire.events WITH (security_invoker = true) AS
SELECT id, tenant_id AS tenant, event_type, aggregate_id, customer, occurred_at, data, seq FROM authwire.outbound_events;
GRANT SELECT ON authwire.events TO PUBLIC;

-- SQL can't check a JSON Schema fully, so the statistics check those that came this way.
ALTER TABLE authwire.event_types ADD has_schema_from_sql boolean NOT NULL DEFAULT false;

-- The names of health events and of hooks' triggers, and those that wire formats give to built-in types.
CREATE FUNCTION authwire.reserved_event_types() RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY[
        'after_identity_create', 'after_identity_delete', 'after_password_update', 'after_session_create',
        'after_session_delete', 'after_user_create', 'after_user_update', 'before_identity_create',
        'before_identity_delete', 'before_password_update', 'before_session_create', 'before_session_delete',
        'before_user_create', 'before_user_update', 'credentials-exchange', 'delivery.failed', 'endpoint.disabled',
        'endpoint.failing', 'endpoint.recovered', 'identity.oauth.connected', 'identity.oauth.disconnected',
        'identity.pre_create', 'identity.pre_delete', 'oidc.jwt.pre_create', 'password.pre_update',
        'post-user-deletion', 'post-user-login', 'post-user-registration', 'post-user-update', 'pre-user-deletion',
        'pre-user-registration', 'pre-user-update', 'session.pre_create', 'session.pre_delete', 'user.authenticated',
        'user.disabled', 'user.pre_create', 'user.pre_delete', 'user.pre_validate', 'user.profile.pre_update',
        'user.profile.updated', 'user.reenabled', 'user.signed_out', 'user_sync', 'validate-registration-username']
$$;

-- It writes with the owner's rights. `grant_watch` grants it, as it does every function whose name starts so.
CREATE FUNCTION authwire.watch_register_type(
    p_tenant text, p_name text, p_description text, p_schema json, p_for_customers boolean
) RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tenant      CONSTANT text COLLATE "default" := p_tenant;
    type_name   CONSTANT text COLLATE "default" := p_name;
    parsed      CONSTANT jsonb := p_schema;  -- refuses NUL and lone surrogates
    new_schema  CONSTANT json := CASE WHEN parsed <> 'null' THEN p_schema END;
    is_built_in CONSTANT boolean := type_name = ANY (authwire.built_in_event_types());
BEGIN
    PERFORM authwire.watch_refuse('register_event_type', CASE
        WHEN NOT EXISTS (SELECT FROM authwire.tenants t WHERE t.id = tenant) THEN format('tenant: %L does not exist', tenant)
        WHEN (type_name ~ '^[A-Za-z0-9][A-Za-z0-9_.:-]{0,127}$') IS NOT TRUE
            THEN format('name: %L must be 1 to 128 letters, digits or _.:-, and start with a letter or digit', type_name)
        WHEN is_built_in AND num_nonnulls(p_description, p_schema) > 0
            THEN format('name: %L is built in, so only for_customers can be set', type_name)
        WHEN type_name = ANY (authwire.reserved_event_types())
            AND NOT EXISTS (SELECT FROM authwire.event_types t WHERE t.tenant_id = tenant AND t.name = type_name)
            THEN format('name: %L is a built-in name', type_name)
        WHEN length(p_description) > 1000 THEN 'description: is longer than 1,000 characters'
        WHEN jsonb_typeof(parsed) NOT IN ('object', 'null') THEN 'schema: must be a JSON object'
        WHEN octet_length(p_schema::text) > 65536 THEN 'schema: is larger than 64 KiB'
        WHEN jsonb_typeof(parsed -> '$schema') <> 'string' THEN 'schema.$schema: must be a string'
        WHEN parsed @? 'strict $.**{32} ? (@.type() == "object" || @.type() == "array")'
            THEN 'schema: is nested more than 32 deep'
        WHEN parsed @? 'strict $.** ? (@.type() == "number" && @.abs() > 1e308)'
            THEN 'schema: numbers must be at most 1e308 in size'
    END);
    IF NOT is_built_in THEN
        INSERT INTO authwire.event_types AS t (tenant_id, name, description, schema, has_schema_from_sql)
        VALUES (tenant, type_name, p_description, new_schema, new_schema IS NOT NULL)
        ON CONFLICT (tenant_id, name) DO UPDATE SET
            description = coalesce(p_description, t.description),
            schema = CASE WHEN p_schema IS NULL THEN t.schema ELSE new_schema END,
            has_schema_from_sql = t.has_schema_from_sql OR new_schema IS NOT NULL;
    END IF;
    IF p_for_customers THEN
        INSERT INTO authwire.customer_event_types VALUES (tenant, type_name) ON CONFLICT DO NOTHING;
    ELSIF NOT p_for_customers THEN
        DELETE FROM authwire.customer_event_types t WHERE t.tenant_id = tenant AND t.name = type_name;
    END IF;
END $$;
REVOKE ALL ON FUNCTION authwire.watch_register_type FROM PUBLIC;

-- Creates the type, or changes what is given. `schema` is text, json or jsonb, and JSON's null removes it.
CREATE FUNCTION authwire.register_event_type(
    name text, description text DEFAULT NULL, schema anycompatible DEFAULT NULL::text, for_customers boolean DEFAULT NULL,
    tenant text DEFAULT 'default'
) RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT has_function_privilege('authwire.watch_register_type(text, text, text, json, boolean)', 'EXECUTE') THEN
        RAISE insufficient_privilege USING MESSAGE = format(
            'authwire.register_event_type: Authwire''s role must first run SELECT authwire.grant_watch(%L)', current_user);
    END IF;
    PERFORM authwire.watch_register_type(tenant, name, description, schema::text::json, for_customers);
END $$;
GRANT EXECUTE ON FUNCTION authwire.register_event_type TO PUBLIC;

-- The roles that have had `grant_watch`.
DO $$
DECLARE
    holder regrole;
BEGIN
    FOR holder IN
        SELECT DISTINCT acl.grantee FROM pg_proc p, aclexplode(p.proacl) AS acl
        WHERE p.oid = 'authwire.watch_row()'::regprocedure AND acl.grantee <> 0
    LOOP
        EXECUTE format('GRANT EXECUTE ON FUNCTION authwire.watch_register_type TO %s', holder);
    END LOOP;
END $$;
