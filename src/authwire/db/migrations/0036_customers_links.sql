ALTER TABLE authwire.portal_links ADD customer text;
CREATE INDEX portal_links_by_customer ON authwire.portal_links (tenant_id, customer, seq) WHERE customer IS NOT NULL;

-- Earlier releases' APIs take a customer's endpoint for one of the company's. This keeps them from pointing it at the
-- company's own systems, and from giving it the format that would send the customer a service token.
ALTER TABLE authwire.endpoints ADD CONSTRAINT endpoints_of_customers_check
    CHECK (customer IS NULL OR (url ~* '^https?://' AND format <> 'authhero'));

-- A tenant may have any number of customers' endpoints, so no list or statistic may read them all.
CREATE INDEX endpoints_by_customer_prefix ON authwire.endpoints (tenant_id, customer COLLATE "C")
    WHERE deleted_at IS NULL AND customer IS NOT NULL;
CREATE INDEX endpoints_by_client ON authwire.endpoints (tenant_id, client_id, seq)
    WHERE deleted_at IS NULL AND client_id IS NOT NULL;
CREATE INDEX endpoints_held ON authwire.endpoints (tenant_id) WHERE deleted_at IS NULL AND is_active AND is_held;
CREATE INDEX endpoints_disabled ON authwire.endpoints (tenant_id) WHERE deleted_at IS NULL AND disabled_reason IS NOT NULL;
CREATE INDEX endpoint_health_failing ON authwire.endpoint_health (tenant_id) WHERE failing_since IS NOT NULL;
