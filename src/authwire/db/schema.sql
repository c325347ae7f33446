-- The schema as the migrations leave it. It is for reading, and is never run. `make schema` writes it.
--
-- Above each table and function are the migrations that define it, whose comments give the reasons. To change a
-- function, copy its text from here into a new migration. The functions that routines.py installs are left out.

-- 0001_tenants, 0023_access
CREATE TABLE authwire.api_keys (
    id                       uuid NOT NULL,
    seq                      bigint NOT NULL GENERATED ALWAYS AS IDENTITY,
    tenant_id                text NOT NULL,
    role                     text NOT NULL,
    name                     text,
    token_hash               bytea NOT NULL,
    created_at               timestamp with time zone NOT NULL,
    event_types              text[],
    CONSTRAINT api_keys_pkey PRIMARY KEY (id),
    CONSTRAINT api_keys_role_check CHECK (role = ANY (ARRAY['admin'::text, 'viewer'::text, 'publisher'::text])),
    CONSTRAINT api_keys_tenant_id_fkey FOREIGN KEY (tenant_id) REFERENCES authwire.tenants(id),
    CONSTRAINT api_keys_token_hash_key UNIQUE (token_hash)
);
CREATE INDEX api_keys_list ON authwire.api_keys (tenant_id, seq);

-- 0003_delivery
CREATE TABLE authwire.attempts (
    delivery_id              uuid NOT NULL,
    number                   integer NOT NULL,
    tenant_id                text NOT NULL,
    at                       timestamp with time zone NOT NULL,
    status_code              integer,
    error                    text,
    response_snippet         text,
    duration_ms              integer NOT NULL,
    CONSTRAINT attempts_pkey PRIMARY KEY (delivery_id, number),
    CONSTRAINT attempts_delivery_id_fkey FOREIGN KEY (delivery_id) REFERENCES authwire.deliveries(id) ON DELETE CASCADE
);
CREATE TRIGGER count_attempts AFTER INSERT ON authwire.attempts REFERENCING NEW TABLE AS recorded
    FOR EACH STATEMENT
    EXECUTE FUNCTION authwire.count_attempts();

-- 0001_tenants, 0023_access, 0024_erasure
CREATE TABLE authwire.audit_logs (
    seq                      bigint NOT NULL GENERATED ALWAYS AS IDENTITY,
    id                       uuid NOT NULL DEFAULT gen_random_uuid(),
    tenant_id                text NOT NULL,
    type                     text NOT NULL,
    date                     timestamp with time zone NOT NULL,
    description              text NOT NULL,
    user_id                  uuid,
    ip                       text,
    user_agent               text,
    outcome                  text,
    actor_kind               text,
    actor_id                 uuid,
    actor_name               text,
    changed_fields           text[],
    email_hash               bytea,
    CONSTRAINT audit_logs_pkey PRIMARY KEY (seq)
);
CREATE INDEX audit_logs_by_age ON authwire.audit_logs (date);
CREATE INDEX audit_logs_by_email ON authwire.audit_logs (tenant_id, email_hash, seq)
    WHERE email_hash IS NOT NULL;
CREATE INDEX audit_logs_by_type ON authwire.audit_logs (tenant_id, type, seq);
CREATE INDEX audit_logs_by_user ON authwire.audit_logs (user_id, seq)
    WHERE user_id IS NOT NULL;
CREATE INDEX audit_logs_list ON authwire.audit_logs (tenant_id, seq);

-- 0007_flow
CREATE TABLE authwire.awake_workers (
    id                       uuid NOT NULL,
    started_at               timestamp with time zone NOT NULL,
    seen_at                  timestamp with time zone NOT NULL,
    takes_quick              boolean NOT NULL,
    takes_slow               boolean NOT NULL,
    holds_slow               boolean NOT NULL,
    CONSTRAINT awake_workers_pkey PRIMARY KEY (id)
);

-- 0005_identity
CREATE TABLE authwire.continuations (
    token_hash               bytea NOT NULL,
    tenant_id                text NOT NULL,
    attempt_id               uuid NOT NULL,
    user_id                  uuid NOT NULL,
    identity_id              uuid NOT NULL,
    client_id                text,
    expires_at               timestamp with time zone NOT NULL,
    CONSTRAINT continuations_pkey PRIMARY KEY (token_hash),
    CONSTRAINT continuations_identity_id_fkey FOREIGN KEY (identity_id) REFERENCES authwire.identities(id) ON DELETE CASCADE,
    CONSTRAINT continuations_user_id_fkey FOREIGN KEY (user_id) REFERENCES authwire.users(id) ON DELETE CASCADE
);
CREATE INDEX continuations_by_expiry ON authwire.continuations (expires_at);
CREATE INDEX continuations_by_identity ON authwire.continuations (identity_id);
CREATE INDEX continuations_by_user ON authwire.continuations (user_id);

-- 0034_customers
CREATE TABLE authwire.customer_event_types (
    tenant_id                text NOT NULL,
    name                     text NOT NULL,
    CONSTRAINT customer_event_types_pkey PRIMARY KEY (tenant_id, name),
    CONSTRAINT customer_event_types_tenant_id_fkey FOREIGN KEY (tenant_id) REFERENCES authwire.tenants(id)
);

-- 0003_delivery, 0007_flow, 0017_routing, 0018_outages, 0034_customers, 0038_watching
CREATE TABLE authwire.deliveries (
    id                       uuid NOT NULL DEFAULT gen_random_uuid(),
    seq                      bigint NOT NULL GENERATED ALWAYS AS IDENTITY,
    tenant_id                text NOT NULL,
    event_id                 uuid NOT NULL,
    event_seq                bigint NOT NULL,
    target_id                uuid NOT NULL,
    destination              text,
    status                   text NOT NULL DEFAULT 'pending'::text,
    due_at                   timestamp with time zone,
    relay_at                 timestamp with time zone,
    lease_owner              uuid,
    leased_at                timestamp with time zone,
    lease_until              timestamp with time zone,
    attempt_count            integer NOT NULL DEFAULT 0,
    round                    integer NOT NULL DEFAULT 1,
    resend_round             integer NOT NULL DEFAULT 1,
    round_attempts           integer NOT NULL DEFAULT 0,
    round_started_at         timestamp with time zone,
    fault_since              timestamp with time zone,
    crashes                  integer NOT NULL DEFAULT 0,
    error                    text,
    failed_at                timestamp with time zone,
    first_failed_at          timestamp with time zone,
    created_at               timestamp with time zone NOT NULL,
    restarted_at             timestamp with time zone,
    aggregate_id             text COLLATE "C",
    is_awaited               boolean NOT NULL DEFAULT false,
    probe_round              integer,
    healed_at                timestamp with time zone,
    customer                 text,
    watch_prefix             text,
    CONSTRAINT deliveries_pkey PRIMARY KEY (id),
    CONSTRAINT deliveries_check CHECK ((status = ANY (ARRAY['pending'::text, 'retrying'::text])) = (due_at IS NOT NULL) AND (due_at IS NULL) = (relay_at IS NULL)),
    CONSTRAINT deliveries_event_id_fkey FOREIGN KEY (event_id) REFERENCES authwire.outbound_events(id) ON DELETE CASCADE,
    CONSTRAINT deliveries_event_id_target_id_key UNIQUE (event_id, target_id),
    CONSTRAINT deliveries_status_check CHECK (status = ANY (ARRAY['pending'::text, 'retrying'::text, 'succeeded'::text, 'failed'::text, 'cancelled'::text]))
) WITH (autovacuum_vacuum_scale_factor=0.02, vacuum_index_cleanup=on);
CREATE INDEX deliveries_abandoned ON authwire.deliveries (target_id, event_seq)
    WHERE status = ANY (ARRAY['failed'::text, 'cancelled'::text]);
CREATE INDEX deliveries_abandoned_by_age ON authwire.deliveries (tenant_id, status, created_at, seq)
    WHERE status = ANY (ARRAY['failed'::text, 'cancelled'::text]);
CREATE INDEX deliveries_by_age ON authwire.deliveries (tenant_id, created_at, seq);
CREATE INDEX deliveries_by_aggregate ON authwire.deliveries (target_id, aggregate_id, event_seq)
    WHERE due_at IS NOT NULL;
CREATE INDEX deliveries_by_customer ON authwire.deliveries (tenant_id, customer, created_at, seq)
    WHERE customer IS NOT NULL;
CREATE INDEX deliveries_dead ON authwire.deliveries (tenant_id, failed_at, id)
    WHERE status = 'failed'::text;
CREATE INDEX deliveries_faulty ON authwire.deliveries (tenant_id, fault_since)
    WHERE fault_since IS NOT NULL AND due_at IS NOT NULL;
CREATE INDEX deliveries_for_feed ON authwire.deliveries (tenant_id, status, event_seq)
    WHERE status = ANY (ARRAY['failed'::text, 'cancelled'::text]);
CREATE INDEX deliveries_for_relay ON authwire.deliveries (relay_at)
    WHERE relay_at IS NOT NULL;
CREATE INDEX deliveries_in_line ON authwire.deliveries (target_id, GREATEST(due_at, lease_until), event_seq)
    WHERE due_at IS NOT NULL;
CREATE INDEX deliveries_leased ON authwire.deliveries (tenant_id, lease_until)
    WHERE lease_until IS NOT NULL;
CREATE INDEX deliveries_list ON authwire.deliveries (target_id, seq);
CREATE INDEX deliveries_unsuccessful ON authwire.deliveries (target_id, status, seq)
    WHERE status <> 'succeeded'::text;
CREATE TRIGGER expect_changed_deliveries AFTER UPDATE ON authwire.deliveries REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows
    FOR EACH STATEMENT
    EXECUTE FUNCTION authwire.expect_deliveries();
CREATE TRIGGER expect_new_deliveries AFTER INSERT ON authwire.deliveries REFERENCING NEW TABLE AS new_rows
    FOR EACH STATEMENT
    EXECUTE FUNCTION authwire.expect_deliveries();
CREATE TRIGGER guard_delivery BEFORE INSERT ON authwire.deliveries
    FOR EACH ROW
    EXECUTE FUNCTION authwire.guard_delivery();
CREATE TRIGGER unpark_next AFTER UPDATE ON authwire.deliveries
    FOR EACH ROW WHEN (old.is_awaited AND old.due_at IS NOT NULL AND new.due_at IS NULL)
    EXECUTE FUNCTION authwire.unpark_next();

-- 0018_outages, 0032_health
CREATE TABLE authwire.endpoint_health (
    endpoint_id              uuid NOT NULL,
    tenant_id                text NOT NULL,
    succeeded_at             timestamp with time zone NOT NULL DEFAULT '-infinity'::timestamp with time zone,
    failed_at                timestamp with time zone NOT NULL DEFAULT '-infinity'::timestamp with time zone,
    error                    text,
    pause_seen               timestamp with time zone,
    failing_since            timestamp with time zone,
    counted_since            timestamp with time zone,
    down_at                  timestamp with time zone,
    is_reportable            boolean NOT NULL DEFAULT false,
    is_announced             boolean NOT NULL DEFAULT false,
    is_gone                  boolean NOT NULL DEFAULT false,
    needs_cancelling         boolean NOT NULL DEFAULT false,
    cancelled                tstzrange[] NOT NULL DEFAULT '{}'::tstzrange[],
    probe_at                 timestamp with time zone,
    probe_id                 uuid,
    healing                  jsonb,
    review_at                timestamp with time zone NOT NULL DEFAULT '-infinity'::timestamp with time zone,
    CONSTRAINT endpoint_health_pkey PRIMARY KEY (endpoint_id)
);
CREATE INDEX endpoint_health_due ON authwire.endpoint_health (review_at, endpoint_id);
CREATE INDEX endpoint_health_failing ON authwire.endpoint_health (tenant_id)
    WHERE failing_since IS NOT NULL;
CREATE TRIGGER make_review_due BEFORE INSERT ON authwire.endpoint_health
    FOR EACH ROW
    EXECUTE FUNCTION authwire.make_review_due();

-- 0003_delivery, 0007_flow, 0017_routing, 0018_outages, 0019_keys_and_roles, 0029_holds, 0034_customers, 0036_customers_links, 0040_names, 0041_receivers, 0042_templates
CREATE TABLE authwire.endpoints (
    id                       uuid NOT NULL,
    seq                      bigint NOT NULL GENERATED ALWAYS AS IDENTITY,
    tenant_id                text NOT NULL,
    url                      text NOT NULL,
    events                   text[] NOT NULL,
    event_types              text[] NOT NULL,
    is_active                boolean NOT NULL,
    client_id                text,
    description              text,
    format                   text NOT NULL,
    retry_policy             text NOT NULL,
    max_attempts             integer,
    timeout_seconds          integer NOT NULL,
    secret                   bytea,
    old_secret               bytea,
    old_secret_until         timestamp with time zone,
    headers                  bytea,
    header_names             text[] NOT NULL,
    created_at               timestamp with time zone NOT NULL,
    updated_at               timestamp with time zone NOT NULL,
    deleted_at               timestamp with time zone,
    max_concurrency          integer,
    cancel_before            timestamp with time zone,
    rate_limit               double precision,
    ordered                  boolean NOT NULL DEFAULT false,
    filter                   text,
    auto_recover             boolean NOT NULL DEFAULT false,
    disabled_reason          text,
    paused_at                timestamp with time zone,
    public_key               text,
    private_key              bytea,
    old_private_key          bytea,
    role_arn                 text,
    is_held                  boolean NOT NULL DEFAULT false,
    holds                    tstzmultirange NOT NULL DEFAULT '{}'::tstzmultirange,
    customer                 text,
    unique_name              text,
    oauth2                   bytea,
    oauth2_shown             text,
    client_certificate       bytea,
    client_certificate_shown text,
    ca_certificate           text,
    credentials_origin       text,
    template                 text,
    CONSTRAINT endpoints_pkey PRIMARY KEY (id),
    CONSTRAINT endpoints_customer_check CHECK (length(customer) >= 1 AND length(customer) <= 255),
    CONSTRAINT endpoints_of_customers_check CHECK (customer IS NULL OR url ~* '^https?://'::text AND format <> 'authhero'::text),
    CONSTRAINT endpoints_tenant_id_fkey FOREIGN KEY (tenant_id) REFERENCES authwire.tenants(id)
);
CREATE INDEX endpoints_by_client ON authwire.endpoints (tenant_id, client_id, seq)
    WHERE deleted_at IS NULL AND client_id IS NOT NULL;
CREATE INDEX endpoints_by_customer ON authwire.endpoints (tenant_id, customer, seq)
    WHERE deleted_at IS NULL AND customer IS NOT NULL;
CREATE INDEX endpoints_by_customer_prefix ON authwire.endpoints (tenant_id, customer COLLATE "C")
    WHERE deleted_at IS NULL AND customer IS NOT NULL;
CREATE INDEX endpoints_deleted ON authwire.endpoints (deleted_at)
    WHERE deleted_at IS NOT NULL;
CREATE INDEX endpoints_disabled ON authwire.endpoints (tenant_id)
    WHERE deleted_at IS NULL AND disabled_reason IS NOT NULL;
CREATE INDEX endpoints_held ON authwire.endpoints (tenant_id)
    WHERE deleted_at IS NULL AND is_active AND is_held;
CREATE INDEX endpoints_list ON authwire.endpoints (tenant_id, seq)
    WHERE deleted_at IS NULL;
CREATE INDEX endpoints_of_company ON authwire.endpoints (tenant_id, seq)
    WHERE deleted_at IS NULL AND customer IS NULL;
CREATE UNIQUE INDEX endpoints_by_name ON authwire.endpoints (tenant_id, unique_name)
    WHERE unique_name IS NOT NULL AND deleted_at IS NULL;
CREATE TRIGGER ask_for_review AFTER UPDATE ON authwire.endpoints
    FOR EACH ROW WHEN (old.is_active IS DISTINCT FROM new.is_active OR old.paused_at IS DISTINCT FROM new.paused_at OR old.is_held IS DISTINCT FROM new.is_held OR old.auto_recover IS DISTINCT FROM new.auto_recover OR old.deleted_at IS DISTINCT FROM new.deleted_at)
    EXECUTE FUNCTION authwire.ask_for_review();
CREATE TRIGGER bar_earlier_releases BEFORE INSERT OR UPDATE ON authwire.endpoints
    FOR EACH ROW
    EXECUTE FUNCTION authwire.bar_earlier_releases('oauth2', 'client_certificate', 'ca_certificate', 'template');
CREATE TRIGGER drop_stale_credentials BEFORE UPDATE OF secret, old_secret, url ON authwire.endpoints
    FOR EACH ROW
    EXECUTE FUNCTION authwire.drop_stale_credentials();
