CREATE SEQUENCE authwire.event_seq;

-- The JSON columns are `json`, not `jsonb`, which would reorder keys and rewrite numbers.
CREATE TABLE authwire.outbound_events (
    id             uuid PRIMARY KEY,
    seq            bigint NOT NULL DEFAULT nextval('authwire.event_seq'),
    xid            xid8 NOT NULL DEFAULT pg_current_xact_id(),  -- lets the feed find late commits
    tenant_id      text NOT NULL,
    event_type     text NOT NULL,
    aggregate_id   text NOT NULL,
    occurred_at    timestamptz NOT NULL,
    data           json NOT NULL,
    snapshot       json,
    context        json,
    publish_status text NOT NULL DEFAULT 'pending' CHECK (publish_status IN ('pending', 'published', 'failed')),
    publish_after  timestamptz NOT NULL,  -- a publisher moves this ahead to claim the event
    publish_error  text,
    published_at   timestamptz
);
CREATE INDEX events_list ON authwire.outbound_events (tenant_id, seq);
CREATE INDEX events_by_type ON authwire.outbound_events (tenant_id, event_type, seq);
CREATE INDEX events_by_aggregate ON authwire.outbound_events (tenant_id, aggregate_id, occurred_at);
CREATE INDEX events_by_transaction ON authwire.outbound_events (tenant_id, xid);
CREATE INDEX events_by_age ON authwire.outbound_events (occurred_at);
CREATE INDEX events_unpublished ON authwire.outbound_events (publish_after) WHERE publish_status <> 'published';

-- Events that no worker has seen. Whoever deletes the row creates the event's deliveries.
CREATE TABLE authwire.unrouted_events (
    event_id  uuid PRIMARY KEY,
    tenant_id text NOT NULL,
    queued_at timestamptz NOT NULL DEFAULT '-infinity'  -- when the relay last queued it
);
CREATE INDEX unrouted_events_by_turn ON authwire.unrouted_events (queued_at);

CREATE TABLE authwire.event_types (
    tenant_id   text NOT NULL REFERENCES authwire.tenants,
    name        text NOT NULL,
    seq         bigint GENERATED ALWAYS AS IDENTITY,
    description text,
    schema      json,
    CONSTRAINT event_types_name PRIMARY KEY (tenant_id, name)
);

CREATE TABLE authwire.idempotency_keys (
    tenant_id   text NOT NULL,
    key         text NOT NULL,
    fingerprint bytea NOT NULL,
    event_id    uuid NOT NULL UNIQUE
        REFERENCES authwire.outbound_events ON DELETE CASCADE DEFERRABLE INITIALLY DEFERRED,
    PRIMARY KEY (tenant_id, key)
);

CREATE FUNCTION authwire.built_in_event_types() RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY[
        'user.created', 'user.updated', 'user.deleted', 'user.deactivated', 'user.reactivated',
        'account.linked', 'account.unlinked', 'session.created', 'session.revoked',
        'invitation.created', 'invitation.accepted', 'invitation.revoked',
        'password.updated', 'user.synced', 'token.issued']
$$;

-- Every event is written here. Its timestamp is at least a millisecond after the aggregate's last one.
CREATE FUNCTION authwire.append_event(
    p_id uuid, p_tenant text, p_type text, p_aggregate text, p_data json, p_snapshot json, p_context json,
    p_now timestamptz, p_publish_after timestamptz, OUT seq bigint, OUT occurred_at timestamptz
) LANGUAGE plpgsql SET enable_seqscan = off AS $$
BEGIN
    INSERT INTO authwire.unrouted_events (event_id, tenant_id) VALUES (p_id, p_tenant);
    INSERT INTO authwire.outbound_events AS written
        (id, tenant_id, event_type, aggregate_id, data, snapshot, context, publish_after, occurred_at)
    SELECT p_id, p_tenant, p_type, p_aggregate, p_data, p_snapshot, p_context, p_publish_after,
           greatest(date_trunc('milliseconds', p_now), max(e.occurred_at) + interval '1 millisecond')
    FROM authwire.outbound_events e WHERE e.tenant_id = p_tenant AND e.aggregate_id = p_aggregate
    RETURNING written.seq, written.occurred_at INTO seq, occurred_at;
END $$;

-- The public function. `aggregate_id` may be text, a uuid or a number; `data` text, json or jsonb.
CREATE FUNCTION authwire.emit(
    event_type text, aggregate_id anycompatible, data text, tenant text DEFAULT 'default'
) RETURNS uuid LANGUAGE plpgsql AS $$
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
        WHEN NOT EXISTS (SELECT FROM authwire.tenants t WHERE t.id = tenant)
            THEN format('tenant: %L does not exist', tenant)
        WHEN (event_type = ANY (authwire.built_in_event_types()) OR EXISTS (
            SELECT FROM authwire.event_types t WHERE t.tenant_id = tenant AND t.name = event_type)) IS NOT TRUE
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

CREATE FUNCTION authwire.emit(
    event_type text, aggregate_id anycompatible, data json, tenant text DEFAULT 'default'
) RETURNS uuid LANGUAGE sql AS $$ SELECT authwire.emit(event_type, aggregate_id::text, data::text, tenant) $$;

CREATE FUNCTION authwire.emit(
    event_type text, aggregate_id anycompatible, data jsonb, tenant text DEFAULT 'default'
) RETURNS uuid LANGUAGE sql AS $$ SELECT authwire.emit(event_type, aggregate_id::text, data::text, tenant) $$;
