"""An upgrade may change any view, function or table, and what users have built on them stays."""

import itertools

import pytest
from sqlalchemy import Table
from support.databases import TestDatabase
from support.releases import NextRelease

from ionodb.errors import DatabaseError
from ionodb.pipeline.connect import connect, connect_despite_obstacles, restore_backup
from ionodb.settings import Settings
from ionodb.store.models import Base

# A small subject of our own, so that these tests do not follow the real views and functions.
TABLE = "CREATE TABLE iono_private.gauge (name text PRIMARY KEY, level int)"
VIEW = "CREATE OR REPLACE VIEW iono.gauge AS SELECT name, level FROM iono_private.gauge;"
FUNCTIONS = """
    CREATE OR REPLACE FUNCTION iono.levels(least_level int DEFAULT 0) RETURNS TABLE (name text, level int)
    LANGUAGE sql STABLE AS 'SELECT name, level::int FROM iono_private.gauge WHERE level >= least_level';
    CREATE OR REPLACE FUNCTION iono.twice(x int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT 2 * x';
    COMMENT ON FUNCTION iono.twice IS 'Twice.';"""
WIDEN = "ALTER TABLE iono_private.gauge ALTER level TYPE bigint"
CHANGES = {
    "a comment": (VIEW + FUNCTIONS + "-- Reworded.", None),
    "a view column": (VIEW.replace("level FROM", "level, 1 AS more FROM") + FUNCTIONS, None),
    "an output column": (VIEW + FUNCTIONS.replace("level int)\n", "level int, more int)\n").replace("::int", "::int, 1"), None),
    "a default argument": (VIEW + FUNCTIONS.replace("0)", "0, more int DEFAULT 0)").replace("x int", "x int, more int DEFAULT 0"), None),
    "a wider column": (VIEW + FUNCTIONS, WIDEN),
}  # fmt: skip
USERS = """
    CREATE SCHEMA "My Work";
    GRANT USAGE ON SCHEMA iono, iono_private, "My Work" TO analyst;
    GRANT SELECT ON iono_private.gauge TO analyst;
    GRANT SELECT ON iono.gauge, iono.station TO analyst WITH GRANT OPTION;
    GRANT SELECT (name) ON iono.region TO guest;
    REVOKE EXECUTE ON FUNCTION iono.levels FROM PUBLIC;
    GRANT EXECUTE ON FUNCTION iono.levels TO analyst;

    CREATE VIEW "My Work"."100% :odd; 'view'" WITH (security_barrier) AS
        SELECT g.name, g.level, l.level AS same FROM iono.gauge AS g JOIN iono.levels() AS l USING (name) WHERE name NOT LIKE '%:x';
    CREATE VIEW iono.second AS SELECT name, level + same AS sum FROM "My Work"."100% :odd; 'view'";
    CREATE VIEW third WITH (check_option = local) AS SELECT name, level FROM iono_private.gauge WHERE level > 0;
    ALTER VIEW third ALTER level SET DEFAULT 7;
    ALTER VIEW "My Work"."100% :odd; 'view'" OWNER TO analyst;
    COMMENT ON VIEW iono.second IS 'It''s 100% mine';
    COMMENT ON COLUMN iono.second.sum IS 'Twice the level';
    GRANT SELECT (sum) ON iono.second TO guest;

    CREATE MATERIALIZED VIEW archive WITH (fillfactor = 70) AS SELECT g.name, g.level FROM iono.gauge AS g JOIN iono.levels() USING (name);
    CREATE UNIQUE INDEX archive_name ON archive (name);
    COMMENT ON INDEX archive_name IS 'For REFRESH CONCURRENTLY';
    GRANT SELECT ON archive TO guest;
    ALTER MATERIALIZED VIEW archive OWNER TO analyst;
    CREATE VIEW on_archive AS SELECT name, level FROM archive;
    CREATE MATERIALIZED VIEW unfilled AS SELECT level FROM iono.gauge, iono.twice(1) WITH NO DATA;

    CREATE FUNCTION total() RETURNS numeric BEGIN ATOMIC SELECT sum(iono.twice(l.level)) FROM iono.levels() AS l, iono.gauge AS g WHERE g.name = l.name; END;
    REVOKE EXECUTE ON FUNCTION total FROM PUBLIC;
    CREATE FUNCTION all_gauges() RETURNS SETOF iono.gauge LANGUAGE sql AS 'TABLE iono.gauge';
    CREATE FUNCTION iono.twice(x text) RETURNS text RETURN x || x;
    CREATE VIEW iono.unrelated AS SELECT iono.twice('ab'::text);

    CREATE TABLE iono.note (name text REFERENCES iono_private.gauge, size int DEFAULT iono.twice(2) CHECK (iono.twice(size) < 99));
    INSERT INTO iono.note VALUES ('a');
    CREATE INDEX note_size ON iono.note (iono.twice(size));
    CREATE POLICY known ON iono.note AS RESTRICTIVE FOR UPDATE TO guest USING (name IN (SELECT name FROM iono.gauge)) WITH CHECK (iono.twice(size) > 0);
    CREATE FUNCTION nothing() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
    CREATE TRIGGER large BEFORE UPDATE ON iono.note FOR EACH ROW WHEN (iono.twice(NEW.size) > 50) EXECUTE FUNCTION nothing();
    ALTER TABLE iono.note DISABLE TRIGGER large;
    CREATE TRIGGER instead INSTEAD OF INSERT ON iono.gauge FOR EACH ROW EXECUTE FUNCTION nothing();
    CREATE RULE never AS ON DELETE TO third DO INSTEAD NOTHING;

    DELETE FROM iono_private.gauge WHERE name = 'pruned'"""