CREATE TRIGGER expect_endpoint AFTER UPDATE OF is_active, is_held, cancel_before, max_concurrency, rate_limit ON authwire.endpoints
    FOR EACH ROW
    EXECUTE FUNCTION authwire.expect_endpoint();

-- 0002_outbox
CREATE SEQUENCE authwire.event_seq;

-- 0002_outbox, 0037_applications
CREATE TABLE authwire.event_types (
    tenant_id                text NOT NULL,
    name                     text NOT NULL,
    seq                      bigint NOT NULL GENERATED ALWAYS AS IDENTITY,
    description              text,
    schema                   json,
    has_schema_from_sql      boolean NOT NULL DEFAULT false,
    CONSTRAINT event_types_name PRIMARY KEY (tenant_id, name),
    CONSTRAINT event_types_tenant_id_fkey FOREIGN KEY (tenant_id) REFERENCES authwire.tenants(id)
);

-- 0024_erasure
CREATE TABLE authwire.events_to_erase (
    event_id                 uuid NOT NULL,
    tenant_id                text NOT NULL,
    turn_at                  timestamp with time zone NOT NULL DEFAULT '-infinity'::timestamp with time zone,
    CONSTRAINT events_to_erase_pkey PRIMARY KEY (event_id)
);
CREATE INDEX events_to_erase_by_turn ON authwire.events_to_erase (turn_at);

-- 0014_any_database
CREATE TABLE authwire.feed_origin (
    is_the_one               boolean NOT NULL DEFAULT true,
    era                      text NOT NULL,
    restored_seq             bigint NOT NULL,
    written_by               xid,
    written_to               oid,
    CONSTRAINT feed_origin_pkey PRIMARY KEY (is_the_one),
    CONSTRAINT feed_origin_is_the_one_check CHECK (is_the_one)
);

-- 0022_statistics
CREATE TABLE authwire.fresh_counts (
    tenant_id                text NOT NULL,
    target_id                uuid NOT NULL,
    start                    timestamp with time zone NOT NULL,
    writer                   integer NOT NULL,
    about_ms                 integer NOT NULL,
    succeeded                bigint NOT NULL,
    failed                   bigint NOT NULL,
    total_ms                 bigint NOT NULL,
    CONSTRAINT fresh_counts_pkey PRIMARY KEY (tenant_id, target_id, start, writer, about_ms)
) WITH (fillfactor=50);

-- 0018_outages, 0032_health
CREATE TABLE authwire.health_notes (
    endpoint_id              uuid NOT NULL,
    tenant_id                text NOT NULL,
    delivery_id              uuid NOT NULL,
    event_id                 uuid NOT NULL,
    recorded_at              timestamp with time zone NOT NULL,
    attempted_at             timestamp with time zone,
    round_started_at         timestamp with time zone,
    is_success               boolean NOT NULL,
    is_dead                  boolean NOT NULL,
    is_probe                 boolean NOT NULL,
    status_code              integer,
    error                    text
);
CREATE INDEX health_notes_by_endpoint ON authwire.health_notes (endpoint_id);

-- 0022_statistics
CREATE TABLE authwire.hook_counts (
    tenant_id                text NOT NULL,
    hook_id                  uuid NOT NULL,
    start                    timestamp with time zone NOT NULL,
    writer                   integer NOT NULL,
    calls                    bigint NOT NULL,
    failures                 bigint NOT NULL,
    called_at                timestamp with time zone NOT NULL,
    failed_at                timestamp with time zone,
    last_error               text,
    CONSTRAINT hook_counts_pkey PRIMARY KEY (hook_id, start, writer)
);
CREATE INDEX hook_counts_by_age ON authwire.hook_counts (start);

-- 0006_hooks, 0040_names, 0041_receivers
CREATE TABLE authwire.hooks (
    id                       uuid NOT NULL,
    seq                      bigint NOT NULL GENERATED ALWAYS AS IDENTITY,
    tenant_id                text NOT NULL,
    trigger                  text NOT NULL,
    url                      text,
    template                 text,
    format                   text NOT NULL,
    position                 integer NOT NULL,
    on_failure               text NOT NULL,
    is_active                boolean NOT NULL,
    secret                   bytea,
    old_secret               bytea,
    old_secret_until         timestamp with time zone,
    created_at               timestamp with time zone NOT NULL,
    updated_at               timestamp with time zone NOT NULL,
    name                     text,
    oauth2                   bytea,
    oauth2_shown             text,
    client_certificate       bytea,
    client_certificate_shown text,
    ca_certificate           text,
    credentials_origin       text,
    CONSTRAINT hooks_pkey PRIMARY KEY (id),
    CONSTRAINT hooks_check CHECK ((url IS NULL) <> (template IS NULL)),
    CONSTRAINT hooks_on_failure_check CHECK (on_failure = ANY (ARRAY['allow'::text, 'deny'::text])),
    CONSTRAINT hooks_tenant_id_fkey FOREIGN KEY (tenant_id) REFERENCES authwire.tenants(id)
);
CREATE INDEX hooks_by_tenant ON authwire.hooks (tenant_id);
CREATE UNIQUE INDEX hooks_by_name ON authwire.hooks (tenant_id, name)
    WHERE name IS NOT NULL;
CREATE TRIGGER bar_earlier_releases BEFORE INSERT OR UPDATE ON authwire.hooks
    FOR EACH ROW
    EXECUTE FUNCTION authwire.bar_earlier_releases('oauth2', 'client_certificate', 'ca_certificate');

-- 0002_outbox
CREATE TABLE authwire.idempotency_keys (
    tenant_id                text NOT NULL,
    key                      text NOT NULL,
    fingerprint              bytea NOT NULL,
    event_id                 uuid NOT NULL,
    CONSTRAINT idempotency_keys_pkey PRIMARY KEY (tenant_id, key),
    CONSTRAINT idempotency_keys_event_id_fkey FOREIGN KEY (event_id) REFERENCES authwire.outbound_events(id) ON DELETE CASCADE DEFERRABLE INITIALLY DEFERRED,
    CONSTRAINT idempotency_keys_event_id_key UNIQUE (event_id)
);

-- 0005_identity
CREATE TABLE authwire.identities (
    id                       uuid NOT NULL,
    seq                      bigint NOT NULL GENERATED ALWAYS AS IDENTITY,
    tenant_id                text NOT NULL,
    user_id                  uuid NOT NULL,
    provider                 text NOT NULL,
    subject                  text NOT NULL,
    password_hash            text,
    unproven                 boolean NOT NULL,
    CONSTRAINT identities_pkey PRIMARY KEY (id),
    CONSTRAINT identities_subject UNIQUE (tenant_id, provider, subject),
    CONSTRAINT identities_user_id_fkey FOREIGN KEY (user_id) REFERENCES authwire.users(id) ON DELETE CASCADE
);
CREATE INDEX identities_by_user ON authwire.identities (user_id);
CREATE TRIGGER void_tokens_at_first_password AFTER INSERT ON authwire.identities
    FOR EACH ROW WHEN (new.password_hash IS NOT NULL)
    EXECUTE FUNCTION authwire.void_mailed_tokens();
CREATE TRIGGER void_tokens_at_new_password AFTER UPDATE OF unproven ON authwire.identities
    FOR EACH ROW WHEN (old.password_hash IS DISTINCT FROM new.password_hash)
    EXECUTE FUNCTION authwire.void_mailed_tokens();

-- 0013_installation, 0037_applications
CREATE TABLE authwire.installation (
    id                       uuid NOT NULL,
    has_stack                boolean NOT NULL DEFAULT false,
    CONSTRAINT installation_pkey PRIMARY KEY (id)
);
CREATE UNIQUE INDEX installation_has_one_row ON authwire.installation ((true));

-- 0005_identity
CREATE TABLE authwire.invitations (
    id                       uuid NOT NULL,
    seq                      bigint NOT NULL GENERATED ALWAYS AS IDENTITY,
    tenant_id                text NOT NULL,
    email                    text NOT NULL,
    client_id                text,
    token_hash               bytea NOT NULL,
    status                   text NOT NULL,
    created_at               timestamp with time zone NOT NULL,
    expires_at               timestamp with time zone NOT NULL,
    CONSTRAINT invitations_pkey PRIMARY KEY (id),
    CONSTRAINT invitations_status_check CHECK (status = ANY (ARRAY['pending'::text, 'accepted'::text, 'revoked'::text])),
    CONSTRAINT invitations_token_hash_key UNIQUE (token_hash)
);
CREATE INDEX invitations_by_email ON authwire.invitations (tenant_id, authwire.email_search_key(email));
CREATE INDEX invitations_by_expiry ON authwire.invitations (expires_at);
CREATE INDEX invitations_list ON authwire.invitations (tenant_id, seq);

-- 0008_jobs
CREATE TABLE authwire.jobs (
    id                       bigint NOT NULL GENERATED ALWAYS AS IDENTITY,
    tenant_id                text NOT NULL,
    kind                     text NOT NULL,
    endpoint_id              uuid,
    state                    jsonb NOT NULL,
    created_at               timestamp with time zone NOT NULL,
    turn_at                  timestamp with time zone NOT NULL DEFAULT clock_timestamp(),
    CONSTRAINT jobs_pkey PRIMARY KEY (id)
);
CREATE INDEX jobs_by_endpoint ON authwire.jobs (tenant_id, endpoint_id);

-- 0027_throttle
CREATE TABLE authwire.known_sources (
    tenant_id                text NOT NULL,
    user_id                  uuid NOT NULL,
    source                   text NOT NULL,
    expires_at               timestamp with time zone NOT NULL,
    CONSTRAINT known_sources_pkey PRIMARY KEY (user_id, source),
    CONSTRAINT known_sources_user_id_fkey FOREIGN KEY (user_id) REFERENCES authwire.users(id) ON DELETE CASCADE
);
CREATE INDEX known_sources_by_expiry ON authwire.known_sources (expires_at);

-- 0025_mailed_tokens
CREATE TABLE authwire.mailed_tokens (
    token_hash               bytea NOT NULL,
    tenant_id                text NOT NULL,
    purpose                  text NOT NULL,
    user_id                  uuid NOT NULL,
    holder_id                uuid NOT NULL,
    expires_at               timestamp with time zone NOT NULL,
    CONSTRAINT mailed_tokens_pkey PRIMARY KEY (token_hash),
    CONSTRAINT mailed_tokens_holder_id_fkey FOREIGN KEY (holder_id) REFERENCES authwire.users(id) ON DELETE CASCADE,
    CONSTRAINT mailed_tokens_purpose_check CHECK (purpose = ANY (ARRAY['reset'::text, 'verify'::text])),
    CONSTRAINT mailed_tokens_user_id_fkey FOREIGN KEY (user_id) REFERENCES authwire.users(id) ON DELETE CASCADE
);
CREATE INDEX mailed_tokens_by_expiry ON authwire.mailed_tokens (expires_at);
CREATE INDEX mailed_tokens_by_holder ON authwire.mailed_tokens (holder_id);
CREATE INDEX mailed_tokens_by_user ON authwire.mailed_tokens (user_id);

CREATE TABLE authwire.migrations (
    name                     text NOT NULL,
    applied_at               timestamp with time zone NOT NULL DEFAULT now(),
    CONSTRAINT migrations_pkey PRIMARY KEY (name)
);

-- 0030_next_work
CREATE TABLE authwire.next_work (
    target_id                uuid NOT NULL,
    tenant_id                text NOT NULL,
    at                       timestamp with time zone NOT NULL
) WITH (autovacuum_vacuum_scale_factor=0, autovacuum_vacuum_threshold=1000, vacuum_index_cleanup=on);
CREATE INDEX next_work_by_target ON authwire.next_work (target_id, at);
CREATE INDEX next_work_by_time ON authwire.next_work (at);

-- 0002_outbox, 0020_erased_events, 0034_customers, 0035_customers_events
CREATE TABLE authwire.outbound_events (
    id                       uuid NOT NULL,
    seq                      bigint NOT NULL DEFAULT nextval('authwire.event_seq'::regclass),
    xid                      xid8 NOT NULL DEFAULT pg_current_xact_id(),
    tenant_id                text NOT NULL,
    event_type               text NOT NULL,
    aggregate_id             text NOT NULL,
    occurred_at              timestamp with time zone NOT NULL,
    data                     json NOT NULL,
    snapshot                 json,
    context                  json,
    publish_status           text NOT NULL DEFAULT 'pending'::text,
    publish_after            timestamp with time zone NOT NULL,
    publish_error            text,
    published_at             timestamp with time zone,
    erased_at                timestamp with time zone,
    customer                 text,
    audience                 text,
    has_bad_customer         boolean NOT NULL DEFAULT false,
    CONSTRAINT outbound_events_pkey PRIMARY KEY (id),
    CONSTRAINT outbound_events_publish_status_check CHECK (publish_status = ANY (ARRAY['pending'::text, 'published'::text, 'failed'::text]))
);
CREATE INDEX events_by_age ON authwire.outbound_events (occurred_at, seq);
CREATE INDEX events_by_aggregate ON authwire.outbound_events (tenant_id, aggregate_id, occurred_at);
CREATE INDEX events_by_customer ON authwire.outbound_events (tenant_id, customer, seq)
    WHERE customer IS NOT NULL;
CREATE INDEX events_by_email ON authwire.outbound_events (tenant_id, authwire.email_search_key(authwire.event_email(data, snapshot)))
    WHERE snapshot IS NOT NULL OR strpos(data::text, '"email"'::text) > 0;
CREATE INDEX events_by_named_user ON authwire.outbound_events (tenant_id, authwire.event_named_user(data), seq)
    WHERE strpos(data::text, 'serId"'::text) > 0;
CREATE INDEX events_by_quoted_failure ON authwire.outbound_events (tenant_id, aggregate_id, "left"(COALESCE(data ->> 'eventId'::text, data ->> 'error'::text), 255))
    WHERE event_type = ANY (ARRAY['delivery.failed'::text, 'endpoint.failing'::text]);
CREATE INDEX events_by_transaction ON authwire.outbound_events (tenant_id, xid);
CREATE INDEX events_by_type ON authwire.outbound_events (tenant_id, event_type, seq);
CREATE INDEX events_list ON authwire.outbound_events (tenant_id, seq);
CREATE INDEX events_publish_failed ON authwire.outbound_events (occurred_at)
    WHERE publish_status = 'failed'::text;
CREATE INDEX events_unpublished ON authwire.outbound_events (tenant_id, publish_after)
    WHERE publish_status <> 'published'::text;
CREATE INDEX events_with_bad_customer ON authwire.outbound_events (tenant_id, occurred_at)
    WHERE has_bad_customer;

-- 0017_routing
CREATE TABLE authwire.paces (
    target_id                uuid NOT NULL,
    last_at                  timestamp with time zone NOT NULL,
    CONSTRAINT paces_pkey PRIMARY KEY (target_id)
);

-- 0027_throttle
CREATE TABLE authwire.password_guesses (
    tenant_id                text NOT NULL,
    email_hash               bytea NOT NULL,
    source                   text NOT NULL,
    failures                 integer NOT NULL,
    expires_at               timestamp with time zone NOT NULL,
    CONSTRAINT password_guesses_pkey PRIMARY KEY (tenant_id, email_hash, source)
);
CREATE INDEX password_guesses_by_expiry ON authwire.password_guesses (expires_at);

-- 0023_access, 0036_customers_links
CREATE TABLE authwire.portal_links (
    id                       uuid NOT NULL,
    seq                      bigint NOT NULL GENERATED ALWAYS AS IDENTITY,
    tenant_id                text NOT NULL,
    token_hash               bytea NOT NULL,
    webhook_id               uuid,
    read_only                boolean NOT NULL,
    created_at               timestamp with time zone NOT NULL,
    expires_at               timestamp with time zone NOT NULL,
    customer                 text,
    CONSTRAINT portal_links_pkey PRIMARY KEY (id),
    CONSTRAINT portal_links_tenant_id_fkey FOREIGN KEY (tenant_id) REFERENCES authwire.tenants(id),
    CONSTRAINT portal_links_token_hash_key UNIQUE (token_hash)
);
CREATE INDEX portal_links_by_customer ON authwire.portal_links (tenant_id, customer, seq)
    WHERE customer IS NOT NULL;
CREATE INDEX portal_links_by_expiry ON authwire.portal_links (expires_at);
CREATE INDEX portal_links_list ON authwire.portal_links (tenant_id, seq);

-- 0016_probes
CREATE TABLE authwire.probe_sightings (
    id                       uuid NOT NULL,
    has_returned             boolean NOT NULL,
    findings                 json NOT NULL,
    seen_at                  timestamp with time zone NOT NULL,
    CONSTRAINT probe_sightings_pkey PRIMARY KEY (id)
);

