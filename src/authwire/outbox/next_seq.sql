-- RDS Proxy pins a connection that calls nextval in a plain statement, but does not look inside a function.
CREATE FUNCTION routine.next_seq() RETURNS bigint LANGUAGE sql AS $$
    SELECT nextval('authwire.event_seq')
$$;