# PostgreSQL's own account of all that, apart from the types of columns.
ACCOUNT = """
    SELECT c.oid::regclass::text, relkind::text, relowner::regrole::text, reloptions::text, relispopulated::text, obj_description(c.oid),
           (SELECT array_agg(g::text ORDER BY g::text) FROM unnest(coalesce(relacl, acldefault('r', relowner))) AS g)::text,
           (SELECT array_agg((attname, attacl, atthasdef, col_description(c.oid, attnum)) ORDER BY attnum)
            FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND attname <> 'more')::text
    FROM pg_class AS c WHERE relnamespace::regnamespace::text IN ('public', 'iono', '"My Work"') AND relname <> 'archive_query'
    UNION ALL
    SELECT proname, 'f', proowner::regrole::text, NULL, NULL, obj_description(oid),
           (SELECT array_agg(g::text ORDER BY g::text) FROM unnest(coalesce(proacl, acldefault('f', proowner))) AS g)::text, NULL
    FROM pg_proc WHERE pronamespace = 'iono'::regnamespace OR proname IN ('total', 'all_gauges')
    UNION ALL SELECT policyname, permissive, roles::text, cmd, qual, with_check, NULL, NULL FROM pg_policies
    UNION ALL SELECT pg_get_triggerdef(oid), tgenabled::text, NULL, NULL, NULL, NULL, NULL, NULL FROM pg_trigger WHERE NOT tgisinternal
    UNION ALL SELECT definition, NULL, NULL, NULL, NULL, NULL, NULL, NULL FROM pg_rules WHERE rulename = 'never'
    UNION ALL SELECT pg_get_constraintdef(oid), NULL, NULL, NULL, NULL, NULL, NULL, NULL FROM pg_constraint WHERE conrelid = 'iono.note'::regclass
    UNION ALL SELECT nspname, NULL, NULL, NULL, NULL, NULL, nspacl::text, NULL FROM pg_namespace WHERE nspname ~ '^iono'
    UNION ALL SELECT 'private', has_table_privilege('analyst', 'iono_private.gauge', 'SELECT')::text, NULL, NULL, NULL, NULL, NULL, NULL
    ORDER BY 1, 2, 3, 6"""
IDS = """
    SELECT oid::regclass::text, oid FROM pg_class WHERE relnamespace::regnamespace::text IN ('public', '"My Work"')
    UNION ALL SELECT proname, oid FROM pg_proc WHERE proname IN ('total', 'all_gauges') ORDER BY 1"""


@pytest.fixture(scope="module", autouse=True)
def _roles(databases):
    databases.admin.execute("CREATE ROLE analyst; CREATE ROLE guest; CREATE ROLE keeper LOGIN")


@pytest.fixture
def release(tmp_path, monkeypatch):
    """A function that upgrades a database to a release with this SQL and, if given, one more migration."""
    numbers, migrations = itertools.count(), []

    def upgrade(database, sql, migration=None, connect=connect):
        made = NextRelease(tmp_path / str(next(numbers)), monkeypatch)
        migrations.extend([migration] if migration else [])
        for statement in migrations:
            made.migration(statement)
        made.append("50_gauge.sql", sql)
        return connect(Settings(url=database.url))

    return upgrade


