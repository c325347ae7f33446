-- `authwire.backfill` sends an endpoint the rows that a watched table already has; see docs/webhooks/backfilling.md.

-- Why the endpoint would get nothing from a backfill with these settings, and its customer. A role that may watch has
-- no right to the endpoints. Routing decides what is sent, so this only spares the caller a backfill that does nothing.
CREATE FUNCTION authwire.watch_backfill_target(endpoint_id uuid, settings jsonb, OUT fault text, OUT customer text)
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE
        WHEN w.id IS NULL THEN format('endpoint_id: the tenant %L has no endpoint %L', settings ->> 'tenant', endpoint_id)
        WHEN NOT w.is_active THEN 'endpoint_id: the endpoint is turned off'
        WHEN NOT EXISTS (
            SELECT FROM unnest(w.event_types) AS name WHERE name = created OR (name LIKE '%*' AND starts_with(created, left(name, -1))))
            THEN format('endpoint_id: the endpoint does not subscribe to %s', created)
        WHEN w.customer IS NOT NULL AND settings ->> 'customer_column' IS NULL
            THEN 'endpoint_id: the endpoint is a customer''s, and the watch has no customer_column'
        WHEN w.customer IS NOT NULL AND NOT authwire.is_for_customers(w.tenant_id, created)
            THEN format('endpoint_id: the endpoint is a customer''s, and %s is not forCustomers', created)
    END, w.customer
    FROM concat(settings ->> 'prefix', '.created') AS created
    LEFT JOIN authwire.endpoints w ON w.id = endpoint_id AND w.tenant_id = settings ->> 'tenant' AND w.deleted_at IS NULL
$$;
REVOKE ALL ON FUNCTION authwire.watch_backfill_target FROM PUBLIC;

CREATE FUNCTION authwire.watch_backfill_fault(table_id regclass, settings jsonb) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT CASE
        WHEN settings IS NULL THEN format('table: %s is not watched', coalesce(table_id::text, 'NULL'))
        WHEN NOT has_function_privilege('authwire.watch_row()', 'EXECUTE')
            THEN format('Authwire''s role must first run SELECT authwire.grant_watch(%L)', current_user)
        WHEN NOT has_any_column_privilege(table_id, 'SELECT') OR NOT has_any_column_privilege(table_id, 'UPDATE')
            THEN format('table: locking the rows of %s takes the SELECT and UPDATE privileges', table_id)
        WHEN row_security_active(table_id) THEN format('table: row security may hide some rows of %s', table_id)
        WHEN authwire.watch_key(table_id, settings) IS DISTINCT FROM coalesce(
            authwire.watch_key_of(table_id), authwire.watch_unique_key_of(table_id, authwire.watch_key(table_id, settings)))
            THEN format('table: %s has lost its key', table_id)
        WHEN 'backfill' = ANY ((settings ->> 'columns')::text[])
            THEN 'table: a watched column has the name "backfill", which these events keep for themselves'
    END
$$;

-- Each row is locked before its event is written, so a later change waits and is recorded after it. A batch ends at a row
-- that a writer holds. It waits for such a row only when it holds no other, so that nobody waits behind it meanwhile.
--
-- It runs with the caller's rights, and prints values under the same settings as `watch_row`.
CREATE FUNCTION authwire.backfill("table" regclass, endpoint_id uuid, after text DEFAULT NULL) RETURNS text LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp
SET DateStyle = 'ISO, YMD' SET TimeZone = 'UTC' SET IntervalStyle = 'iso_8601' SET extra_float_digits = 1
SET bytea_output = 'hex' SET lc_monetary = 'C' SET quote_all_identifiers = off
SET standard_conforming_strings = on SET array_nulls = on SET jit = off
SET enable_seqscan = off SET enable_sort = off SET enable_indexscan = on
AS $$
DECLARE
    most_rows CONSTANT integer := 500;
    longest   CONSTANT interval := '250 milliseconds';
    settings  CONSTANT jsonb := authwire.watch_settings("table");
    columns   CONSTANT text[] := settings ->> 'columns';
    marked    CONSTANT jsonb := jsonb_set(settings, '{columns}', to_jsonb((columns || 'backfill'::text)::text));
    key       CONSTANT text[] := authwire.watch_key("table", settings);
    reached   text[];  -- the last row's key, as its columns print
    target    record;
    listed    record;
    remaining text;
    next_row  record;
    deadline  timestamptz;
    done      integer := 0;
