"""Each SQL index against its brute-force twin, on a rough random ionosphere."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RegularGridInterpolator
from support import twins
from support.scenes import START, after, scene, write_map
from support.twins import CELL, binned, per

from ionodb.catalog.lookup import FAMILIES
from ionodb.pipeline.compute import compute
from ionodb.pipeline.ingest import ingest

ALL = "'2024-03-19', '2024-03-24'"
UNGATED = "min_error_ratio => 0"


@dataclass
class Rough:
    """Plane waves through space, so that it is smooth over the poles too."""

    seed: int

    def __call__(self, time, lat, lon):
        random, lat, lon = np.random.default_rng(self.seed), np.radians(lat), np.radians(lon)
        hours = (time - np.datetime64("2024-03-20")) / np.timedelta64(1, "h")
        place = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat), hours / 5], axis=-1)
        return 30 + np.sin(place @ random.normal(0, 25, (4, 8)) + random.uniform(0, 6, 8)).sum(axis=-1)


@pytest.fixture(scope="module", params=[(45, 10), (-20, 179), (83, -60)], ids=["europe", "antimeridian", "pole"])
def world(request, databases, tmp_path_factory):
    folder, database = tmp_path_factory.mktemp("world"), databases.new()
    scene(folder, 12, 0.4, [Rough(request.param[1] % 7)], request.param, 400, systems="GE", noise=4, slips_per_day=100)
    database.configure(min_level_s=300)
    ingest(database, [folder])
    # A wrong level, for FITG to reject.
    database.rows("UPDATE iono_private.arc SET level_tecu = level_tecu + 25 WHERE station_id = 3 AND number % 3 = 0")
    lat, lon = request.param
    box = (lat - 4, min(lat + 5, 90), lon - 7, (lon + 6 + 180) % 360 - 180)
    return database, twins.samples(database), box


def inside(frame, box):
    south, north, west, east = box
    return frame[frame.lat.between(south, north) & ((frame.lon - west) % 360 <= (east - west) % 360)]


def assert_same(database, call, expected, keys, tolerance=1e-6, share=1.0, schema="iono"):
    """Steps are stored from unrounded positions, so a step on a cell's edge may fall on the other side."""
    found = database.frame(f"SELECT * FROM {schema}.{call}")
    found["time"] = found["time"].dt.tz_convert("UTC")
    both = expected.merge(found, how="outer", on=keys, suffixes=("", "_sql"))
    assert len(expected) >= 2
    names = [name for name in expected.columns if name not in keys]
    same = [
        np.isclose(both[n].astype(float), both[f"{n}_sql"].astype(float), tolerance, tolerance, True) for n in names
    ]
    assert np.all(same, axis=0).mean() >= share, both[~np.all(same, axis=0)].to_string()


@pytest.mark.parametrize("size", [(2.5, 3.75), (0.5, 0.5), (10, 20)])
def test_atag(world, size):
    database, tec, box = world
    expected = twins.atag(tec, size)
    assert_same(database, f"atag({ALL}, NULL, {size[0]}, {size[1]}, {UNGATED})", expected, CELL)
    if size[0] < 10:
        assert_same(
            database, f"atag({ALL}, iono.box{box}, {size[0]}, {size[1]}, {UNGATED})", inside(expected, box), CELL
        )


@pytest.mark.parametrize("radius", [300, 100])
def test_fitg(world, radius):
    database, tec, box = world
    expected = twins.fitg(tec, radius)
    assert_same(database, f"fitg({ALL}, radius_km => {radius}, {UNGATED})", expected, CELL, 1e-5)
    assert_same(
        database, f"fitg({ALL}, iono.box{box}, radius_km => {radius}, {UNGATED})", inside(expected, box), CELL, 1e-5
    )


def test_ssts_and_ssti(world):
    database, tec, _ = world
    assert_same(database, f"ssts({ALL}, {UNGATED})", twins.ssts(tec), CELL, 0.01, share=0.98)