@pytest.fixture
def gauges(db, release):
    release(db, VIEW + FUNCTIONS, TABLE)
    db.rows("INSERT INTO iono_private.gauge VALUES ('a', 1), ('b', 20), ('pruned', 300)")
    return db


def assert_all_works(db):
    assert db.rows("TABLE iono.second ORDER BY 1") == [("a", 2), ("b", 40)]
    assert db.rows("TABLE third ORDER BY 1") == db.rows("SELECT name, level FROM all_gauges() ORDER BY 1") == [("a", 1), ("b", 20)]  # fmt: skip
    assert db.rows("SELECT total(), twice FROM iono.unrelated") == [(42, "abab")]
    assert db.rows("TABLE iono.note") == [("a", 4)]
    assert db.rows("TABLE on_archive ORDER BY 1") == [("a", 1), ("b", 20), ("pruned", 300)]
    db.rows("UPDATE iono_private.gauge SET level = 2 WHERE name = 'a'")
    db.rows("REFRESH MATERIALIZED VIEW CONCURRENTLY archive")
    assert db.rows("TABLE on_archive ORDER BY 1") == [("a", 2), ("b", 20)]


@pytest.mark.parametrize("change", CHANGES)
def test_all_that_users_have_built_outlives(gauges, release, change, caplog):
    gauges.rows(USERS)
    gauges.rows("ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO guest")  # Must not reach what is made again.
    account, ids = gauges.rows(ACCOUNT), gauges.rows(IDS)
    release(gauges, *CHANGES[change])
    assert gauges.rows(ACCOUNT) == account
    assert_all_works(gauges)
    replaced_in_place = change in ("a comment", "a view column")
    assert (gauges.rows(IDS) == ids) == replaced_in_place
    assert ("Its query is now the view public.archive_query" in caplog.text) != replaced_in_place
    arrived = {
        "a view column": "SELECT min(more) = 1 FROM iono.gauge",
        "an output column": "SELECT min(more) = 1 FROM iono.levels()",
        "a default argument": "SELECT iono.twice(2, more => 1) = iono.twice(2)",
        "a wider column": "SELECT DISTINCT pg_typeof(level) = 'bigint'::regtype FROM on_archive",
    }
    assert change not in arrived or gauges.value(arrived[change])


def test_a_view_reads_a_functions_columns_by_name(gauges, release):
    gauges.rows("""
        CREATE VIEW named AS
        SELECT level, ordinality, 'iono.levels() l(name, level)' AS text, v.name
        FROM iono.levels(length(')(') * 100) WITH ORDINALITY, (VALUES ('x', 1)) AS v (name, other);
        CREATE VIEW renamed AS SELECT called, level FROM iono.levels(200) AS l (called)""")
    between = FUNCTIONS.replace("name text, level", "name text, more int, level").replace(
        "SELECT name,", "SELECT name, -1,"
    )
    for functions in (between, FUNCTIONS):
        release(gauges, VIEW + functions)
        assert gauges.rows("SELECT * FROM named, renamed") == [
            (300, 1, "iono.levels() l(name, level)", "x", "pruned", 300)
        ]


def test_an_archive_outlives_one_change_after_another(gauges, release):
    gauges.rows(USERS)
    (sql, _) = CHANGES["an output column"]
    release(gauges, sql)
    sql = sql.replace("DEFAULT 0)", "DEFAULT 0, extra int DEFAULT 0)")
    release(gauges, sql)
    release(gauges, sql, WIDEN)
    assert_all_works(gauges)


def test_all_that_users_have_built_outlives_a_restore(gauges, tmp_path, caplog, request):
    model = Table("gauge", Base.metadata)
    request.addfinalizer(lambda: Base.metadata.remove(model))
    gauges.rows(USERS)
    assert gauges.cli("db", "backup", tmp_path / "dump").returncode == 0
    gauges.rows("UPDATE iono_private.gauge SET level = 5; CREATE TABLE kept AS SELECT g FROM iono.gauge AS g WHERE name = 'a'")  # fmt: skip
    account = gauges.rows(ACCOUNT)
    restore_backup(Settings(url=gauges.url), tmp_path / "dump", replace=True)
    assert gauges.rows(ACCOUNT) == account
    assert_all_works(gauges)
    assert gauges.value("SELECT (g).level FROM kept") == 5
    assert "Your table iono.note stays as it is" in caplog.text


