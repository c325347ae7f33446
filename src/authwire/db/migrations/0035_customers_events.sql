-- `emit` and `watch` learn about customers, and `emit` about traces.
--
-- Each gains arguments. A second function with more defaults would make released calls ambiguous, and the old one
-- can't be dropped while a user's function depends on it. So the old one is renamed, and calls the new one.


-- Part 1: writing an event

-- Set when a watched row's customer was no valid label, so that `status` can say so.
ALTER TABLE authwire.outbound_events ADD has_bad_customer boolean NOT NULL DEFAULT false;
CREATE INDEX events_with_bad_customer ON authwire.outbound_events (tenant_id, occurred_at) WHERE has_bad_customer;

-- Every event is written here. 0011_watch.sql and 0028_collation.sql explain the search for the last timestamp.
-- An event that is not for the topic is written as published long ago. So no release publishes it, and the relay of any
-- release queues it for a worker at its next pass, unless one has routed it by then.
CREATE FUNCTION authwire.write_event(
    p_id uuid, p_tenant text, p_type text, p_aggregate text, p_data json, p_snapshot json, p_context json,
    p_now timestamptz, p_publish_after timestamptz, p_customer text DEFAULT NULL, p_audience text DEFAULT NULL,
    OUT seq bigint, OUT occurred_at timestamptz
) LANGUAGE plpgsql SET enable_seqscan = off SET enable_sort = off SET plan_cache_mode = force_generic_plan
SET search_path = pg_catalog, pg_temp SET enable_indexscan = on SET jit = off AS $$
BEGIN
    INSERT INTO authwire.outbound_events AS written (
        id, tenant_id, event_type, aggregate_id, data, snapshot, context, customer, audience,
        publish_after, publish_status, published_at, occurred_at)
    VALUES (
        p_id, p_tenant, p_type, p_aggregate, p_data, p_snapshot, p_context, p_customer, p_audience, p_publish_after,
        CASE WHEN p_audience <> 'company' THEN 'published' ELSE 'pending' END,
        CASE WHEN p_audience <> 'company' THEN timestamptz 'epoch' END,
        greatest(
            date_trunc('milliseconds', p_now),
            (SELECT e.occurred_at + interval '1 millisecond' FROM authwire.outbound_events e
             WHERE e.tenant_id = p_tenant COLLATE "default"
               AND e.aggregate_id BETWEEN (p_aggregate COLLATE "default") AND (p_aggregate COLLATE "default")
             ORDER BY e.aggregate_id DESC, e.occurred_at DESC LIMIT 1)))
    RETURNING written.seq, written.occurred_at INTO seq, occurred_at;
    INSERT INTO authwire.unrouted_events (event_id, tenant_id, event_seq, aggregate_id)
    VALUES (p_id, p_tenant, seq, p_aggregate);
END $$;

-- Released code calls this, so it keeps its signature.
CREATE OR REPLACE FUNCTION authwire.append_event(
    p_id uuid, p_tenant text, p_type text, p_aggregate text, p_data json, p_snapshot json, p_context json,
    p_now timestamptz, p_publish_after timestamptz, OUT seq bigint, OUT occurred_at timestamptz
) LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
BEGIN
    SELECT written.seq, written.occurred_at INTO seq, occurred_at FROM authwire.write_event(
        p_id, p_tenant, p_type, p_aggregate, p_data, p_snapshot, p_context, p_now, p_publish_after) AS written;
END $$;


-- Part 2: `emit`

ALTER FUNCTION authwire.emit(text, anycompatible, text, text) RENAME TO emit_v2;
ALTER FUNCTION authwire.emit(text, anycompatible, json, text) RENAME TO emit_v2;
ALTER FUNCTION authwire.emit(text, anycompatible, jsonb, text) RENAME TO emit_v2;

CREATE FUNCTION authwire.emit(
    event_type text, aggregate_id anycompatible, data text, tenant text DEFAULT 'default', customer text DEFAULT NULL,
    traceparent text DEFAULT NULL
) RETURNS uuid LANGUAGE plpgsql AS $$
DECLARE
    a_string CONSTANT text := '"(?:[^"\\]|\\.)*"';
    event_id CONSTANT uuid := gen_random_uuid();
    parsed   CONSTANT jsonb := data::jsonb;  -- refuses bad JSON, NUL and lone surrogates
    compact  CONSTANT text := regexp_replace(data, '(' || a_string || ')|\s+', '\1', 'g');
    unquoted CONSTANT text := regexp_replace(compact, a_string, '', 'g');
    nesting  text := translate(regexp_replace(unquoted, '[^][{}]+', '', 'g'), '{}', '[]');
    parent   CONSTANT text := substring(traceparent COLLATE "C" FROM  -- null unless valid, as in values/traces.py
        '^(?!ff|00.{54})[0-9a-f]{2}-(?!0{32})[0-9a-f]{32}-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}(?=-|$)');
    fault    text;