def test_track_fit(world):
    database, tec, _ = world
    # The twin takes its steps from stored positions, which single precision blurs by 0.4 m. Where velocities
    # hardly differ, that moves a fit by some thousandths of its error.
    assert_same(database, f"track_fit({ALL}, {UNGATED})", twins.track_fit(tec), CELL, 0.04, share=0.98)


@pytest.mark.parametrize(("shortest", "longest", "difference"), [(30, 250, None), (50, 1000, None), (50, 500, 0.1)])
def test_gix(world, shortest, longest, difference):
    database, tec, box = world
    dipoles = twins.dipoles(tec, shortest, longest, difference or np.inf)
    given = f"min_km => {shortest}, max_km => {longest}, max_points => NULL"
    given += f", max_mapping_difference => {difference or 'NULL'}"
    for region, chosen in (("NULL", dipoles), (f"iono.box{box}", inside(dipoles, box))):
        assert_same(
            database,
            f"gix({ALL}, {region}, {given}, {UNGATED})",
            per(binned(chosen), ["time"], twins.gix_family),
            ["time"],
        )
    assert_same(database, f"gix_cells({ALL}, {given}, {UNGATED})", per(binned(dipoles), CELL, twins.gix_family), CELL)
    assert database.value(f"SELECT count(*) FROM iono.dipoles({ALL}, {given})") == len(dipoles)


@pytest.mark.parametrize("percentile", [95, 100, 40])
def test_gix_for_many_overlapping_regions_at_once(world, percentile):
    database, tec, (south, north, west, east) = world
    boxes = [(south + k / 6, north - k % 4 / 2, west + k % 5, east) for k in range(19)]
    dipoles, regions = twins.dipoles(tec, 30, 250), ", ".join(f"iono.box{box}" for box in boxes)

    def summarise(d):
        sizes, gx = np.abs(d.g), d.g * np.sin(d.azimuth)
        tails = {"gixp95": np.percentile(sizes, percentile), "gixp95_x_neg": np.percentile(gx, 100 - percentile)}
        return len(d) >= 10 and tails | {"gix_abs": sizes.mean(), "n": len(d)}

    chosen = pd.concat(binned(inside(dipoles, box)).assign(place=place) for place, box in enumerate(boxes, 1))
    call = f"""gix_groups({ALL}, ARRAY[{regions}], NULL, NULL, 30, 250, 300, 20, NULL, {percentile}, NULL, NULL, 10, 3, 0)"""
    assert_same(database, call, per(chosen, ["place", "time"], summarise), ["place", "time"], schema="iono_private")


def test_the_errors_and_the_floor_of_gix(world):
    database, tec, box = world
    dipoles, points = binned(twins.dipoles(tec, 30, 250)), twins.records(tec)
    given = "min_km => 30, max_km => 250, max_points => NULL"
    for call, chosen, keys in (
        (f"gix({ALL}, iono.box{box}, {given}", binned(inside(twins.dipoles(tec, 30, 250), box)), ["time"]),
        (f"gix_cells({ALL}, {given}", dipoles, CELL),
    ):
        assert_same(database, f"{call})", per(chosen, keys, lambda d: twins.gix_errors(d, points)), keys, 1e-5)
        # The SQL sorts the dipoles into classes of like error.
        assert_same(database, f"{call})", per(chosen, keys, twins.gix_floor), keys, 0.04)
        median = per(chosen, keys, lambda d: twins.gix_floor(d, 0.5))
        assert_same(database, f"{call}, percentile => 50)", median, keys, 0.04)


