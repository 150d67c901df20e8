"""Assessing, combining and thinning maps."""

import numpy as np
import pytest
from support.scenes import START, after, scene, write_map

from ionodb.errors import IonodbError
from ionodb.mapping import renew
from ionodb.mapping.assess import Judge, assess, assess_day
from ionodb.mapping.combine import combine
from ionodb.mapping.resolution import resolution_study
from ionodb.pipeline.compute import compute
from ionodb.pipeline.ingest import ingest
from ionodb.simulate import QuietDay

TRUTH = QuietDay()
HOURS = range(7, 14)


def offset(tecu):
    return lambda time, lat, lon: TRUTH(time, lat, lon) + tecu


@pytest.fixture(scope="module")
def template(databases, tmp_path_factory):
    folder, database = tmp_path_factory.mktemp("judging"), databases.new()
    scene(folder, 3, 4, noise=0, radius_km=2500)
    for name, tecu, hours in (("good", 1, HOURS), ("poor", 3, HOURS), ("gone", -1, (7, 8, 9, 10))):
        write_map(folder / f"{name}0800.24i", offset(tecu), hours=hours)
    ingest(database, [folder])
    return database


@pytest.fixture
def loaded(databases, template):
    return databases.new(template)


@pytest.mark.parametrize(("judge", "order"), [(Judge.DSTEC, "elevation_deg DESC"), (Judge.RT_DSTEC, "time")])
def test_an_offset_in_the_map_shows_through_the_mapping_function(loaded, judge, order):
    ranking = assess(loaded, ["good", "poor"], judges=[judge])
    unit_rms, observed_rms, n = loaded.rows(f"""
        SELECT sqrt(avg(dm ^ 2)), sqrt(avg(ds ^ 2)), count(*) FROM (
            SELECT elevation_deg, row_number() OVER arc AS k, mapping - first_value(mapping) OVER arc AS dm,
                   phase_tec - first_value(phase_tec) OVER arc AS ds
            FROM iono.tec WINDOW arc AS (PARTITION BY arc_id ORDER BY {order})
        ) AS s WHERE elevation_deg >= 15 AND k > 1""")[0]
    assert ranking[["rank", "source", "n"]].values.tolist() == [[1, "good", n], [2, "poor", n]]
    assert ranking.rms.tolist() == pytest.approx([unit_rms, 3 * unit_rms], rel=0.02)
    assert ranking.relative_percent[0] == pytest.approx(100 * unit_rms / observed_rms, rel=0.02)
    for by, parts in (("station", 3), ("band", 2), ("day", 1)):
        rows = loaded.rows("SELECT n FROM iono.gim_ranking(%s, %s, %s) WHERE source = 'good'", START, after(days=1), by)
        assert (len(rows) >= parts, np.sum(rows)) == (True, n)


def test_the_altimeter_and_a_reissued_map(db, tmp_path, monkeypatch):
    write_map(tmp_path / "test0800.24i", lambda time, lat, lon: lat * 0 + 20, hours=(8, 9))
    with pytest.raises(IonodbError, match="nothing to judge"):
        ingest(db, [tmp_path]), assess(db)
    rows = [f"{after(minutes=k).isoformat()},{k},{30 * k},{-tecu * 0.00218688}" for k, tecu in enumerate((15, 17, 19))]
    (tmp_path / "track.csv").write_text("\n".join(["time,lat,lon,iono_ku_m", *rows]))
    ingest(db, [tmp_path])
    assert db.cli("gim", "assess").stdout.splitlines()[2].split()[:3] == ["altimeter", "1", "test"]
    stored = "SELECT bias, sigma, n FROM iono.gim_assessment"
    assert db.rows(stored) == [pytest.approx((-3, 2, 3), abs=1e-3)]
    write_map(tmp_path / "test0800.24i", lambda time, lat, lon: lat * 0 + 10, hours=(8, 9))
    ingest(db, [tmp_path])
    compute(db)
    assert db.rows(stored) == [pytest.approx((7, 2, 3), abs=1e-3)]
    assert compute(db).blocks == 0

    def load_map(tecu):
        ingest(db, [write_map(tmp_path / "test0800.24i", lambda time, lat, lon: lat * 0 + tecu, hours=(8, 9))])

    def assess_while_another_map_comes(*arguments, **named):
        assess_day(*arguments, **named)
        load_map(12)
        compute(db, ["rvgu"])

    load_map(11)
    with monkeypatch.context() as patch:
        patch.setitem(renew._MAKERS, "assessment", assess_while_another_map_comes)
        compute(db)
    compute(db)
    assert db.rows(stored) == [pytest.approx((5, 2, 3), abs=1e-3)]


def test_a_combination_favours_the_good_map_and_survives_a_dropout(loaded):
    wins = combine(loaded, "mix").set_index("source")
    weights = "SELECT source, weight FROM iono.gim_weight WHERE time = %s"
    assert dict(loaded.rows(weights, after(hours=-1))) == pytest.approx(dict.fromkeys(("good", "poor", "gone"), 1 / 3))
    assert dict(loaded.rows(weights, after(hours=2))) == pytest.approx(
        {"good": 9 / 19, "poor": 1 / 19, "gone": 9 / 19}, abs=0.02
    )
    assert dict(loaded.rows(weights, after(hours=3))) == pytest.approx({"good": 0.9, "poor": 0.1}, abs=0.01)
    assert (wins.winning_epochs["poor"], wins.epochs["good"], wins.epochs["gone"]) == (0, 19, 10)
    error = "SELECT iono.gim_vtec('mix', %s, 50, 10) - iono.gim_vtec('good', %s, 50, 10)"
    assert loaded.value(error, after(hours=3), after(hours=3)) == pytest.approx(0.2, abs=0.03)
    assert loaded.cli("gim", "combine", "--name", "mix", "--source", "good,poor").returncode == 0
    assert (
        loaded.value(
            "SELECT count(*) FROM iono.region_index WHERE (index_name, variant, region) = ('gec', 'mix', 'global')"
        )
        == 19
    )
    assert loaded.cli("gim", "combine", "--name", "good").returncode == 2


def test_thinning_a_wave_in_time(db, tmp_path):
    def wave(time, lat, lon):
        return lat * 0 + 30 + 10 * np.cos(2 * np.pi * ((time - np.datetime64("2024-03-20")) / np.timedelta64(12, "h")))

    ingest(db, [write_map(tmp_path / "wave0800.24i", wave, hours=range(0, 25, 3))])
    study = resolution_study(db).set_index("interval_min")
    # At 6 h the left-out maps lie on the line; at 12 h it is flat at the crests, 10, 20 and 10 above them.
    assert study.rms.to_dict() == pytest.approx({360: 0, 720: 200**0.5, 1440: (1200 / 7) ** 0.5}, abs=1e-6)


def test_thinning_judged_by_dstec(loaded):
    study = resolution_study(loaded, "good", judge=Judge.DSTEC)
    assert study.interval_min.tolist() == [60, 120, 180, 240, 360]
    assert study.rms[0] == pytest.approx(assess(loaded, ["good"], judges=[Judge.DSTEC]).rms[0])
