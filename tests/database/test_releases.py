"""What each earlier release has stored is all there after an upgrade, and a change of results is announced."""

import hashlib
from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import pytest
from support.paths import ROOT
from support.releases import RELEASES, EarlierRelease, NextRelease
from support.scenes import after, scene, write_map

from ionodb import __version__, tec
from ionodb.catalog.family import Index
from ionodb.catalog.lookup import FAMILIES, INDICES
from ionodb.database import bundle
from ionodb.errors import DatabaseError
from ionodb.outdated.pending import has_pending_work
from ionodb.parameters import Parameters
from ionodb.pipeline.compute import compute
from ionodb.pipeline.connect import connect, restore_backup
from ionodb.pipeline.ingest import ingest
from ionodb.pipeline.prune import prune
from ionodb.settings import Settings

# The smoothed curve of a pruned day's last hours reads the next day, and rightly follows it.
PRUNED_RESULTS = """
    SELECT * FROM (
        SELECT index_name, variant, time, lat || ' ' || lon AS place, value, n FROM iono.cell_index WHERE variant !~ 'codg|ours'
        UNION ALL SELECT index_name, variant, time, region, value, n FROM iono.region_index WHERE variant !~ 'codg|ours'
        UNION ALL SELECT index_name, variant, time, station, value, n FROM iono.station_index
    ) AS r WHERE time < '2024-03-21' AND (index_name <> 'vtec_station_smooth' OR time < '2024-03-20 21:00Z') ORDER BY 1, 2, 3, 4"""
STRUCTURE = """
    SELECT relnamespace::regnamespace || '.' || relname FROM pg_class
    WHERE relnamespace::regnamespace::text ~ '^iono' AND relname !~ '^sample_2|^mine$'
    UNION ALL SELECT conname FROM pg_constraint WHERE connamespace = 'iono_private'::regnamespace
    UNION ALL SELECT pg_get_functiondef(oid) FROM pg_proc WHERE pronamespace::regnamespace::text ~ '^iono' ORDER BY 1"""
# Limits on errors that had been several times too small.
WIDER_DEFAULTS = {
    "(max_level_error_tecu,3.0)": "(max_level_error_tecu,10.0)",
    "(max_bias_error_tecu,5.0)": "(max_bias_error_tecu,20.0)",
}
# These say which indices exist and what is pending, which a release may change.
NOT_DATA = {("station_day", "status"), ("index_catalog", "description"), ("index_catalog", "reference"), ("index_catalog", "scopes")}  # fmt: skip


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """An hour on 19 March, and an hour over the midnight after 20 March."""
    folder = tmp_path_factory.mktemp("days")
    scene(folder / "first", 4, 1, start=after(days=-1))
    scene(folder / "second", 4, 1, start=after(hours=15.5))
    write_map(folder / "codg0790.24i", day=after(days=-1), hours=(8, 9))
    return folder


@pytest.fixture(scope="module", params=RELEASES)
def earlier(request, databases, folder, tmp_path_factory):
    """A database and a backup made by an earlier release's own code, and the queries that show all that they hold."""
    release = EarlierRelease(RELEASES[request.param], tmp_path_factory.mktemp("release"))
    database, dump = databases.new("template0"), release.folder / "dump"
    assert release.cli(database, "--version").stdout.split() == ["ionodb", request.param]
    for step in (
        ["region", "add", "alps", "--box", "40,55,0,20"],
        ["alert", "add", "any", "--index", "sidx", "--threshold", 0],
        ["run", folder],
        ["gim", "estimate", "--day", "2024-079", "--name", "ours", "--method", "kriging", "--box", "44,52,4,16", "--step", 2],
        ["sql", "CREATE VIEW iono.mine AS SELECT station, count(*) FROM iono.tec GROUP BY 1; CREATE MATERIALIZED VIEW archive AS TABLE iono.tec"],
        ["db", "prune", "--before", "2024-03-21"],
        ["db", "backup", dump],
    ):  # fmt: skip
        result = release.cli(database, *step)
        assert result.returncode == 0, (step, result.stderr)
    columns = {}
    for view, column in database.rows("SELECT table_name, column_name FROM information_schema.columns WHERE table_schema = 'iono' ORDER BY ordinal_position"):  # fmt: skip
        columns.setdefault(view, []).extend([] if (view, column) in NOT_DATA else [f'"{column}"'])
    queries = {view: f"SELECT ROW({', '.join(names)})::text FROM iono.{view}" for view, names in columns.items()}
    rows = {view: sorted(database.rows(query)) for view, query in queries.items()}
    return SimpleNamespace(release=release, database=database, dump=dump, queries=queries, rows=rows)


