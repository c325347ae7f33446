-- Events that an erasure covers, until they have finished and can be erased; see erasure/events.py.
CREATE TABLE authwire.events_to_erase (
    event_id  uuid PRIMARY KEY,
    tenant_id text NOT NULL,
    turn_at   timestamptz NOT NULL DEFAULT '-infinity'  -- when the relay last looked at it
);
CREATE INDEX events_to_erase_by_turn ON authwire.events_to_erase (turn_at);

-- The same for every spelling and case of one email, whatever the database's locale. Different emails may share it.
CREATE FUNCTION authwire.email_bucket(email text) RETURNS text LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN left(regexp_replace(authwire.email_group(lower(email COLLATE "C")), '[^ -~]', '', 'g'), 254);

CREATE INDEX invitations_by_email ON authwire.invitations (tenant_id, authwire.email_bucket(email));

-- These three hold only rare types, and find the events that tell of someone under another aggregate.
CREATE INDEX events_by_invited_email ON authwire.outbound_events (tenant_id, authwire.email_bucket(data ->> 'email'))
    WHERE event_type IN ('invitation.created', 'invitation.accepted', 'invitation.revoked') AND context IS NOT NULL;
CREATE INDEX events_by_linked_user ON authwire.outbound_events (tenant_id, left(data ->> 'linkedUserId', 255))
    WHERE event_type IN ('account.linked', 'account.unlinked');
CREATE INDEX events_by_quoted_failure
    ON authwire.outbound_events (tenant_id, aggregate_id, left(coalesce(data ->> 'eventId', data ->> 'error'), 255))
    WHERE event_type IN ('delivery.failed', 'endpoint.failing');

-- Whose failed sign-up an entry is about, since it made no user; see identity/applicants.py.
ALTER TABLE authwire.audit_logs ADD email_hash bytea;
CREATE INDEX audit_logs_by_email ON authwire.audit_logs (tenant_id, email_hash, seq) WHERE email_hash IS NOT NULL;
