-- A customer is a label within a tenant. An endpoint that has one gets only that customer's events. One that has none is
-- the company's, and gets everyone's.
ALTER TABLE authwire.endpoints ADD customer text CHECK (length(customer) BETWEEN 1 AND 255);
CREATE INDEX endpoints_of_company ON authwire.endpoints (tenant_id, seq) WHERE deleted_at IS NULL AND customer IS NULL;
CREATE INDEX endpoints_by_customer ON authwire.endpoints (tenant_id, customer, seq)
    WHERE deleted_at IS NULL AND customer IS NOT NULL;

-- An `audience` narrows who gets the event. Most events have none.
--   'company'         its customer's endpoints don't get it
--   'customer'        only its customer's endpoints get it: not the company's, the topic or the feed
--   an endpoint's id  only that endpoint gets it
ALTER TABLE authwire.outbound_events ADD customer text, ADD audience text;
CREATE INDEX events_by_customer ON authwire.outbound_events (tenant_id, customer, seq) WHERE customer IS NOT NULL;

ALTER TABLE authwire.deliveries ADD customer text;  -- its endpoint's, which the trigger below fills in
CREATE INDEX deliveries_by_customer ON authwire.deliveries (tenant_id, customer, created_at, seq) WHERE customer IS NOT NULL;

-- The types that are `forCustomers`. This is no column of `event_types`, where a row would hide a built-in type's schema.
CREATE TABLE authwire.customer_event_types (
    tenant_id text NOT NULL REFERENCES authwire.tenants,
    name      text NOT NULL,
    PRIMARY KEY (tenant_id, name)
);

-- This is a separate function because Postgres would not inline the next one if it held a subquery.
CREATE FUNCTION authwire.is_for_customers(p_tenant text, p_type text) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN EXISTS (SELECT FROM authwire.customer_event_types WHERE tenant_id = p_tenant AND name = p_type);
END $$;

-- Whether a target may get an event at all, whatever it subscribes to. It is never null.
CREATE FUNCTION authwire.may_receive(
    target_id uuid, target_customer text, tenant text, event_type text, event_customer text, audience text
) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT (target_customer IS NULL OR (
               target_customer IS NOT DISTINCT FROM event_customer AND authwire.is_for_customers(tenant, event_type)))
       AND (audience IS NULL OR audience = target_id::text
            OR audience = CASE WHEN target_customer IS NULL THEN 'company' ELSE 'customer' END)
$$;

-- Earlier releases know nothing of customers, and would route every event to every subscriber. So the rule is enforced
-- here, for whoever inserts. It skips the row, since an error would stop such a worker's routing for everyone.
CREATE FUNCTION authwire.guard_delivery() RETURNS trigger LANGUAGE plpgsql SET enable_seqscan = off SET jit = off AS $$
DECLARE
    is_allowed boolean;
BEGIN
    SELECT w.customer, authwire.may_receive(NEW.target_id, w.customer, e.tenant_id, e.event_type, e.customer, e.audience)
    INTO NEW.customer, is_allowed
    FROM authwire.outbound_events e LEFT JOIN authwire.endpoints w ON w.id = NEW.target_id WHERE e.id = NEW.event_id;
    IF NOT is_allowed THEN
        RETURN NULL;
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER guard_delivery BEFORE INSERT ON authwire.deliveries FOR EACH ROW EXECUTE FUNCTION authwire.guard_delivery();
