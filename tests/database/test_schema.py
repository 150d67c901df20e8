import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from ionodb.errors import DatabaseError
from ionodb.pipeline.connect import connect
from ionodb.settings import Settings
from ionodb.store.models import PRIVATE, Base

INTERFACE = {
    "station": "name geom",
    "tec": "time station satellite arc_id elevation_deg azimuth_deg ipp mapping stec vtec",
    "dcb": "kind name system signals valid value_ns method source",
    "gim_value": "source time lat lon geom vtec rms",
    "region": "name geom",
    "index_catalog": "name unit description reference",
    "region_index": "index_name variant region time value n",
    "cell_index": "index_name variant time lat lon geom value n",
    "station_index": "index_name variant station time value n",
    "source_file": "name kind sha256 status message",
}


def test_migrations_lead_from_nothing_to_the_models(databases):
    database = connect(Settings(url=databases.new("template0").url))
    options = {
        "include_schemas": True,
        "include_name": lambda name, kind, _: kind != "schema" or name == PRIVATE,
        "version_table_schema": PRIVATE,
    }
    with database.begin() as connection:
        assert compare_metadata(MigrationContext.configure(connection, opts=options), Base.metadata) == []


@pytest.mark.parametrize("relation", INTERFACE)
def test_public_relations_have_their_columns(db, relation):
    assert set(INTERFACE[relation].split()) <= set(db.frame(f"TABLE iono.{relation}").columns)


def test_changed_sql_is_applied_again_and_spares_an_analysts_view(db):
    db.rows("CREATE VIEW mine AS SELECT vtec FROM iono.tec; DROP FUNCTION iono.atag")
    db.rows("UPDATE iono_private.sql_file SET sha256 = 'old' WHERE name = 'indices/atag.sql'")
    connect(Settings(url=db.url))
    assert db.rows("SELECT to_regproc('iono.atag')::text, to_regclass('mine')::text") == [("iono.atag", "mine")]


def test_a_newer_database_is_refused(db):
    db.rows("UPDATE iono_private.alembic_version SET version_num = '9999'")
    with pytest.raises(DatabaseError, match="format 9999, which is newer"):
        connect(Settings(url=db.url))


def test_a_function_that_steers_the_planner_is_never_compiled(db):
    """A step that is switched off but needed makes a plan seem so costly that a server with JIT compiles it for minutes."""
    steered = db.rows("""
        SELECT proname, 'jit=off' = ANY (proconfig) FROM pg_proc
        WHERE pronamespace::regnamespace::text LIKE 'iono%' AND proconfig::text ~ 'enable_'""")
    assert len(steered) > 5
    assert [name for name, is_off in steered if not is_off] == []
