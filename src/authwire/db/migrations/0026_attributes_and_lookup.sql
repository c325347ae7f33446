-- What only admins and hooks write. Version 0.1.0 names its columns, so it leaves this one as it is.
ALTER TABLE authwire.users ADD app_attributes json NOT NULL DEFAULT '{}';

-- A text as the directory's search compares it: composed, in lower case, and short enough for an index entry.
-- In the C locale `lower` knows only ASCII, so this takes the first collation on the server that knows more.
DO $$
DECLARE
    capitals text;
    smalls   text;
    chosen   text;
    folds    boolean;
BEGIN
    -- Version 0.1.0 could be installed on a database with another encoding, which must still migrate and take writes.
    IF getdatabaseencoding() <> 'UTF8' THEN
        CREATE FUNCTION authwire.user_search_key(value text) RETURNS text LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
        RETURN left(lower(btrim(value) COLLATE "C"), 320);
        RETURN;
    END IF;
    capitals := 'I' || chr(201) || chr(1046);  -- with an accented E and a Cyrillic Zhe
    smalls := 'i' || chr(233) || chr(1078);
    FOR chosen IN
        SELECT collname FROM pg_collation,
            array_position('{default,pg_c_utf8,und-x-icu,C.utf8,en_US.utf8,en_US.UTF-8}', collname::text) AS place
        WHERE place IS NOT NULL AND collnamespace = 'pg_catalog'::regnamespace ORDER BY place
    LOOP
        EXECUTE format('SELECT lower(%L COLLATE pg_catalog.%I) = %L', capitals, chosen, smalls) INTO folds;
        EXIT WHEN folds;
    END LOOP;
    -- A capital sigma has two lower cases, and the start of a word does not tell which is right.
    EXECUTE format($function$
        CREATE FUNCTION authwire.user_search_key(value text) RETURNS text LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
        RETURN left(translate(lower(normalize(btrim(value), NFC) COLLATE pg_catalog.%I), chr(962), chr(963)), 320)
    $function$, CASE WHEN folds THEN chosen ELSE 'C' END);
END $$;

-- Nothing else is stored, so these find the users that any release writes. identity/lookup.py reads them.
CREATE INDEX users_by_email_start ON authwire.users (tenant_id, authwire.user_search_key(email) COLLATE "C");
CREATE INDEX users_by_username_start ON authwire.users (tenant_id, authwire.user_search_key(username) COLLATE "C");
CREATE INDEX users_by_name_start ON authwire.users
    (tenant_id, authwire.user_search_key(standard_attributes ->> 'name') COLLATE "C");
