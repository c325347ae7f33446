-- A table that is in a publication refuses UPDATE and DELETE unless it has a replica identity. This one can't be given
-- a key, since 0.2.0 builds its rows by position.
ALTER TABLE authwire.health_notes REPLICA IDENTITY FULL;

-- When the relay must next look at the endpoint's health, as health/rules.py works it out.
ALTER TABLE authwire.endpoint_health ADD review_at timestamptz NOT NULL DEFAULT '-infinity';
CREATE INDEX endpoint_health_due ON authwire.endpoint_health (review_at, endpoint_id);

-- A new row is due at once. 0.2.0 changes a row by deleting it and inserting a copy, whose `review_at` is outdated.
CREATE FUNCTION authwire.make_review_due() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    NEW.review_at := '-infinity';
    RETURN NEW;
END $$;
CREATE TRIGGER make_review_due BEFORE INSERT ON authwire.endpoint_health
    FOR EACH ROW EXECUTE FUNCTION authwire.make_review_due();

-- A change that can move an outage's timers asks for a review, with a note that holds no result. Unlike an update of
-- `review_at`, that makes nobody wait for a lock.
CREATE FUNCTION authwire.ask_for_review() RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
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
END $$;
CREATE TRIGGER ask_for_review AFTER UPDATE ON authwire.endpoints FOR EACH ROW
    WHEN ((OLD.is_active, OLD.paused_at, OLD.is_held, OLD.auto_recover, OLD.deleted_at)
          IS DISTINCT FROM (NEW.is_active, NEW.paused_at, NEW.is_held, NEW.auto_recover, NEW.deleted_at))
    EXECUTE FUNCTION authwire.ask_for_review();
CREATE TRIGGER ask_for_review AFTER UPDATE ON authwire.tenants FOR EACH ROW
    WHEN (OLD.settings ->> 'auto_disable_hours' IS DISTINCT FROM NEW.settings ->> 'auto_disable_hours')
    EXECUTE FUNCTION authwire.ask_for_review();

-- The deliveries that Authwire's own faults are holding up, for `status` and the alarm; see stats/faults.py.
CREATE INDEX deliveries_faulty ON authwire.deliveries (tenant_id, fault_since)
    WHERE fault_since IS NOT NULL AND due_at IS NOT NULL;
