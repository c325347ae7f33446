-- Inside a function, text has the collation of the caller's arguments, such as a key column's "C". An index serves only
-- comparisons in its own collation, so these lookups name it. Otherwise each event would read all of its tenant's others.
-- The rest is as in 0011_watch.sql and 0002_outbox.sql, with the settings from 0014_any_database.sql.
CREATE OR REPLACE FUNCTION authwire.append_event(
    p_id uuid, p_tenant text, p_type text, p_aggregate text, p_data json, p_snapshot json, p_context json,
    p_now timestamptz, p_publish_after timestamptz, OUT seq bigint, OUT occurred_at timestamptz
) LANGUAGE plpgsql SET enable_seqscan = off SET enable_sort = off SET plan_cache_mode = force_generic_plan
SET search_path = pg_catalog, pg_temp SET enable_indexscan = on SET jit = off AS $$
BEGIN
    INSERT INTO authwire.outbound_events AS written
        (id, tenant_id, event_type, aggregate_id, data, snapshot, context, publish_after, occurred_at)
    VALUES (p_id, p_tenant, p_type, p_aggregate, p_data, p_snapshot, p_context, p_publish_after, greatest(
        date_trunc('milliseconds', p_now),
        (SELECT e.occurred_at + interval '1 millisecond' FROM authwire.outbound_events e
         WHERE e.tenant_id = p_tenant COLLATE "default"
           AND e.aggregate_id BETWEEN (p_aggregate COLLATE "default") AND (p_aggregate COLLATE "default")
         ORDER BY e.aggregate_id DESC, e.occurred_at DESC LIMIT 1)))
    RETURNING written.seq, written.occurred_at INTO seq, occurred_at;
    INSERT INTO authwire.unrouted_events (event_id, tenant_id, event_seq, aggregate_id)
    VALUES (p_id, p_tenant, seq, p_aggregate);
END $$;

CREATE OR REPLACE FUNCTION authwire.emit(
    event_type text, aggregate_id anycompatible, data text, tenant text DEFAULT 'default'
) RETURNS uuid LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET standard_conforming_strings = on
SET DateStyle = 'ISO, MDY' SET TimeZone = 'UTC' SET IntervalStyle = 'postgres'
SET extra_float_digits = 1 SET bytea_output = 'hex' SET jit = off AS $$
DECLARE
    a_string CONSTANT text := '"(?:[^"\\]|\\.)*"';
    event_id CONSTANT uuid := gen_random_uuid();
    parsed   CONSTANT jsonb := data::jsonb;  -- refuses bad JSON, NUL and lone surrogates
    compact  CONSTANT text := regexp_replace(data, '(' || a_string || ')|\s+', '\1', 'g');
    unquoted CONSTANT text := regexp_replace(compact, a_string, '', 'g');
    nesting  text := translate(regexp_replace(unquoted, '[^][{}]+', '', 'g'), '{}', '[]');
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
    PERFORM authwire.append_event(
        event_id, tenant, event_type, aggregate_id::text, compact::json, NULL, NULL, clock_timestamp(), now());
    RETURN event_id;
END $$;
