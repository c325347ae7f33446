-- A held endpoint's deliveries are created, and wait. `holds` has the spans during which it was held, by the runtime's
-- clock, and the last is open-ended while it is held. They don't count as retry time; see endpoints/holds.py.
ALTER TABLE authwire.endpoints
    ADD is_held boolean NOT NULL DEFAULT false,
    ADD holds   tstzmultirange NOT NULL DEFAULT '{}';
