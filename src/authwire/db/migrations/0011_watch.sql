-- `authwire.watch` makes a table's writes emit events; see docs/watching-tables.md.
--
-- A watch's settings are the one argument of its trigger: {"tenant", "prefix", "columns", "key"}. So they follow the
-- table through renames, new partitions and pg_dump, go when it is dropped, and are never hidden by an old snapshot.
--
-- Below, a "value" is a column's value as JSON text. It is NULL if the column is gone, or can't go into an event.


-- Part 1: reading a row
--
-- This runs with Authwire's rights on types that others define, so it must use no cast, operator or domain check of
-- theirs. to_json() calls a type's own cast to json, so it gets only Postgres's types. Other types are printed by their
-- output function, which only a superuser can define.

-- How to write a type: 'json' by to_json(), 'strings' as an array of printed elements, or 'string' printed whole.
CREATE FUNCTION authwire.watch_encoding(type_id oid) RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    first_user_oid CONSTANT oid := 16384;
    definition record;
BEGIN
    IF type_id < first_user_oid AND type_id <> 'record'::regtype THEN
        RETURN 'json';
    END IF;
    SELECT typbasetype, typelem, typlen, typdelim INTO definition FROM pg_type WHERE oid = type_id;
    IF definition.typbasetype <> 0 THEN  -- a domain
        RETURN authwire.watch_encoding(definition.typbasetype);
    ELSIF definition.typelem <> 0 AND definition.typlen = -1 AND definition.typdelim = ',' THEN  -- an array
        RETURN CASE authwire.watch_encoding(definition.typelem) WHEN 'json' THEN 'json' ELSE 'strings' END;
    END IF;
    RETURN 'string';
END $$;

-- A query that gives the values of these columns of the row $1, as an array.
CREATE FUNCTION authwire.watch_reader(table_id oid, columns text[]) RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    one_value CONSTANT text := $sql$
        CASE WHEN num_nulls(%1$I) = 1 THEN 'null' ELSE CASE authwire.watch_encoding(pg_typeof(%1$I))
            WHEN 'json' THEN to_json(%1$I)
            WHEN 'strings' THEN to_json(concat(%1$I)::text[])
            ELSE to_json(concat(%1$I)) END::text END$sql$;
    present CONSTANT text[] := authwire.watch_columns_of(table_id);
    expressions text[] := '{}';
    each_name text;
BEGIN
    FOREACH each_name IN ARRAY columns LOOP
        expressions := expressions || CASE WHEN each_name = ANY (present) THEN format(one_value, each_name) ELSE 'NULL' END;
    END LOOP;
    RETURN format('SELECT ARRAY[%s]::text[] FROM (SELECT ($1).*) AS written', array_to_string(expressions, ','));
END $$;

