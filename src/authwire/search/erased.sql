-- Whether a stored erasure has yet to come to this event. It reads the steps that erasure/selections.py describes.
CREATE FUNCTION routine.is_in_erasure(e authwire.outbound_events) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
DECLARE
    is_of_session CONSTANT boolean := e.event_type IN ('session.created', 'session.revoked', 'token.issued');
    is_of_link    CONSTANT boolean := e.event_type IN ('account.linked', 'account.unlinked');
BEGIN
    RETURN EXISTS (
        SELECT FROM authwire.jobs j, jsonb_array_elements(j.state -> 'steps') AS step
        WHERE j.tenant_id = e.tenant_id AND j.kind IN ('erasure', 'customer_erasure')
          AND e.seq <= (j.state #>> '{limits,last}')::bigint
          AND (j.state #> '{limits,types}' = 'null' OR j.state #> '{limits,types}' ? e.event_type)
          AND CASE step ->> 'by'
              WHEN 'aggregate' THEN step ->> 'id' = e.aggregate_id
              WHEN 'user' THEN (is_of_session OR is_of_link) AND step ->> 'id' = authwire.event_named_user(e.data)
              WHEN 'identity' THEN is_of_session AND step -> 'identities' ? (e.snapshot #>> '{session,identityId}')
              WHEN 'customer' THEN step ->> 'id' = e.customer
              WHEN 'id' THEN step -> 'ids' ? e.id::text END);
END $$;
