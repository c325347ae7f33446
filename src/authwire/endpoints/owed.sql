-- The one rule for which of its tenant's events an endpoint is owed. Routing, recovery, and the types that are
-- recorded only while subscribed to all ask here. A paused endpoint is still owed them: a recovery sends them later.
-- `may_receive` keeps customers apart. It is in the schema, since the trigger `guard_delivery` enforces it too.
CREATE FUNCTION routine.is_owed(
    endpoint authwire.endpoints, event_type text, aggregate_id text, customer text DEFAULT NULL, audience text DEFAULT NULL
) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT endpoint.deleted_at IS NULL
       AND (event_type = ANY (endpoint.event_types)
            -- Wildcards are stored first, so an endpoint that has none is spared the search.
            OR (coalesce(endpoint.event_types[1], '') LIKE '%*'
                AND routine.wildcards_cover(endpoint.event_types, endpoint.tenant_id, event_type)))
       AND NOT (routine.is_health_event(endpoint.tenant_id, event_type)
                AND aggregate_id IS NOT DISTINCT FROM endpoint.id::text)
       AND authwire.may_receive(endpoint.id, endpoint.customer, endpoint.tenant_id, event_type, customer, audience)
$$;

CREATE FUNCTION routine.wildcards_cover(p_names text[], p_tenant text, p_type text) RETURNS boolean
LANGUAGE plpgsql STABLE AS $$
DECLARE
    wildcard text;
BEGIN
    FOREACH wildcard IN ARRAY p_names LOOP
        EXIT WHEN wildcard NOT LIKE '%*';
        IF starts_with(p_type, left(wildcard, -1)) AND p_type <> 'user.synced'
            AND (wildcard <> '*' OR NOT (p_type = 'token.issued' OR routine.is_health_event(p_tenant, p_type))) THEN
            RETURN true;
        END IF;
    END LOOP;
    RETURN false;
END $$;

-- A tenant that has registered one of these names keeps its own type.
CREATE FUNCTION routine.is_health_event(p_tenant text, p_type text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT p_type IN ('endpoint.failing', 'endpoint.recovered', 'endpoint.disabled', 'delivery.failed')
       AND NOT routine.is_registered(p_tenant, p_type)
$$;

-- This is a separate function because Postgres would not inline those above if they held a subquery.
CREATE FUNCTION routine.is_registered(p_tenant text, p_type text) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN EXISTS (SELECT FROM authwire.event_types WHERE tenant_id = p_tenant AND name = p_type);
END $$;

-- Whether a waiting delivery may still be sent. A large pause is finished in the background, so what it covers must not
-- go out meanwhile, even if the endpoint has been turned on again.
CREATE FUNCTION routine.is_wanted(delivery authwire.deliveries, endpoint authwire.endpoints) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT delivery.destination IS NOT NULL OR coalesce(
        endpoint.is_active
            AND coalesce(delivery.restarted_at, delivery.created_at) > coalesce(endpoint.cancel_before, '-infinity'),
        false)
$$;

-- An erased event is never sent again, unless it is the news of a deletion, which needs no personal data.
CREATE FUNCTION routine.can_be_sent(event authwire.outbound_events) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT event.erased_at IS NULL OR event.event_type LIKE '%.deleted'
$$;
