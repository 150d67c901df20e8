"""Maps in SQL against NumPy, and the storm scale."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from support.releases import RELEASES, EarlierRelease
from support.rtcm import vtec_message
from support.scenes import START, after, write_map
from support.texts import ionex
from support.twins import assert_same_in_pieces

from ionodb.catalog.ptec import read_hourly_medians
from ionodb.gnss.geometry import earth_fixed
from ionodb.mapping.baseline import build_baseline
from ionodb.pipeline.compute import compute
from ionodb.pipeline.ingest import ingest
from ionodb.store.map_arrays import read_maps

R = 6821.0


def noise(seed):
    random = np.random.default_rng(seed)
    return lambda time, lat, lon: np.where(lon == 180, 0, 1) * random.uniform(5, 60, lat.shape)


def stored(db, source, start=START, end=None):
    with db.begin() as connection:
        return read_maps(connection, source, start, end or after(days=2))


def test_gradients_and_their_regional_statistics(db, tmp_path):
    ingest(db, [write_map(tmp_path / "rand0800.24i", noise(1), hours=(8, 8.25))])
    compute(db)
    before, v = stored(db, "rand").vtec
    lat, lon = np.meshgrid(np.arange(-87.5, 88, 2.5), np.arange(-180, 180, 5), indexing="ij")
    x = 1e3 * (v - np.roll(v, 1, 1)) / (2 * R * np.arcsin(np.cos(np.radians(lat)) * np.sin(np.radians(2.5))))
    y = 1e3 * (v - np.roll(v, 1, 0)) / (R * np.radians(2.5))
    nodes = {"vgug_x": x, "vgug_y": y, "vgug": np.hypot(x, y), "vgug_rate": 1e3 * (v - before) / 900}
    for name, values in nodes.items():
        found = db.rows(
            "SELECT value FROM iono.cell_index WHERE index_name = %s AND time = %s ORDER BY lat, lon",
            name,
            after(minutes=15),
        )
        np.testing.assert_allclose(np.ravel(found), values[np.abs(lat) <= 75], rtol=1e-6)

    edges = np.sin(np.radians([-90, *np.arange(-86.25, 87, 2.5), 90]))
    area_m2 = np.diff(edges)[:, None] * np.radians(5) * (1e3 * R) ** 2
    for region, inside in {"global": lat < 99, "europe": (abs(lat - 50) <= 20) & (abs(lon - 15) <= 35)}.items():
        gx, gy, size, rate = (values[inside & (np.abs(lat) <= 75)] for values in nodes.values())
        expected = {
            "rvgu": size.mean(),
            "rvgu_sigma": size.std(),
            "rvgu_p95": np.percentile(size, 95),
            "ridu": rate.mean(),
        }
        expected["gec"] = (v * area_m2)[inside].sum() * 1e16 / 1e32
        for axis, g in (("x", gx), ("y", gy)):
            expected[f"rvgu_{axis}"] = g.mean()
            expected[f"rvgu_{axis}_p95_pos"] = np.percentile(g[g > 0], 95)
            expected[f"rvgu_{axis}_p95_neg"] = -np.percentile(-g[g < 0], 95)
        found = db.rows(
            "SELECT index_name, value FROM iono.region_index WHERE region = %s AND time = %s", region, after(minutes=15)
        )
        assert dict(found) == pytest.approx(expected, rel=1e-6, abs=1e-9)


def test_nodes_on_the_antimeridian_lie_on_the_edges_of_both_sides(db, tmp_path):
    ingest(db, [write_map(tmp_path / "flat0800.24i", lambda time, lat, lon: lat * 0 + 20, hours=(8,))])
    query = "SELECT n_gec FROM iono.rvgu(%s, %s, iono.box(-50, -30, %s, %s), 'flat')"
    boxes = (160, 175), (165, 180), (-180, -165), (170, -175)
    assert [db.value(query, after(), after(hours=1), *box) for box in boxes] == [9 * 4] * 4


@pytest.mark.parametrize("regional", [False, True])
def test_values_and_slant_delays_in_sql_equal_those_in_numpy(db, tmp_path, regional):
    random = np.random.default_rng(0)
    if regional:
        maps = {
            (2024, 3, 20, hour, 0, 0): random.choice([50, 200, 310, 420] * 20 + [9999], (9, 31)).tolist()
            for hour in (8, 9, 15)
        }
        (tmp_path / "rand0800.24i").write_text(ionex(maps, (80, 0, -10), (100, 250, 5), height=350))
    else:
        write_map(tmp_path / "rand0800.24i", noise(2), hours=(8, 9, 15))
    ingest(db, [tmp_path])
    maps = stored(db, "rand")
    seconds = random.choice([-1, 0, 1, 600, 2400, 3599, 3600, 7200, 25_200], 400)
    time, times = maps.time[0] + seconds * np.timedelta64(1, "s"), [after(seconds=s) for s in seconds.tolist()]
    lat, lon = np.clip(random.uniform(-99, 99, 400), -90, 90), random.uniform(-180, 360, 400)
    query = """SELECT iono.gim_vtec('rand', t, a, b)
               FROM unnest(%s::timestamptz[], %s::float8[], %s::float8[]) AS p (t, a, b)"""
    expected = maps.vtec_at(time, lat, lon)
    assert 30 < np.isfinite(expected).sum() < 350
    np.testing.assert_allclose(
        np.array(db.rows(query, times, lat.tolist(), lon.tolist()), float).ravel(), expected, atol=1e-9
    )

    query = query.replace("iono.gim_vtec('rand', t, a, b)", "(iono.gim_slant('rand', t, 70, 170, a, b, 900)).delay_m")
    delays = np.array(db.rows(query, times, np.abs(lat).tolist(), lon.tolist()), float).ravel()
    np.testing.assert_allclose(
        delays, 0.162372 * maps.stec_along(earth_fixed(70, 170, 900), time, np.abs(lat), lon), rtol=1e-5
    )


def test_a_regional_map_gives_no_global_electron_content(db, tmp_path):
    (tmp_path / "part0800.24i").write_text(
        ionex({(2024, 3, 20, 8, 0, 0): [[100] * 15] * 7}, (70, 40, -5), (-25, 45, 5))
    )
    db.cli("run", tmp_path)
    assert db.rows("SELECT region FROM iono.region_index WHERE index_name = 'gec'") == [("europe-core",)]


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_midnight_belongs_to_the_day_that_it_begins(db, tmp_path, order):
    for day in order:
        ingest(
            db,
            [
                write_map(
                    tmp_path / f"mids08{day}0.24i",
                    lambda t, lat, lon, v=10.0 + day: lat * 0 + v,
                    after(days=day),
                    (0, 22, 24),
                )
            ],
        )
        compute(db)
    assert db.rows("SELECT vtec, count(*) FROM iono.gim_value WHERE time = '2024-03-21' GROUP BY 1") == [(11, 5112)]
    ridu = "SELECT value FROM iono.region_index WHERE (index_name, region, time) = ('ridu', 'europe', '2024-03-21')"
    assert db.value(ridu) == 0  # The step between the two files is no change of the ionosphere.


@pytest.mark.parametrize(
    ("files", "rates"),
    [
        ([(20, 22, 24), (24, 26)], {22: 1, 24: 1, 26: 1}),
        ([(21, 23), (25, 27)], {23: 1, 27: 1}),
        ([(22,), (24,), (26,)], {24: 3.5, 26: 3.5}),
    ],
)
def test_a_rate_is_taken_within_one_file_unless_each_map_has_its_own(db, tmp_path, files, rates):
    """VTEC rises by 1 TECU/h, and each file lies 5 TECU above the one before."""
    for k, hours in enumerate(files):

        def rising(time, lat, lon, k=k):
            return 5 * k + (time - np.datetime64("2024-03-20")) / np.timedelta64(1, "h")

        write_map(tmp_path / f"seam08{k}0.24i", rising, hours=hours)
    ingest(db, [tmp_path])
    found = db.rows("SELECT time, ridu * 3.6 FROM iono.rvgu('-infinity', 'infinity', NULL, 'seam') WHERE n_ridu > 0")
    assert dict(found) == pytest.approx({after(hours=hour - 8): rate for hour, rate in rates.items()})


def test_a_recorded_vtec_frame_becomes_a_map(db, tmp_path):
    (tmp_path / "stream").write_bytes(vtec_message(4076, 3 * 86_400 + 18, [10, 0, 0], [0]))
    assert "use --date" in db.cli("ingest", tmp_path).stderr
    assert db.cli("ingest", tmp_path, "--date", "2024-03-21", "--source", "irtg").stderr == ""
    assert db.rows("SELECT DISTINCT source, time, vtec FROM iono.gim_value") == [("irtg", after(hours=-8), 10)]


def test_final_dst_replaces_quick_look_values(db, tmp_path):
    for name, version, value in (("z.txt", 2, -223), ("a.txt", 0, -200)):
        (tmp_path / name).write_text(f"DST1503*17  X{version}20   0{value:4d}" + "9999" * 24 + "\n")
    ingest(db, [tmp_path])
    assert db.rows("SELECT index_name, region, value FROM iono.region_index") == [("dst", "global", -223)]


FIRST = datetime(2023, 11, 1, tzinfo=UTC)


def write_days(folder, days, seed=0):
    """Five maps around noon on a grid of 3 × 4 nodes. Returns VTEC by day."""
    values = {}
    for day in days:
        date = FIRST + timedelta(days=day)
        counts = np.random.default_rng([seed, day]).integers(100, 300, (5, 3, 4))
        times = [(date + timedelta(hours=11.5 + k / 4)).timetuple()[:6] for k in range(5)]
        rows = np.concatenate([counts, counts[..., :1]], axis=2)[:, ::-1].tolist()
        (folder / f"test{date:%j}0.{date:%y}i").write_text(ionex(dict(zip(times, rows, strict=True)), (60, -60, -60)))
        values[day] = counts / 10
    return values


def test_the_storm_scale(db, tmp_path):
    values = write_days(tmp_path, range(30))
    db.cli("run", tmp_path)
    refused = db.cli("gim", "baseline")
    assert refused.returncode == 1
    assert "at least 14 more days of maps are missing" in refused.stderr
    assert db.value("SELECT count(*) FROM iono.cell_index WHERE index_name = 'isug'") == 0

    values |= write_days(tmp_path, range(30, 50))
    db.cli("run", tmp_path)
    assert db.cli("gim", "baseline").stdout.splitlines()[-1].split() == ["Nov-Jan", "26", "ready"]
    values |= write_days(tmp_path, [10], seed=1)  # A reissue reaches ptec, the baseline and the shares.
    db.cli("run", tmp_path)

    hourly = np.array([np.median(values[day], axis=0) for day in range(50)])
    ptec = np.array(
        [100 * (hourly[day] / np.median(hourly[max(day - 27, 0) : day], axis=0) - 1) for day in range(24, 50)]
    )
    others = np.array([np.delete(ptec, day, axis=0) for day in range(len(ptec))])
    isug = (ptec - others.mean(axis=1)) / others.std(axis=1, ddof=1)
    level = np.digitize(isug, [-3, -2, -1, 1, 3, 5], right=True) - 3
    at_noon = "index_name = %s AND extract(hour FROM time) = 12"
    for name, expected in {"ptec": ptec, "isug": isug, "isug_level": level}.items():
        found = db.rows(f"SELECT value FROM iono.cell_index WHERE {at_noon} ORDER BY time, lat, lon", name)
        np.testing.assert_allclose(np.ravel(found), expected.ravel(), atol=1e-4)
    shares = db.rows(
        f"SELECT value FROM iono.region_index WHERE {at_noon} AND region = 'global' ORDER BY time", "isug_i0"
    )
    area = np.array([0.25, 0.5, 0.25])[:, None] / 4
    np.testing.assert_allclose(np.ravel(shares), 100 * ((level == 0) * area).sum(axis=(1, 2)), atol=1e-4)
    first = db.value("SELECT min(time) FROM iono.cell_index WHERE index_name = 'ptec'")
    for name in ("ptec", "isug", "isug_shares"):
        assert_same_in_pieces(db, name, [first + timedelta(hours=hours) for hours in (-5, 0.5, 31, 70)])


@pytest.mark.parametrize("release", [None, "0.1.0"])
def test_a_storm_inside_a_short_baseline_reaches_the_top_level(databases, tmp_path_factory, tmp_path, release):
    """At one node, 22 days with ptec: a gap, the storm, and 20 others. A later day is outside the baseline."""
    tecu = np.random.default_rng(0).integers(180, 220, 47) / 10
    tecu[[30, 40]] = np.nan, 40
    for day, value in enumerate(tecu):
        date, count = FIRST + timedelta(days=day, hours=12), 9999 if np.isnan(value) else round(10 * value)
        rows = [[200 + day % 3] * 5, [200, 200, count, 200, 200], [200] * 5]
        (tmp_path / f"test{date:%j}0.{date:%y}i").write_text(ionex({date.timetuple()[:6]: rows}, (60, -60, -60)))
    query = "SELECT isug FROM iono.isug('-infinity', 'infinity', NULL, 'test') WHERE (lat, lon) = (0, 0) ORDER BY time"
    db, end = databases.new("template0") if release else databases.new(), (FIRST + timedelta(days=46)).isoformat()
    if release:
        earlier = EarlierRelease(RELEASES[release], tmp_path_factory.mktemp("release"))
        assert (
            earlier.cli(db, "run", tmp_path).returncode
            == earlier.cli(db, "gim", "baseline", "--end", end).returncode
            == 0
        )
        assert db.cli("db", "upgrade").returncode == 0
        assert len(db.rows(query)) >= 21
    else:
        ingest(db, [tmp_path])
        compute(db)
        build_baseline(db, "test", None, end)
    compute(db)
    ptec = np.array([100 * (tecu[day] / np.nanmedian(tecu[max(day - 27, 0) : day]) - 1) for day in range(24, 47)])
    ptec = ptec[np.isfinite(ptec)]
    others = [np.delete(ptec[:-1], k) for k in range(21)] + [ptec[:-1]]
    expected = [(value - rest.mean()) / rest.std(ddof=1) for value, rest in zip(ptec, others, strict=True)]
    assert np.ravel(db.rows(query)) == pytest.approx(expected, rel=1e-3)
    assert max(expected) > 5 > 20 / 21**0.5
    severe = "SELECT value FROM iono.region_index WHERE (index_name, region, time) = ('isug_ip3', 'global', %s)"
    assert db.value(severe, FIRST + timedelta(days=40, hours=12)) > 0


def test_storm_levels_at_their_edges(db):
    levels = db.value("SELECT array_agg(iono.storm_level(x)) FROM unnest('{5.1,5,3,1,-0.9,-1,-2,-3}'::float8[]) AS x")
    assert levels == [3, 2, 1, 0, 0, -1, -2, -3]


def test_a_day_with_two_grids_is_read_on_the_same_one_whatever_part_is_asked_for(db, tmp_path):
    for name, hours, step in (("a", range(16), 90.0), ("b", range(16, 24), 45.0)):
        maps = {(2024, 3, 20, hour, 0, 0): [[200] * int(360 / step + 1)] * 3 for hour in hours}
        (tmp_path / f"{name}.ionex").write_text(ionex(maps, lon=(-180.0, 180.0, step)))
    ingest(db, [tmp_path], source="mixed")
    with db.begin() as connection:
        found = [
            [
                hour.item().hour
                for hour, _, _ in read_hourly_medians(connection, "mixed", (after(hours=first - 8), after(hours=16)))
            ]
            for first in (0, 14, 18)
        ]
    assert found == [list(range(16)), [14, 15], []]
