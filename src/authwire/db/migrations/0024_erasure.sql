-- Events that an erasure covers, until they have finished and can be erased; see erasure/events.py.
CREATE TABLE authwire.events_to_erase (
    event_id  uuid PRIMARY KEY,
    tenant_id text NOT NULL,
    turn_at   timestamptz NOT NULL DEFAULT '-infinity'  -- when the relay last looked at it
);
CREATE INDEX events_to_erase_by_turn ON authwire.events_to_erase (turn_at);

CREATE INDEX invitations_by_email ON authwire.invitations (tenant_id, authwire.email_search_key(email));

-- Finds the health events that quote a delivery's error; see erasure/answers.py.
CREATE INDEX events_by_quoted_failure
    ON authwire.outbound_events (tenant_id, aggregate_id, left(coalesce(data ->> 'eventId', data ->> 'error'), 255))
    WHERE event_type IN ('delivery.failed', 'endpoint.failing');

-- Whose failed sign-up an entry is about, since it made no user; see identity/applicants.py.
ALTER TABLE authwire.audit_logs ADD email_hash bytea;
CREATE INDEX audit_logs_by_email ON authwire.audit_logs (tenant_id, email_hash, seq) WHERE email_hash IS NOT NULL;
