-- The one rule for which of its tenant's events an endpoint is owed. Routing, recovery, and the types that are
-- recorded only while subscribed to all ask here. A paused endpoint is still owed them: a recovery sends them later.
CREATE FUNCTION routine.is_owed(endpoint authwire.endpoints, event_type text, aggregate_id text) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT endpoint.deleted_at IS NULL AND event_type = ANY (endpoint.event_types)
$$;

-- Whether a waiting delivery may still be sent. A large pause is finished in the background, so what it covers must not
-- go out meanwhile, even if the endpoint has been turned on again.
CREATE FUNCTION routine.is_wanted(delivery authwire.deliveries, endpoint authwire.endpoints) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT delivery.destination IS NOT NULL OR coalesce(
        endpoint.is_active
            AND coalesce(delivery.restarted_at, delivery.created_at) > coalesce(endpoint.cancel_before, '-infinity'),
        false)
$$;