-- 0012_relay_passes
CREATE TABLE authwire.relay_passes (
    is_prompt                boolean NOT NULL,
    started_at               timestamp with time zone NOT NULL,
    CONSTRAINT relay_passes_pkey PRIMARY KEY (is_prompt)
);

-- 0009_relay
CREATE TABLE authwire.retention_sweeps (
    name                     text NOT NULL,
    occurred_at              timestamp with time zone NOT NULL DEFAULT '-infinity'::timestamp with time zone,
    seq                      bigint NOT NULL DEFAULT 0,
    CONSTRAINT retention_sweeps_pkey PRIMARY KEY (name)
);

-- 0022_statistics
CREATE TABLE authwire.rolled_counts (
    tenant_id                text NOT NULL,
    target_id                uuid NOT NULL,
    seconds                  integer NOT NULL,
    start                    timestamp with time zone NOT NULL,
    succeeded                bigint NOT NULL,
    failed                   bigint NOT NULL,
    total_ms                 bigint NOT NULL,
    durations                jsonb NOT NULL,
    CONSTRAINT rolled_counts_pkey PRIMARY KEY (tenant_id, target_id, seconds, start)
);
CREATE INDEX rolled_counts_by_age ON authwire.rolled_counts (seconds, start);

-- 0007_flow
CREATE TABLE authwire.routine_versions (
    version                  text NOT NULL,
    installed_at             timestamp with time zone NOT NULL,
    CONSTRAINT routine_versions_pkey PRIMARY KEY (version)
);

-- 0005_identity
CREATE TABLE authwire.sessions (
    id                       uuid NOT NULL,
    seq                      bigint NOT NULL GENERATED ALWAYS AS IDENTITY,
    tenant_id                text NOT NULL,
    user_id                  uuid NOT NULL,
    identity_id              uuid NOT NULL,
    token_hash               bytea NOT NULL,
    provider                 text NOT NULL,
    client_id                text,
    ip_address               text,
    user_agent               text,
    created_at               timestamp with time zone NOT NULL,
    expires_at               timestamp with time zone NOT NULL,
    CONSTRAINT sessions_pkey PRIMARY KEY (id),
    CONSTRAINT sessions_identity_id_fkey FOREIGN KEY (identity_id) REFERENCES authwire.identities(id),
    CONSTRAINT sessions_token_hash_key UNIQUE (token_hash),
    CONSTRAINT sessions_user_id_fkey FOREIGN KEY (user_id) REFERENCES authwire.users(id)
);
CREATE INDEX sessions_by_expiry ON authwire.sessions (expires_at);
CREATE INDEX sessions_by_identity ON authwire.sessions (identity_id);
CREATE INDEX sessions_by_user ON authwire.sessions (user_id, seq);

-- 0005_identity
CREATE TABLE authwire.sign_in_failures (
    tenant_id                text NOT NULL,
    email_hash               bytea NOT NULL,
    failures                 integer NOT NULL,
    expires_at               timestamp with time zone NOT NULL,
    CONSTRAINT sign_in_failures_pkey PRIMARY KEY (tenant_id, email_hash)
);
CREATE INDEX sign_in_failures_by_expiry ON authwire.sign_in_failures (expires_at);

-- 0007_flow
CREATE TABLE authwire.slow_targets (
    target_id                uuid NOT NULL,
    slow_at                  timestamp with time zone NOT NULL,
    CONSTRAINT slow_targets_pkey PRIMARY KEY (target_id)
);

-- 0007_flow
CREATE TABLE authwire.spare_message (
    is_the_one               boolean NOT NULL DEFAULT true,
    returns_at               timestamp with time zone NOT NULL,
    receives                 integer NOT NULL,
    CONSTRAINT spare_message_pkey PRIMARY KEY (is_the_one),
    CONSTRAINT spare_message_is_the_one_check CHECK (is_the_one)
);

-- 0001_tenants
CREATE TABLE authwire.tenants (
    id                       text NOT NULL,
    seq                      bigint NOT NULL GENERATED ALWAYS AS IDENTITY,
    settings                 jsonb NOT NULL DEFAULT '{}'::jsonb,
    created_at               timestamp with time zone NOT NULL DEFAULT now(),
    CONSTRAINT tenants_pkey PRIMARY KEY (id),
    CONSTRAINT tenants_seq_key UNIQUE (seq)
);
CREATE TRIGGER ask_for_review AFTER UPDATE ON authwire.tenants
    FOR EACH ROW WHEN ((old.settings ->> 'auto_disable_hours'::text) IS DISTINCT FROM (new.settings ->> 'auto_disable_hours'::text))
    EXECUTE FUNCTION authwire.ask_for_review();

-- 0002_outbox, 0007_flow, 0031_matching
CREATE TABLE authwire.unrouted_events (
    event_id                 uuid NOT NULL,
    tenant_id                text NOT NULL,
    queued_at                timestamp with time zone NOT NULL DEFAULT '-infinity'::timestamp with time zone,
    event_seq                bigint NOT NULL DEFAULT 0,
    aggregate_id             text COLLATE "C",
    lease_owner              uuid,
    lease_until              timestamp with time zone,
    last_turn_at             timestamp with time zone,
    judged_to                bigint NOT NULL DEFAULT 0,
    wanted_by                bigint[] NOT NULL DEFAULT '{}'::bigint[],
    is_matched               boolean NOT NULL DEFAULT false,
    CONSTRAINT unrouted_events_pkey PRIMARY KEY (event_id)
);
CREATE INDEX unrouted_events_by_aggregate ON authwire.unrouted_events (tenant_id, aggregate_id, event_seq);
CREATE INDEX unrouted_events_in_line ON authwire.unrouted_events (tenant_id, event_seq);

-- 0005_identity, 0015_spellings, 0026_attributes_and_lookup
CREATE TABLE authwire.users (
    id                       uuid NOT NULL,
    seq                      bigint NOT NULL GENERATED ALWAYS AS IDENTITY,
    tenant_id                text NOT NULL,
    email                    text NOT NULL,
    email_key                text NOT NULL,
    email_verified           boolean NOT NULL,
    username                 text,
    username_key             text,
    status                   text NOT NULL,
    standard_attributes      json NOT NULL,
    custom_attributes        json NOT NULL,
    linked_to                uuid,
    version                  bigint NOT NULL DEFAULT 1,
    registration_event_id    uuid,
    registration_completed_at timestamp with time zone,
    last_login_at            timestamp with time zone,
    created_at               timestamp with time zone NOT NULL,
    updated_at               timestamp with time zone NOT NULL,
    spelled_apart            boolean NOT NULL DEFAULT true,
    app_attributes           json NOT NULL DEFAULT '{}'::json,
    CONSTRAINT users_pkey PRIMARY KEY (id),
    CONSTRAINT users_linked_to_fkey FOREIGN KEY (linked_to) REFERENCES authwire.users(id),
    CONSTRAINT users_status_check CHECK (status = ANY (ARRAY['active'::text, 'deactivated'::text])),
    CONSTRAINT users_username UNIQUE (tenant_id, username_key)
);
CREATE INDEX users_by_email ON authwire.users (tenant_id, email_key);
CREATE INDEX users_by_email_group ON authwire.users (tenant_id, authwire.email_group(email_key))
    WHERE (email_key COLLATE "C") ~ '[^ -~]|xn--'::text;
CREATE INDEX users_by_email_start ON authwire.users (tenant_id, authwire.user_search_key(email) COLLATE "C");
CREATE INDEX users_by_name_start ON authwire.users (tenant_id, authwire.user_search_key(standard_attributes ->> 'name'::text) COLLATE "C");
CREATE INDEX users_by_primary ON authwire.users (linked_to)
    WHERE linked_to IS NOT NULL;
CREATE INDEX users_by_username_group ON authwire.users (tenant_id, authwire.username_group(username_key))
    WHERE (username_key COLLATE "C") ~ '[^ -~]'::text;
CREATE INDEX users_by_username_start ON authwire.users (tenant_id, authwire.user_search_key(username) COLLATE "C");
CREATE INDEX users_list ON authwire.users (tenant_id, seq);
CREATE INDEX users_registering ON authwire.users (registration_event_id)
    WHERE registration_completed_at IS NULL;
CREATE TRIGGER void_tokens_at_new_email AFTER UPDATE OF email_key ON authwire.users
    FOR EACH ROW WHEN (old.email_key <> new.email_key)
    EXECUTE FUNCTION authwire.void_mailed_tokens();

-- 0038_watching
CREATE TABLE authwire.watches (
    table_name               text NOT NULL,
    tenant_id                text NOT NULL,
    prefix                   text NOT NULL,
    CONSTRAINT watches_pkey PRIMARY KEY (table_name)
);
CREATE INDEX watches_by_prefix ON authwire.watches (tenant_id, prefix);

-- 0037_applications
CREATE VIEW authwire.events WITH (security_invoker=true) AS
 SELECT id,
    tenant_id AS tenant,
    event_type,
    aggregate_id,
    customer,
    occurred_at,
    data,
    seq
   FROM authwire.outbound_events;

-- 0038_watching
CREATE VIEW authwire.lost_watches AS
 SELECT w.table_name,
    w.tenant_id,
    w.prefix,
    namesake.oid IS NULL AS is_gone
   FROM authwire.watches w
     LEFT JOIN LATERAL ( SELECT c.oid
           FROM pg_class c
             JOIN pg_namespace n ON n.oid = c.relnamespace
          WHERE c.relname = (parse_ident(w.table_name))[2]::name AND n.nspname = (parse_ident(w.table_name))[1]::name AND (c.relkind = ANY (ARRAY['r'::"char", 'p'::"char"]))) namesake ON true
  WHERE
        CASE
            WHEN namesake.oid IS NOT NULL THEN authwire.watch_settings(namesake.oid) IS NULL
            ELSE NOT (EXISTS ( SELECT
               FROM authwire.watched_tables renamed
              WHERE renamed.tenant_id = w.tenant_id AND renamed.prefix = w.prefix AND NOT (authwire.watch_name(renamed.table_name::oid) IN ( SELECT watches.table_name
                       FROM authwire.watches))))
        END;

-- 0011_watch, 0035_customers_events
CREATE VIEW authwire.watched_tables AS
 SELECT t.tgrelid::regclass AS table_name,
    argument.settings ->> 'tenant'::text AS tenant_id,
    argument.settings ->> 'prefix'::text AS prefix,
    authwire.watch_event_types(argument.settings ->> 'prefix'::text) AS event_types,
    (argument.settings ->> 'columns'::text)::text[] AS columns,
    (argument.settings ->> 'key'::text)::text[] AS key_columns,
    t.tgenabled = ANY (ARRAY['O'::"char", 'A'::"char"]) AS is_enabled,
    ARRAY( SELECT name.name
           FROM unnest(array_remove((argument.settings ->> 'columns'::text)::text[], argument.settings ->> 'customer_column'::text) || (argument.settings ->> 'customer_column'::text)) name(name)
          WHERE (name.name <> ALL (authwire.watch_columns_of(t.tgrelid))) AND name.name IS NOT NULL) AS missing_columns,
    ARRAY( SELECT authwire.watch_unguarded(t.tgrelid::regclass) AS watch_unguarded) AS unguarded_partitions,
    argument.settings ->> 'customer_column'::text AS customer_column
   FROM ( SELECT pg_trigger.tgrelid,
            pg_trigger.tgenabled,
            pg_trigger.tgargs
           FROM pg_trigger
          WHERE pg_trigger.tgfoid = 'authwire.watch_row'::regproc::oid AND pg_trigger.tgparentid = 0::oid
         OFFSET 0) t,
    LATERAL ( SELECT convert_from(btrim(t.tgargs, decode('00'::text, 'hex'::text)), getdatabaseencoding())::jsonb AS settings) argument;

-- 0022_statistics
CREATE OR REPLACE FUNCTION authwire.about_ms(ms integer)
 RETURNS integer
 LANGUAGE sql
 IMMUTABLE
AS $function$
    SELECT CASE WHEN ms < 16 THEN ms ELSE (2 ^ (round(4 * ln(ms::float8) / ln(2::float8)) / 4))::integer END
$function$;

-- 0002_outbox, 0011_watch, 0014_any_database, 0028_collation, 0035_customers_events
CREATE OR REPLACE FUNCTION authwire.append_event(p_id uuid, p_tenant text, p_type text, p_aggregate text, p_data json, p_snapshot json, p_context json, p_now timestamp with time zone, p_publish_after timestamp with time zone, OUT seq bigint, OUT occurred_at timestamp with time zone)
 RETURNS record
 LANGUAGE plpgsql
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET jit TO 'off'
AS $function$
BEGIN
    SELECT written.seq, written.occurred_at INTO seq, occurred_at FROM authwire.write_event(
        p_id, p_tenant, p_type, p_aggregate, p_data, p_snapshot, p_context, p_now, p_publish_after) AS written;
END $function$;

-- 0032_health
CREATE OR REPLACE FUNCTION authwire.ask_for_review()
 RETURNS trigger
 LANGUAGE plpgsql
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
DECLARE
    nothing CONSTANT uuid := '00000000-0000-0000-0000-000000000000';
    changed uuid[];
BEGIN
    IF TG_TABLE_NAME = 'tenants' THEN
        changed := ARRAY(SELECT id FROM authwire.endpoints WHERE tenant_id = NEW.id AND deleted_at IS NULL);
    ELSE
        changed := ARRAY[NEW.id];
    END IF;
    INSERT INTO authwire.health_notes
        (endpoint_id, tenant_id, delivery_id, event_id, recorded_at, is_success, is_dead, is_probe)
    SELECT endpoint_id, tenant_id, nothing, nothing, now(), false, false, false
    FROM authwire.endpoint_health WHERE endpoint_id = ANY (changed);
    RETURN NULL;
END $function$;

-- 0039_backfill
CREATE OR REPLACE FUNCTION authwire.backfill("table" regclass, endpoint_id uuid, after text DEFAULT NULL::text)
 RETURNS text
 LANGUAGE plpgsql
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET "DateStyle" TO 'ISO, YMD'
 SET "TimeZone" TO 'UTC'
 SET "IntervalStyle" TO 'iso_8601'
 SET extra_float_digits TO '1'
 SET bytea_output TO 'hex'
 SET lc_monetary TO 'C'
 SET quote_all_identifiers TO 'off'
 SET standard_conforming_strings TO 'on'
 SET array_nulls TO 'on'
 SET jit TO 'off'
 SET enable_seqscan TO 'off'
 SET enable_sort TO 'off'
 SET enable_indexscan TO 'on'
AS $function$
DECLARE
    most_rows CONSTANT integer := 500;
    longest   CONSTANT interval := '250 milliseconds';
    settings  CONSTANT jsonb := authwire.watch_settings("table");
    columns   CONSTANT text[] := settings ->> 'columns';
    marked    CONSTANT jsonb := jsonb_set(settings, '{columns}', to_jsonb((columns || 'backfill'::text)::text));
    key       CONSTANT text[] := authwire.watch_key("table", settings);
    reached   text[];  -- the last row's key, as its columns print
    target    record;
    listed    record;
    remaining text;
    next_row  record;
    deadline  timestamptz;
    done      integer := 0;
