"""The network adjustment on rays that are made up here, so that every arc's true level is known."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree
from support.scenes import rms

from ionodb.gnss.geometry import earth_fixed, mapping_function, pierce_point
from ionodb.gnss.timescale import day_start_s, gps_day
from ionodb.parameters import TecParameters
from ionodb.pipeline.workers import Workers
from ionodb.tec.network.in_memory import adjust_table
from ionodb.tec.tec_table import CalibratedDay

DAY = date(2024, 3, 20)
PASS_S = 4 * 3600


def unit(lat, lon):
    lat, lon = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def smooth(hours, lat, lon):
    return 20 + 8 * unit(lat, lon) @ [0.6, 0.5, -0.6] + 3 * np.sin(hours / 4)


def around(lat, lon, count=10, radius_km=250, seed=1):
    centre, rng = unit(lat, lon), np.random.default_rng(seed)
    x, y, z = (centre + np.cross(centre, rng.normal(0, radius_km / 6371 / 1.5, (count, 3)))).T
    return list(zip(np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)), strict=True))


class Sky:
    """A satellite rises each half hour and stays for four. Arcs are off by 0.6 TECU, and receivers by 1 each day."""

    def __init__(self, places, hours=(4, 12), ionosphere=smooth, day_error=0.0, cut=()):
        rng, arcs, rays = np.random.default_rng(2), [], []
        self.positions = {f"S{at:03}": earth_fixed(*place) for at, place in enumerate(places)}
        for station, position in self.positions.items():
            receiver = rng.normal([0, day_error], 1)
            for number, rise_s in enumerate(range(hours[0] * 3600 - PASS_S + 1800, hours[1] * 3600, 1800)):
                seconds = np.arange(max(rise_s, hours[0] * 3600), min(rise_s + PASS_S, hours[1] * 3600), 300)
                phase = (seconds - rise_s) / PASS_S
                elevation = 16 + (25 + number * 17 % 45) * np.sin(np.pi * phase)
                lat, lon = pierce_point(position, elevation, number * 137.5 + 120 * phase, 450)
                mapping = mapping_function(elevation, 450)
                stec = mapping * ionosphere(seconds / 3600, lat, lon) + rng.normal(0, 0.03, len(lat))
                time_s, is_short = day_start_s(DAY) + seconds, (station, number) in cut
                for part in np.array_split(np.arange(len(lat)), len(lat) // 2 if is_short else 1):
                    first_s, last_s = time_s[part[[0, -1]]]
                    main_day = gps_day((first_s + last_s) / 2)
                    arcs.append({
                        "arc_id": len(arcs), "station": station, "satellite": f"G{number:02}", "signals": "C1W-C2W",
                        "main_day": main_day, "first_s": first_s, "last_s": last_s, "samples": len(part),
                        "true": stec[part[0]], "level_tecu": np.nan if is_short else stec[part[0]] + rng.normal(0, 0.6),
                        "level_error_tecu": 0.6, "bias_tecu": receiver[int(main_day > DAY)], "bias_error_tecu": 0.05,
                        "shared_error_tecu": 1.0,
                    })  # fmt: skip
                    values = {"lat": lat, "lon": lon, "mapping": mapping, "elevation_deg": elevation, "time_s": time_s}
                    values |= {"phase_tec": stec - stec[part[0]], "arc": len(arcs) - 1}
                    rays.append(pd.DataFrame(values).iloc[part])
        self.arcs, self.rays = pd.DataFrame(arcs), pd.concat(rays, ignore_index=True)
        self.before = self.off(self.arcs)

    def off(self, arcs):
        return (arcs.level_tecu + arcs.bias_tecu - arcs.true).to_numpy()

    def adjusted(self, arcs=None, rays=None):
        arcs, rays = (self.arcs, self.rays) if arcs is None else (arcs, rays)
        day = CalibratedDay("", DAY, [], rays.time_s.to_numpy(), {name: rays[name].to_numpy() for name in rays}, [], "")
        return adjust_table([day], arcs, self.positions, TecParameters(), Workers())

    def false_gradients(self, off):
        """The error of each dipole of 30 to 250 km, mTECU/km, with its hour and longitude."""
        rays = self.rays[self.rays.elevation_deg >= 20]
        points = np.column_stack([6821 * unit(rays.lat, rays.lon), rays.time_s * 10.0])
        a, b = KDTree(points).query_pairs(250, output_type="ndarray").T
        length, error = np.linalg.norm(points[a] - points[b], axis=1), (off[rays.arc] / rays.mapping).to_numpy()
        hour = (rays.time_s.to_numpy()[a] - day_start_s(DAY)) // 3600
        found = pd.DataFrame({"error": 1000 * (error[a] - error[b]) / length, "hour": hour, "lon": rays.lon.iloc[a]})
        return found[length > 30]


@pytest.mark.parametrize("place", [(50, 10), (-20, 180), (90, 0), (-89, 77)])
def test_levels_are_mended_anywhere_with_honest_errors_and_the_same_mean(place):
    sky = Sky(around(*place))
    arcs = sky.adjusted()
    off, mean = sky.off(arcs), np.average(sky.before, weights=arcs.samples)
    assert np.average(off, weights=arcs.samples) == pytest.approx(mean, abs=0.05)
    assert rms(sky.false_gradients(sky.before).error) > 8
    assert rms(sky.false_gradients(off).error) < 1.2
    assert np.abs(off - mean).max() < 1
    assert rms((off - mean) / arcs.relative_error_tecu) < 1
    assert arcs.relative_error_tecu.median() < 0.15  # Of which 0.1 allows for a shell less perfect than this one.
    assert (arcs.adjusted_error_tecu >= 1).all()  # The network cannot tell what all its receivers share.


def test_there_is_no_seam_between_tiles():
    chain = [place for at in range(36) for place in around(10, 120 + 3 * at, 2, 100, seed=at)]  # 12,000 km.
    sky = Sky(chain, hours=(4, 9))
    dipoles = sky.false_gradients(sky.off(sky.adjusted()))
    along = dipoles.groupby(dipoles.lon % 360 // 6).error.agg([rms, "size"]).query("size > 200")["rms"]
    assert len(along) >= 18
    assert along.median() < 1.2
    assert along.max() < 2


def test_there_is_no_seam_at_midnight_though_the_next_days_biases_are_all_off():
    sky = Sky(around(50, 10, 8), hours=(0, 48), day_error=1.0)
    before, after = (
        sky.false_gradients(off).groupby("hour").error.apply(rms) for off in (sky.before, sky.off(sky.adjusted()))
    )
    assert before.min() > 5
    assert after.median() < 1
    assert after[21:27].max() < 1.2


def test_a_rough_ionosphere_leaves_the_levels_as_code_has_them():
    rng = np.random.default_rng(3)
    waves, phases = rng.normal(0, 6821 / 40, (3, 60)), rng.uniform(0, 6.3, 60)

    def bubbles(hours, lat, lon):
        return 30 + smooth(hours, lat, lon) + np.cos(unit(lat, lon) @ waves + phases + hours[:, None] * 2).sum(axis=1)

    sky = Sky(around(-5, -50, 6, 400), ionosphere=bubbles, cut={("S001", 8), ("S002", 10)})
    arcs = sky.adjusted()
    assert rms(arcs.level_tecu - sky.arcs.level_tecu) < 0.5
    assert rms(sky.off(arcs)) < 1.1 * rms(sky.before)
    assert arcs.relative_error_tecu.median() > 0.6
    assert arcs.level_tecu.isna().equals(sky.arcs.level_tecu.isna())


def test_a_station_alone_keeps_its_levels_and_changes_no_other():
    near = around(50, 10, 4)
    sky = Sky([*near, (35, 10)])
    arcs = sky.adjusted()
    is_alone = arcs.station == "S004"
    assert arcs.level_tecu[is_alone].equals(sky.arcs.level_tecu[is_alone])
    assert arcs.adjusted_error_tecu.isna().equals(is_alone)
    assert arcs.level_tecu[~is_alone].equals(Sky(near).adjusted().level_tecu)


def test_short_arcs_get_their_levels_from_the_neighbours():
    sky = Sky(around(50, 10), cut={("S001", 8), ("S002", 10), ("S007", 12)})
    arcs, is_short = sky.adjusted(), sky.arcs.level_tecu.isna()
    off = sky.off(arcs) - np.nanmedian(sky.off(arcs))
    assert is_short.sum() == 72
    assert arcs.level_tecu[is_short].notna().mean() > 0.9
    assert rms(off[is_short]) < 0.3
    assert np.nanmax(np.abs(off / arcs.relative_error_tecu)[is_short]) < 3


def test_one_wild_level_is_mended_and_harms_no_other():
    sky = Sky(around(50, 10))
    clean = sky.off(sky.adjusted())
    sky.arcs.loc[55, "level_tecu"] += 15
    assert np.abs(sky.off(sky.adjusted()) - clean).max() < 0.25


def test_the_order_of_the_arcs_does_not_matter():
    sky = Sky(around(50, 10, 5))
    shuffled = sky.arcs.sample(frac=1, random_state=1).reset_index(drop=True)
    rays = pd.concat(sky.rays[sky.rays.arc == arc] for arc in shuffled.arc_id)
    again = sky.adjusted(shuffled.assign(was=shuffled.arc_id, arc_id=shuffled.index), rays)
    assert again.sort_values("was").level_tecu.tolist() == sky.adjusted().level_tecu.tolist()