BEGIN
    FOR level IN 1..32 LOOP
        nesting := replace(nesting, '[]', '');
    END LOOP;
    fault := CASE
        WHEN NOT EXISTS (SELECT FROM authwire.tenants t WHERE t.id = tenant COLLATE "default")
            THEN format('tenant: %L does not exist', tenant)
        WHEN (event_type = ANY (authwire.built_in_event_types()) OR EXISTS (
            SELECT FROM authwire.event_types t
            WHERE t.tenant_id = tenant COLLATE "default" AND t.name = event_type COLLATE "default")) IS NOT TRUE
            THEN format('event_type: %L is neither built in nor registered', event_type)
        WHEN coalesce(length(aggregate_id::text), 0) NOT BETWEEN 1 AND 255
            THEN 'aggregate_id: must be 1 to 255 characters'
        WHEN length(customer) NOT BETWEEN 1 AND 255 THEN 'customer: must be 1 to 255 characters'
        WHEN jsonb_typeof(parsed) IS DISTINCT FROM 'object' THEN 'data: must be a JSON object'
        WHEN octet_length(compact) > 262144 THEN 'data: is larger than 256 KiB'
        WHEN nesting <> '' THEN 'data: is nested more than 32 deep'
        WHEN parsed @? 'strict $.** ? (@.type() == "number" && @.abs() > 1e308)'
            OR strpos(translate(unquoted, '123456789', '000000000'), repeat('0', 400)) > 0  -- under a repeated key
            THEN 'data: numbers must be at most 1e308 in size'
    END;
    IF fault IS NOT NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = 'authwire.emit: ' || fault;
    END IF;
    PERFORM authwire.write_event(
        event_id, tenant, event_type, aggregate_id::text, compact::json, NULL,
        ('{"traceparent":"' || parent || '"}')::json, clock_timestamp(), now(), customer);
    RETURN event_id;
END $$;

CREATE FUNCTION authwire.emit(
    event_type text, aggregate_id anycompatible, data json, tenant text DEFAULT 'default', customer text DEFAULT NULL,
    traceparent text DEFAULT NULL
) RETURNS uuid LANGUAGE sql AS $$ SELECT authwire.emit(event_type, aggregate_id::text, data::text, tenant, customer, traceparent) $$;

CREATE FUNCTION authwire.emit(
    event_type text, aggregate_id anycompatible, data jsonb, tenant text DEFAULT 'default', customer text DEFAULT NULL,
    traceparent text DEFAULT NULL
) RETURNS uuid LANGUAGE sql AS $$ SELECT authwire.emit(event_type, aggregate_id::text, data::text, tenant, customer, traceparent) $$;

-- The other two old ones already do this.
CREATE OR REPLACE FUNCTION authwire.emit_v2(event_type text, aggregate_id anycompatible, data text, tenant text DEFAULT 'default')
RETURNS uuid LANGUAGE sql AS $$ SELECT authwire.emit(event_type, aggregate_id::text, data, tenant) $$;

-- `emit` runs under the application's settings, so it fixes those that change how it is read, or how an id is printed.
DO $$
DECLARE
    each_emit regprocedure;
BEGIN
    FOR each_emit IN SELECT oid FROM pg_proc WHERE pronamespace = 'authwire'::regnamespace AND proname IN ('emit', 'emit_v2') LOOP
        EXECUTE format($alter$
            ALTER FUNCTION %s
            SET search_path = pg_catalog, pg_temp SET standard_conforming_strings = on
            SET DateStyle = 'ISO, MDY' SET TimeZone = 'UTC' SET IntervalStyle = 'postgres'
            SET extra_float_digits = 1 SET bytea_output = 'hex' SET jit = off
        $alter$, each_emit);
    END LOOP;
END $$;


-- Part 3: `watch`. Its settings gain "customer_column".

-- The customer that a column's value stands for, or NULL if it is no valid label.
CREATE FUNCTION authwire.watch_customer(value text) RETURNS text LANGUAGE plpgsql IMMUTABLE STRICT AS $$
DECLARE
    fit   CONSTANT json := authwire.watch_fit_value(value);
    label CONSTANT text := CASE WHEN json_typeof(fit) IN ('string', 'number') THEN fit #>> '{}' END;
BEGIN
    RETURN CASE WHEN length(label) BETWEEN 1 AND 255 THEN label END;
END $$;

