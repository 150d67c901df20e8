"""`read_tec` and `ionodb tec`, which need no database."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.databases import cli
from support.scenes import after, scene, write_map

from ionodb import read_tec
from ionodb.errors import InputError, UsageError
from ionodb.pipeline.ingest import ingest
from ionodb.queries import extracts
from ionodb.tec.tec_table import COLUMNS


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two stations over a midnight, in hourly files, with a map for the second day alone."""
    folder = tmp_path_factory.mktemp("files")
    scene(folder, 2, 4, start=after(hours=14), systems="GR", file_minutes=60, receiver_biases=False)
    write_map(folder / "codg0810.24i", day=after(days=1))
    return folder


@pytest.fixture(scope="module")
def frame(folder):
    return read_tec(folder)


def assert_same_as_stored(frame, db):
    stored = db.frame("SELECT * FROM iono.tec ORDER BY time, station, satellite").drop(columns="ipp")
    assert list(frame.columns) == list(stored.columns)
    frame, stored = (each.assign(arc_id=pd.factorize(each.arc_id)[0]) for each in (frame, stored))
    pd.testing.assert_frame_equal(frame, stored.astype(frame.dtypes), rtol=0, atol=1e-9)


@pytest.mark.parametrize("choices", [{}, {"receiver_bias": "minstd", "bias_product": "broadcast"}])
def test_the_values_are_those_of_the_database(db, folder, choices):
    ingest(db, [folder], **choices)
    frame = read_tec([folder], **choices)
    assert frame.vtec.notna().mean() > 0.5
    assert_same_as_stored(frame, db)


def test_units_are_those_of_the_exports():
    assert all(extracts.COLUMNS[name] == kind for name, kind in COLUMNS.items() if name in extracts.COLUMNS)


def test_each_format_holds_the_values(folder, frame, tmp_path):
    for name in ("a.csv", "a.parquet", "a.nc", "a.png"):
        assert cli("tec", folder, "-o", tmp_path / name).returncode == 0
    with xr.open_dataset(tmp_path / "a.nc") as netcdf:
        for read in (pd.read_csv(tmp_path / "a.csv"), pd.read_parquet(tmp_path / "a.parquet"), netcdf):
            for column in ("vtec", "vtec_error", "rot"):
                np.testing.assert_allclose(read[column], frame[column], atol=1e-9)
    assert (tmp_path / "a.png").read_bytes()[:4] == b"\x89PNG"
    assert cli("tec", folder).stdout.splitlines()[0] == ",".join(COLUMNS)


def test_cmn_files_are_those_of_the_export(db, folder, tmp_path):
    ingest(db, [folder])
    assert db.cli("export", "tec", tmp_path / "stored", "--format", "cmn").returncode == 0
    assert "others are left out" in cli("tec", folder, "-o", tmp_path / "direct", "--format", "cmn").stderr
    stored, direct = (
        {path.name: path.read_bytes() for path in (tmp_path / name).iterdir()} for name in ("stored", "direct")
    )
    assert (len(direct), direct) == (4, stored)
    assert "that makes 4 files" in cli("tec", folder, "-o", tmp_path / "one.Cmn").stderr


def test_it_needs_neither_postgresql_nor_unix_nor_an_extra(folder, frame):
    barred = [
        "fcntl",
        "pwd",
        "grp",
        "termios",
        "resource",
        "psycopg",
        "sqlalchemy",
        "matplotlib",
        "pyarrow",
        "netCDF4",
        "sklearn",
    ]
    program = f"""
import os, sys
sys.modules.update(dict.fromkeys({barred}))
del os.sched_getaffinity
from ionodb.cli import main
main()"""
    result = subprocess.run(
        [sys.executable, "-c", program, "tec", folder, "--jobs", "1"], capture_output=True, text=True
    )
    assert (result.returncode, result.stdout.count("\n")) == (0, len(frame) + 1), result.stderr


def test_bad_input_is_named_and_the_rest_is_read(folder, frame, tmp_path, caplog):
    (tmp_path / "page.24o").write_text("<html><body>Log in</body></html>")
    found = read_tec([folder, tmp_path])
    assert (len(found), found.attrs["refused"]) == (len(frame), ["page.24o"])
    assert "page.24o: refused" in caplog.text
    assert cli("tec", folder, tmp_path, "-o", tmp_path / "a.csv").returncode == 1


def test_no_sample_at_all_is_an_error_with_the_cause(folder):
    with pytest.raises(InputError, match="no orbit for GPS, GLONASS; add a navigation"):
        read_tec(folder.glob("*MO.rnx.gz"))
    with pytest.raises(InputError, match="no file holds observations"):
        read_tec(folder.glob("*MN.rnx.gz"))


def test_settings_come_as_arguments_or_from_the_environment(folder, monkeypatch):
    monkeypatch.setenv("IONODB_STORE_MASK_DEG", "40")
    frame = read_tec(folder, sample_interval_s=120)
    assert frame.elevation_deg.min() == pytest.approx(40, abs=0.1)
    assert frame.time.drop_duplicates().diff().median() == pd.Timedelta(seconds=120)
    for wrong in ({"window_s": 60}, {"receiver_bias": "best"}):
        with pytest.raises(UsageError):
            read_tec(folder, **wrong)


def test_one_station_as_csv_has_the_frames_values_and_waits_for_neither_pandas_nor_scipy(folder):
    paths = [path for path in folder.iterdir() if not path.name.startswith("S002")]
    program = "import sys; sys.modules.update(pandas=None, scipy=None); from ionodb.cli import main; main()"
    result = subprocess.run([sys.executable, "-c", program, "tec", *paths], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    frame, written = read_tec(paths), pd.read_csv(io.StringIO(result.stdout))
    frame["bias_source"] = frame["bias_source"].mask(frame["bias_source"] == "")  # An empty cell is read as none.
    pd.testing.assert_frame_equal(written.astype(frame.dtypes), frame, rtol=0, atol=1e-9)
