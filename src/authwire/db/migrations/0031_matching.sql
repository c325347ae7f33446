-- How far an unrouted event has been matched against its endpoints' filters; see delivery/match.sql.
ALTER TABLE authwire.unrouted_events
    ADD lease_owner  uuid,                             -- the worker whose turn at it is under way
    ADD lease_until  timestamptz,
    ADD last_turn_at timestamptz,
    ADD judged_to    bigint NOT NULL DEFAULT 0,        -- the `seq` of the last endpoint that has been judged
    ADD wanted_by    bigint[] NOT NULL DEFAULT '{}',   -- the `seq` of each of those that gets the event
    ADD is_matched   boolean NOT NULL DEFAULT false;   -- no endpoint is left to judge