BEGIN
    PERFORM authwire.watch_refuse('backfill', authwire.watch_backfill_fault("table", settings));
    target := authwire.watch_backfill_target(endpoint_id, settings);
    PERFORM authwire.watch_refuse('backfill', target.fault);
    IF pg_input_is_valid(after, 'text[]') THEN
        reached := after;
    END IF;
    IF after IS NOT NULL AND (cardinality(reached) = cardinality(key) AND array_ndims(reached) = 1 AND num_nulls(VARIADIC reached) = 0) IS NOT TRUE THEN
        PERFORM authwire.watch_refuse('backfill', format('after: %L was not returned by a backfill of %s', after, "table"));
    END IF;

    -- A key must be compared as its index does. For a type such as citext, those operators are in an extension's schema.
    PERFORM set_config('search_path', concat_ws(', ', 'pg_catalog', string_agg(DISTINCT opcnamespace::regnamespace::text, ', '), 'pg_temp'), true)
    FROM pg_index JOIN pg_opclass c ON c.oid = ANY (indclass) WHERE indrelid = "table" AND indisunique;
    SELECT string_agg(format('%I', name), ', ') AS own, string_agg(format('batch.%I', name), ', ') AS in_batch,
           string_agg(format('concat(batch.%I)', name), ', ') AS printed
    INTO listed FROM unnest(key) AS name;

    remaining := format('SELECT %s FROM %s WHERE %s ORDER BY %1$s', listed.own, "table", coalesce(
        format('(%s) > (', listed.own) || (SELECT string_agg(quote_literal(part), ', ') FROM unnest(reached) AS part) || ')', 'true'));

    WHILE done = 0 LOOP  -- again if a writer got to the first row between these two statements
        EXECUTE format('SELECT FROM %s WHERE (%s) = (%s LIMIT 1) FOR SHARE', "table", listed.own, remaining);
        deadline := clock_timestamp() + longest;
        FOR next_row IN EXECUTE format(
            'SELECT ARRAY[%s] AS key, (SELECT %s FROM %s AS locked WHERE (%s) = (%s) FOR SHARE SKIP LOCKED) AS row_values'
            ' FROM (%s LIMIT %s) AS batch',
            listed.printed, authwire.watch_values("table", settings), "table", listed.own, listed.in_batch, remaining, most_rows)
        LOOP
            IF done > 0 AND (next_row.row_values IS NULL OR clock_timestamp() > deadline) THEN
                RETURN reached;
            END IF;
            EXIT WHEN next_row.row_values IS NULL;
            IF target.customer IS NULL OR target.customer = authwire.watch_customer(next_row.row_values[cardinality(columns) + 1]) THEN
                PERFORM authwire.watch_emit(
                    marked, 'created',
                    next_row.row_values[:cardinality(columns)] || 'true'::text || next_row.row_values[cardinality(columns) + 1:],
                    audience => endpoint_id::text);
            END IF;
            reached := next_row.key;
            done := done + 1;
        END LOOP;
        EXIT WHEN NOT FOUND;
    END LOOP;
    RETURN CASE WHEN done = most_rows THEN reached END;
END $function$;

-- 0041_receivers
CREATE OR REPLACE FUNCTION authwire.bar_earlier_releases()
 RETURNS trigger
 LANGUAGE plpgsql
 SET search_path TO 'pg_catalog'
AS $function$
DECLARE
    mark CONSTANT bytea := 'needs-0.3.0:';
BEGIN
    IF NEW.secret IS NULL THEN  -- it is deleted, perhaps by a version that doesn't know what else to erase
        NEW.oauth2 := NULL;
        NEW.client_certificate := NULL;
    END IF;
    IF position(mark IN NEW.secret) = 1 THEN
        NEW.secret := substr(NEW.secret, length(mark) + 1);
    END IF;
    IF jsonb_strip_nulls(to_jsonb(NEW)) ?| TG_ARGV THEN
        NEW.secret := mark || NEW.secret;
    END IF;
    IF position(mark IN NEW.old_secret) = 1 THEN  -- a rotation has moved it there
        NEW.old_secret := substr(NEW.old_secret, length(mark) + 1);
    END IF;
    RETURN NEW;
END $function$;

-- 0002_outbox
CREATE OR REPLACE FUNCTION authwire.built_in_event_types()
 RETURNS text[]
 LANGUAGE sql
 IMMUTABLE
AS $function$
    SELECT ARRAY[
        'user.created', 'user.updated', 'user.deleted', 'user.deactivated', 'user.reactivated',
        'account.linked', 'account.unlinked', 'session.created', 'session.revoked',
        'invitation.created', 'invitation.accepted', 'invitation.revoked',
        'password.updated', 'user.synced', 'token.issued']
$function$;

-- 0004_worker
CREATE OR REPLACE FUNCTION authwire.claim_deliveries(p_events uuid[], p_owner uuid, p_now timestamp with time zone, p_room integer, p_max_timeout double precision, p_share integer, p_destinations text[], p_destination_timeout integer, p_lease_margin interval, p_grace interval)
 RETURNS TABLE(kind text, item json, data bytea)
 LANGUAGE plpgsql
 SET enable_seqscan TO 'off'
 SET enable_bitmapscan TO 'off'
 SET enable_hashjoin TO 'off'
 SET enable_mergejoin TO 'off'
 SET jit TO 'off'
 SET plan_cache_mode TO 'force_generic_plan'
AS $function$
DECLARE
    tenants CONSTANT text[] := ARRAY(
        SELECT DISTINCT e.tenant_id FROM authwire.outbound_events e WHERE e.id = ANY (p_events) ORDER BY 1);
    crowded uuid[];
    claimed authwire.deliveries[];
BEGIN
    -- A tenant's claims take turns, or two could both take a target's last place.
    PERFORM pg_advisory_xact_lock(hashtextextended('authwire:claim:' || t, 0)) FROM unnest(tenants) AS t;
    crowded := ARRAY(SELECT c.target_id FROM authwire.crowded_targets(tenants, p_now, p_share, p_owner) AS c);

    -- Deliveries that exist already. One whose endpoint was turned off during an attempt ends here.
    WITH due AS MATERIALIZED (
        SELECT d.id, d.target_id, d.due_at, coalesce(w.timeout_seconds, p_destination_timeout) AS timeout,
               d.destination IS NOT NULL OR coalesce(w.is_active, false) AS wanted
        FROM authwire.deliveries d LEFT JOIN authwire.endpoints w ON w.id = d.target_id
        WHERE d.event_id = ANY (p_events) AND d.due_at <= p_now AND coalesce(d.lease_until <= p_now, true)
          AND d.target_id <> ALL (crowded)
          AND coalesce(w.timeout_seconds, p_destination_timeout) <= p_max_timeout
        LIMIT p_room FOR NO KEY UPDATE OF d SKIP LOCKED
    ), cancelled AS (
        UPDATE authwire.deliveries d
        SET status = 'cancelled', due_at = NULL, relay_at = NULL,
            lease_owner = NULL, leased_at = NULL, lease_until = NULL
        FROM due WHERE d.id = due.id AND NOT due.wanted
    ), leased AS (
        UPDATE authwire.deliveries d
        SET crashes = d.crashes + (d.lease_owner IS NOT NULL)::integer,
            fault_since = coalesce(d.fault_since, CASE WHEN d.lease_owner IS NOT NULL THEN p_now END),
            lease_owner = p_owner, leased_at = p_now,
            lease_until = p_now + make_interval(secs => due.timeout) + p_lease_margin,
            relay_at = p_now + make_interval(secs => due.timeout) + p_lease_margin
        FROM due WHERE d.id = due.id AND due.wanted
        RETURNING d
    )
    SELECT coalesce(array_agg(leased.d), '{}') INTO claimed FROM leased;

    -- New deliveries, written with their leases so that the usual case is a single insert.
    WITH routed AS (
        DELETE FROM authwire.unrouted_events u WHERE u.event_id = ANY (p_events) RETURNING u.event_id
    ), wanted AS (
        SELECT e.id AS event_id, e.seq, e.tenant_id, target.*,
               target.id <> ALL (crowded) AND target.timeout <= p_max_timeout AS startable
        FROM routed JOIN authwire.outbound_events e ON e.id = routed.event_id, LATERAL (
            SELECT w.id, NULL::text AS destination, w.timeout_seconds AS timeout FROM authwire.endpoints w
            WHERE w.tenant_id = e.tenant_id AND w.deleted_at IS NULL AND w.is_active
              AND e.event_type = ANY (w.event_types)
            UNION ALL
            SELECT encode(substr(sha256(convert_to(e.tenant_id || ':' || name, 'UTF8')), 1, 16), 'hex')::uuid,
                   name, p_destination_timeout
            FROM unnest(p_destinations) AS name
        ) AS target
    ), planned AS (
        SELECT wanted.*, CASE
            WHEN startable AND row_number() OVER (ORDER BY NOT startable, seq) <= p_room - cardinality(claimed)
            THEN p_now + make_interval(secs => timeout) + p_lease_margin END AS lease_until
        FROM wanted
    ), created AS (
        INSERT INTO authwire.deliveries AS d (
            tenant_id, event_id, event_seq, target_id, destination, created_at, due_at, relay_at,
            lease_owner, leased_at, lease_until)
        SELECT p.tenant_id, p.event_id, p.seq, p.id, p.destination, p_now, p_now,
               coalesce(p.lease_until, p_now + p_grace),
               CASE WHEN p.lease_until IS NOT NULL THEN p_owner END,
               CASE WHEN p.lease_until IS NOT NULL THEN p_now END, p.lease_until
        FROM planned p
        ON CONFLICT (event_id, target_id) DO NOTHING  -- a recovery got there first
        RETURNING d
    )
    SELECT claimed || array_agg(created.d) INTO claimed FROM created WHERE (created.d).lease_owner IS NOT NULL;

    RETURN QUERY
    SELECT 'deliveries', coalesce(json_agg(json_build_array(
               c.id, c.event_id, c.target_id, c.destination, c.attempt_count, c.round, c.round_attempts,
               c.round_started_at, c.fault_since, c.crashes)), '[]'), NULL::bytea
    FROM unnest(claimed) AS c
    UNION ALL
    SELECT 'endpoints', coalesce(json_agg(json_build_object('row', w, 'base_url', t.settings -> 'base_url')), '[]'), NULL
    FROM authwire.endpoints w JOIN authwire.tenants t ON t.id = w.tenant_id
    WHERE w.id = ANY (ARRAY(SELECT DISTINCT c.target_id FROM unnest(claimed) AS c))
    UNION ALL
    SELECT 'event', json_build_array(
               e.id, e.seq, e.tenant_id, e.event_type, e.aggregate_id, e.occurred_at,
               e.snapshot::text, e.context::text), convert_to(e.data::text, 'UTF8')
    FROM authwire.outbound_events e WHERE e.id = ANY (ARRAY(SELECT DISTINCT c.event_id FROM unnest(claimed) AS c));
END $function$;

-- 0022_statistics
CREATE OR REPLACE FUNCTION authwire.count_attempts()
 RETURNS trigger
 LANGUAGE plpgsql
 SET enable_seqscan TO 'off'
 SET jit TO 'off'
AS $function$
BEGIN
    INSERT INTO authwire.fresh_counts AS c
    SELECT a.tenant_id, (SELECT d.target_id FROM authwire.deliveries d WHERE d.id = a.delivery_id),
           date_bin('1 minute', a.at, 'epoch'), pg_backend_pid(), authwire.about_ms(a.duration_ms),
           count(*) - count(a.error), count(a.error), sum(a.duration_ms)
    FROM recorded a GROUP BY 1, 2, 3, 5
    ON CONFLICT (tenant_id, target_id, start, writer, about_ms) DO UPDATE
    SET succeeded = c.succeeded + excluded.succeeded, failed = c.failed + excluded.failed,
        total_ms = c.total_ms + excluded.total_ms;
    RETURN NULL;
END $function$;

-- 0004_worker
CREATE OR REPLACE FUNCTION authwire.crowded_targets(p_tenants text[], p_now timestamp with time zone, p_share integer, p_owner uuid)
 RETURNS TABLE(target_id uuid, since timestamp with time zone)
 LANGUAGE sql
 STABLE
AS $function$
    SELECT holder.target_id, percentile_disc(0.5) WITHIN GROUP (ORDER BY holder.since DESC)
    FROM (
        SELECT d.target_id, min(d.leased_at) AS since FROM authwire.deliveries d
        WHERE d.tenant_id = ANY (p_tenants) AND d.lease_until > p_now AND d.lease_owner IS DISTINCT FROM p_owner
        GROUP BY d.target_id, d.lease_owner) AS holder
    GROUP BY holder.target_id HAVING count(*) >= p_share
$function$;

-- 0019_keys_and_roles, 0033_transport_settings
CREATE OR REPLACE FUNCTION authwire.drop_stale_credentials()
 RETURNS trigger
 LANGUAGE plpgsql
 SET search_path TO 'pg_catalog'
AS $function$
BEGIN
    IF NEW.secret IS NULL THEN
        NEW.private_key := NULL;
        NEW.public_key := NULL;
    END IF;
    -- An old key belongs to one overlap, and a later one must not bring it back.
    IF NEW.old_secret IS DISTINCT FROM OLD.old_secret AND NEW.old_private_key = OLD.old_private_key THEN
        NEW.old_private_key := NULL;
    END IF;
    IF NEW.url <> OLD.url AND NEW.url ~* '^(https?:|/|arn:[^:]*:lambda:)' AND NEW.role_arn = OLD.role_arn THEN
        NEW.role_arn := NULL;
    END IF;
    RETURN NEW;
END $function$;

-- 0015_spellings
CREATE OR REPLACE FUNCTION authwire.email_group(key text)
 RETURNS text
 LANGUAGE sql
 IMMUTABLE PARALLEL SAFE STRICT
RETURN ((authwire.username_group(split_part(key, '@'::text, 1)) || '@'::text) || CASE WHEN ((split_part(key, '@'::text, 2) COLLATE "C") ~ '[^ -~]|xn--'::text) THEN ''::text ELSE split_part(key, '@'::text, 2) END);

-- 0021_search
CREATE OR REPLACE FUNCTION authwire.email_search_key(email text)
 RETURNS text
 LANGUAGE plpgsql
 IMMUTABLE STRICT
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
DECLARE
    plain CONSTANT text COLLATE "C" := lower(btrim(email) COLLATE "C");
    mailbox text COLLATE "C";
BEGIN
    IF octet_length(plain) = length(plain) AND strpos(plain, 'xn--') = 0 THEN
        RETURN plain;
    END IF;
    mailbox := split_part(plain, '@', 1);
    IF getdatabaseencoding() = 'UTF8' THEN
        mailbox := normalize(mailbox, NFD);
    END IF;
    RETURN lower(regexp_replace(mailbox, '[^ -~]', '', 'g')) || '@'
        || CASE WHEN split_part(plain, '@', -1) !~ '[^ -~]|xn--' THEN split_part(plain, '@', -1) ELSE '' END;
END $function$;

-- 0002_outbox, 0014_any_database, 0028_collation, 0035_customers_events
CREATE OR REPLACE FUNCTION authwire.emit(event_type text, aggregate_id anycompatible, data json, tenant text DEFAULT 'default'::text, customer text DEFAULT NULL::text, traceparent text DEFAULT NULL::text)
 RETURNS uuid
 LANGUAGE sql
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET standard_conforming_strings TO 'on'
 SET "DateStyle" TO 'ISO, MDY'
 SET "TimeZone" TO 'UTC'
 SET "IntervalStyle" TO 'postgres'
 SET extra_float_digits TO '1'
 SET bytea_output TO 'hex'
 SET jit TO 'off'
AS $function$ SELECT authwire.emit(event_type, aggregate_id::text, data::text, tenant, customer, traceparent) $function$;

-- 0002_outbox, 0014_any_database, 0028_collation, 0035_customers_events
CREATE OR REPLACE FUNCTION authwire.emit(event_type text, aggregate_id anycompatible, data jsonb, tenant text DEFAULT 'default'::text, customer text DEFAULT NULL::text, traceparent text DEFAULT NULL::text)
 RETURNS uuid
 LANGUAGE sql
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET standard_conforming_strings TO 'on'
 SET "DateStyle" TO 'ISO, MDY'
 SET "TimeZone" TO 'UTC'
 SET "IntervalStyle" TO 'postgres'
 SET extra_float_digits TO '1'
 SET bytea_output TO 'hex'
 SET jit TO 'off'
AS $function$ SELECT authwire.emit(event_type, aggregate_id::text, data::text, tenant, customer, traceparent) $function$;

-- 0002_outbox, 0014_any_database, 0028_collation, 0035_customers_events
CREATE OR REPLACE FUNCTION authwire.emit(event_type text, aggregate_id anycompatible, data text, tenant text DEFAULT 'default'::text, customer text DEFAULT NULL::text, traceparent text DEFAULT NULL::text)
 RETURNS uuid
 LANGUAGE plpgsql
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET standard_conforming_strings TO 'on'
 SET "DateStyle" TO 'ISO, MDY'
 SET "TimeZone" TO 'UTC'
 SET "IntervalStyle" TO 'postgres'
 SET extra_float_digits TO '1'
 SET bytea_output TO 'hex'
 SET jit TO 'off'
AS $function$
DECLARE
    a_string CONSTANT text := '"(?:[^"\\]|\\.)*"';
    event_id CONSTANT uuid := gen_random_uuid();
    parsed   CONSTANT jsonb := data::jsonb;  -- refuses bad JSON, NUL and lone surrogates
    compact  CONSTANT text := regexp_replace(data, '(' || a_string || ')|\s+', '\1', 'g');
    unquoted CONSTANT text := regexp_replace(compact, a_string, '', 'g');
    nesting  text := translate(regexp_replace(unquoted, '[^][{}]+', '', 'g'), '{}', '[]');
    parent   CONSTANT text := substring(traceparent COLLATE "C" FROM  -- null unless valid, as in values/traces.py
        '^(?!ff|00.{54})[0-9a-f]{2}-(?!0{32})[0-9a-f]{32}-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}(?=-|$)');
    fault    text;