@pytest.mark.parametrize("way", ["upgrade", "restore"])
def test_everything_of_an_earlier_release_is_there(earlier, databases, db, way):
    ours = databases.new(earlier.database if way == "upgrade" else "template0")
    result = ours.cli("db", *(["upgrade"] if way == "upgrade" else ["restore", earlier.dump]))
    assert (result.returncode, "left out" in result.stderr) == (0, False), result.stderr
    assert all(earlier.rows[view] for view in ("tec", "alert", "mine", "cell_index", "region_index", "station_index"))
    for view, query in earlier.queries.items():
        found = sorted(ours.rows(query))
        expected = [(WIDER_DEFAULTS.get(row, row),) for (row,) in earlier.rows[view]]
        assert set(found) >= set(expected) if view in ("index_catalog", "parameter") else found == expected, view
    assert ours.rows("SELECT DISTINCT day FROM iono.station_day WHERE status = 'pruned' ORDER BY 1") == [(date(2024, 3, 19),), (date(2024, 3, 20),)]  # fmt: skip
    assert ours.rows("SELECT name FROM iono.region WHERE NOT built_in") == [("alps",)]
    assert ours.rows("SELECT source FROM iono.gim_source ORDER BY 1") == [("codg",), ("ours",)]
    assert ours.rows("SELECT source, count(*) FROM iono.gim_station GROUP BY 1") == [("ours", 4)]
    assert ours.rows(STRUCTURE) == db.rows(STRUCTURE)
    if way == "upgrade":
        assert ours.value("SELECT count(*) FROM archive") == ours.value("SELECT sum(samples) FROM iono.station_day")

    assert ours.cli("compute").returncode == 0
    assert ours.rows(PRUNED_RESULTS) == earlier.database.rows(PRUNED_RESULTS) != []
    refused = earlier.release.cli(ours, "compute")
    assert (refused.returncode, "upgrade ionodb" in refused.stderr) == (1, True)


def test_released_columns_keep_their_places(earlier, db):
    """A user's view in a backup reads a function's columns by position, and a column of a view's row type holds them so."""
    query = """
        SELECT proname, proargnames[pronargs + 1:] FROM pg_proc WHERE pronamespace = 'iono'::regnamespace AND proargmodes IS NOT NULL
        UNION ALL SELECT table_name, array_agg(column_name::text ORDER BY ordinal_position) FROM information_schema.columns
        WHERE table_schema = 'iono' AND table_name <> 'mine' GROUP BY 1"""
    old, new = dict(earlier.database.rows(query)), dict(db.rows(query))
    assert {name: new[name][: len(columns)] for name, columns in old.items()} == old


def test_a_backup_and_the_url_leave_an_earlier_database_to_its_release(earlier, databases, tmp_path):
    copy = databases.new(earlier.database)
    assert copy.cli("db", "backup", tmp_path / "dump").returncode == copy.cli("db", "url").returncode == 0
    assert earlier.release.cli(copy, "db", "restore", tmp_path / "dump", "--replace").returncode == 0
    assert copy.content() == earlier.database.content()


def test_the_schema_revision_rises_with_what_a_release_stores():
    stored = [
        bundle.sql_files(),
        bundle.formats(),
        [(f.function, f.revision, f.stored, [index.name for index in f.indices]) for f in FAMILIES.values()],
        sorted(Parameters.model_fields),
        tec.CALIBRATION_REVISION,
    ]
    digest = hashlib.sha256(repr(stored).encode()).hexdigest()[:16]
    lines = [line.split() for line in (ROOT / "sql" / "revisions.txt").read_text().splitlines() if line[0] != "#"]
    assert [int(number) for number, _ in lines] == list(range(1, len(lines) + 1))
    assert lines[-1][1] == digest, f"add this line to sql/revisions.txt: {len(lines) + 1} {digest}"
    assert __version__ not in RELEASES
    assert f'\nversion = "{__version__}"\n' in (ROOT / "pyproject.toml").read_text()


@pytest.fixture(scope="module")
def loaded(databases, folder):
    database = databases.new()
    ingest(database, [folder])
    compute(database)
    return database


@pytest.fixture
def pruned(databases, loaded):
    database = databases.new(loaded)
    prune(database, date(2024, 3, 21))
    return database