@pytest.mark.parametrize(
    ("function", "stem", "errors"),
    [
        ("fitg", "fitg", ""),
        ("ssts", "ssts", ""),
        ("track_fit", "track", ""),
        ("gix_cells", "gix", ""),
        ("gix_cells", "gix_fit", "fit_"),
    ],
)
def test_a_gradient_is_kept_if_its_error_is_small_or_it_stands_clear_of_it(world, function, stem, errors):
    query = f"""SELECT time, lat, lon, sqrt({stem}_x ^ 2 + {stem}_y ^ 2) AS size,
                       sqrt({errors}x_error ^ 2 + {errors}y_error ^ 2) AS error
                FROM iono.{function}({ALL}, max_error_mtecu_km => %s, min_error_ratio => %s) WHERE {stem}_x IS NOT NULL"""
    every = world[0].frame(query, 0, 0).set_index(CELL)
    ratios = every["size"] / every.error
    limit, ratio = 1.0001 * every.error.quantile(0.3), 1.0001 * ratios.quantile(0.7)
    kept = world[0].frame(query, limit, ratio).set_index(CELL)
    assert set(kept.index) == set(every.index[(every.error <= limit) | (ratios >= ratio)])
    assert 0 < len(kept) < len(every)


def test_thinning_is_recorded_and_does_not_depend_on_the_region(world):
    database, _, box = world
    call = f"""SELECT time, lat, lon, round(gix::numeric, 9), gix_kept < 100, n
               FROM iono.gix_cells({ALL}, {{}}, max_points => 12, {UNGATED})"""
    everywhere, within = (set(database.rows(call.format(region))) for region in ("NULL", f"iono.box{box}"))
    assert within < everywhere
    assert any(row[4] for row in within)


def test_roti(world):
    database, tec, box = world
    links = twins.roti_links(tec)
    assert_same(database, f"roti_links({ALL})", links, ["time", "station", "satellite"], 1e-4)
    for call, keys in (("roti_cells", CELL), ("roti_stations", ["time", "station"])):
        expected = per(binned(links), keys, lambda group: {"roti": group.roti.mean(), "n": len(group)})
        assert_same(database, f"{call}({ALL})", expected, keys, 1e-4)
    expected = per(
        inside(links, box), ["time"], lambda w: {"roti_mean": w.roti.mean(), "roti_p95": np.quantile(w.roti, 0.95)}
    )
    assert_same(database, f"roti_region({ALL}, iono.box{box})", expected, ["time"], 1e-4)


def test_sidx_aatr_and_the_station_curve(world):
    database, tec, box = world
    assert_same(database, f"sidx({ALL}, iono.box{box})", twins.sidx(inside(tec, box)), ["time"], 1e-4)
    assert_same(database, f"aatr({ALL})", twins.aatr(tec), ["time", "station"], 1e-4)
    assert_same(database, f"station_vtec({ALL})", twins.station_vtec(tec), ["time", "station"])
    assert_same(database, f"station_vtec_two_sigma({ALL})", twins.station_vtec_two_sigma(tec), ["time", "station"])


@pytest.fixture(scope="module")
def days(databases, tmp_path_factory):
    folder, database = tmp_path_factory.mktemp("days"), databases.new()
    for day in range(3):
        scene(folder, 4, 1.2, [Rough(day)], start=after(days=day), systems="GE", seed=day)
    write_map(folder / "codg0800.24i", Rough(9), hours=(8, 9))
    database.configure(sidereal_reference_days=["2024-03-20"])
    (folder / "kp.txt").write_text("".join(f"2024 03 {day} 09.0 10.50 1.0 1.0 2.000 7 1\n" for day in (20, 21)))
    ingest(database, [folder])
    compute(database)
    return database, twins.samples(database)