BEGIN
    FOR level IN 1..32 LOOP
        nesting := replace(nesting, '[]', '');
    END LOOP;
    fault := CASE
        WHEN NOT EXISTS (SELECT FROM authwire.tenants t WHERE t.id = tenant COLLATE "default")
            THEN format('tenant: %L does not exist', tenant)
        WHEN (event_type = ANY (authwire.built_in_event_types()) OR EXISTS (
            SELECT FROM authwire.event_types t
            WHERE t.tenant_id = tenant COLLATE "default" AND t.name = event_type COLLATE "default")) IS NOT TRUE
            THEN format('event_type: %L is neither built in nor registered', event_type)
        WHEN coalesce(length(aggregate_id::text), 0) NOT BETWEEN 1 AND 255
            THEN 'aggregate_id: must be 1 to 255 characters'
        WHEN length(customer) NOT BETWEEN 1 AND 255 THEN 'customer: must be 1 to 255 characters'
        WHEN jsonb_typeof(parsed) IS DISTINCT FROM 'object' THEN 'data: must be a JSON object'
        WHEN octet_length(compact) > 262144 THEN 'data: is larger than 256 KiB'
        WHEN nesting <> '' THEN 'data: is nested more than 32 deep'
        WHEN parsed @? 'strict $.** ? (@.type() == "number" && @.abs() > 1e308)'
            OR strpos(translate(unquoted, '123456789', '000000000'), repeat('0', 400)) > 0  -- under a repeated key
            THEN 'data: numbers must be at most 1e308 in size'
    END;
    IF fault IS NOT NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = 'authwire.emit: ' || fault;
    END IF;
    PERFORM authwire.write_event(
        event_id, tenant, event_type, aggregate_id::text, compact::json, NULL,
        ('{"traceparent":"' || parent || '"}')::json, clock_timestamp(), now(), customer);
    RETURN event_id;
END $function$;

-- 0035_customers_events
CREATE OR REPLACE FUNCTION authwire.emit_v2(event_type text, aggregate_id anycompatible, data json, tenant text DEFAULT 'default'::text)
 RETURNS uuid
 LANGUAGE sql
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET standard_conforming_strings TO 'on'
 SET "DateStyle" TO 'ISO, MDY'
 SET "TimeZone" TO 'UTC'
 SET "IntervalStyle" TO 'postgres'
 SET extra_float_digits TO '1'
 SET bytea_output TO 'hex'
 SET jit TO 'off'
AS $function$ SELECT authwire.emit(event_type, aggregate_id::text, data::text, tenant) $function$;

-- 0035_customers_events
CREATE OR REPLACE FUNCTION authwire.emit_v2(event_type text, aggregate_id anycompatible, data jsonb, tenant text DEFAULT 'default'::text)
 RETURNS uuid
 LANGUAGE sql
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET standard_conforming_strings TO 'on'
 SET "DateStyle" TO 'ISO, MDY'
 SET "TimeZone" TO 'UTC'
 SET "IntervalStyle" TO 'postgres'
 SET extra_float_digits TO '1'
 SET bytea_output TO 'hex'
 SET jit TO 'off'
AS $function$ SELECT authwire.emit(event_type, aggregate_id::text, data::text, tenant) $function$;

-- 0035_customers_events
CREATE OR REPLACE FUNCTION authwire.emit_v2(event_type text, aggregate_id anycompatible, data text, tenant text DEFAULT 'default'::text)
 RETURNS uuid
 LANGUAGE sql
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET standard_conforming_strings TO 'on'
 SET "DateStyle" TO 'ISO, MDY'
 SET "TimeZone" TO 'UTC'
 SET "IntervalStyle" TO 'postgres'
 SET extra_float_digits TO '1'
 SET bytea_output TO 'hex'
 SET jit TO 'off'
AS $function$ SELECT authwire.emit(event_type, aggregate_id::text, data, tenant) $function$;

-- 0021_search
CREATE OR REPLACE FUNCTION authwire.event_email(data json, snapshot json)
 RETURNS text
 LANGUAGE plpgsql
 IMMUTABLE
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
DECLARE
    email text;
