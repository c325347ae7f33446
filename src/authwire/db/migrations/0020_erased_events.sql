ALTER TABLE authwire.outbound_events ADD erased_at timestamptz;  -- from then on, only its ids, type and times are left
