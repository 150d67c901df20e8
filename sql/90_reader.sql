-- The role for analysts and the API: it reads everything and changes nothing. An owner who may not create
-- roles goes without, or has a superuser create iono_reader beforehand.

DO $$
DECLARE
    relation regclass;
BEGIN
    BEGIN
        CREATE ROLE iono_reader;
    EXCEPTION WHEN duplicate_object OR unique_violation OR insufficient_privilege THEN
        NULL;
    END;
    IF EXISTS (SELECT FROM pg_roles WHERE rolname = 'iono_reader') THEN
        GRANT USAGE ON SCHEMA iono, iono_private TO iono_reader;
        -- The functions run with the caller's rights, so that the planner can see into them.
        -- Who reads the users' own tables and views in the schema iono is left to them.
        FOR relation IN
            SELECT oid FROM pg_class
            WHERE relnamespace = 'iono_private'::regnamespace AND relkind IN ('r', 'p')
               OR relkind = 'v' AND relnamespace::regnamespace || '.' || relname IN (
                   SELECT signature FROM iono_private.sql_object)
        LOOP
            EXECUTE format('GRANT SELECT ON %s TO iono_reader', relation);
        END LOOP;
        REVOKE SELECT ON iono_private.webhook FROM iono_reader;
        BEGIN
            IF NOT pg_has_role('iono_reader', 'MEMBER') THEN
                GRANT iono_reader TO CURRENT_USER;
            END IF;
        EXCEPTION WHEN insufficient_privilege THEN
            NULL;
        END;
    END IF;
END
$$;

COMMENT ON SCHEMA iono IS 'The public relations and functions of ionodb.';
COMMENT ON SCHEMA iono_private IS 'The tables and helpers behind the schema iono. They may change in any release.';