BEGIN
    email := coalesce(data ->> 'email', snapshot #>> '{user,email}');
    RETURN CASE WHEN length(email) <= 320 AND strpos(email, '@') > 1 AND left(email, 1) NOT IN ('{', '[') THEN email END;
EXCEPTION WHEN data_exception OR program_limit_exceeded THEN  -- `json` can store a NUL or a lone surrogate, but not read it
    RETURN NULL;
END $function$;

-- 0021_search
CREATE OR REPLACE FUNCTION authwire.event_named_user(data json)
 RETURNS text
 LANGUAGE plpgsql
 IMMUTABLE
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
DECLARE
    id text;
BEGIN
    id := coalesce(data ->> 'userId', data ->> 'linkedUserId');
    RETURN CASE WHEN length(id) BETWEEN 1 AND 255 AND left(id, 1) NOT IN ('{', '[') THEN id END;
EXCEPTION WHEN data_exception OR program_limit_exceeded THEN
    RETURN NULL;
END $function$;

-- 0030_next_work
CREATE OR REPLACE FUNCTION authwire.expect_deliveries()
 RETURNS trigger
 LANGUAGE plpgsql
 SET jit TO 'off'
AS $function$
DECLARE
    work authwire.next_work[] := ARRAY(
        SELECT (target_id, tenant_id, min(greatest(due_at, lease_until)))::authwire.next_work FROM new_rows
        WHERE due_at < authwire.parked() GROUP BY target_id, tenant_id);
BEGIN
    -- The end of a lease frees a place for the target's next delivery.
    IF TG_OP = 'UPDATE' THEN
        work := work || ARRAY(
            SELECT (target_id, tenant_id, min(leased_at))::authwire.next_work FROM old_rows
            WHERE leased_at IS NOT NULL GROUP BY target_id, tenant_id);
    END IF;
    IF cardinality(work) > 0 THEN
        PERFORM authwire.expect_work(work);
    END IF;
    RETURN NULL;
END $function$;

-- 0030_next_work
CREATE OR REPLACE FUNCTION authwire.expect_endpoint()
 RETURNS trigger
 LANGUAGE plpgsql
 SET enable_seqscan TO 'off'
 SET jit TO 'off'
AS $function$
BEGIN
    PERFORM authwire.expect_work(ARRAY(
        SELECT (d.target_id, d.tenant_id, greatest(d.due_at, d.lease_until))::authwire.next_work
        FROM authwire.deliveries d WHERE d.target_id = NEW.id AND d.due_at IS NOT NULL
        ORDER BY greatest(d.due_at, d.lease_until) LIMIT 1));
    RETURN NULL;
END $function$;

-- 0030_next_work
CREATE OR REPLACE FUNCTION authwire.expect_work(p_work authwire.next_work[])
 RETURNS void
 LANGUAGE plpgsql
 SET enable_seqscan TO 'off'
 SET enable_bitmapscan TO 'off'
 SET jit TO 'off'
AS $function$
BEGIN
    INSERT INTO authwire.next_work
    SELECT * FROM unnest(p_work) AS work WHERE NOT EXISTS (
        SELECT FROM authwire.next_work known WHERE known.target_id = work.target_id AND known.at <= work.at
        LIMIT 1 FOR KEY SHARE SKIP LOCKED);
END $function$;

-- 0010_grant, 0021_search, 0035_customers_events
CREATE OR REPLACE FUNCTION authwire.grant_emit(role text)
 RETURNS void
 LANGUAGE plpgsql
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
DECLARE
    emits CONSTANT text := (
        SELECT string_agg(oid::regprocedure::text, ', ') FROM pg_proc
        WHERE pronamespace = 'authwire'::regnamespace AND proname IN ('emit', 'emit_v2'));
BEGIN
    IF NOT EXISTS (SELECT FROM pg_roles WHERE rolname = role) THEN
        RAISE undefined_object USING MESSAGE = format('authwire: role %L does not exist', role);
    END IF;
    -- For anyone else, GRANT would only warn and grant nothing.
    IF NOT pg_has_role((SELECT relowner FROM pg_class WHERE oid = 'authwire.outbound_events'::regclass), 'USAGE') THEN
        RAISE insufficient_privilege USING MESSAGE = 'authwire: only the role that owns Authwire''s tables can grant this';
    END IF;
    EXECUTE format($grants$
        GRANT USAGE ON SCHEMA authwire TO %1$I;
        GRANT USAGE ON SEQUENCE authwire.event_seq TO %1$I;
        GRANT SELECT ON authwire.tenants, authwire.event_types TO %1$I;
        GRANT SELECT, INSERT, UPDATE (publish_status, publish_after, publish_error, published_at)
            ON authwire.outbound_events TO %1$I;
        GRANT INSERT ON authwire.unrouted_events TO %1$I;
        -- Everyone has these already, unless the database's default privileges say otherwise.
        GRANT EXECUTE ON FUNCTION authwire.write_event, authwire.append_event, authwire.built_in_event_types,
            authwire.event_email, authwire.email_search_key, authwire.event_named_user, %2$s TO %1$I
    $grants$, role, emits);
END $function$;

-- 0011_watch
CREATE OR REPLACE FUNCTION authwire.grant_watch(role text)
 RETURNS void
 LANGUAGE plpgsql
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
DECLARE
    functions CONSTANT text := (
        SELECT string_agg(oid::regprocedure::text, ', ') FROM pg_proc
        WHERE pronamespace = 'authwire'::regnamespace AND proname ~ '^(un)?watch(_|$)');
BEGIN
    PERFORM authwire.grant_emit(role);
    EXECUTE format($grants$
        GRANT INSERT (tenant_id, name) ON authwire.event_types TO %1$I;
        GRANT SELECT ON authwire.watched_tables TO %1$I;
        GRANT EXECUTE ON FUNCTION %2$s TO %1$I
    $grants$, role, functions);
END $function$;

-- 0034_customers, 0038_watching
CREATE OR REPLACE FUNCTION authwire.guard_delivery()
 RETURNS trigger
 LANGUAGE plpgsql
 SET enable_seqscan TO 'off'
 SET jit TO 'off'
AS $function$
DECLARE
    is_allowed boolean;
BEGIN
    SELECT w.customer, authwire.may_receive(NEW.target_id, w.customer, e.tenant_id, e.event_type, e.customer, e.audience), (
        SELECT t.prefix FROM authwire.watches t WHERE t.tenant_id = e.tenant_id AND t.prefix = left(e.event_type, -8)
          AND right(e.event_type, 8) IN ('.created', '.updated', '.deleted') LIMIT 1)
    INTO NEW.customer, is_allowed, NEW.watch_prefix
    FROM authwire.outbound_events e LEFT JOIN authwire.endpoints w ON w.id = NEW.target_id WHERE e.id = NEW.event_id;
    IF NOT is_allowed THEN
        RETURN NULL;
    END IF;
    RETURN NEW;
END $function$;

-- 0034_customers
CREATE OR REPLACE FUNCTION authwire.is_for_customers(p_tenant text, p_type text)
 RETURNS boolean
 LANGUAGE plpgsql
 STABLE
AS $function$
BEGIN
    RETURN EXISTS (SELECT FROM authwire.customer_event_types WHERE tenant_id = p_tenant AND name = p_type);
END $function$;

-- 0014_any_database
CREATE OR REPLACE FUNCTION authwire.last_restored_seq()
 RETURNS bigint
 LANGUAGE sql
 STABLE
AS $function$
    SELECT coalesce(max((
        SELECT e.seq FROM authwire.outbound_events e
        WHERE e.tenant_id = t.id AND NOT pg_visible_in_snapshot(e.xid, pg_current_snapshot())
        ORDER BY e.seq DESC LIMIT 1)), 0)
    FROM authwire.tenants t WHERE EXISTS (
        SELECT FROM authwire.outbound_events e
        WHERE e.tenant_id = t.id AND e.xid >= pg_snapshot_xmin(pg_current_snapshot())
          AND NOT pg_visible_in_snapshot(e.xid, pg_current_snapshot()) OFFSET 0)
$function$;

-- 0032_health
CREATE OR REPLACE FUNCTION authwire.make_review_due()
 RETURNS trigger
 LANGUAGE plpgsql
AS $function$
BEGIN
    NEW.review_at := '-infinity';
    RETURN NEW;
END $function$;

-- 0034_customers
CREATE OR REPLACE FUNCTION authwire.may_receive(target_id uuid, target_customer text, tenant text, event_type text, event_customer text, audience text)
 RETURNS boolean
 LANGUAGE sql
 STABLE
AS $function$
    SELECT (target_customer IS NULL OR (
               target_customer IS NOT DISTINCT FROM event_customer AND authwire.is_for_customers(tenant, event_type)))
       AND (audience IS NULL OR audience = target_id::text
            OR audience = CASE WHEN target_customer IS NULL THEN 'company' ELSE 'customer' END)
$function$;

-- 0017_routing
CREATE OR REPLACE FUNCTION authwire.parked()
 RETURNS timestamp with time zone
 LANGUAGE sql
 IMMUTABLE
AS $function$
    SELECT timestamptz '9999-01-01 00:00+00'
$function$;

-- 0004_worker
CREATE OR REPLACE FUNCTION authwire.record_outcomes(p_outcomes json, p_owner uuid, p_now timestamp with time zone, p_grace interval)
 RETURNS SETOF uuid
 LANGUAGE plpgsql
 SET enable_seqscan TO 'off'
 SET enable_bitmapscan TO 'off'
 SET enable_hashjoin TO 'off'
 SET enable_mergejoin TO 'off'
 SET jit TO 'off'
 SET plan_cache_mode TO 'force_generic_plan'
AS $function$
BEGIN
    RETURN QUERY
    WITH outcome AS MATERIALIZED (
        -- The owner is a column here, or the planner would look for its leases by reading every delivery.
        SELECT *, p_owner AS owner FROM json_to_recordset(p_outcomes) AS o (
            id uuid, round integer, step text, due_at timestamptz, error text,
            at timestamptz, status_code integer, snippet text, duration_ms integer)  -- no `at`: no attempt
    ), unwanted AS (
        DELETE FROM authwire.deliveries d USING outcome o
        WHERE o.step = 'discard' AND d.id = o.id AND d.lease_owner = o.owner
    ), stored AS (
        UPDATE authwire.deliveries d
        SET lease_owner = NULL, leased_at = NULL, lease_until = NULL, crashes = 0, error = o.error,
            attempt_count = d.attempt_count + (o.at IS NOT NULL)::integer,
            (status, due_at, relay_at, round_attempts, round_started_at, fault_since, failed_at, first_failed_at) = (
                SELECT next.status, next.due_at, next.due_at + p_grace,
                       d.round_attempts + (next.counts AND o.at IS NOT NULL)::integer,
                       coalesce(d.round_started_at, CASE WHEN next.counts THEN o.at END),
                       CASE WHEN next.counts AND o.at IS NULL THEN coalesce(d.fault_since, p_now) END,
                       CASE WHEN next.status = 'failed' THEN p_now END,
                       CASE next.status WHEN 'failed' THEN coalesce(d.first_failed_at, p_now)
                                        WHEN 'succeeded' THEN NULL ELSE d.first_failed_at END
                FROM (
                    SELECT s.status, d.round = o.round AS counts,
                           CASE WHEN s.status IN ('pending', 'retrying')
                                THEN CASE WHEN d.round = o.round THEN o.due_at ELSE d.due_at END END AS due_at
                    FROM (SELECT CASE
                        WHEN o.step = 'done' AND o.round >= d.resend_round THEN 'succeeded'
                        WHEN d.round <> o.round THEN d.status  -- restarted meanwhile: the restart stands
                        WHEN o.step = 'give_up' THEN 'failed'
                        WHEN d.destination IS NULL AND NOT coalesce(
                            (SELECT w.is_active FROM authwire.endpoints w WHERE w.id = d.target_id), false)
                            THEN 'cancelled'
                        WHEN o.at IS NULL THEN d.status
                        ELSE 'retrying' END AS status OFFSET 0) AS s
                ) AS next)
        FROM outcome o WHERE o.step <> 'discard' AND d.id = o.id AND d.lease_owner = o.owner
        RETURNING d.id, d.tenant_id, d.attempt_count, d.status, o.at, o.status_code, o.error, o.snippet, o.duration_ms
    ), history AS (
        INSERT INTO authwire.attempts
            (delivery_id, number, tenant_id, at, status_code, error, response_snippet, duration_ms)
        SELECT s.id, s.attempt_count, s.tenant_id, s.at, s.status_code, s.error, s.snippet, s.duration_ms
        FROM stored s WHERE s.at IS NOT NULL
    )
    SELECT s.id FROM stored s WHERE s.status = 'failed';
END $function$;

-- 0037_applications
CREATE OR REPLACE FUNCTION authwire.register_event_type(name text, description text DEFAULT NULL::text, schema anycompatible DEFAULT NULL::text, for_customers boolean DEFAULT NULL::boolean, tenant text DEFAULT 'default'::text)
 RETURNS void
 LANGUAGE plpgsql
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
BEGIN
    IF NOT has_function_privilege('authwire.watch_register_type(text, text, text, json, boolean)', 'EXECUTE') THEN
        RAISE insufficient_privilege USING MESSAGE = format(
            'authwire.register_event_type: Authwire''s role must first run SELECT authwire.grant_watch(%L)', current_user);
    END IF;
    PERFORM authwire.watch_register_type(tenant, name, description, schema::text::json, for_customers);
END $function$;

-- 0037_applications
CREATE OR REPLACE FUNCTION authwire.reserved_event_types()
 RETURNS text[]
 LANGUAGE sql
 IMMUTABLE
AS $function$
    SELECT ARRAY[
        'after_identity_create', 'after_identity_delete', 'after_password_update', 'after_session_create',
        'after_session_delete', 'after_user_create', 'after_user_update', 'before_identity_create',
        'before_identity_delete', 'before_password_update', 'before_session_create', 'before_session_delete',
        'before_user_create', 'before_user_update', 'credentials-exchange', 'delivery.failed', 'endpoint.disabled',
        'endpoint.failing', 'endpoint.recovered', 'identity.oauth.connected', 'identity.oauth.disconnected',
        'identity.pre_create', 'identity.pre_delete', 'oidc.jwt.pre_create', 'password.pre_update',
        'post-user-deletion', 'post-user-login', 'post-user-registration', 'post-user-update', 'pre-user-deletion',
        'pre-user-registration', 'pre-user-update', 'session.pre_create', 'session.pre_delete', 'user.authenticated',
        'user.disabled', 'user.pre_create', 'user.pre_delete', 'user.pre_validate', 'user.profile.pre_update',
        'user.profile.updated', 'user.reenabled', 'user.signed_out', 'user_sync', 'validate-registration-username']
$function$;

-- 0017_routing, 0038_watching
CREATE OR REPLACE FUNCTION authwire.unpark_next()
 RETURNS trigger
 LANGUAGE plpgsql
 SET enable_seqscan TO 'off'
 SET enable_sort TO 'off'
 SET enable_bitmapscan TO 'off'
AS $function$
DECLARE
    following record;
BEGIN
    SELECT d.id, d.event_seq, CASE WHEN d.due_at = authwire.parked() THEN greatest(d.created_at, d.restarted_at) END AS due_at
    INTO following FROM authwire.deliveries d
    WHERE d.target_id = OLD.target_id AND d.aggregate_id = OLD.aggregate_id AND d.event_seq > OLD.event_seq
      AND d.due_at IS NOT NULL AND (d.watch_prefix IS NULL OR d.watch_prefix = OLD.watch_prefix)
    ORDER BY d.event_seq LIMIT 1 FOR NO KEY UPDATE;
    UPDATE authwire.deliveries d
    SET is_awaited = true, due_at = coalesce(following.due_at, d.due_at), relay_at = coalesce(following.due_at, d.relay_at)
    WHERE d.id = following.id;

    UPDATE authwire.deliveries d
    SET due_at = greatest(d.created_at, d.restarted_at), relay_at = greatest(d.created_at, d.restarted_at)
    WHERE d.due_at = authwire.parked() AND d.id = ANY (ARRAY(
        SELECT other.id FROM authwire.deliveries other
        WHERE other.target_id = OLD.target_id AND other.aggregate_id = OLD.aggregate_id AND other.due_at IS NOT NULL
          AND other.event_seq > OLD.event_seq AND other.event_seq < coalesce(following.event_seq, 9223372036854775807)
        ORDER BY other.event_seq));
    RETURN NULL;
END $function$;

-- 0011_watch, 0038_watching
CREATE OR REPLACE FUNCTION authwire.unwatch("table" regclass)
 RETURNS void
 LANGUAGE plpgsql
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
DECLARE
    former CONSTANT jsonb := authwire.watch_settings("table");
BEGIN
    PERFORM authwire.watch_refuse('unwatch', authwire.watch_ownership_fault("table"));
    IF pg_has_role((SELECT relowner FROM pg_class WHERE oid = "table"), 'USAGE') THEN
        PERFORM authwire.watch_drop_triggers("table");
    ELSIF former IS NOT NULL THEN
        PERFORM authwire.watch_create_triggers("table", NULL);
    END IF;
    PERFORM authwire.watch_note(authwire.watch_name("table"), former, NULL);
END $function$;

-- 0011_watch, 0038_watching
CREATE OR REPLACE FUNCTION authwire.unwatch("table" text)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
DECLARE
    lost CONSTANT pg_catalog.text := CASE WHEN pg_catalog.to_regclass("table") IS NULL
        THEN authwire.watch_lost_name(pg_catalog.parse_ident("table", false), pg_catalog.current_schemas(false)) END;
BEGIN
    IF lost IS NULL THEN
        PERFORM authwire.unwatch("table"::pg_catalog.regclass);
    ELSE
        PERFORM authwire.watch_note(lost, NULL, NULL);
    END IF;
END $function$;

-- 0026_attributes_and_lookup
CREATE OR REPLACE FUNCTION authwire.user_search_key(value text)
 RETURNS text
 LANGUAGE sql
 IMMUTABLE PARALLEL SAFE STRICT
RETURN "left"(translate(lower((NORMALIZE(btrim(value), NFC) COLLATE "<one that the server has>")), chr(962), chr(963)), 320);

-- 0015_spellings
CREATE OR REPLACE FUNCTION authwire.username_group(key text)
 RETURNS text
 LANGUAGE sql
 IMMUTABLE PARALLEL SAFE STRICT
RETURN CASE WHEN (getdatabaseencoding() = 'UTF8'::name) THEN NORMALIZE(key, NFC) ELSE ''::text END;

-- 0025_mailed_tokens
CREATE OR REPLACE FUNCTION authwire.void_mailed_tokens()
 RETURNS trigger
 LANGUAGE plpgsql
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
DECLARE
    changed uuid;
BEGIN
    IF TG_TABLE_NAME = 'users' THEN changed := NEW.id; ELSE changed := NEW.user_id; END IF;
    DELETE FROM authwire.mailed_tokens WHERE user_id = changed OR holder_id = changed;
    RETURN NULL;
END $function$;

-- 0004_worker
CREATE OR REPLACE FUNCTION authwire.waiting_deliveries(p_events uuid[], p_now timestamp with time zone, p_backlog integer, p_share integer)
 RETURNS TABLE(id uuid, event_id uuid, due_at timestamp with time zone, relay_at timestamp with time zone, lease_until timestamp with time zone, backlog bigint, busy_since timestamp with time zone)
 LANGUAGE plpgsql
 STABLE
 SET enable_seqscan TO 'off'
 SET enable_bitmapscan TO 'off'
 SET jit TO 'off'
 SET plan_cache_mode TO 'force_generic_plan'
AS $function$
BEGIN
    RETURN QUERY
    WITH waiting AS MATERIALIZED (
        SELECT d.id, d.event_id, d.tenant_id, d.target_id, d.due_at, d.relay_at, d.lease_until
        FROM authwire.deliveries d WHERE d.event_id = ANY (p_events) AND d.due_at IS NOT NULL
    ), backlogs AS MATERIALIZED (
        SELECT t.target_id, (
            SELECT count(*) FROM (
                SELECT FROM authwire.deliveries d
                WHERE d.target_id = t.target_id AND d.status IN ('pending', 'retrying') LIMIT p_backlog
            ) AS counted) AS size
        FROM (SELECT DISTINCT w.target_id FROM waiting w) AS t
    ), busy AS MATERIALIZED (
        SELECT c.* FROM (SELECT array_agg(DISTINCT w.tenant_id) AS ids FROM waiting w) AS tenants,
            authwire.crowded_targets(tenants.ids, p_now, p_share, NULL) AS c
    )
    SELECT w.id, w.event_id, w.due_at, w.relay_at, CASE WHEN w.lease_until > p_now THEN w.lease_until END,
           backlogs.size, busy.since
    FROM waiting w JOIN backlogs USING (target_id) LEFT JOIN busy USING (target_id);
END $function$;

-- 0011_watch, 0035_customers_events, 0038_watching
CREATE OR REPLACE FUNCTION authwire.watch("table" regclass, prefix text, columns text[], tenant text DEFAULT 'default'::text, customer_column text DEFAULT NULL::text)
 RETURNS void
 LANGUAGE plpgsql
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
DECLARE
    fault CONSTANT text := coalesce(
        CASE WHEN NOT has_function_privilege('authwire.watch_row()', 'EXECUTE')
            THEN format('Authwire''s role must first run SELECT authwire.grant_watch(%L)', current_user) END,
        authwire.watch_ownership_fault("table"));
    former   jsonb;
    settings jsonb;
    warning  text;
BEGIN
    PERFORM authwire.watch_refuse('watch', fault);
    PERFORM authwire.watch_refuse('watch', coalesce(
        authwire.watch_table_fault("table"),
        authwire.watch_prefix_fault(prefix),
        authwire.watch_columns_fault("table", columns),
        CASE WHEN customer_column <> ALL (authwire.watch_columns_of("table"))
            THEN format('customer_column: %s has no stored column %L', "table", customer_column) END,
        CASE WHEN NOT EXISTS (SELECT FROM authwire.tenants t WHERE t.id = tenant)
            THEN format('tenant: %L does not exist', tenant) END));

    former := authwire.watch_settings("table");
    settings := jsonb_build_object(
        'tenant', tenant, 'prefix', prefix, 'customer_column', customer_column,
        'columns', ARRAY(SELECT unnest(columns))::text,  -- flat, and numbered from 1
        'key', coalesce(  -- a new unique index must not change the rows' ids
            authwire.watch_key_of("table"), authwire.watch_unique_key_of("table", (former ->> 'key')::text[]))::text);
    PERFORM authwire.watch_create_triggers("table", settings);
    INSERT INTO authwire.event_types (tenant_id, name)
    SELECT tenant, name FROM unnest(authwire.watch_event_types(prefix)) AS name
    WHERE name <> ALL (authwire.built_in_event_types())
    ON CONFLICT DO NOTHING;
    IF customer_column IS NOT NULL THEN
        PERFORM authwire.watch_set_for_customers(tenant, authwire.watch_event_types(prefix));
    END IF;
    PERFORM authwire.watch_note(authwire.watch_name("table"), former, settings);

    IF jsonb_strip_nulls(former - 'key') <> jsonb_strip_nulls(settings - 'key') THEN
        RAISE NOTICE 'authwire.watch: this replaces the watch of % that had the tenant %, the prefix %, the columns % and %.%',
            "table", former -> 'tenant', former -> 'prefix', former ->> 'columns',
            coalesce('the customer_column ' || (former ->> 'customer_column'), 'no customer_column'),
            CASE WHEN former ->> 'tenant' <> tenant THEN format(
                ' All its rows now go to the tenant %s. To give each customer their own rows, use customer_column.',
                settings -> 'tenant') ELSE '' END;
    END IF;
    warning := authwire.watch_warning("table");
    IF warning IS NOT NULL THEN
        RAISE WARNING 'authwire.watch: %.', warning;
    END IF;
END $function$;

-- 0011_watch
CREATE OR REPLACE FUNCTION authwire.watch_aggregate_id(key_values text[])
 RETURNS text
 LANGUAGE plpgsql
 STABLE
AS $function$
DECLARE
    id CONSTANT text := CASE
        WHEN array_position(key_values, NULL) IS NOT NULL THEN 'unknown'
        WHEN cardinality(key_values) > 1 THEN '[' || array_to_string(key_values, ',') || ']'
        ELSE key_values[1]::json #>> '{}' END;
BEGIN
    IF length(id) BETWEEN 1 AND 255 AND NOT starts_with(id, 'sha256:') THEN
        RETURN id;
    END IF;
    RETURN 'sha256:' || encode(sha256(convert_to(coalesce(id, ''), 'UTF8')), 'hex');
END $function$;

-- 0039_backfill
CREATE OR REPLACE FUNCTION authwire.watch_backfill_fault(table_id regclass, settings jsonb)
 RETURNS text
 LANGUAGE sql
 STABLE
AS $function$
    SELECT CASE
        WHEN settings IS NULL THEN format('table: %s is not watched', coalesce(table_id::text, 'NULL'))
        WHEN NOT has_function_privilege('authwire.watch_row()', 'EXECUTE')
            THEN format('Authwire''s role must first run SELECT authwire.grant_watch(%L)', current_user)
        WHEN NOT has_any_column_privilege(table_id, 'SELECT') OR NOT has_any_column_privilege(table_id, 'UPDATE')
            THEN format('table: locking the rows of %s takes the SELECT and UPDATE privileges', table_id)
        WHEN row_security_active(table_id) THEN format('table: row security may hide some rows of %s', table_id)
        WHEN authwire.watch_key(table_id, settings) IS DISTINCT FROM coalesce(
            authwire.watch_key_of(table_id), authwire.watch_unique_key_of(table_id, authwire.watch_key(table_id, settings)))
            THEN format('table: %s has lost its key', table_id)
        WHEN 'backfill' = ANY ((settings ->> 'columns')::text[])
            THEN 'table: a watched column has the name "backfill", which these events keep for themselves'
    END
$function$;

-- 0039_backfill
CREATE OR REPLACE FUNCTION authwire.watch_backfill_target(endpoint_id uuid, settings jsonb, OUT fault text, OUT customer text)
 RETURNS record
 LANGUAGE sql
 STABLE SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
    SELECT CASE
        WHEN w.id IS NULL THEN format('endpoint_id: the tenant %L has no endpoint %L', settings ->> 'tenant', endpoint_id)
        WHEN NOT w.is_active THEN 'endpoint_id: the endpoint is turned off'
        WHEN NOT EXISTS (
            SELECT FROM unnest(w.event_types) AS name WHERE name = created OR (name LIKE '%*' AND starts_with(created, left(name, -1))))
            THEN format('endpoint_id: the endpoint does not subscribe to %s', created)
        WHEN w.customer IS NOT NULL AND settings ->> 'customer_column' IS NULL
            THEN 'endpoint_id: the endpoint is a customer''s, and the watch has no customer_column'
        WHEN w.customer IS NOT NULL AND NOT authwire.is_for_customers(w.tenant_id, created)
            THEN format('endpoint_id: the endpoint is a customer''s, and %s is not forCustomers', created)
    END, w.customer
    FROM concat(settings ->> 'prefix', '.created') AS created
    LEFT JOIN authwire.endpoints w ON w.id = endpoint_id AND w.tenant_id = settings ->> 'tenant' AND w.deleted_at IS NULL
$function$;

-- 0011_watch
CREATE OR REPLACE FUNCTION authwire.watch_changed(columns text[], old_values text[], new_values text[])
 RETURNS text[]
 LANGUAGE plpgsql
 IMMUTABLE
AS $function$
DECLARE
    changed text[] := '{}';
BEGIN
    FOR i IN 1..cardinality(columns) LOOP
        IF old_values[i] <> new_values[i] THEN
            changed := changed || columns[i];
        END IF;
    END LOOP;
    RETURN changed;
END $function$;

-- 0011_watch
CREATE OR REPLACE FUNCTION authwire.watch_columns_fault(table_id regclass, columns text[])
 RETURNS text
 LANGUAGE sql
AS $function$
    SELECT CASE WHEN columns IS NULL THEN 'columns: must be an array of column names' ELSE (
        SELECT min(CASE
            WHEN (name = ANY (authwire.watch_columns_of(table_id))) IS NOT TRUE
                THEN format('columns: %s has no stored column %L', table_id, name)
            WHEN name IN ('changedFields', 'omittedFields') THEN format('columns: events keep the name %L for themselves', name)
            WHEN times > 1 THEN format('columns: %L is named twice', name)
        END)
        FROM (SELECT name, count(*) AS times FROM unnest(columns) AS name GROUP BY name) AS named)
    END
$function$;

-- 0011_watch
CREATE OR REPLACE FUNCTION authwire.watch_columns_of(table_id oid)
 RETURNS text[]
 LANGUAGE plpgsql
 STABLE
AS $function$
BEGIN
    RETURN ARRAY(
        SELECT attname::text FROM pg_attribute
        WHERE attrelid = table_id AND attnum > 0 AND NOT attisdropped AND attgenerated <> 'v');
END $function$;

-- 0011_watch, 0038_watching
CREATE OR REPLACE FUNCTION authwire.watch_create_triggers(table_id regclass, settings jsonb)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
DECLARE
    idle CONSTANT text := CASE WHEN settings IS NULL THEN 'WHEN (false) EXECUTE FUNCTION authwire.watch_idle()' END;
    member regclass;
BEGIN
    EXECUTE format(
        'CREATE OR REPLACE TRIGGER _authwire_watch AFTER INSERT OR UPDATE OR DELETE ON %s FOR EACH ROW %s',
        table_id, coalesce(idle, format('EXECUTE FUNCTION authwire.watch_row(%L)', settings)));
    FOR member IN SELECT authwire.watch_family(table_id) LOOP
        EXECUTE format(
            'CREATE OR REPLACE TRIGGER _authwire_truncate BEFORE TRUNCATE ON %s %s',
            member, coalesce(idle, 'EXECUTE FUNCTION authwire.watch_truncate()'));
    END LOOP;
END $function$;

-- 0035_customers_events
CREATE OR REPLACE FUNCTION authwire.watch_customer(value text)
 RETURNS text
 LANGUAGE plpgsql
 IMMUTABLE STRICT
AS $function$
DECLARE
    fit   CONSTANT json := authwire.watch_fit_value(value);
    label CONSTANT text := CASE WHEN json_typeof(fit) IN ('string', 'number') THEN fit #>> '{}' END;
BEGIN
    RETURN CASE WHEN length(label) BETWEEN 1 AND 255 THEN label END;
END $function$;

-- 0011_watch
CREATE OR REPLACE FUNCTION authwire.watch_data(columns text[], column_values text[], changed text[])
 RETURNS json
 LANGUAGE plpgsql
 STABLE
AS $function$
DECLARE
    data    text;
    largest integer;
BEGIN
    FOR i IN 1..cardinality(columns) LOOP
        column_values[i] := authwire.watch_fit_value(column_values[i]);
    END LOOP;
    LOOP
        data := authwire.watch_object(columns, column_values, changed);
        EXIT WHEN octet_length(data) <= 262144;
        SELECT i INTO largest FROM generate_subscripts(column_values, 1) AS i
        WHERE column_values[i] IS NOT NULL ORDER BY octet_length(column_values[i]) DESC, i LIMIT 1;
        EXIT WHEN NOT FOUND;
        column_values[largest] := NULL;
    END LOOP;
    RETURN data::json;
END $function$;

-- 0011_watch
CREATE OR REPLACE FUNCTION authwire.watch_drop_triggers(table_id regclass)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT format('DROP TRIGGER %I ON %s', tgname, member)
        FROM authwire.watch_family(table_id) AS member JOIN pg_trigger ON tgrelid = member
        WHERE tgname IN ('_authwire_watch', '_authwire_truncate') AND tgparentid = 0
    LOOP
        EXECUTE statement;
    END LOOP;
END $function$;

-- 0011_watch, 0035_customers_events, 0038_watching
CREATE OR REPLACE FUNCTION authwire.watch_emit(settings jsonb, verb text, row_values text[], changed text[] DEFAULT NULL::text[], audience text DEFAULT NULL::text)
 RETURNS void
 LANGUAGE plpgsql
AS $function$
DECLARE
    columns  CONSTANT text[] := settings ->> 'columns';
    given    CONSTANT text := row_values[cardinality(columns) + 1];
    label    CONSTANT text := authwire.watch_customer(given);
    event_id CONSTANT uuid := gen_random_uuid();
BEGIN
    IF audience = 'customer' AND label IS NULL THEN
        RETURN;
    END IF;
    PERFORM authwire.write_event(
        event_id, settings ->> 'tenant', (settings ->> 'prefix') || '.' || verb,
        authwire.watch_aggregate_id(row_values[cardinality(columns) + 2:]),
        authwire.watch_data(columns, row_values[:cardinality(columns)], changed),
        NULL, NULL, clock_timestamp(), now(), label, audience);
    -- TRUNCATE and backfills run with the caller's rights, which may not cover this.
    IF label IS NULL AND given <> 'null' AND has_column_privilege('authwire.outbound_events', 'has_bad_customer', 'UPDATE') THEN
        UPDATE authwire.outbound_events SET has_bad_customer = true WHERE id = event_id;
    END IF;
END $function$;

-- 0011_watch
CREATE OR REPLACE FUNCTION authwire.watch_encoding(type_id oid)
 RETURNS text
 LANGUAGE plpgsql
 STABLE
AS $function$
DECLARE
    first_user_oid CONSTANT oid := 16384;
    definition record;
BEGIN
    IF type_id < first_user_oid AND type_id <> 'record'::regtype THEN
        RETURN 'json';
    END IF;
    SELECT typbasetype, typelem, typlen, typdelim INTO definition FROM pg_type WHERE oid = type_id;
    IF definition.typbasetype <> 0 THEN  -- a domain
        RETURN authwire.watch_encoding(definition.typbasetype);
    ELSIF definition.typelem <> 0 AND definition.typlen = -1 AND definition.typdelim = ',' THEN  -- an array
        RETURN CASE authwire.watch_encoding(definition.typelem) WHEN 'json' THEN 'json' ELSE 'strings' END;
    END IF;
    RETURN 'string';
END $function$;

-- 0011_watch
CREATE OR REPLACE FUNCTION authwire.watch_event_types(prefix text)
 RETURNS text[]
 LANGUAGE sql
 IMMUTABLE
AS $function$
    SELECT ARRAY[prefix || '.created', prefix || '.updated', prefix || '.deleted']
$function$;

-- 0011_watch
CREATE OR REPLACE FUNCTION authwire.watch_family(table_id regclass)
 RETURNS SETOF regclass
 LANGUAGE sql
AS $function$
    SELECT table_id UNION SELECT relid FROM pg_partition_tree(table_id)
$function$;

-- 0011_watch
CREATE OR REPLACE FUNCTION authwire.watch_fit_value(value text)
 RETURNS text
 LANGUAGE plpgsql
 IMMUTABLE STRICT
AS $function$
DECLARE
    a_string CONSTANT text := '"(?:[^"\\]|\\.)*"';
    unquoted text;
    nesting  text;
BEGIN
    IF octet_length(value) > 262144 THEN
        RETURN NULL;
    ELSIF value ~ '^("[^\\]*"|[-0-9.]{1,99}|null|true|false)$' THEN  -- most values, and nothing to check
        RETURN value;
    END IF;
    unquoted := regexp_replace(value, a_string, '', 'g');
    nesting := translate(regexp_replace(unquoted, '[^][{}]+', '', 'g'), '{}', '[]');
    FOR level IN 2..32 LOOP  -- the data itself is level 1
        nesting := replace(nesting, '[]', '');
    END LOOP;
    IF nesting <> '' OR strpos(translate(unquoted, '123456789', '000000000'), repeat('0', 400)) > 0
        OR value::jsonb @? 'strict $.** ? (@.type() == "number" && @.abs() > 1e308)' THEN
        RETURN NULL;
    END IF;
    RETURN regexp_replace(value, '(' || a_string || ')|\s+', '\1', 'g');
EXCEPTION WHEN data_exception THEN  -- jsonb refuses NUL, lone surrogates and numbers beyond its range
    RETURN NULL;
END $function$;

-- 0038_watching
CREATE OR REPLACE FUNCTION authwire.watch_idle()
 RETURNS trigger
 LANGUAGE plpgsql
AS $function$
BEGIN
    RETURN NULL;
END $function$;

-- 0038_watching
CREATE OR REPLACE FUNCTION authwire.watch_key(table_id oid, settings jsonb)
 RETURNS text[]
 LANGUAGE plpgsql
 STABLE
AS $function$
DECLARE
    primary_key CONSTANT text[] := authwire.watch_key_of(table_id);
BEGIN
    IF primary_key IS NOT NULL THEN
        RETURN primary_key;
    END IF;
    RETURN coalesce(
        CASE WHEN NOT (settings ->> 'key')::text[] <@ authwire.watch_columns_of(table_id)
            THEN authwire.watch_unique_key_of(table_id) END,
        (settings ->> 'key')::text[]);
END $function$;

-- 0011_watch
CREATE OR REPLACE FUNCTION authwire.watch_key_of(table_id oid)
 RETURNS text[]
 LANGUAGE plpgsql
 STABLE
AS $function$
BEGIN
    RETURN (
        SELECT array_agg(a.attname::text ORDER BY array_position(c.conkey, a.attnum))
        FROM pg_constraint c JOIN pg_attribute a ON a.attrelid = table_id AND a.attnum = ANY (c.conkey)
        WHERE c.conrelid = table_id AND c.contype = 'p');
END $function$;

-- 0038_watching
CREATE OR REPLACE FUNCTION authwire.watch_lost_name(parts text[], schemas name[])
 RETURNS text
 LANGUAGE sql
 STABLE SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
    SELECT min(table_name) FROM authwire.lost_watches
    WHERE parse_ident(table_name) = parts OR (parse_ident(table_name))[2:] = parts AND (parse_ident(table_name))[1] = ANY (schemas)
$function$;

-- 0038_watching
CREATE OR REPLACE FUNCTION authwire.watch_name(table_id oid)
 RETURNS text
 LANGUAGE sql
 STABLE
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET quote_all_identifiers TO 'off'
AS $function$
    SELECT table_id::regclass::text
$function$;

-- 0038_watching
CREATE OR REPLACE FUNCTION authwire.watch_note(name text, former jsonb, settings jsonb)
 RETURNS void
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
BEGIN
    IF settings IS NOT NULL THEN
        INSERT INTO authwire.watches VALUES (name, settings ->> 'tenant', settings ->> 'prefix')
        ON CONFLICT (table_name) DO UPDATE SET tenant_id = excluded.tenant_id, prefix = excluded.prefix;
    END IF;
    DELETE FROM authwire.watches WHERE table_name IN (
        SELECT table_name FROM authwire.lost_watches WHERE table_name = name COLLATE "default" OR (tenant_id, prefix) IN (
            (former ->> 'tenant', former ->> 'prefix'), (settings ->> 'tenant', settings ->> 'prefix')));
END $function$;

-- 0011_watch
CREATE OR REPLACE FUNCTION authwire.watch_object(columns text[], column_values text[], changed text[])
 RETURNS text
 LANGUAGE plpgsql
 STABLE
AS $function$
DECLARE
    members text[] := ARRAY['"changedFields":' || to_json(changed)::text];  -- array_to_string skips a NULL member
    omitted text[];
BEGIN
    FOR i IN 1..cardinality(columns) LOOP
        IF column_values[i] IS NULL THEN
            omitted := omitted || columns[i];
        ELSE
            members := members || (to_json(columns[i])::text || ':' || column_values[i]);
        END IF;
    END LOOP;
    RETURN '{' || array_to_string(members || ('"omittedFields":' || to_json(omitted)::text), ',') || '}';
END $function$;

-- 0011_watch, 0038_watching
CREATE OR REPLACE FUNCTION authwire.watch_ownership_fault(table_id regclass)
 RETURNS text
 LANGUAGE sql
AS $function$
    SELECT CASE
        WHEN c.oid IS NULL OR c.relkind NOT IN ('r', 'p') THEN format('table: %L is not a table', table_id)
        WHEN NOT (pg_has_role(c.relowner, 'USAGE') OR has_table_privilege(c.oid, 'TRIGGER'))
            THEN format('table: you must own %s, or have the TRIGGER privilege on it', table_id)
        WHEN parent.tgrelid IS NOT NULL
            THEN format('table: %s is watched as a partition of %s', table_id, parent.tgrelid::regclass)
    END
    FROM (SELECT) AS always_one_row
    LEFT JOIN pg_class c ON c.oid = table_id
    LEFT JOIN pg_trigger own ON own.tgrelid = table_id AND own.tgfoid = 'authwire.watch_row'::regproc
    LEFT JOIN pg_trigger parent ON parent.oid = own.tgparentid
$function$;

-- 0011_watch
CREATE OR REPLACE FUNCTION authwire.watch_prefix_fault(prefix text)
 RETURNS text
 LANGUAGE sql
AS $function$
    SELECT CASE
        WHEN (prefix ~ '^[A-Za-z0-9][A-Za-z0-9_.:-]{0,119}$' AND prefix NOT LIKE '%.') IS NOT TRUE THEN format(
            'prefix: %L must be 1 to 120 letters, digits or _.:-, start with a letter or digit, and not end in a dot', prefix)
        WHEN prefix IN ('user.profile')
            THEN format('prefix: %L would make a name that a wire format uses for a built-in type', prefix)
    END
$function$;

-- 0011_watch
CREATE OR REPLACE FUNCTION authwire.watch_refuse(caller text, fault text)
 RETURNS void
 LANGUAGE plpgsql
 STRICT
AS $function$
BEGIN
    RAISE invalid_parameter_value USING MESSAGE = format('authwire.%s: %s', caller, fault);
END $function$;

-- 0037_applications
CREATE OR REPLACE FUNCTION authwire.watch_register_type(p_tenant text, p_name text, p_description text, p_schema json, p_for_customers boolean)
 RETURNS void
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
DECLARE
    tenant      CONSTANT text COLLATE "default" := p_tenant;
    type_name   CONSTANT text COLLATE "default" := p_name;
    parsed      CONSTANT jsonb := p_schema;  -- refuses NUL and lone surrogates
    new_schema  CONSTANT json := CASE WHEN parsed <> 'null' THEN p_schema END;
    is_built_in CONSTANT boolean := type_name = ANY (authwire.built_in_event_types());
BEGIN
    PERFORM authwire.watch_refuse('register_event_type', CASE
        WHEN NOT EXISTS (SELECT FROM authwire.tenants t WHERE t.id = tenant) THEN format('tenant: %L does not exist', tenant)
        WHEN (type_name ~ '^[A-Za-z0-9][A-Za-z0-9_.:-]{0,127}$') IS NOT TRUE
            THEN format('name: %L must be 1 to 128 letters, digits or _.:-, and start with a letter or digit', type_name)
        WHEN is_built_in AND num_nonnulls(p_description, p_schema) > 0
            THEN format('name: %L is built in, so only for_customers can be set', type_name)
        WHEN type_name = ANY (authwire.reserved_event_types())
            AND NOT EXISTS (SELECT FROM authwire.event_types t WHERE t.tenant_id = tenant AND t.name = type_name)
            THEN format('name: %L is a built-in name', type_name)
        WHEN length(p_description) > 1000 THEN 'description: is longer than 1,000 characters'
        WHEN jsonb_typeof(parsed) NOT IN ('object', 'null') THEN 'schema: must be a JSON object'
        WHEN octet_length(p_schema::text) > 65536 THEN 'schema: is larger than 64 KiB'
        WHEN jsonb_typeof(parsed -> '$schema') <> 'string' THEN 'schema.$schema: must be a string'
        WHEN parsed @? 'strict $.**{32} ? (@.type() == "object" || @.type() == "array")'
            THEN 'schema: is nested more than 32 deep'
        WHEN parsed @? 'strict $.** ? (@.type() == "number" && @.abs() > 1e308)'
            THEN 'schema: numbers must be at most 1e308 in size'
    END);
    IF NOT is_built_in THEN
        INSERT INTO authwire.event_types AS t (tenant_id, name, description, schema, has_schema_from_sql)
        VALUES (tenant, type_name, p_description, new_schema, new_schema IS NOT NULL)
        ON CONFLICT (tenant_id, name) DO UPDATE SET
            description = coalesce(p_description, t.description),
            schema = CASE WHEN p_schema IS NULL THEN t.schema ELSE new_schema END,
            has_schema_from_sql = t.has_schema_from_sql OR new_schema IS NOT NULL;
    END IF;
    IF p_for_customers THEN
        INSERT INTO authwire.customer_event_types VALUES (tenant, type_name) ON CONFLICT DO NOTHING;
    ELSIF NOT p_for_customers THEN
        DELETE FROM authwire.customer_event_types t WHERE t.tenant_id = tenant AND t.name = type_name;
    END IF;
END $function$;

-- 0038_watching
CREATE OR REPLACE FUNCTION authwire.watch_rewriting_trigger(table_id regclass)
 RETURNS text
 LANGUAGE sql
 STABLE
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET standard_conforming_strings TO 'on'
 SET jit TO 'off'
AS $function$
    WITH RECURSIVE family AS (
        SELECT c.oid, lower(c.relname) AS name FROM authwire.watch_family(table_id) AS member JOIN pg_class c ON c.oid = member
    ), parents AS (
        SELECT confrelid AS oid FROM pg_constraint
        WHERE conrelid = table_id AND contype = 'f' AND (confupdtype IN ('c', 'n', 'd') OR confdeltype IN ('n', 'd'))
    ), theirs AS MATERIALIZED (
        SELECT p.oid, lower(p.proname) AS name, lower(concat(p.prosrc, pg_get_function_sqlbody(p.oid))) AS source FROM pg_proc p
        WHERE p.pronamespace::regnamespace::text NOT IN ('authwire', 'pg_catalog', 'information_schema')
    ), writes AS (
        SELECT f.oid, btrim(found[1], '"') AS name FROM theirs f, regexp_matches(
            f.source, '\m(?:update|(?:insert|merge)\s+into|delete\s+from)\s+(?:only\s+)?(?:(?:"[^"]+"|\w+)\.)?("[^"]+"|\w+)', 'g') AS found
    ), leads (caller, callee) AS MATERIALIZED (
        SELECT f.oid, called.oid FROM theirs f, regexp_matches(f.source, '(\w+)"?\s*\(', 'g') AS found, theirs called
        WHERE called.name = found[1]
        UNION SELECT w.oid, t.tgfoid FROM writes w JOIN pg_class c ON lower(c.relname) = w.name JOIN pg_trigger t ON t.tgrelid = c.oid
    ), reached (culprit, oid) AS (
        SELECT format('%I on %s', tgname, tgrelid::regclass), tgfoid FROM pg_trigger
        WHERE tgtype & 1 = 1  -- FOR EACH ROW
          AND tgenabled IN ('O', 'A') AND NOT tgisinternal AND tgname <> '_authwire_watch' AND tgrelid IN (
            SELECT oid FROM family UNION SELECT oid FROM parents UNION SELECT conrelid FROM pg_constraint
            WHERE confrelid IN (SELECT oid FROM parents) AND (confupdtype IN ('c', 'n', 'd') OR confdeltype IN ('c', 'n', 'd')))
        UNION SELECT r.culprit, l.callee FROM reached r JOIN leads l ON l.caller = r.oid
    )
    SELECT min(culprit) FROM reached JOIN theirs f USING (oid)
    WHERE f.source ~ '\mexecute\M' OR f.oid IN (SELECT oid FROM writes WHERE name IN (SELECT name FROM family))
$function$;

-- 0011_watch, 0035_customers_events, 0038_watching
CREATE OR REPLACE FUNCTION authwire.watch_row()
 RETURNS trigger
 LANGUAGE plpgsql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET "DateStyle" TO 'ISO, YMD'
 SET "TimeZone" TO 'UTC'
 SET "IntervalStyle" TO 'iso_8601'
 SET extra_float_digits TO '1'
 SET bytea_output TO 'hex'
 SET lc_monetary TO 'C'
 SET quote_all_identifiers TO 'off'
 SET standard_conforming_strings TO 'on'
 SET array_nulls TO 'on'
 SET jit TO 'off'
AS $function$
DECLARE
    settings    CONSTANT jsonb := TG_ARGV[0];
    columns     CONSTANT text[] := settings ->> 'columns';
    customer_at CONSTANT integer := cardinality(columns) + 1;
    reader      CONSTANT text := format('SELECT %s FROM (SELECT ($1).*) AS written', authwire.watch_values(TG_RELID, settings));
    old_values text[];
    new_values text[];
    changed    text[];
BEGIN
    IF TG_OP <> 'INSERT' THEN
        EXECUTE reader INTO old_values USING OLD;
    END IF;
    IF TG_OP <> 'DELETE' THEN
        EXECUTE reader INTO new_values USING NEW;
    END IF;

    IF old_values[customer_at + 1:] = new_values[customer_at + 1:] THEN  -- an update that keeps the key
        changed := authwire.watch_changed(columns, old_values, new_values);
        IF authwire.watch_customer(old_values[customer_at]) IS DISTINCT FROM authwire.watch_customer(new_values[customer_at]) THEN
            -- To one customer the row is gone, and to the other it is new. Neither may learn the other's values.
            PERFORM authwire.watch_emit(settings, 'updated', new_values, changed, audience => 'company');
            PERFORM authwire.watch_emit(settings, 'deleted', old_values, audience => 'customer');
            PERFORM authwire.watch_emit(settings, 'created', new_values, audience => 'customer');
        -- A column that is gone may live on under another name, so then any change to the row counts.
        -- `*<>` compares the rows' bytes, and calls no operator of the columns' types.
        ELSIF changed <> '{}' OR (
            array_position(new_values[:customer_at - 1] || new_values[customer_at + 1:], NULL) IS NOT NULL AND OLD *<> NEW
        ) THEN
            PERFORM authwire.watch_emit(settings, 'updated', new_values, changed);
        END IF;
        RETURN NULL;
    END IF;
    IF TG_OP <> 'INSERT' THEN
        PERFORM authwire.watch_emit(settings, 'deleted', old_values);
    END IF;
    IF TG_OP <> 'DELETE' THEN
        PERFORM authwire.watch_emit(settings, 'created', new_values);
    END IF;
    RETURN NULL;
END $function$;

-- 0035_customers_events
CREATE OR REPLACE FUNCTION authwire.watch_set_for_customers(tenant text, names text[])
 RETURNS void
 LANGUAGE sql
 SECURITY DEFINER
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
    INSERT INTO authwire.customer_event_types SELECT tenant, unnest(names) ON CONFLICT DO NOTHING
$function$;

-- 0038_watching
CREATE OR REPLACE FUNCTION authwire.watch_settings(table_id oid)
 RETURNS jsonb
 LANGUAGE sql
 STABLE
AS $function$
    SELECT convert_from(btrim(tgargs, decode('00', 'hex')), getdatabaseencoding())::jsonb FROM pg_trigger
    WHERE tgrelid = table_id AND tgfoid = 'authwire.watch_row'::regproc
$function$;

-- 0011_watch, 0038_watching
CREATE OR REPLACE FUNCTION authwire.watch_table_fault(table_id regclass)
 RETURNS text
 LANGUAGE sql
AS $function$
    SELECT CASE
        WHEN c.relnamespace = 'authwire'::regnamespace THEN format('table: %s is one of Authwire''s own', table_id)
        WHEN coalesce(authwire.watch_key_of(table_id), authwire.watch_unique_key_of(table_id)) IS NULL
            THEN format('table: %s has no primary key, and no unique index over NOT NULL columns', table_id)
        WHEN c.relkind = 'r' AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = table_id)
            THEN format('table: other tables inherit from %s, and their rows would emit nothing', table_id)
        ELSE (
            SELECT format('table: its partition %s is watched by itself; unwatch that first', w.table_name)
            FROM authwire.watched_tables w JOIN pg_partition_tree(table_id) p ON p.relid = w.table_name
            WHERE p.level > 0 LIMIT 1)
    END
    FROM pg_class c WHERE c.oid = table_id
