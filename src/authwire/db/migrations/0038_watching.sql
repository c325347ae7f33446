-- Watched tables of more designs: truncated, without a primary key, owned by another role, or written under SERIALIZABLE.
-- 0011_watch.sql explains a watch's settings, and what a "value" is.


-- Part 1: writing an event

-- Every event is written here. Its timestamp is at least a millisecond after the aggregate's last one, and
-- 0011_watch.sql and 0028_collation.sql explain the search for that.
--
-- Under SERIALIZABLE that search would lock a page of the index, and transactions on neighbouring aggregates would make
-- each other fail. So there the clock gives the timestamp, after a millisecond's wait if the aggregate may have had an
-- event in this one. That is so at a transaction's first event, and for an aggregate that has had one since the last wait.
--
-- An event that is not for the topic is written as published long ago. So no release publishes it, and the relay of any
-- release queues it for a worker at its next pass, unless one has routed it by then.
CREATE OR REPLACE FUNCTION authwire.write_event(
    p_id uuid, p_tenant text, p_type text, p_aggregate text, p_data json, p_snapshot json, p_context json,
    p_now timestamptz, p_publish_after timestamptz, p_customer text DEFAULT NULL, p_audience text DEFAULT NULL,
    OUT seq bigint, OUT occurred_at timestamptz
) LANGUAGE plpgsql SET enable_seqscan = off SET enable_sort = off SET plan_cache_mode = force_generic_plan
SET search_path = pg_catalog, pg_temp SET enable_indexscan = on SET jit = off AS $$
DECLARE
    since_wait text;
    clock      timestamptz;
BEGIN
    IF current_setting('transaction_isolation') = 'serializable' THEN
        since_wait := coalesce(current_setting('authwire.aggregates_since_wait', true), '');
        IF length(since_wait) NOT BETWEEN 1 AND 4000 OR strpos(since_wait, quote_literal(p_aggregate) COLLATE "C") > 0 THEN
            PERFORM pg_sleep(0.001);
            since_wait := '';
        END IF;
        PERFORM set_config('authwire.aggregates_since_wait', since_wait || quote_literal(p_aggregate), true);
        clock := date_trunc('milliseconds', clock_timestamp());
    END IF;
    INSERT INTO authwire.outbound_events AS written (
        id, tenant_id, event_type, aggregate_id, data, snapshot, context, customer, audience,
        publish_after, publish_status, published_at, occurred_at)
    VALUES (
        p_id, p_tenant, p_type, p_aggregate, p_data, p_snapshot, p_context, p_customer, p_audience, p_publish_after,
        CASE WHEN p_audience <> 'company' THEN 'published' ELSE 'pending' END,
        CASE WHEN p_audience <> 'company' THEN timestamptz 'epoch' END,
        coalesce(clock, greatest(
            date_trunc('milliseconds', p_now),
            (SELECT e.occurred_at + interval '1 millisecond' FROM authwire.outbound_events e
             WHERE e.tenant_id = p_tenant COLLATE "default"
               AND e.aggregate_id BETWEEN (p_aggregate COLLATE "default") AND (p_aggregate COLLATE "default")
             ORDER BY e.aggregate_id DESC, e.occurred_at DESC LIMIT 1))))
    RETURNING written.seq, written.occurred_at INTO seq, occurred_at;
    INSERT INTO authwire.unrouted_events (event_id, tenant_id, event_seq, aggregate_id)
    VALUES (p_id, p_tenant, seq, p_aggregate);
END $$;


-- Part 2: reading rows