BEGIN
    PERFORM authwire.watch_refuse('backfill', authwire.watch_backfill_fault("table", settings));
    target := authwire.watch_backfill_target(endpoint_id, settings);
    PERFORM authwire.watch_refuse('backfill', target.fault);
    IF pg_input_is_valid(after, 'text[]') THEN
        reached := after;
    END IF;
    IF after IS NOT NULL AND (cardinality(reached) = cardinality(key) AND array_ndims(reached) = 1 AND num_nulls(VARIADIC reached) = 0) IS NOT TRUE THEN
        PERFORM authwire.watch_refuse('backfill', format('after: %L was not returned by a backfill of %s', after, "table"));
    END IF;

    -- A key must be compared as its index does. For a type such as citext, those operators are in an extension's schema.
    PERFORM set_config('search_path', concat_ws(', ', 'pg_catalog', string_agg(DISTINCT opcnamespace::regnamespace::text, ', '), 'pg_temp'), true)
    FROM pg_index JOIN pg_opclass c ON c.oid = ANY (indclass) WHERE indrelid = "table" AND indisunique;
    SELECT string_agg(format('%I', name), ', ') AS own, string_agg(format('batch.%I', name), ', ') AS in_batch,
           string_agg(format('concat(batch.%I)', name), ', ') AS printed
    INTO listed FROM unnest(key) AS name;

    remaining := format('SELECT %s FROM %s WHERE %s ORDER BY %1$s', listed.own, "table", coalesce(
        format('(%s) > (', listed.own) || (SELECT string_agg(quote_literal(part), ', ') FROM unnest(reached) AS part) || ')', 'true'));

    WHILE done = 0 LOOP  -- again if a writer got to the first row between these two statements
        EXECUTE format('SELECT FROM %s WHERE (%s) = (%s LIMIT 1) FOR SHARE', "table", listed.own, remaining);
        deadline := clock_timestamp() + longest;
        FOR next_row IN EXECUTE format(
            'SELECT ARRAY[%s] AS key, (SELECT %s FROM %s AS locked WHERE (%s) = (%s) FOR SHARE SKIP LOCKED) AS row_values'
            ' FROM (%s LIMIT %s) AS batch',
            listed.printed, authwire.watch_values("table", settings), "table", listed.own, listed.in_batch, remaining, most_rows)
        LOOP
            IF done > 0 AND (next_row.row_values IS NULL OR clock_timestamp() > deadline) THEN
                RETURN reached;
            END IF;
            EXIT WHEN next_row.row_values IS NULL;
            IF target.customer IS NULL OR target.customer = authwire.watch_customer(next_row.row_values[cardinality(columns) + 1]) THEN
                PERFORM authwire.watch_emit(
                    marked, 'created',
                    next_row.row_values[:cardinality(columns)] || 'true'::text || next_row.row_values[cardinality(columns) + 1:],
                    audience => endpoint_id::text);
            END IF;
            reached := next_row.key;
            done := done + 1;
        END LOOP;
        EXIT WHEN NOT FOUND;
    END LOOP;
    RETURN CASE WHEN done = most_rows THEN reached END;
END $$;

-- `grant_watch` gives every function whose name starts with "watch". Everyone may call `backfill` itself, which is of no
-- use without those.
GRANT EXECUTE ON FUNCTION authwire.backfill TO PUBLIC;

-- A role that may watch already gets those of this migration and the last.
DO $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT format('GRANT EXECUTE ON FUNCTION %s TO %s', new.oid::regprocedure, acl.grantee::regrole)
        FROM pg_proc old, aclexplode(old.proacl) AS acl, pg_proc new
        WHERE old.oid = 'authwire.watch_row'::regproc AND acl.grantee NOT IN (0, old.proowner)
          AND new.pronamespace = old.pronamespace AND new.proname ~ '^(un)?watch(_|$)'
    LOOP
        EXECUTE statement;
    END LOOP;
END $$;