def test_a_restore_leaves_a_users_rows_and_counters_in_the_schema_iono_alone(db, tmp_path):
    db.rows("""
        CREATE TABLE iono.log (id serial, other int GENERATED ALWAYS AS IDENTITY); INSERT INTO iono.log DEFAULT VALUES;
        CREATE MATERIALIZED VIEW iono.archive AS SELECT id FROM iono.log, iono.region WHERE name = 'global'""")
    db.cli("db", "backup", tmp_path / "dump")
    db.rows("INSERT INTO iono.log DEFAULT VALUES")
    assert db.cli("db", "restore", tmp_path / "dump").returncode == 0
    db.rows("INSERT INTO iono.log DEFAULT VALUES")
    assert (db.rows("TABLE iono.log"), db.rows("TABLE iono.archive")) == ([(1, 1), (2, 2), (3, 3)], [(1,)])


def test_a_restore_elsewhere_brings_users_objects_and_names_those_that_it_cannot(db, databases, tmp_path):
    db.rows("""
        CREATE TABLE owners (station text, owner text);
        CREATE VIEW iono.owned AS SELECT * FROM iono.station_index JOIN owners USING (station);
        COMMENT ON VIEW iono.owned IS 'Needs a table that is in no backup';
        CREATE TABLE iono.log (id serial PRIMARY KEY, line text);
        INSERT INTO iono.log (line) VALUES (E'\\\\.'), (E'COPY x FROM stdin;\\n'), ('100%');
        CREATE VIEW iono."tec copy" AS SELECT count(*) FROM iono.tec, iono.log;
        CREATE FUNCTION iono.box(size int) RETURNS geometry RETURN iono.box(0, size, 0, size);
        CREATE MATERIALIZED VIEW iono.names AS SELECT name FROM iono.region""")
    assert "materialized view iono.names, but not its rows" in db.cli("db", "backup", tmp_path / "dump").stderr
    other = databases.new("template0")
    result = other.cli("db", "restore", tmp_path / "dump")
    assert (result.returncode, sorted(result.stderr.splitlines())) == (0, [
        'The backup\'s view iono.owned was left out: relation "public.owners" does not exist.',
        "Your materialized view iono.names was filled anew from its query.",
    ])  # fmt: skip
    other.rows("INSERT INTO iono.log (line) VALUES ('more')")
    assert other.rows("TABLE iono.log") == [(1, "\\."), (2, "COPY x FROM stdin;\n"), (3, "100%"), (4, "more")]
    assert other.rows('SELECT count, ST_Area(iono.box(3)), (SELECT count(*) FROM iono.names) FROM iono."tec copy"') == [(0, 9, 10)]  # fmt: skip


@pytest.mark.parametrize(
    ("built", "change", "named"),
    [
        ("CREATE VIEW mine AS SELECT level FROM iono.gauge", (VIEW.replace(", level", "") + FUNCTIONS,), "view public.mine"),
        ("CREATE MATERIALIZED VIEW mine AS SELECT * FROM iono.levels()", (VIEW,), "materialized view public.mine"),
        ("CREATE TABLE mine AS SELECT g FROM iono.gauge AS g", CHANGES["a wider column"], "table column public.mine.g"),
        ("CREATE TABLE mine (a int, b int GENERATED ALWAYS AS (iono.twice(a)) STORED)", CHANGES["a default argument"], "public.mine.b"),
        ("CREATE VIEW iono.mine AS SELECT 1 AS a", (VIEW + "CREATE OR REPLACE VIEW iono.mine AS SELECT 2 AS a",), "view iono.mine"),
        ("CREATE TABLE iono.mine ()", (VIEW + "CREATE OR REPLACE VIEW iono.mine AS SELECT 2 AS a",), '"mine" is not a view'),
        (
            "UPDATE iono_private.gauge SET level = 16777217; CREATE MATERIALIZED VIEW mine AS TABLE iono.gauge",
            (VIEW + FUNCTIONS, WIDEN.replace("bigint", "real")),
            "materialized view public.mine cannot be kept (the values of its column level would change",
        ),
    ],
)  # fmt: skip
def test_what_cannot_be_kept_is_named_and_nothing_changes(gauges, release, built, change, named):
    gauges.rows(built)
    state = """
        SELECT (SELECT array_agg(oid ORDER BY oid) FROM pg_class), (SELECT array_agg(oid ORDER BY oid) FROM pg_proc),
               (TABLE iono_private.alembic_version), (SELECT count(*) FROM iono.gauge)"""
    before = gauges.rows(state)
    with pytest.raises(DatabaseError, match=r"Nothing was changed.* then try again") as refusal:
        release(gauges, *change)
    assert named in str(refusal.value)
    assert gauges.rows(state) == before