-- `row_values` holds the values of the watched columns, then that of the customer's, and then those of the key.
DROP FUNCTION authwire.watch_emit;
CREATE FUNCTION authwire.watch_emit(
    settings jsonb, verb text, row_values text[], changed text[] DEFAULT NULL, audience text DEFAULT NULL
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    columns  CONSTANT text[] := settings ->> 'columns';
    given    CONSTANT text := row_values[cardinality(columns) + 1];
    label    CONSTANT text := authwire.watch_customer(given);
    event_id CONSTANT uuid := gen_random_uuid();
BEGIN
    IF audience = 'customer' AND label IS NULL THEN
        RETURN;
    END IF;
    PERFORM authwire.write_event(
        event_id, settings ->> 'tenant', (settings ->> 'prefix') || '.' || verb,
        authwire.watch_aggregate_id(row_values[cardinality(columns) + 2:]),
        authwire.watch_data(columns, row_values[:cardinality(columns)], changed),
        NULL, NULL, clock_timestamp(), now(), label, audience);
    IF label IS NULL AND given <> 'null' THEN
        UPDATE authwire.outbound_events SET has_bad_customer = true WHERE id = event_id;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION authwire.watch_row() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp
SET DateStyle = 'ISO, YMD' SET TimeZone = 'UTC' SET IntervalStyle = 'iso_8601' SET extra_float_digits = 1
SET bytea_output = 'hex' SET lc_monetary = 'C' SET quote_all_identifiers = off
SET standard_conforming_strings = on SET array_nulls = on SET jit = off
AS $$
DECLARE
    settings    CONSTANT jsonb := TG_ARGV[0];
    columns     CONSTANT text[] := settings ->> 'columns';
    customer_at CONSTANT integer := cardinality(columns) + 1;
    key         CONSTANT text[] := coalesce(authwire.watch_key_of(TG_RELID), (settings ->> 'key')::text[]);
    reader      CONSTANT text := authwire.watch_reader(TG_RELID, columns || (settings ->> 'customer_column') || key);
    old_values text[];
    new_values text[];
    changed    text[];
BEGIN
    IF TG_OP <> 'INSERT' THEN
        EXECUTE reader INTO old_values USING OLD;
    END IF;
    IF TG_OP <> 'DELETE' THEN
        EXECUTE reader INTO new_values USING NEW;
    END IF;

    IF old_values[customer_at + 1:] = new_values[customer_at + 1:] THEN  -- an update that keeps the key
        changed := authwire.watch_changed(columns, old_values, new_values);
        IF authwire.watch_customer(old_values[customer_at]) IS DISTINCT FROM authwire.watch_customer(new_values[customer_at]) THEN
            -- To one customer the row is gone, and to the other it is new. Neither may learn the other's values.
            PERFORM authwire.watch_emit(settings, 'updated', new_values, changed, audience => 'company');
            PERFORM authwire.watch_emit(settings, 'deleted', old_values, audience => 'customer');
            PERFORM authwire.watch_emit(settings, 'created', new_values, audience => 'customer');
        -- A column that is gone may live on under another name, so then any change to the row counts.
        -- `*<>` compares the rows' bytes, and calls no operator of the columns' types.
        ELSIF changed <> '{}' OR (
            array_position(new_values[:customer_at - 1] || new_values[customer_at + 1:], NULL) IS NOT NULL AND OLD *<> NEW
        ) THEN
            PERFORM authwire.watch_emit(settings, 'updated', new_values, changed);
        END IF;
        RETURN NULL;
    END IF;
    IF TG_OP <> 'INSERT' THEN
        PERFORM authwire.watch_emit(settings, 'deleted', old_values);
    END IF;
    IF TG_OP <> 'DELETE' THEN
        PERFORM authwire.watch_emit(settings, 'created', new_values);
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE VIEW authwire.watched_tables AS
SELECT t.tgrelid::regclass AS table_name,
       settings ->> 'tenant' AS tenant_id,
       settings ->> 'prefix' AS prefix,
       authwire.watch_event_types(settings ->> 'prefix') AS event_types,
       (settings ->> 'columns')::text[] AS columns,
       (settings ->> 'key')::text[] AS key_columns,
       t.tgenabled IN ('O', 'A') AS is_enabled,
       ARRAY(SELECT name FROM unnest(
                 array_remove((settings ->> 'columns')::text[], settings ->> 'customer_column') || (settings ->> 'customer_column')
             ) AS name WHERE name <> ALL (authwire.watch_columns_of(t.tgrelid)) AND name IS NOT NULL) AS missing_columns,
       ARRAY(SELECT authwire.watch_unguarded(t.tgrelid)) AS unguarded_partitions,
       settings ->> 'customer_column' AS customer_column
FROM (
    -- OFFSET keeps other triggers' arguments from being parsed.
    SELECT tgrelid, tgenabled, tgargs FROM pg_trigger WHERE tgfoid = 'authwire.watch_row'::regproc AND tgparentid = 0 OFFSET 0
) AS t, LATERAL (
    SELECT convert_from(btrim(t.tgargs, decode('00', 'hex')), getdatabaseencoding())::jsonb AS settings
) AS argument;

-- A role that may watch has no right to this table.
CREATE FUNCTION authwire.watch_set_for_customers(tenant text, names text[]) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO authwire.customer_event_types SELECT tenant, unnest(names) ON CONFLICT DO NOTHING
$$;

ALTER FUNCTION authwire.watch RENAME TO watch_v2;

CREATE FUNCTION authwire.watch(
    "table" regclass, prefix text, columns text[], tenant text DEFAULT 'default', customer_column text DEFAULT NULL
) RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    fault CONSTANT text := coalesce(
        CASE WHEN NOT has_function_privilege('authwire.watch_row()', 'EXECUTE')
            THEN format('Authwire''s role must first run SELECT authwire.grant_watch(%L)', current_user) END,
        authwire.watch_ownership_fault("table"));
BEGIN
    PERFORM authwire.watch_refuse('watch', fault);
    PERFORM authwire.watch_refuse('watch', coalesce(
        authwire.watch_table_fault("table"),
        authwire.watch_prefix_fault(prefix),
        authwire.watch_columns_fault("table", columns),
        CASE WHEN customer_column <> ALL (authwire.watch_columns_of("table"))
            THEN format('customer_column: %s has no stored column %L', "table", customer_column) END,
        CASE WHEN NOT EXISTS (SELECT FROM authwire.tenants t WHERE t.id = tenant)
            THEN format('tenant: %L does not exist', tenant) END));

    EXECUTE format('LOCK TABLE %s IN SHARE ROW EXCLUSIVE MODE', "table");  -- a second caller waits here
    INSERT INTO authwire.event_types (tenant_id, name)
    SELECT tenant, name FROM unnest(authwire.watch_event_types(prefix)) AS name
    WHERE name <> ALL (authwire.built_in_event_types())
    ON CONFLICT DO NOTHING;
    IF customer_column IS NOT NULL THEN
        PERFORM authwire.watch_set_for_customers(tenant, authwire.watch_event_types(prefix));
    END IF;
    PERFORM authwire.watch_drop_triggers("table");
    PERFORM authwire.watch_create_triggers("table", jsonb_build_object(
        'tenant', tenant, 'prefix', prefix, 'customer_column', customer_column,
        'columns', ARRAY(SELECT unnest(columns))::text,  -- flat, and numbered from 1
        'key', authwire.watch_key_of("table")::text));
END $$;

CREATE OR REPLACE FUNCTION authwire.watch_v2("table" regclass, prefix text, columns text[], tenant text DEFAULT 'default')
RETURNS void LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$ SELECT authwire.watch("table", prefix, columns, tenant) $$;


-- Part 4: grants

CREATE OR REPLACE FUNCTION authwire.grant_emit(role text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    emits CONSTANT text := (
        SELECT string_agg(oid::regprocedure::text, ', ') FROM pg_proc
        WHERE pronamespace = 'authwire'::regnamespace AND proname IN ('emit', 'emit_v2'));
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
        GRANT EXECUTE ON FUNCTION authwire.write_event, authwire.append_event, authwire.built_in_event_types,
            authwire.event_email, authwire.email_search_key, authwire.event_named_user, %2$s TO %1$I
    $grants$, role, emits);
END $$;

-- Each new function may be called by exactly those who may call its model.
DO $$
DECLARE
    pair   record;
    holder record;
BEGIN
    FOR pair IN
        SELECT new.oid AS new, model.oid AS model FROM (VALUES
            ('write_event', 'append_event'), ('emit', 'emit_v2'), ('watch', 'watch_v2'), ('watch_set_for_customers', 'watch_row')
        ) AS names (new, model)
        JOIN pg_proc new ON new.proname = names.new AND new.pronamespace = 'authwire'::regnamespace
        JOIN pg_proc model ON model.proname = names.model AND model.pronamespace = 'authwire'::regnamespace
        WHERE names.new <> 'emit' OR new.proargtypes[2] = model.proargtypes[2]
    LOOP
        FOR holder IN
            SELECT p.oid = pair.model AS is_granted, acl.is_grantable,
                   CASE acl.grantee WHEN 0 THEN 'PUBLIC' ELSE acl.grantee::regrole::text END AS name
            FROM pg_proc p, aclexplode(coalesce(p.proacl, acldefault('f', p.proowner))) AS acl
            WHERE p.oid IN (pair.new, pair.model) ORDER BY is_granted
        LOOP
            EXECUTE format(
                CASE WHEN NOT holder.is_granted THEN 'REVOKE ALL ON FUNCTION %s FROM %s'
                     WHEN holder.is_grantable THEN 'GRANT EXECUTE ON FUNCTION %s TO %s WITH GRANT OPTION'
                     ELSE 'GRANT EXECUTE ON FUNCTION %s TO %s' END,
                pair.new::regprocedure, holder.name);
        END LOOP;
    END LOOP;
END $$;
