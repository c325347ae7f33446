-- The one rule for which of its tenant's events an endpoint is owed. Routing, recovery, and the types that are
-- recorded only while subscribed to all ask here. A paused endpoint is still owed them: a recovery sends them later.
CREATE FUNCTION routine.is_owed(endpoint authwire.endpoints, event_type text) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT endpoint.deleted_at IS NULL AND event_type = ANY (endpoint.event_types)
$$;
