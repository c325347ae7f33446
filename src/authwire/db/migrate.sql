-- Installs or upgrades the schema `authwire`. It is one statement, so it does all or nothing, and it is safe to run again.
-- It leaves a newer schema alone, and the session's settings as it found them.
DO $authwire$
DECLARE
    settings CONSTANT pg_catalog.text[] := @settings;  -- pairs of a name and a value
    patience CONSTANT integer := @patience;  -- for how many seconds it keeps trying to get the tables' locks
    names    CONSTANT pg_catalog.text[] := @names;
    scripts  CONSTANT pg_catalog.text[] := @scripts;
    routines CONSTANT pg_catalog.text := @routines;

    callers_settings pg_catalog.text[];
    setting          pg_catalog.text[];
    schema_owner     pg_catalog.oid;
    applied          pg_catalog.text[] := '{}';
    has_rows         boolean := true;
    missing          pg_catalog.text[];
    lock_order       pg_catalog.text[] := '{authwire.outbound_events}';  -- an application's transaction holds it from its `emit` on
    awaited          pg_catalog.text;
    migration        pg_catalog.text;
    error_detail     pg_catalog.text;
    deadlock_seconds double precision;
    brief_seconds    double precision;
    wait_seconds     double precision;
    first_try        timestamp with time zone;
    this_try         timestamp with time zone;
    first_lock       timestamp with time zone;