-- The columns of a unique index that identifies every row, or NULL: the preferred ones if they have one, or else the fewest.
CREATE FUNCTION authwire.watch_unique_key_of(table_id oid, preferred text[] DEFAULT NULL) RETURNS text[]
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (
        SELECT array_agg(a.attname::text ORDER BY part.place)
        FROM pg_index i, unnest(i.indkey) WITH ORDINALITY AS part (attnum, place), pg_attribute a
        WHERE i.indrelid = table_id AND i.indisunique AND i.indisvalid AND i.indpred IS NULL AND i.indexprs IS NULL
          AND part.place <= i.indnkeyatts AND a.attrelid = table_id AND a.attnum = part.attnum
        GROUP BY i.indexrelid HAVING bool_and(a.attnotnull)
        ORDER BY array_agg(a.attname::text ORDER BY part.place) IS DISTINCT FROM preferred, count(*), i.indexrelid LIMIT 1);
END $$;

-- The columns that make a watched row's id. Without a primary key they stay as `watch` found them, while they exist.
CREATE FUNCTION authwire.watch_key(table_id oid, settings jsonb) RETURNS text[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    primary_key CONSTANT text[] := authwire.watch_key_of(table_id);
BEGIN
    IF primary_key IS NOT NULL THEN
        RETURN primary_key;
    END IF;
    RETURN coalesce(
        CASE WHEN NOT (settings ->> 'key')::text[] <@ authwire.watch_columns_of(table_id)
            THEN authwire.watch_unique_key_of(table_id) END,
        (settings ->> 'key')::text[]);
END $$;

-- An expression that gives the values that `watch_emit` takes, from a row of the table.
CREATE FUNCTION authwire.watch_values(table_id oid, settings jsonb) RETURNS text LANGUAGE plpgsql STABLE AS $$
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
    FOREACH each_name IN ARRAY
        (settings ->> 'columns')::text[] || (settings ->> 'customer_column') || authwire.watch_key(table_id, settings)
    LOOP
        expressions := expressions || CASE WHEN each_name = ANY (present) THEN format(one_value, each_name) ELSE 'NULL' END;
    END LOOP;
    RETURN format('ARRAY[%s]::text[]', array_to_string(expressions, ','));
END $$;
DROP FUNCTION authwire.watch_reader;

-- The settings of a watched table or of its partition, or NULL.
CREATE FUNCTION authwire.watch_settings(table_id oid) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT convert_from(btrim(tgargs, decode('00', 'hex')), getdatabaseencoding())::jsonb FROM pg_trigger
    WHERE tgrelid = table_id AND tgfoid = 'authwire.watch_row'::regproc
$$;

-- `row_values` holds the values of the watched columns, then that of the customer's, and then those of the key.
CREATE OR REPLACE FUNCTION authwire.watch_emit(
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
    -- TRUNCATE and backfills run with the caller's rights, which may not cover this.
    IF label IS NULL AND given <> 'null' AND has_column_privilege('authwire.outbound_events', 'has_bad_customer', 'UPDATE') THEN
        UPDATE authwire.outbound_events SET has_bad_customer = true WHERE id = event_id;
    END IF;
END $$;


-- Part 3: the triggers. Each fixes every setting that changes how a value is printed or how the functions above are read.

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
    reader      CONSTANT text := format('SELECT %s FROM (SELECT ($1).*) AS written', authwire.watch_values(TG_RELID, settings));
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

-- Authwire's role may not read the table, so this runs as the writer. It names nothing in this schema until it knows
-- that the writer may.
CREATE OR REPLACE FUNCTION authwire.watch_truncate() RETURNS trigger LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp
SET DateStyle = 'ISO, YMD' SET TimeZone = 'UTC' SET IntervalStyle = 'iso_8601' SET extra_float_digits = 1
SET bytea_output = 'hex' SET lc_monetary = 'C' SET quote_all_identifiers = off
SET standard_conforming_strings = on SET array_nulls = on SET jit = off
AS $$
DECLARE
    most_rows CONSTANT integer := 10000;
    fault      text;
    row_count  integer;
    settings   jsonb;
    own        oid[];
    row_values text[];
BEGIN
    -- A detached partition keeps this trigger but loses the other, and is no longer watched.
    IF ARRAY(SELECT tgname::text FROM pg_trigger WHERE tgrelid = TG_RELID AND tgname IN ('_authwire_watch', TG_NAME))
        = ARRAY[TG_NAME::text] THEN
        RETURN NULL;
    END IF;
    fault := CASE
        WHEN current_setting('transaction_isolation') NOT LIKE 'read %committed' THEN 'the transaction is not READ COMMITTED'
        WHEN row_security_active(TG_RELID) THEN 'row security may hide some of its rows'
        WHEN NOT has_table_privilege(TG_RELID, 'SELECT') THEN format('%I may not read it', current_user) END;
    IF fault IS NULL THEN
        EXECUTE format('SELECT count(*) FROM (SELECT FROM %s LIMIT %s) AS some_rows', TG_RELID::regclass, most_rows + 1) INTO row_count;
        IF row_count = 0 THEN
            RETURN NULL;
        ELSIF row_count > most_rows THEN
            fault := 'it has more than 10,000 rows';
        ELSIF NOT has_schema_privilege('authwire', 'USAGE') OR NOT has_table_privilege((
            SELECT c.oid FROM pg_class c WHERE c.relnamespace = 'authwire'::regnamespace AND c.relname = 'outbound_events'), 'INSERT'
        ) THEN
            fault := format('%I has not been given authwire.grant_watch', current_user);
        END IF;
    END IF;
    IF fault IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('authwire.watch: TRUNCATE of %s is refused, because %s', TG_RELID::regclass, fault),
            HINT = 'It must emit an event for every row. Use DELETE, or call authwire.unwatch first.';
    END IF;

    -- A partition's rows are left to its own trigger, or else to that of the nearest table above it.
    own := TG_RELID || ARRAY(
        SELECT member::oid FROM authwire.watch_unguarded(TG_RELID) AS member WHERE TG_RELID = (
            SELECT above.relid FROM pg_partition_ancestors(member) WITH ORDINALITY AS above (relid, height)
            JOIN pg_trigger ON tgrelid = above.relid AND tgname = TG_NAME ORDER BY above.height LIMIT 1));
    settings := authwire.watch_settings(TG_RELID);
    FOR row_values IN EXECUTE format(
        'SELECT %s FROM %s WHERE tableoid = ANY ($1)', authwire.watch_values(TG_RELID, settings), TG_RELID::regclass) USING own
    LOOP
        PERFORM authwire.watch_emit(settings, 'deleted', row_values);
    END LOOP;
    RETURN NULL;
END $$;

-- Only a table's owner can drop a trigger. Another role's `unwatch` replaces ours with ones that name this, and never fire.
CREATE FUNCTION authwire.watch_idle() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RETURN NULL;
END $$;


-- Part 4: what is watched

-- The triggers say what is watched. This says what should be, since a dropped table takes its triggers along.
CREATE TABLE authwire.watches (
    table_name text PRIMARY KEY,  -- as it was when `watch` was called
    tenant_id  text NOT NULL,
    prefix     text NOT NULL
);
CREATE INDEX watches_by_prefix ON authwire.watches (tenant_id, prefix);

CREATE FUNCTION authwire.watch_name(table_id oid) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off AS $$
    SELECT table_id::regclass::text
$$;

INSERT INTO authwire.watches SELECT authwire.watch_name(table_name), tenant_id, prefix FROM authwire.watched_tables;

-- The watches that ended without `unwatch`: another table has taken the name, or the table is gone and was not just renamed.
CREATE VIEW authwire.lost_watches AS
SELECT w.table_name, w.tenant_id, w.prefix, namesake.oid IS NULL AS is_gone
FROM authwire.watches w
LEFT JOIN LATERAL (
    SELECT c.oid FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relname = (parse_ident(w.table_name))[2]::name AND n.nspname = (parse_ident(w.table_name))[1]::name
      AND c.relkind IN ('r', 'p')) AS namesake ON true
WHERE CASE WHEN namesake.oid IS NOT NULL THEN authwire.watch_settings(namesake.oid) IS NULL ELSE NOT EXISTS (
    SELECT FROM authwire.watched_tables renamed WHERE renamed.tenant_id = w.tenant_id AND renamed.prefix = w.prefix
      AND authwire.watch_name(renamed.table_name) NOT IN (SELECT table_name FROM authwire.watches)) END;

-- Notes the new settings of a table, which are NULL after `unwatch`. It forgets the lost watches of that name or of either prefix.
CREATE FUNCTION authwire.watch_note(name text, former jsonb, settings jsonb) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF settings IS NOT NULL THEN
        INSERT INTO authwire.watches VALUES (name, settings ->> 'tenant', settings ->> 'prefix')
        ON CONFLICT (table_name) DO UPDATE SET tenant_id = excluded.tenant_id, prefix = excluded.prefix;
    END IF;
    DELETE FROM authwire.watches WHERE table_name IN (
        SELECT table_name FROM authwire.lost_watches WHERE table_name = name COLLATE "default" OR (tenant_id, prefix) IN (
            (former ->> 'tenant', former ->> 'prefix'), (settings ->> 'tenant', settings ->> 'prefix')));
END $$;
REVOKE ALL ON FUNCTION authwire.watch_note FROM PUBLIC;

-- A trigger that may write to the table while a statement's rows still wait for their events, as "name on table", or NULL.
--
-- It looks at the row triggers of the table, and of the tables whose cascades update it. From each it follows the functions
-- that are called and the tables that are written, as far as their names appear in the source.
CREATE FUNCTION authwire.watch_rewriting_trigger(table_id regclass) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET standard_conforming_strings = on SET jit = off AS $$
    WITH RECURSIVE family AS (
        SELECT c.oid, lower(c.relname) AS name FROM authwire.watch_family(table_id) AS member JOIN pg_class c ON c.oid = member
    ), parents AS (
        SELECT confrelid AS oid FROM pg_constraint
        WHERE conrelid = table_id AND contype = 'f' AND (confupdtype IN ('c', 'n', 'd') OR confdeltype IN ('n', 'd'))
    ), theirs AS MATERIALIZED (
        SELECT p.oid, lower(p.proname) AS name, lower(concat(p.prosrc, pg_get_function_sqlbody(p.oid))) AS source FROM pg_proc p
        WHERE p.pronamespace::regnamespace::text NOT IN ('authwire', 'pg_catalog', 'information_schema')
    ), writes AS (
        SELECT f.oid, btrim(found[1], '"') AS name FROM theirs f, regexp_matches(
            f.source, '\m(?:update|(?:insert|merge)\s+into|delete\s+from)\s+(?:only\s+)?(?:(?:"[^"]+"|\w+)\.)?("[^"]+"|\w+)', 'g') AS found
    ), leads (caller, callee) AS MATERIALIZED (
        SELECT f.oid, called.oid FROM theirs f, regexp_matches(f.source, '(\w+)"?\s*\(', 'g') AS found, theirs called
        WHERE called.name = found[1]
        UNION SELECT w.oid, t.tgfoid FROM writes w JOIN pg_class c ON lower(c.relname) = w.name JOIN pg_trigger t ON t.tgrelid = c.oid
    ), reached (culprit, oid) AS (
        SELECT format('%I on %s', tgname, tgrelid::regclass), tgfoid FROM pg_trigger
        WHERE tgtype & 1 = 1  -- FOR EACH ROW
          AND tgenabled IN ('O', 'A') AND NOT tgisinternal AND tgname <> '_authwire_watch' AND tgrelid IN (
            SELECT oid FROM family UNION SELECT oid FROM parents UNION SELECT conrelid FROM pg_constraint
            WHERE confrelid IN (SELECT oid FROM parents) AND (confupdtype IN ('c', 'n', 'd') OR confdeltype IN ('c', 'n', 'd')))
        UNION SELECT r.culprit, l.callee FROM reached r JOIN leads l ON l.caller = r.oid
    )
    SELECT min(culprit) FROM reached JOIN theirs f USING (oid)
    WHERE f.source ~ '\mexecute\M' OR f.oid IN (SELECT oid FROM writes WHERE name IN (SELECT name FROM family))
$$;

-- Why a receiver that applies each row's events in order might not end with the table's rows, or NULL.
CREATE FUNCTION authwire.watch_warning(table_id regclass) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('events of %s may be recorded out of order, because ', table_id) || CASE
        WHEN EXISTS (
            SELECT FROM pg_index i WHERE i.indrelid = table_id AND NOT i.indimmediate
              AND authwire.watch_key(table_id, authwire.watch_settings(table_id)) = ARRAY(
                  SELECT a.attname::text FROM unnest(i.indkey) WITH ORDINALITY AS part (attnum, place) JOIN pg_attribute a USING (attnum)
                  WHERE a.attrelid = table_id AND part.place <= i.indnkeyatts ORDER BY part.place))
        THEN 'its key is deferrable, so two rows can have the same id for a while'
        ELSE 'the trigger ' || authwire.watch_rewriting_trigger(table_id) || ' may write to it in the middle of a statement.'
            ' Make that a FOR EACH STATEMENT trigger' END
$$;


-- Part 5: starting and stopping

CREATE OR REPLACE FUNCTION authwire.watch_ownership_fault(table_id regclass) RETURNS text LANGUAGE sql AS $$
    SELECT CASE
        WHEN c.oid IS NULL OR c.relkind NOT IN ('r', 'p') THEN format('table: %L is not a table', table_id)
        WHEN NOT (pg_has_role(c.relowner, 'USAGE') OR has_table_privilege(c.oid, 'TRIGGER'))
            THEN format('table: you must own %s, or have the TRIGGER privilege on it', table_id)
        WHEN parent.tgrelid IS NOT NULL
            THEN format('table: %s is watched as a partition of %s', table_id, parent.tgrelid::regclass)
    END
    FROM (SELECT) AS always_one_row
    LEFT JOIN pg_class c ON c.oid = table_id
    LEFT JOIN pg_trigger own ON own.tgrelid = table_id AND own.tgfoid = 'authwire.watch_row'::regproc
    LEFT JOIN pg_trigger parent ON parent.oid = own.tgparentid
$$;

CREATE OR REPLACE FUNCTION authwire.watch_table_fault(table_id regclass) RETURNS text LANGUAGE sql AS $$
    SELECT CASE
        WHEN c.relnamespace = 'authwire'::regnamespace THEN format('table: %s is one of Authwire''s own', table_id)
        WHEN coalesce(authwire.watch_key_of(table_id), authwire.watch_unique_key_of(table_id)) IS NULL
            THEN format('table: %s has no primary key, and no unique index over NOT NULL columns', table_id)
        WHEN c.relkind = 'r' AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = table_id)
            THEN format('table: other tables inherit from %s, and their rows would emit nothing', table_id)
        ELSE (
            SELECT format('table: its partition %s is watched by itself; unwatch that first', w.table_name)
            FROM authwire.watched_tables w JOIN pg_partition_tree(table_id) p ON p.relid = w.table_name
            WHERE p.level > 0 LIMIT 1)
    END
    FROM pg_class c WHERE c.oid = table_id
$$;

-- Puts our triggers on the table, or idle ones if there are no settings. Replacing needs no right but TRIGGER, and
-- turns on a trigger that was disabled. The first statement locks the table, so a second caller waits there.
-- Triggers fire in the order of their names. The underscore puts ours before most that might write the row again.
CREATE OR REPLACE FUNCTION authwire.watch_create_triggers(table_id regclass, settings jsonb) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    idle CONSTANT text := CASE WHEN settings IS NULL THEN 'WHEN (false) EXECUTE FUNCTION authwire.watch_idle()' END;
    member regclass;
BEGIN
    EXECUTE format(
        'CREATE OR REPLACE TRIGGER _authwire_watch AFTER INSERT OR UPDATE OR DELETE ON %s FOR EACH ROW %s',
        table_id, coalesce(idle, format('EXECUTE FUNCTION authwire.watch_row(%L)', settings)));
    FOR member IN SELECT authwire.watch_family(table_id) LOOP
        EXECUTE format(
            'CREATE OR REPLACE TRIGGER _authwire_truncate BEFORE TRUNCATE ON %s %s',
            member, coalesce(idle, 'EXECUTE FUNCTION authwire.watch_truncate()'));
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION authwire.watch(
    "table" regclass, prefix text, columns text[], tenant text DEFAULT 'default', customer_column text DEFAULT NULL
) RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    fault CONSTANT text := coalesce(
        CASE WHEN NOT has_function_privilege('authwire.watch_row()', 'EXECUTE')
            THEN format('Authwire''s role must first run SELECT authwire.grant_watch(%L)', current_user) END,
        authwire.watch_ownership_fault("table"));
    former   jsonb;
    settings jsonb;
    warning  text;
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

    former := authwire.watch_settings("table");
    settings := jsonb_build_object(
        'tenant', tenant, 'prefix', prefix, 'customer_column', customer_column,
        'columns', ARRAY(SELECT unnest(columns))::text,  -- flat, and numbered from 1
        'key', coalesce(  -- a new unique index must not change the rows' ids
            authwire.watch_key_of("table"), authwire.watch_unique_key_of("table", (former ->> 'key')::text[]))::text);
    PERFORM authwire.watch_create_triggers("table", settings);
    INSERT INTO authwire.event_types (tenant_id, name)
    SELECT tenant, name FROM unnest(authwire.watch_event_types(prefix)) AS name
    WHERE name <> ALL (authwire.built_in_event_types())
    ON CONFLICT DO NOTHING;
    IF customer_column IS NOT NULL THEN
        PERFORM authwire.watch_set_for_customers(tenant, authwire.watch_event_types(prefix));
    END IF;
    PERFORM authwire.watch_note(authwire.watch_name("table"), former, settings);

    IF jsonb_strip_nulls(former - 'key') <> jsonb_strip_nulls(settings - 'key') THEN
        RAISE NOTICE 'authwire.watch: this replaces the watch of % that had the tenant %, the prefix %, the columns % and %.%',
            "table", former -> 'tenant', former -> 'prefix', former ->> 'columns',
            coalesce('the customer_column ' || (former ->> 'customer_column'), 'no customer_column'),
            CASE WHEN former ->> 'tenant' <> tenant THEN format(
                ' All its rows now go to the tenant %s. To give each customer their own rows, use customer_column.',
                settings -> 'tenant') ELSE '' END;
    END IF;
    warning := authwire.watch_warning("table");
    IF warning IS NOT NULL THEN
        RAISE WARNING 'authwire.watch: %.', warning;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION authwire.unwatch("table" regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    former CONSTANT jsonb := authwire.watch_settings("table");
BEGIN
    PERFORM authwire.watch_refuse('unwatch', authwire.watch_ownership_fault("table"));
    IF pg_has_role((SELECT relowner FROM pg_class WHERE oid = "table"), 'USAGE') THEN
        PERFORM authwire.watch_drop_triggers("table");
    ELSIF former IS NOT NULL THEN
        PERFORM authwire.watch_create_triggers("table", NULL);
    END IF;
    PERFORM authwire.watch_note(authwire.watch_name("table"), former, NULL);
END $$;

-- The lost watch that a name stands for, when no table has that name. The schemas are the caller's search path.
CREATE FUNCTION authwire.watch_lost_name(parts text[], schemas name[]) RETURNS text
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT min(table_name) FROM authwire.lost_watches
    WHERE parse_ident(table_name) = parts OR (parse_ident(table_name))[2:] = parts AND (parse_ident(table_name))[1] = ANY (schemas)
$$;
REVOKE ALL ON FUNCTION authwire.watch_lost_name FROM PUBLIC;

-- Postgres chooses this one for a name in quotes, so that a table that has been dropped can be named too.
CREATE FUNCTION authwire.unwatch("table" text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    lost CONSTANT pg_catalog.text := CASE WHEN pg_catalog.to_regclass("table") IS NULL
        THEN authwire.watch_lost_name(pg_catalog.parse_ident("table", false), pg_catalog.current_schemas(false)) END;
BEGIN
    IF lost IS NULL THEN
        PERFORM authwire.unwatch("table"::pg_catalog.regclass);
    ELSE
        PERFORM authwire.watch_note(lost, NULL, NULL);
    END IF;
END $$;


-- Part 6: order. Two watched tables may each have a row 1, and those must not wait for each other.

-- The prefix of the watched table whose type the event has. Deliveries with different prefixes are of different aggregates.
-- One that has none keeps its place among all with its aggregate's id.
ALTER TABLE authwire.deliveries ADD watch_prefix text;

-- Earlier releases know nothing of customers, and would route every event to every subscriber. So the rule is enforced
-- here, for whoever inserts. It skips the row, since an error would stop such a worker's routing for everyone.
CREATE OR REPLACE FUNCTION authwire.guard_delivery() RETURNS trigger LANGUAGE plpgsql SET enable_seqscan = off SET jit = off AS $$
DECLARE
    is_allowed boolean;
BEGIN
    SELECT w.customer, authwire.may_receive(NEW.target_id, w.customer, e.tenant_id, e.event_type, e.customer, e.audience), (
        SELECT t.prefix FROM authwire.watches t WHERE t.tenant_id = e.tenant_id AND t.prefix = left(e.event_type, -8)
          AND right(e.event_type, 8) IN ('.created', '.updated', '.deleted') LIMIT 1)
    INTO NEW.customer, is_allowed, NEW.watch_prefix
    FROM authwire.outbound_events e LEFT JOIN authwire.endpoints w ON w.id = NEW.target_id WHERE e.id = NEW.event_id;
    IF NOT is_allowed THEN
        RETURN NULL;
    END IF;
    RETURN NEW;
END $$;

-- Wakes the delivery that follows one that has ended, and has that one wake its own follower in turn. Any that are parked
-- between the two are of other tables. They may have been waiting for this one too, so a claim must look at them again.
CREATE OR REPLACE FUNCTION authwire.unpark_next() RETURNS trigger LANGUAGE plpgsql
SET enable_seqscan = off SET enable_sort = off SET enable_bitmapscan = off AS $$
DECLARE
    following record;
BEGIN
    SELECT d.id, d.event_seq, CASE WHEN d.due_at = authwire.parked() THEN greatest(d.created_at, d.restarted_at) END AS due_at
    INTO following FROM authwire.deliveries d
    WHERE d.target_id = OLD.target_id AND d.aggregate_id = OLD.aggregate_id AND d.event_seq > OLD.event_seq
      AND d.due_at IS NOT NULL AND (d.watch_prefix IS NULL OR d.watch_prefix = OLD.watch_prefix)
    ORDER BY d.event_seq LIMIT 1 FOR NO KEY UPDATE;
    UPDATE authwire.deliveries d
    SET is_awaited = true, due_at = coalesce(following.due_at, d.due_at), relay_at = coalesce(following.due_at, d.relay_at)
    WHERE d.id = following.id;

    UPDATE authwire.deliveries d
    SET due_at = greatest(d.created_at, d.restarted_at), relay_at = greatest(d.created_at, d.restarted_at)
    WHERE d.due_at = authwire.parked() AND d.id = ANY (ARRAY(
        SELECT other.id FROM authwire.deliveries other
        WHERE other.target_id = OLD.target_id AND other.aggregate_id = OLD.aggregate_id AND other.due_at IS NOT NULL
          AND other.event_seq > OLD.event_seq AND other.event_seq < coalesce(following.event_seq, 9223372036854775807)
        ORDER BY other.event_seq));
    RETURN NULL;
END $$;
