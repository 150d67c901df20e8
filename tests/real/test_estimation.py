"""Maps of our own, judged by what they have not seen."""

from datetime import UTC, date

import numpy as np
import pytest
from support.texts import lines_in

from ionodb.formats.ionex.ionex_reader import read_ionex
from ionodb.formats.text import Remarks
from ionodb.gim.maps import Maps
from ionodb.mapping.assess import Judge, assess
from ionodb.mapping.estimate import estimate
from ionodb.pipeline.ingest import ingest
from ionodb.pipeline.workers import Workers
from ionodb.simulate import FromMaps, Simulation, scattered_sites, simulate

#: Of each pair or cluster of stations within 2,000 km, some are left out.
LEFT_OUT = ["AIRA", "AREG", "BOR1", "BRST", "CEBR"]


def under(path, db, folder, stations, interval_s, **more):
    """Load a day of stations all over the globe under a file's maps."""
    maps = Maps.from_ionex(read_ionex(lines_in(path), Remarks()))
    start, hours = maps.time[0].item().replace(tzinfo=UTC), (maps.time[-1] - maps.time[0]) / np.timedelta64(1, "h")
    simulation = Simulation(
        scattered_sites(stations, 0, 0, 20_000), start, hours, [FromMaps(maps)], interval_s=interval_s, **more
    )
    db.configure(sample_interval_s=interval_s)
    ingest(db, simulate(simulation, folder, Workers(2)), workers=Workers(2))
    return maps, simulation


def error_of(db, source, truth, day):
    """At the nodes within 70 degrees of the equator, weighted by area."""
    query = "SELECT time, lat, lon, vtec FROM iono.gim_value WHERE source = %s AND time::date = %s AND abs(lat) <= 70"
    nodes = db.frame(query, source, day)
    time = np.datetime64(truth.time[0], "D") + (nodes.time - nodes.time.dt.floor("D")).to_numpy()
    error = nodes.vtec.to_numpy(float) - truth.vtec_at(time, nodes.lat.to_numpy(), nodes.lon.to_numpy())
    known = np.isfinite(error)
    return float(np.sqrt(np.average(error[known] ** 2, weights=np.cos(np.radians(nodes.lat[known])))))


def test_150_stations_give_back_a_code_map_and_their_biases(db, data, tmp_path):
    truth, simulation = under(
        data / "network-2020-001" / "codg0010.20i.Z", db, tmp_path, 150, 240, receiver_biases=False
    )
    ingest(db, [data / "gim-igs-2019-12"])
    day, errors = date(2020, 1, 1), simulation.errors
    estimate(db, "sh", day, "joint", biases=True)
    for method in ("kalman", "kriging"):
        estimate(db, method, day, method, background="igsg", interval_s=14_400)
    assert max(error_of(db, source, truth, day) for source in ("joint", "kalman", "kriging")) < 1.5

    dcb = "SELECT name, value_ns FROM iono.dcb WHERE (source, method, kind) = ('joint', 'sh', %s)"
    satellites, receivers = (dict(db.rows(dcb, kind)) for kind in ("satellite", "receiver"))
    datum = np.mean([errors.satellite_bias_ns(name) for name in satellites])
    misfit = [value - errors.satellite_bias_ns(name) + datum for name, value in satellites.items()]
    misfit += [value - errors.receiver_bias_ns(name, "G") - datum for name, value in receivers.items()]
    assert (len(satellites), len(receivers)) == (30, 150)
    assert np.abs(misfit).max() < 0.2


@pytest.fixture(scope="module")
def network(databases, data):
    """20 real stations with no map of their day, and the IGS maps of the days before."""
    database = databases.new()
    files = [path for path in (data / "network-2020-001").iterdir() if not path.name.startswith("codg")]
    ingest(database, [*files, data / "gim-igs-2019-12"], workers=Workers(2))
    return database


@pytest.mark.parametrize("method", ["sh", "kalman", "tomography"])
def test_with_no_background_real_maps_are_near_codes_and_the_polar_night_is_dark(network, data, method):
    """CODE's map has at most 4.4 TECU north of 65 degrees, and at most 35 anywhere."""
    code = Maps.from_ionex(read_ionex(lines_in(data / "network-2020-001" / "codg0010.20i.Z"), Remarks()))
    estimate(network, method, date(2020, 1, 1), "alone", interval_s=7200)
    assert error_of(network, "alone", code, date(2020, 1, 1)) < 3.1
    highest = "SELECT max(vtec) FILTER (WHERE lat > 65), max(vtec) FROM iono.gim_value WHERE source = 'alone'"
    assert (np.array(network.rows(highest)[0]) < [8, 45]).all()


def test_each_method_beats_the_background_at_real_stations_that_were_left_out(network):
    db, methods = network, ["sh", "kalman", "kriging", "tomography"]
    for method in methods:
        estimate(db, method, date(2020, 1, 1), method, background="igsg", without=LEFT_OUT, interval_s=7200)
    db.rows("""INSERT INTO iono_private.map SELECT (jsonb_populate_record(m, jsonb_build_object(
                   'source', 'before', 'time', time + '1 day', 'file_id', (SELECT min(file_id) FROM iono_private.piece)))).*
               FROM iono_private.map AS m WHERE file_id = (SELECT file_id FROM iono_private.map WHERE time = '2019-12-31 12:00Z')""")
    ranking = assess(db, [*methods, "before"], judges=[Judge.DSTEC], by="station")
    table = ranking[ranking.part.isin(LEFT_OUT)].pivot(index="part", columns="source", values="rms")
    assert table.shape == (5, 5)
    # AREG has a neighbour 20 m away, and would decide the matter alone.
    for stations in (table, table.drop("AREG")):
        assert (stations.pow(2).mean().drop("before") < stations.before.pow(2).mean()).all()
    # CEBR lies south of all its neighbours, where a fit can only guess.
    assert (table.max(axis=1) < 1.15 * table.before).all()
    unseen = ranking[(ranking.source != "before") & (ranking.n_fitted == 0)]
    assert set(unseen.part) == set(LEFT_OUT) - {"AREG"}


def test_adigim_rebuilds_a_day_better_than_the_day_before_does(db, data, tmp_path):
    day = date(2000, 12, 23)
    (held_out,) = (data / "gim-jpl-55-days").glob(f"jplg{day:%j}0.*")
    truth, _ = under(held_out, db, tmp_path, 24, 300)
    ingest(db, sorted(set(held_out.parent.glob("*.00i*")) - {held_out}), workers=Workers(2))
    estimate(db, "adigim", day, "adigim", background="jplg")
    rebuilt, before = (
        error_of(db, "adigim", truth, day),
        error_of(db, "jplg", truth, date.fromordinal(day.toordinal() - 1)),
    )
    assert rebuilt < before