def test_a_blocked_database_can_be_saved_and_mended(db, tmp_path, caplog):
    # As if an earlier release had had a view that this one lacks.
    db.rows("""
        CREATE VIEW iono.bygone AS SELECT 1 AS a; CREATE VIEW mine AS TABLE iono.bygone;
        INSERT INTO iono_private.sql_object VALUES ('iono.bygone'); UPDATE iono_private.sql_file SET sha256 = 'old'""")
    status = db.cli("status")
    assert (status.returncode, "your view public.mine cannot be kept" in status.stderr) == (1, True)
    assert db.cli("db", "url").stdout.strip() == connect_despite_obstacles(Settings(url=db.url)).url == db.url
    assert "The database is not upgraded" in caplog.text
    assert db.cli("db", "backup", tmp_path / "dump").returncode == 0
    assert db.cli("sql", "DROP VIEW mine").returncode == db.cli("status").returncode == 0
    assert db.value("SELECT to_regclass('iono.bygone')") is None


def test_a_backup_that_cannot_be_upgraded_changes_nothing(db, release, databases, tmp_path):
    target = databases.new()
    db.rows("UPDATE iono_private.region SET quiet_mtecu_km = -1")
    db.cli("db", "backup", tmp_path / "dump")
    release(target, "", "ALTER TABLE iono_private.region ADD CHECK (quiet_mtecu_km > 0)")
    with pytest.raises(DatabaseError, match=r"nothing was changed.*violated"):
        restore_backup(Settings(url=target.url), tmp_path / "dump")
    assert target.value("SELECT min(quiet_mtecu_km) FROM iono.region") == 12


def test_a_restore_does_not_drop_a_users_table_in_the_private_schema(db, tmp_path):
    db.cli("db", "backup", tmp_path / "dump")
    db.rows("CREATE TABLE iono_private.mine AS SELECT 1")
    assert "your table iono_private.mine cannot be kept" in db.cli("db", "restore", tmp_path / "dump").stderr
    assert db.value("TABLE iono_private.mine") == 1


def test_a_superuser_can_upgrade_where_the_owner_may_not_touch_anothers_view(databases, release):
    admin = databases.new("template0")
    admin.rows(f"CREATE EXTENSION postgis; ALTER DATABASE {admin.value('SELECT current_database()')} OWNER TO keeper")
    keeper = TestDatabase(admin.url.replace("//ionodb@", "//keeper@"))
    release(keeper, VIEW + FUNCTIONS, TABLE)
    admin.rows("CREATE VIEW theirs AS SELECT * FROM iono.gauge, iono.twice(1); ALTER VIEW theirs OWNER TO analyst")
    release(keeper, *CHANGES["a view column"])
    with pytest.raises(DatabaseError, match=r"view public\.theirs cannot be kept .*superuser"):
        release(keeper, *CHANGES["a default argument"])
    release(admin, CHANGES["a default argument"][0] + "CREATE VIEW iono.new AS SELECT 1", "CREATE TABLE iono_private.new ()")  # fmt: skip
    owners = """
        SELECT relowner::regrole::text FROM pg_class WHERE relnamespace::regnamespace::text ~ '^iono'
        UNION SELECT proowner::regrole::text FROM pg_proc WHERE pronamespace::regnamespace::text ~ '^iono'"""
    assert admin.rows(owners) == [("keeper",)]


def test_the_reading_role_gets_ionodbs_views_and_not_a_users_table(db, release):
    db.rows("CREATE TABLE iono.secret ()")
    release(db, VIEW, TABLE)
    assert db.rows("SET ROLE iono_reader; TABLE iono.gauge; TABLE iono_private.release") is None
    for hidden in ("iono.secret", "iono_private.webhook"):
        with pytest.raises(DatabaseError, match="permission denied"):
            db.rows(f"SET ROLE iono_reader; TABLE {hidden}")


def test_a_database_or_backup_of_a_later_release_is_refused_without_a_migration(db, databases, release, tmp_path):
    release(db, "-- Nothing but the schema revision is new.")
    assert db.cli("db", "backup", tmp_path / "dump").returncode == 0
    for result in (
        db.cli("compute"),
        db.cli("sql", "SELECT 1"),
        databases.new().cli("db", "restore", tmp_path / "dump"),
    ):
        assert (result.returncode, "newer than this one" in result.stderr) == (1, True), result.stderr
