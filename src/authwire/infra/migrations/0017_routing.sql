ALTER TABLE authwire.endpoints
    ADD rate_limit      double precision,  -- requests a second
    ADD ordered         boolean NOT NULL DEFAULT false,
    ADD filter          text,              -- an event pattern, as JSON
    ADD auto_recover    boolean NOT NULL DEFAULT false,
    ADD disabled_reason text;              -- set only when Authwire turned it off

ALTER TABLE authwire.deliveries ADD aggregate_id text COLLATE "C";  -- its event's