-- The columns that a trigger can read, which virtual generated columns are not.
CREATE FUNCTION authwire.watch_columns_of(table_id oid) RETURNS text[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(
        SELECT attname::text FROM pg_attribute
        WHERE attrelid = table_id AND attnum > 0 AND NOT attisdropped AND attgenerated <> 'v');
END $$;

-- The primary key's columns in order, or NULL.
CREATE FUNCTION authwire.watch_key_of(table_id oid) RETURNS text[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (
        SELECT array_agg(a.attname::text ORDER BY array_position(c.conkey, a.attnum))
        FROM pg_constraint c JOIN pg_attribute a ON a.attrelid = table_id AND a.attnum = ANY (c.conkey)
        WHERE c.conrelid = table_id AND c.contype = 'p');
END $$;


-- Part 2: making an event. Nothing that a row holds may make the application's write fail.

CREATE FUNCTION authwire.watch_aggregate_id(key_values text[]) RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    id CONSTANT text := CASE
        WHEN array_position(key_values, NULL) IS NOT NULL THEN 'unknown'
        WHEN cardinality(key_values) > 1 THEN '[' || array_to_string(key_values, ',') || ']'
        ELSE key_values[1]::json #>> '{}' END;
BEGIN
    IF length(id) BETWEEN 1 AND 255 AND NOT starts_with(id, 'sha256:') THEN
        RETURN id;
    END IF;
    RETURN 'sha256:' || encode(sha256(convert_to(coalesce(id, ''), 'UTF8')), 'hex');
END $$;

-- The value without white space, or NULL if it breaks one of the limits that `authwire.emit` sets on data.
-- Trying `emit` and catching its error would spend a transaction id on every row.
CREATE FUNCTION authwire.watch_fit_value(value text) RETURNS text LANGUAGE plpgsql IMMUTABLE STRICT AS $$
DECLARE
    a_string CONSTANT text := '"(?:[^"\\]|\\.)*"';
    unquoted text;
    nesting  text;
BEGIN
    IF octet_length(value) > 262144 THEN
        RETURN NULL;
    ELSIF value ~ '^("[^\\]*"|[-0-9.]{1,99}|null|true|false)$' THEN  -- most values, and nothing to check
        RETURN value;
    END IF;
    unquoted := regexp_replace(value, a_string, '', 'g');
    nesting := translate(regexp_replace(unquoted, '[^][{}]+', '', 'g'), '{}', '[]');
    FOR level IN 2..32 LOOP  -- the data itself is level 1
        nesting := replace(nesting, '[]', '');
    END LOOP;
    IF nesting <> '' OR strpos(translate(unquoted, '123456789', '000000000'), repeat('0', 400)) > 0
        OR value::jsonb @? 'strict $.** ? (@.type() == "number" && @.abs() > 1e308)' THEN
        RETURN NULL;
    END IF;
    RETURN regexp_replace(value, '(' || a_string || ')|\s+', '\1', 'g');
EXCEPTION WHEN data_exception THEN  -- jsonb refuses NUL, lone surrogates and numbers beyond its range
    RETURN NULL;
END $$;

CREATE FUNCTION authwire.watch_object(columns text[], column_values text[], changed text[]) RETURNS text
LANGUAGE plpgsql STABLE AS $$
DECLARE
    members text[] := ARRAY['"changedFields":' || to_json(changed)::text];  -- array_to_string skips a NULL member
    omitted text[];
BEGIN
    FOR i IN 1..cardinality(columns) LOOP
        IF column_values[i] IS NULL THEN
            omitted := omitted || columns[i];
        ELSE
            members := members || (to_json(columns[i])::text || ':' || column_values[i]);
        END IF;
    END LOOP;
    RETURN '{' || array_to_string(members || ('"omittedFields":' || to_json(omitted)::text), ',') || '}';
END $$;

-- An event's data. It leaves out unfit values, and then the largest until the rest fits.
CREATE FUNCTION authwire.watch_data(columns text[], column_values text[], changed text[]) RETURNS json
LANGUAGE plpgsql STABLE AS $$
DECLARE
    data    text;
    largest integer;
BEGIN
    FOR i IN 1..cardinality(columns) LOOP
        column_values[i] := authwire.watch_fit_value(column_values[i]);
    END LOOP;
    LOOP
        data := authwire.watch_object(columns, column_values, changed);
        EXIT WHEN octet_length(data) <= 262144;
        SELECT i INTO largest FROM generate_subscripts(column_values, 1) AS i
        WHERE column_values[i] IS NOT NULL ORDER BY octet_length(column_values[i]) DESC, i LIMIT 1;
        EXIT WHEN NOT FOUND;
        column_values[largest] := NULL;
    END LOOP;
    RETURN data::json;
END $$;

CREATE FUNCTION authwire.watch_changed(columns text[], old_values text[], new_values text[]) RETURNS text[]
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    changed text[] := '{}';
BEGIN
    FOR i IN 1..cardinality(columns) LOOP
        IF old_values[i] <> new_values[i] THEN
            changed := changed || columns[i];
        END IF;
    END LOOP;
    RETURN changed;
END $$;

-- `row_values` holds the values of the watched columns, and then those of the key.
CREATE FUNCTION authwire.watch_emit(settings jsonb, verb text, row_values text[], changed text[] DEFAULT NULL)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    columns CONSTANT text[] := settings ->> 'columns';
BEGIN
    PERFORM authwire.append_event(
        gen_random_uuid(), settings ->> 'tenant', (settings ->> 'prefix') || '.' || verb,
        authwire.watch_aggregate_id(row_values[cardinality(columns) + 1:]),
        authwire.watch_data(columns, row_values[:cardinality(columns)], changed),
        NULL, NULL, clock_timestamp(), now());
END $$;


-- Part 3: the triggers

-- It fixes every setting that changes how a value is printed or how the functions above are read.
CREATE FUNCTION authwire.watch_row() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp
SET DateStyle = 'ISO, YMD' SET TimeZone = 'UTC' SET IntervalStyle = 'iso_8601' SET extra_float_digits = 1
SET bytea_output = 'hex' SET lc_monetary = 'C' SET quote_all_identifiers = off
SET standard_conforming_strings = on SET array_nulls = on SET jit = off
AS $$
DECLARE
    settings CONSTANT jsonb := TG_ARGV[0];
    columns  CONSTANT text[] := settings ->> 'columns';
    key_from CONSTANT integer := cardinality(columns) + 1;
    key      CONSTANT text[] := coalesce(authwire.watch_key_of(TG_RELID), (settings ->> 'key')::text[]);
    reader   CONSTANT text := authwire.watch_reader(TG_RELID, columns || key);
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

    IF old_values[key_from:] = new_values[key_from:] THEN  -- an update that keeps the key
        changed := authwire.watch_changed(columns, old_values, new_values);
        -- A column that is gone may live on under another name, so then any change to the row counts.
        -- `*<>` compares the rows' bytes, and calls no operator of the columns' types.
        IF changed <> '{}' OR (array_position(new_values, NULL) IS NOT NULL AND OLD *<> NEW) THEN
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
-- Whoever may put this function in a trigger can emit any event.
REVOKE ALL ON FUNCTION authwire.watch_row() FROM PUBLIC;

-- This runs as the writer, who may have no right to anything else in this schema.
CREATE FUNCTION authwire.watch_truncate() RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    -- A detached partition keeps this trigger but loses the other, and is no longer watched.
    IF ARRAY(SELECT tgname::text FROM pg_trigger WHERE tgrelid = TG_RELID AND tgname IN ('_authwire_watch', TG_NAME))
        = ARRAY[TG_NAME::text] THEN
        RETURN NULL;
    END IF;
    RAISE object_not_in_prerequisite_state USING
        MESSAGE = format('authwire.watch: TRUNCATE of %s is refused, because it would emit no events', TG_RELID::regclass),
        HINT = 'Use DELETE, or call authwire.unwatch first.';
END $$;


-- Part 4: what is watched

CREATE FUNCTION authwire.watch_event_types(prefix text) RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY[prefix || '.created', prefix || '.updated', prefix || '.deleted']
$$;

-- The table, and its partitions at every level.
CREATE FUNCTION authwire.watch_family(table_id regclass) RETURNS SETOF regclass LANGUAGE sql AS $$
    SELECT table_id UNION SELECT relid FROM pg_partition_tree(table_id)
$$;

-- Postgres copies a row trigger to each new partition, but not a TRUNCATE trigger.
CREATE FUNCTION authwire.watch_unguarded(table_id regclass) RETURNS SETOF regclass LANGUAGE sql AS $$
    SELECT member FROM authwire.watch_family(table_id) AS member
    WHERE NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = member AND tgname = '_authwire_truncate')
$$;

CREATE VIEW authwire.watched_tables AS
SELECT t.tgrelid::regclass AS table_name,
       settings ->> 'tenant' AS tenant_id,
       settings ->> 'prefix' AS prefix,
       authwire.watch_event_types(settings ->> 'prefix') AS event_types,
       (settings ->> 'columns')::text[] AS columns,
       (settings ->> 'key')::text[] AS key_columns,
       t.tgenabled IN ('O', 'A') AS is_enabled,
       ARRAY(SELECT name FROM unnest((settings ->> 'columns')::text[]) AS name
             WHERE name <> ALL (authwire.watch_columns_of(t.tgrelid))) AS missing_columns,
       ARRAY(SELECT authwire.watch_unguarded(t.tgrelid)) AS unguarded_partitions
FROM (
    -- OFFSET keeps other triggers' arguments from being parsed.
    SELECT * FROM pg_trigger WHERE tgfoid = 'authwire.watch_row'::regproc AND tgparentid = 0 OFFSET 0
) AS t, LATERAL (
    SELECT convert_from(btrim(t.tgargs, decode('00', 'hex')), getdatabaseencoding())::jsonb AS settings
) AS argument;


-- Part 5: starting and stopping. Each `_fault` function gives the reason for a refusal, or NULL.

CREATE FUNCTION authwire.watch_ownership_fault(table_id regclass) RETURNS text LANGUAGE sql AS $$
    SELECT CASE
        WHEN c.oid IS NULL OR c.relkind NOT IN ('r', 'p') THEN format('table: %L is not a table', table_id)
        WHEN NOT pg_has_role(c.relowner, 'USAGE') THEN format('table: you must own %s', table_id)
        WHEN parent.tgrelid IS NOT NULL
            THEN format('table: %s is watched as a partition of %s', table_id, parent.tgrelid::regclass)
    END
    FROM (SELECT) AS always_one_row
    LEFT JOIN pg_class c ON c.oid = table_id
    LEFT JOIN pg_trigger own ON own.tgrelid = table_id AND own.tgname = '_authwire_watch'
    LEFT JOIN pg_trigger parent ON parent.oid = own.tgparentid
$$;

CREATE FUNCTION authwire.watch_table_fault(table_id regclass) RETURNS text LANGUAGE sql AS $$
    SELECT CASE
        WHEN c.relnamespace = 'authwire'::regnamespace THEN format('table: %s is one of Authwire''s own', table_id)
        WHEN authwire.watch_key_of(table_id) IS NULL THEN format('table: %s has no primary key', table_id)
        WHEN c.relkind = 'r' AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = table_id)
            THEN format('table: other tables inherit from %s, and their rows would emit nothing', table_id)
        ELSE (
            SELECT format('table: its partition %s is watched by itself; unwatch that first', w.table_name)
            FROM authwire.watched_tables w JOIN pg_partition_tree(table_id) p ON p.relid = w.table_name
            WHERE p.level > 0 LIMIT 1)
    END
    FROM pg_class c WHERE c.oid = table_id