$function$;

-- 0011_watch, 0038_watching
CREATE OR REPLACE FUNCTION authwire.watch_truncate()
 RETURNS trigger
 LANGUAGE plpgsql
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET "DateStyle" TO 'ISO, YMD'
 SET "TimeZone" TO 'UTC'
 SET "IntervalStyle" TO 'iso_8601'
 SET extra_float_digits TO '1'
 SET bytea_output TO 'hex'
 SET lc_monetary TO 'C'
 SET quote_all_identifiers TO 'off'
 SET standard_conforming_strings TO 'on'
 SET array_nulls TO 'on'
 SET jit TO 'off'
AS $function$
DECLARE
    most_rows CONSTANT integer := 10000;
    fault      text;
    row_count  integer;
    settings   jsonb;
    own        oid[];
    row_values text[];
BEGIN
    -- A detached partition keeps this trigger but loses the other, and is no longer watched.
    IF ARRAY(SELECT tgname::text FROM pg_trigger WHERE tgrelid = TG_RELID AND tgname IN ('_authwire_watch', TG_NAME))
        = ARRAY[TG_NAME::text] THEN
        RETURN NULL;
    END IF;
    fault := CASE
        WHEN current_setting('transaction_isolation') NOT LIKE 'read %committed' THEN 'the transaction is not READ COMMITTED'
        WHEN row_security_active(TG_RELID) THEN 'row security may hide some of its rows'
        WHEN NOT has_table_privilege(TG_RELID, 'SELECT') THEN format('%I may not read it', current_user) END;
    IF fault IS NULL THEN
        EXECUTE format('SELECT count(*) FROM (SELECT FROM %s LIMIT %s) AS some_rows', TG_RELID::regclass, most_rows + 1) INTO row_count;
        IF row_count = 0 THEN
            RETURN NULL;
        ELSIF row_count > most_rows THEN
            fault := 'it has more than 10,000 rows';
        ELSIF NOT has_schema_privilege('authwire', 'USAGE') OR NOT has_table_privilege((
            SELECT c.oid FROM pg_class c WHERE c.relnamespace = 'authwire'::regnamespace AND c.relname = 'outbound_events'), 'INSERT'
        ) THEN
            fault := format('%I has not been given authwire.grant_watch', current_user);
        END IF;
    END IF;
    IF fault IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = format('authwire.watch: TRUNCATE of %s is refused, because %s', TG_RELID::regclass, fault),
            HINT = 'It must emit an event for every row. Use DELETE, or call authwire.unwatch first.';
    END IF;

    -- A partition's rows are left to its own trigger, or else to that of the nearest table above it.
    own := TG_RELID || ARRAY(
        SELECT member::oid FROM authwire.watch_unguarded(TG_RELID) AS member WHERE TG_RELID = (
            SELECT above.relid FROM pg_partition_ancestors(member) WITH ORDINALITY AS above (relid, height)
            JOIN pg_trigger ON tgrelid = above.relid AND tgname = TG_NAME ORDER BY above.height LIMIT 1));
    settings := authwire.watch_settings(TG_RELID);
    FOR row_values IN EXECUTE format(
        'SELECT %s FROM %s WHERE tableoid = ANY ($1)', authwire.watch_values(TG_RELID, settings), TG_RELID::regclass) USING own
    LOOP
        PERFORM authwire.watch_emit(settings, 'deleted', row_values);
    END LOOP;
    RETURN NULL;
