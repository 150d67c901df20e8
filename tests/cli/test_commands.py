import json

import pytest
from support.databases import cli
from support.scenes import scene

from ionodb.cli.demo import set_apart
from ionodb.cli.output import print_table
from ionodb.errors import UsageError
from ionodb.settings import Settings, load_settings


def test_run_status_and_compute(db, tmp_path):
    assert "Nothing is loaded yet" in db.cli("status").stdout
    assert cli("simulate", tmp_path, "--stations", 2, "--hours", 1).stdout.startswith("Wrote 4 files")
    result = db.cli("run", tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert "4 files: 4 loaded" in result.stdout
    assert "G:published/sim" in result.stdout
    assert "roti_p95" in result.stdout
    status = db.cli("status").stdout
    assert status.startswith("All indices are up to date.")
    assert "below mask" in status
    assert db.cli("compute").stdout.startswith("Nothing to compute")


def test_compute_takes_indices_and_times(db, tmp_path):
    scene(tmp_path, hours=1)
    db.cli("ingest", tmp_path)
    assert db.cli("compute", "atag", "--start", "2024-080T08:10", "--end", "2024-03-20T09:20+01:00").returncode == 0
    assert db.rows("SELECT DISTINCT left(index_name, 4), to_char(time, 'HH24:MI') FROM iono.cell_index ORDER BY 2") == [
        ("atag", "08:10"),
        ("atag", "08:15"),
    ]
    assert "run `ionodb compute`" in db.cli("status").stdout


def test_sql_formats(db):
    query = (
        "SELECT 1.5::float8 AS x, '=1+1,\"[b]' AS \"a%b\", NULL AS z, timestamptz '2020-01-01 01:00+01' AS t, -2 AS m"
    )
    assert (
        db.cli("sql", query, "--format", "csv").stdout == 'x,a%b,z,t,m\n1.5,"\'=1+1,""[b]",,2020-01-01T00:00:00Z,-2\n'
    )
    assert json.loads(db.cli("sql", query, "--format", "json").stdout) == [
        {"x": 1.5, "a%b": '=1+1,"[b]', "z": None, "t": "2020-01-01T00:00:00Z", "m": -2}
    ]
    assert db.cli("sql", query).stdout.splitlines()[2].split() == ["1.5", '=1+1,"[b]', "2020-01-01T00:00:00Z", "-2"]
    failed = db.cli("sql", "SELECT nothing")
    assert (failed.returncode, failed.stdout) == (1, "")
    assert failed.stderr.startswith('ionodb: SQL: column "nothing" does not exist')


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["ingest", "/no/such/folder"], "no such file or folder"),
        (["ingest", ".", "--receiver-bias", "best"], "'best' is not one of"),
        (["compute", "rotti"], "did you mean 'roti'?"),
        (["compute", "--start", "yesterday"], "'yesterday' is not a time"),
        (["db", "stop"], "does not manage"),
    ],
)
def test_wrong_usage_exits_with_2(db, arguments, complaint):
    result = db.cli(*arguments)
    assert result.returncode == 2
    assert complaint in result.stderr


def test_a_flag_beats_a_variable_which_beats_the_file(tmp_path, monkeypatch):
    (tmp_path / "ionodb.toml").write_text('jobs = 3\nport = 1\nhost = "file"\n', encoding="utf-8-sig")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("IONODB_CONFIG")
    for name, value in {"PORT": "2", "HOST": "variable", "CELL_SIZES": "0.50x0.5, 5x5"}.items():
        monkeypatch.setenv(f"IONODB_{name}", value)
    settings = load_settings(host="flag", jobs=None)
    assert (settings.jobs, settings.port, settings.host, settings.cell_sizes) == (3, 2, "flag", ("0.5x0.5", "5x5"))
    (tmp_path / "ionodb.toml").write_text("window = 60\n")
    with pytest.raises(UsageError, match=r"ionodb\.toml: window: there is no such setting; did you mean window_s"):
        load_settings()


def test_a_settings_file_in_a_code_page_is_never_guessed_at(tmp_path, monkeypatch):
    monkeypatch.setenv("IONODB_CONFIG", str(path := tmp_path / "ionodb.toml"))
    path.write_bytes('# Réglages\r\nport = 81\r\nhost = ""\r\n'.encode("cp1252"))
    assert (load_settings().port, load_settings().host) == (81, "127.0.0.1")
    path.write_bytes('postgres_bin = "données"'.encode("cp1252"))
    with pytest.raises(UsageError, match="postgres_bin: its letters are in an unknown code page"):
        load_settings()


def test_run_and_status_lead_to_a_missing_orbit(db, tiny, tmp_path):
    result = db.cli("run", tiny.observations(tmp_path / "obs.rnx"))
    assert (result.returncode, "No flare" in result.stdout) == (1, False)
    assert "Not done: 1 file gave no TEC" in result.stdout
    assert "add a navigation or SP3 file" in result.stdout
    status = db.cli("status").stdout
    assert status.startswith("1 file cannot give TEC")
    assert status.index("Needs attention") < status.index("Files")


def test_the_demo_leaves_the_port_to_the_usual_cluster(tmp_path):
    apart = set_apart(Settings(home=tmp_path, cluster_port=5433))
    assert (apart.home, apart.cluster_port) == (tmp_path / "demo", None)


def test_a_number_that_rounds_up_to_a_power_of_ten_stays_plain(capsys):
    print_table(["x"], [[999.4], [999.7]], digits=3)
    assert capsys.readouterr().out.split()[2:] == ["999", "1000"]