$$;

CREATE FUNCTION authwire.watch_prefix_fault(prefix text) RETURNS text LANGUAGE sql AS $$
    SELECT CASE
        WHEN (prefix ~ '^[A-Za-z0-9][A-Za-z0-9_.:-]{0,119}$' AND prefix NOT LIKE '%.') IS NOT TRUE THEN format(
            'prefix: %L must be 1 to 120 letters, digits or _.:-, start with a letter or digit, and not end in a dot', prefix)
        WHEN prefix IN ('user.profile')
            THEN format('prefix: %L would make a name that a wire format uses for a built-in type', prefix)
    END
$$;

CREATE FUNCTION authwire.watch_columns_fault(table_id regclass, columns text[]) RETURNS text LANGUAGE sql AS $$
    SELECT CASE WHEN columns IS NULL THEN 'columns: must be an array of column names' ELSE (
        SELECT min(CASE
            WHEN (name = ANY (authwire.watch_columns_of(table_id))) IS NOT TRUE
                THEN format('columns: %s has no stored column %L', table_id, name)
            WHEN name IN ('changedFields', 'omittedFields') THEN format('columns: events keep the name %L for themselves', name)
            WHEN times > 1 THEN format('columns: %L is named twice', name)
        END)
        FROM (SELECT name, count(*) AS times FROM unnest(columns) AS name GROUP BY name) AS named)
    END