END $function$;

-- 0011_watch
CREATE OR REPLACE FUNCTION authwire.watch_unguarded(table_id regclass)
 RETURNS SETOF regclass
 LANGUAGE sql
AS $function$
    SELECT member FROM authwire.watch_family(table_id) AS member
    WHERE NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = member AND tgname = '_authwire_truncate')
$function$;

-- 0038_watching
CREATE OR REPLACE FUNCTION authwire.watch_unique_key_of(table_id oid, preferred text[] DEFAULT NULL::text[])
 RETURNS text[]
 LANGUAGE plpgsql
 STABLE
AS $function$
BEGIN
    RETURN (
        SELECT array_agg(a.attname::text ORDER BY part.place)
        FROM pg_index i, unnest(i.indkey) WITH ORDINALITY AS part (attnum, place), pg_attribute a
        WHERE i.indrelid = table_id AND i.indisunique AND i.indisvalid AND i.indpred IS NULL AND i.indexprs IS NULL
          AND part.place <= i.indnkeyatts AND a.attrelid = table_id AND a.attnum = part.attnum
        GROUP BY i.indexrelid HAVING bool_and(a.attnotnull)
        ORDER BY array_agg(a.attname::text ORDER BY part.place) IS DISTINCT FROM preferred, count(*), i.indexrelid LIMIT 1);
END $function$;

-- 0035_customers_events
CREATE OR REPLACE FUNCTION authwire.watch_v2("table" regclass, prefix text, columns text[], tenant text DEFAULT 'default'::text)
 RETURNS void
 LANGUAGE sql
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$ SELECT authwire.watch("table", prefix, columns, tenant) $function$;

-- 0038_watching
CREATE OR REPLACE FUNCTION authwire.watch_values(table_id oid, settings jsonb)
 RETURNS text
 LANGUAGE plpgsql
 STABLE
AS $function$
DECLARE
    one_value CONSTANT text := $sql$
        CASE WHEN num_nulls(%1$I) = 1 THEN 'null' ELSE CASE authwire.watch_encoding(pg_typeof(%1$I))
            WHEN 'json' THEN to_json(%1$I)
            WHEN 'strings' THEN to_json(concat(%1$I)::text[])
            ELSE to_json(concat(%1$I)) END::text END$sql$;
    present CONSTANT text[] := authwire.watch_columns_of(table_id);
    expressions text[] := '{}';
    each_name text;
BEGIN
    FOREACH each_name IN ARRAY
        (settings ->> 'columns')::text[] || (settings ->> 'customer_column') || authwire.watch_key(table_id, settings)
    LOOP
        expressions := expressions || CASE WHEN each_name = ANY (present) THEN format(one_value, each_name) ELSE 'NULL' END;
    END LOOP;
    RETURN format('ARRAY[%s]::text[]', array_to_string(expressions, ','));
END $function$;

-- 0038_watching
CREATE OR REPLACE FUNCTION authwire.watch_warning(table_id regclass)
 RETURNS text
 LANGUAGE sql
 STABLE
 SET search_path TO 'pg_catalog', 'pg_temp'
AS $function$
    SELECT format('events of %s may be recorded out of order, because ', table_id) || CASE
        WHEN EXISTS (
            SELECT FROM pg_index i WHERE i.indrelid = table_id AND NOT i.indimmediate
              AND authwire.watch_key(table_id, authwire.watch_settings(table_id)) = ARRAY(
                  SELECT a.attname::text FROM unnest(i.indkey) WITH ORDINALITY AS part (attnum, place) JOIN pg_attribute a USING (attnum)
                  WHERE a.attrelid = table_id AND part.place <= i.indnkeyatts ORDER BY part.place))
        THEN 'its key is deferrable, so two rows can have the same id for a while'
        ELSE 'the trigger ' || authwire.watch_rewriting_trigger(table_id) || ' may write to it in the middle of a statement.'
            ' Make that a FOR EACH STATEMENT trigger' END
$function$;

-- 0035_customers_events, 0038_watching
CREATE OR REPLACE FUNCTION authwire.write_event(p_id uuid, p_tenant text, p_type text, p_aggregate text, p_data json, p_snapshot json, p_context json, p_now timestamp with time zone, p_publish_after timestamp with time zone, p_customer text DEFAULT NULL::text, p_audience text DEFAULT NULL::text, OUT seq bigint, OUT occurred_at timestamp with time zone)
 RETURNS record
 LANGUAGE plpgsql
 SET enable_seqscan TO 'off'
 SET enable_sort TO 'off'
 SET plan_cache_mode TO 'force_generic_plan'
 SET search_path TO 'pg_catalog', 'pg_temp'
 SET enable_indexscan TO 'on'
 SET jit TO 'off'
AS $function$
DECLARE
    since_wait text;
    clock      timestamptz;
BEGIN
    IF current_setting('transaction_isolation') = 'serializable' THEN
        since_wait := coalesce(current_setting('authwire.aggregates_since_wait', true), '');
        IF length(since_wait) NOT BETWEEN 1 AND 4000 OR strpos(since_wait, quote_literal(p_aggregate) COLLATE "C") > 0 THEN
            PERFORM pg_sleep(0.001);
            since_wait := '';
        END IF;
        PERFORM set_config('authwire.aggregates_since_wait', since_wait || quote_literal(p_aggregate), true);
        clock := date_trunc('milliseconds', clock_timestamp());
    END IF;
    INSERT INTO authwire.outbound_events AS written (
        id, tenant_id, event_type, aggregate_id, data, snapshot, context, customer, audience,
        publish_after, publish_status, published_at, occurred_at)
    VALUES (
        p_id, p_tenant, p_type, p_aggregate, p_data, p_snapshot, p_context, p_customer, p_audience, p_publish_after,
        CASE WHEN p_audience <> 'company' THEN 'published' ELSE 'pending' END,
        CASE WHEN p_audience <> 'company' THEN timestamptz 'epoch' END,
        coalesce(clock, greatest(
            date_trunc('milliseconds', p_now),
            (SELECT e.occurred_at + interval '1 millisecond' FROM authwire.outbound_events e
             WHERE e.tenant_id = p_tenant COLLATE "default"
               AND e.aggregate_id BETWEEN (p_aggregate COLLATE "default") AND (p_aggregate COLLATE "default")
             ORDER BY e.aggregate_id DESC, e.occurred_at DESC LIMIT 1))))
    RETURNING written.seq, written.occurred_at INTO seq, occurred_at;
    INSERT INTO authwire.unrouted_events (event_id, tenant_id, event_seq, aggregate_id)
    VALUES (p_id, p_tenant, seq, p_aggregate);
END $function$;
