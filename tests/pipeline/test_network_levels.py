"""The network adjustment in the database."""

import numpy as np
import pandas as pd
import pytest
from support.scenes import after, rms, scene

from ionodb import read_tec
from ionodb.pipeline.remove import remove

ARCS = "SELECT station, satellite, first_time, level_tecu, adjustment_tecu, error_tecu FROM iono.arc ORDER BY 1, 2, 3"
GIX = "SELECT time, value FROM iono.region_index WHERE index_name = 'gixp95' ORDER BY variant, region, time"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Five stations for three hours over midnight."""
    return scene(tmp_path_factory.mktemp("network"), 5, 3, radius_km=150, start=after(hours=14.5), slow_multipath=True)


def everything(files):
    return [path for paths in files.values() for path in paths]


@pytest.fixture(scope="module")
def adjusted(databases, files):
    database = databases.new()
    assert database.cli("run", *everything(files)).returncode == 0
    return database


def test_the_setting_turns_it_off_and_on_and_the_indices_follow(db, files, adjusted):
    assert db.cli("run", *everything(files), IONODB_ADJUST_NETWORK="false").returncode == 0
    off, on = db.frame(ARCS), adjusted.frame(ARCS)
    assert set(off.adjustment_tecu.dropna()) == {0}
    assert rms(on.adjustment_tecu) > 0.3
    assert (on.level_tecu - on.adjustment_tecu).to_numpy() == pytest.approx(off.level_tecu, abs=1e-9, nan_ok=True)
    noisy = db.frame(GIX)
    assert adjusted.frame(GIX).value.median() < noisy.value.median() / 3
    for value, arcs, gix in (("true", on, adjusted.frame(GIX)), ("false", off, noisy)):
        assert db.cli("compute", IONODB_ADJUST_NETWORK=value).returncode == 0
        pd.testing.assert_frame_equal(db.frame(ARCS), arcs)
        pd.testing.assert_frame_equal(db.frame(GIX), gix)


def test_files_one_by_one_in_another_order_give_the_same(db, files, adjusted):
    assert db.cli("ingest", *files["navigation"], *files["biases"]).returncode == 0
    observations = sorted(files["observations"], reverse=True)
    for some in (observations[::3], observations[1::3], observations[2::3]):
        assert db.cli("run", *some).returncode == 0
    pd.testing.assert_frame_equal(db.frame(ARCS), adjusted.frame(ARCS), check_exact=True)
    pd.testing.assert_frame_equal(db.frame(GIX), adjusted.frame(GIX))
    assert db.value("SELECT count(*) FROM iono_private.due_adjustment") == 0


def test_read_tec_gives_the_same(files, adjusted):
    stored = adjusted.frame("SELECT stec, vtec_error FROM iono.tec ORDER BY time, station, satellite")
    np.testing.assert_allclose(read_tec(everything(files))[["stec", "vtec_error"]], stored.astype(float), atol=1e-6)


def test_stec_is_still_phase_plus_level_plus_bias(adjusted):
    worst = """SELECT max(abs(stec - phase_tec - level_tecu - bias_tecu)), max(abs(vtec_error * mapping - error_tecu))
               FROM iono.tec JOIN iono.arc USING (arc_id)"""
    assert adjusted.rows(worst)[0] == pytest.approx((0, 0), abs=1e-9)


def test_the_last_station_left_has_its_levels_from_code_again(databases, adjusted):
    database = databases.new(adjusted)
    moved = "SELECT count(*) FROM iono_private.arc WHERE level_tecu IS DISTINCT FROM code_level_tecu"
    assert database.value(moved) > 0
    remove(database, "station", ["S002", "S003", "S004", "S005"])
    assert (database.value(moved), database.value("SELECT count(*) FROM iono_private.due_adjustment")) == (0, 0)