$$;

CREATE FUNCTION authwire.watch("table" regclass, prefix text, columns text[], tenant text DEFAULT 'default')
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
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
        CASE WHEN NOT EXISTS (SELECT FROM authwire.tenants t WHERE t.id = tenant)
            THEN format('tenant: %L does not exist', tenant) END));

    EXECUTE format('LOCK TABLE %s IN SHARE ROW EXCLUSIVE MODE', "table");  -- a second caller waits here
    INSERT INTO authwire.event_types (tenant_id, name)
    SELECT tenant, name FROM unnest(authwire.watch_event_types(prefix)) AS name
    WHERE name <> ALL (authwire.built_in_event_types())
    ON CONFLICT DO NOTHING;
    PERFORM authwire.watch_drop_triggers("table");
    PERFORM authwire.watch_create_triggers("table", jsonb_build_object(
        'tenant', tenant, 'prefix', prefix,
        'columns', ARRAY(SELECT unnest(columns))::text,  -- flat, and numbered from 1
        'key', authwire.watch_key_of("table")::text));
END $$;

CREATE FUNCTION authwire.unwatch("table" regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM authwire.watch_refuse('unwatch', authwire.watch_ownership_fault("table"));
    PERFORM authwire.watch_drop_triggers("table");
END $$;

CREATE FUNCTION authwire.watch_refuse(caller text, fault text) RETURNS void LANGUAGE plpgsql STRICT AS $$
BEGIN
    RAISE invalid_parameter_value USING MESSAGE = format('authwire.%s: %s', caller, fault);
END $$;

-- Triggers fire in the order of their names. The underscore puts ours before most that might write the row again.
CREATE FUNCTION authwire.watch_create_triggers(table_id regclass, settings jsonb) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    member regclass;
BEGIN
    EXECUTE format(
        'CREATE TRIGGER _authwire_watch AFTER INSERT OR UPDATE OR DELETE ON %s'
        ' FOR EACH ROW EXECUTE FUNCTION authwire.watch_row(%L)', table_id, settings);
    FOR member IN SELECT authwire.watch_unguarded(table_id) LOOP
        EXECUTE format(
            'CREATE TRIGGER _authwire_truncate BEFORE TRUNCATE ON %s EXECUTE FUNCTION authwire.watch_truncate()', member);
    END LOOP;
END $$;

CREATE FUNCTION authwire.watch_drop_triggers(table_id regclass) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT format('DROP TRIGGER %I ON %s', tgname, member)
        FROM authwire.watch_family(table_id) AS member JOIN pg_trigger ON tgrelid = member
        WHERE tgname IN ('_authwire_watch', '_authwire_truncate') AND tgparentid = 0
    LOOP
        EXECUTE statement;
    END LOOP;
END $$;

-- Lets a role watch the tables that it owns, and add partitions to them. It includes `grant_emit`.
CREATE FUNCTION authwire.grant_watch(role text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    functions CONSTANT text := (
        SELECT string_agg(oid::regprocedure::text, ', ') FROM pg_proc
        WHERE pronamespace = 'authwire'::regnamespace AND proname ~ '^(un)?watch(_|$)');
BEGIN
    PERFORM authwire.grant_emit(role);
    EXECUTE format($grants$
        GRANT INSERT (tenant_id, name) ON authwire.event_types TO %1$I;
        GRANT SELECT ON authwire.watched_tables TO %1$I;
        GRANT EXECUTE ON FUNCTION %2$s TO %1$I
    $grants$, role, functions);
END $$;


-- Part 6: many events in one statement

-- Every event is written here. Its timestamp is at least a millisecond after the aggregate's last one.
-- Finding that one must read a single index entry. Planned for a nearly empty table, `max(occurred_at)` may walk
-- events_by_age, and so every event that the statement has written. Only events_by_aggregate can give the order below,
-- and BETWEEN keeps the planner from dropping aggregate_id from that order as a constant.
CREATE OR REPLACE FUNCTION authwire.append_event(
    p_id uuid, p_tenant text, p_type text, p_aggregate text, p_data json, p_snapshot json, p_context json,
    p_now timestamptz, p_publish_after timestamptz, OUT seq bigint, OUT occurred_at timestamptz
) LANGUAGE plpgsql SET enable_seqscan = off SET enable_sort = off SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    INSERT INTO authwire.outbound_events AS written
        (id, tenant_id, event_type, aggregate_id, data, snapshot, context, publish_after, occurred_at)
    VALUES (p_id, p_tenant, p_type, p_aggregate, p_data, p_snapshot, p_context, p_publish_after, greatest(
        date_trunc('milliseconds', p_now),
        (SELECT e.occurred_at + interval '1 millisecond' FROM authwire.outbound_events e
         WHERE e.tenant_id = p_tenant AND e.aggregate_id BETWEEN p_aggregate AND p_aggregate
         ORDER BY e.aggregate_id DESC, e.occurred_at DESC LIMIT 1)))
    RETURNING written.seq, written.occurred_at INTO seq, occurred_at;
    INSERT INTO authwire.unrouted_events (event_id, tenant_id, event_seq, aggregate_id)
    VALUES (p_id, p_tenant, seq, p_aggregate);
END $$;