def add_family(patch):
    """Add a family to the catalogue, and return its SQL."""
    family = replace(FAMILIES["roti_stations"], function="roti_top", indices=(Index("roti_top", "TECU/min", "Top"),))
    patch.setitem(FAMILIES, "roti_top", family)
    patch.setitem(INDICES, "roti_top", family.indices[0])
    return """
        CREATE OR REPLACE FUNCTION iono.roti_top(start_time timestamptz, end_time timestamptz, region geometry, window_s int, mask_deg float8)
        RETURNS TABLE ("time" timestamptz, station text, roti_top float8, n int) LANGUAGE sql STABLE AS $$
            SELECT time, station, max(roti), count(*)::int FROM iono.roti_links(start_time, end_time, region, window_s, mask_deg) GROUP BY 1, 2 $$"""


def test_an_upgrade_says_which_families_the_next_compute_will_redo(pruned, tmp_path, monkeypatch, caplog):
    pruned.cli("db", "backup", tmp_path / "dump")
    NextRelease(tmp_path, monkeypatch).append("indices/top.sql", add_family(monkeypatch))
    monkeypatch.setitem(FAMILIES, "sidx", replace(FAMILIES["sidx"], revision=FAMILIES["sidx"].revision + 1))
    settings = Settings(url=pruned.url)
    for arrive in (lambda: connect(settings), lambda: restore_backup(settings, tmp_path / "dump", replace=True)):
        caplog.clear()
        arrive()
        connect(settings)
        assert caplog.messages == [
            "The next `ionodb compute` will redo the indices of the functions that have changed: sidx. Indices of pruned days stay as they are.",
            "The next `ionodb compute` will add the indices of the new functions: roti_top. Indices of pruned days stay as they are.",
        ]
        with pruned.begin() as connection:
            assert has_pending_work(connection)
        assert compute(pruned).rows.keys() == {"sidx", "roti_top"}


def test_a_new_calibration_outdates_the_days_that_have_records(pruned):
    before, results = pruned.rows("SELECT time, station, satellite, stec FROM iono.tec ORDER BY 1, 2, 3"), pruned.rows(PRUNED_RESULTS)  # fmt: skip
    assert "All indices are up to date" in pruned.cli("status").stdout
    pruned.rows("""
        UPDATE iono_private.release SET calibration_revision = calibration_revision - 1;
        UPDATE iono_private.arc SET level_tecu = level_tecu + 5, code_level_tecu = code_level_tecu + 5""")
    first, second = pruned.cli("status"), pruned.cli("status")
    # Four stations on 21 March, and on the pruned day whose arcs reach into it.
    assert "will calibrate 8 station-days again" in first.stderr
    assert ("run `ionodb compute`" in second.stdout, second.stderr) == (True, "")
    compute(pruned)
    now = pruned.rows("SELECT time, station, satellite, stec FROM iono.tec ORDER BY 1, 2, 3")
    assert [row[:3] for row in now] == [row[:3] for row in before]
    # The network is adjusted again, now without the half hour of samples that has been pruned.
    assert [row[3] for row in now] == pytest.approx([row[3] for row in before], abs=0.1)
    assert pruned.rows(PRUNED_RESULTS) == results


def test_an_empty_database_is_set_up_without_a_word(databases, monkeypatch, caplog):
    monkeypatch.setattr(tec, "CALIBRATION_REVISION", 99)
    database = databases.new("template0")
    connect(Settings(url=database.url))
    assert (caplog.messages, database.value("SELECT calibration_revision FROM iono_private.release")) == ([], 99)


def test_a_release_that_lacks_a_family_keeps_its_results_of_pruned_days(databases, loaded):
    db, query = databases.new(loaded), "SELECT * FROM iono.station_index JOIN iono.index_catalog ON name = index_name WHERE name = 'roti_top' AND time {} '2024-03-21' ORDER BY station, time"  # fmt: skip
    with pytest.MonkeyPatch.context() as patch:
        db.rows(add_family(patch))
        prune(connect(Settings(url=db.url)), date(2024, 3, 21))
    kept = db.rows(query.format("<"))
    assert kept and db.rows(query.format(">="))
    for _ in range(2):
        assert db.cli("compute").returncode == 0
    assert (db.rows(query.format("<")), db.rows(query.format(">="))) == (kept, [])


def test_a_running_process_stops_computing_once_a_later_release_has_upgraded(db):
    db.rows("UPDATE iono_private.release SET schema_revision = schema_revision + 1")
    with pytest.raises(DatabaseError, match="newer than this one"):
        compute(db)