BEGIN
    FOREACH setting SLICE 1 IN ARRAY settings LOOP
        callers_settings := pg_catalog.array_cat(callers_settings, ARRAY[[setting[1], pg_catalog.current_setting(setting[1])]]);
        PERFORM pg_catalog.set_config(setting[1], setting[2], true);
    END LOOP;
    PERFORM pg_advisory_xact_lock(hashtextextended('authwire:migrate', 0));  -- a second caller waits here

    <<migrating>>
    BEGIN
        -- IF NOT EXISTS would still need the right to create schemas, which a schema's owner may lack.
        IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'authwire') THEN
            CREATE SCHEMA authwire;
        END IF;
        schema_owner := (SELECT relowner FROM pg_class WHERE oid = to_regclass('authwire.migrations'));
        IF schema_owner IS NULL THEN
            CREATE TABLE authwire.migrations (name text PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now());
        END IF;

        IF to_regprocedure('authwire.applied_migrations()') IS NOT NULL THEN
            applied := authwire.applied_migrations();
        END IF;
        IF NOT pg_has_role(schema_owner, 'USAGE') THEN
            EXIT migrating WHEN names <@ applied;
            RAISE insufficient_privilege USING MESSAGE = format(
                'authwire: the schema is out of date, and only its owner, the role %s, can upgrade it', schema_owner::regrole);
        END IF;
        IF EXISTS (SELECT FROM authwire.migrations) THEN
            applied := ARRAY(SELECT name FROM authwire.migrations);
        ELSIF to_regclass('authwire.tenants') IS NOT NULL THEN
            has_rows := false;  -- as after `pg_dump --schema-only`
            IF applied = '{}' THEN  -- versions 0.1.0 and 0.2.0 had no `applied_migrations`
                applied := names[:CASE WHEN to_regclass('authwire.installation') IS NULL THEN 6 ELSE 28 END];
            END IF;
        END IF;
        missing := ARRAY(SELECT name FROM unnest(names) AS name WHERE name <> ALL (applied));
        EXIT migrating WHEN missing = '{}' AND NOT applied <@ names;

        IF NOT has_rows THEN  -- put back what the applied migrations had inserted
            INSERT INTO authwire.migrations (name) SELECT unnest(applied);
            INSERT INTO authwire.tenants (id) VALUES ('default') ON CONFLICT DO NOTHING;
            IF to_regclass('authwire.installation') IS NOT NULL THEN
                INSERT INTO authwire.installation VALUES (gen_random_uuid()) ON CONFLICT DO NOTHING;
                INSERT INTO authwire.retention_sweeps (name) VALUES ('finished'), ('failed'), ('kept') ON CONFLICT DO NOTHING;
                IF NOT EXISTS (SELECT FROM authwire.feed_origin) THEN
                    INSERT INTO authwire.feed_origin (era, restored_seq) VALUES ('', 0);
                    UPDATE authwire.feed_origin SET written_by = xmin, written_to = tableoid;
                END IF;
            END IF;
        ELSIF missing <> '{}' AND applied <> '{}' AND current_setting('transaction_isolation') <> 'read committed' THEN
            RAISE invalid_transaction_state USING MESSAGE =
                'authwire: an upgrade needs a READ COMMITTED transaction, or it would miss the rows written since this one began';
        END IF;

        -- The locks are taken in such a way that the migration, and never the application, gives way in a deadlock.
        -- Postgres looks for one once a transaction has waited for `deadlock_timeout`, and aborts that transaction. So
        -- the migration waits that long only for its first lock, when it holds none. It must wait that long, since
        -- autovacuum gives way no sooner. All the other locks share a fraction of that time. A table whose lock could not
        -- be had comes first in the next try.
        deadlock_seconds := extract(epoch FROM current_setting('deadlock_timeout')::interval);
        brief_seconds := least(deadlock_seconds, 1) / 5;
        first_try := clock_timestamp();
        WHILE missing <> '{}' LOOP
            this_try := clock_timestamp();
            first_lock := NULL;
            BEGIN
                FOREACH awaited IN ARRAY ARRAY(
                    SELECT oid::regclass::text FROM pg_class
                    WHERE relnamespace = 'authwire'::regnamespace AND relkind IN ('r', 'p') AND pg_has_role(relowner, 'USAGE')
                    ORDER BY array_position(lock_order, oid::regclass::text), oid)
                LOOP
                    wait_seconds := coalesce(
                        brief_seconds - extract(epoch FROM clock_timestamp() - first_lock), least(deadlock_seconds, 5) + 0.5);
                    PERFORM set_config('lock_timeout', greatest(round(wait_seconds * 1000), 1)::text, true);  -- 0 is for ever
                    EXECUTE format('LOCK TABLE %s IN ACCESS EXCLUSIVE MODE', awaited);
                    first_lock := coalesce(first_lock, clock_timestamp());
                END LOOP;
                awaited := NULL;
                PERFORM set_config('lock_timeout', greatest(round(brief_seconds * 1000), 1)::text, true);  -- for any other lock

                FOREACH migration IN ARRAY missing LOOP
                    EXECUTE scripts[array_position(names, migration)];
                    INSERT INTO authwire.migrations (name) VALUES (migration);
                END LOOP;
                -- The same list, where a dump without rows keeps it, and where an application's role can read it.
                EXECUTE format(
                    'CREATE OR REPLACE FUNCTION authwire.applied_migrations() RETURNS text[] LANGUAGE sql RETURN %L::text[]',
                    applied || missing);
                GRANT EXECUTE ON FUNCTION authwire.applied_migrations() TO PUBLIC;
                missing := '{}';
            EXCEPTION WHEN lock_not_available OR deadlock_detected THEN  -- which has released this try's locks
                IF clock_timestamp() > first_try + make_interval(secs => patience) THEN
                    RAISE lock_not_available USING MESSAGE = format(
                        'nothing was migrated, because other transactions kept %s in use for %s seconds; pg_stat_activity shows them',
                        coalesce(awaited, 'a table'), patience);
                END IF;
                lock_order := array_prepend(awaited, lock_order);
                -- Pause for about as long as the try took, so that the transactions that it held up can catch up.
                PERFORM pg_sleep(least(extract(epoch FROM clock_timestamp() - this_try), 5) * (0.5 + random()));
            WHEN OTHERS THEN  -- Postgres would quote the whole migration
                GET STACKED DIAGNOSTICS error_detail = PG_EXCEPTION_DETAIL;
                RAISE USING ERRCODE = SQLSTATE, MESSAGE = SQLERRM,
                    DETAIL = concat_ws(' ', 'In Authwire''s migration ' || migration || '.', nullif(error_detail, ''));
            END;
        END LOOP;
        EXECUTE routines;
    END migrating;

    FOREACH setting SLICE 1 IN ARRAY callers_settings LOOP
        PERFORM pg_catalog.set_config(setting[1], setting[2], true);
    END LOOP;
END $authwire$;