def test_sidereal(days):
    database, tec = days
    ray = ["time", "station", "satellite"]
    rays = twins.sidereal_rays(tec, 1)
    assert_same(database, f"sidereal_rays({ALL})", rays[[*ray, "dtec_sidereal"]], ray, 1e-4)
    against_first = pd.concat([rays[rays.time < after(days=1.5)], twins.sidereal_rays(tec, 2)])
    call = f"sidereal_rays({ALL}, reference_day => '2024-03-20')"
    assert_same(database, call, against_first[[*ray, "dtec_sidereal"]], ray, 1e-4)

    def mean(group, least=1, name="dtec_sidereal"):
        return len(group) >= least and {name: group.dtec_sidereal.mean(), "n": len(group)}

    by_station = per(binned(rays, "30min"), ["time", "station"], lambda group: mean(group, 5))
    assert_same(database, f"sidereal_stations({ALL})", by_station, ["time", "station"], 1e-4)
    assert_same(database, f"sidereal_cells({ALL})", per(binned(rays), CELL, mean), CELL, 1e-4)
    # Greenwich sidereal time was 11h 52m 04.5s at midnight on 2024-03-20.
    turned = 178.0188 + 360.985647 * (rays.time - START.replace(hour=0)).dt.total_seconds() / 86400
    frames = per(
        binned(rays.assign(lon=rays.lon + turned), "3h", (5, 5)), CELL, lambda g: mean(g, name="dtec_sidereal_frame")
    )
    assert_same(database, f"sidereal_frames({ALL})", frames, CELL, 1e-4, share=0.9)


def test_the_smooth_curve(days):
    database, tec = days
    rows = []
    for station, curve in twins.station_vtec(tec).groupby("station"):
        for time in curve.time:
            hours = (curve.time - time).dt.total_seconds() / 3600
            near = hours.abs() < 2
            line = np.polyfit(hours[near], curve.vtec_station[near], 1, w=np.cos(np.pi * hours[near] / 4))
            rows.append({"time": time, "station": station, "vtec_station_smooth": line[1]})
    # The SQL weighs ten-minute bins.
    assert_same(database, f"station_vtec_smooth({ALL})", pd.DataFrame(rows), ["time", "station"], 0.005)


def test_gbtg(days):
    database, _ = days
    nodes = database.frame("SELECT lat, lon, vtec FROM iono.gim_value WHERE time = %s", START)
    grid = nodes.pivot(index="lat", columns="lon", values="vtec")
    grid[180.0] = grid[-180.0]
    value = RegularGridInterpolator((grid.index, grid.columns), grid.to_numpy(), bounds_error=False)
    # Quarter-degree tiles, each with the gradient of its one-degree pixel, weigh the pixels by area.
    lat, lon = (axis.ravel() for axis in np.meshgrid(np.arange(-89.875, 90, 0.25), np.arange(-179.875, 180, 0.25)))
    south, west, km = np.floor(lat), np.floor(lon), twins.R * np.pi / 180
    east = (value((south + 0.5, west + 1)) - value((south + 0.5, west))) / (km * np.cos(np.radians(south + 0.5)))
    north = (value((south + 1, west + 0.5)) - value((south, west + 0.5))) / km
    tiles = pd.DataFrame(
        {"time": pd.Timestamp(START), "lat": lat, "lon": lon, "gbtg_x": 1e3 * east, "gbtg_y": 1e3 * north}
    )
    expected = binned(tiles).groupby(CELL).mean(skipna=False).dropna().reset_index()
    assert_same(database, f"gbtg('{START}', '{after(hours=1)}', NULL, 'codg')", expected, CELL)
    stored = """SELECT count(*), sum(abs(value)) FROM iono.cell_index
                WHERE (index_name, variant, time) = ('gbtg_y', '2.5x3.75/codg', %s)"""
    assert database.rows(stored, START) == [(len(expected), pytest.approx(expected.gbtg_y.abs().sum(), rel=1e-4))]


# The storm scale needs weeks of maps, and is cut in test_map_indices.py; dtec needs hours, and is in test_dtec.py.
@pytest.mark.parametrize(
    "name",
    [
        name
        for name, family in FAMILIES.items()
        if family.indices and name not in ("ptec", "isug", "isug_shares", "dtec_cells")
    ],
)
def test_a_time_range_can_be_cut_anywhere(days, name):
    cuts = after(minutes=7, seconds=13), after(days=1, minutes=31), after(days=1, minutes=33)
    twins.assert_same_in_pieces(days[0], name, [after(hours=-9), *cuts, after(days=4)])
