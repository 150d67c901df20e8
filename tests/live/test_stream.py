"""`stream`, on simulated RTCM."""

import base64
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from support import rtcm
from support.commands import eventually
from support.scenes import FEWER, START, after, rms, vtec_error
from support.spoil import spoiled

from ionodb.gnss.broadcast import broadcast_position_m, ephemeris_tables
from ionodb.gnss.rtcm_decoder import Decoder
from ionodb.live.stream import stream
from ionodb.pipeline.compute import compute
from ionodb.pipeline.ingest import ingest
from ionodb.pipeline.workers import Workers
from ionodb.settings import Settings
from ionodb.simulate import Errors, Flare, QuietDay, Simulation, scattered_sites, simulate
from ionodb.simulate.constellation import constellation

TODAY = Simulation(scattered_sites(4, 48, 10, 200), START, 0.5, [QuietDay()], "GE", errors=Errors(slips_per_day=200))
START_S, DATE = TODAY.span_s[0], ("--date", "2024-03-20")


def recordings(folder, simulation, epochs=None):
    folder.mkdir(exist_ok=True)
    for site in simulation.sites:
        messages = list(rtcm.simulated_stream(simulation, site).values())
        (folder / f"{site.name}_20240320.rtcm3").write_bytes(b"".join(messages[:epochs]))
    return sorted(folder.iterdir())


@pytest.mark.parametrize(("level", "code_m"), [(4, 0.01), (5, 0.01), (6, 0.0004), (7, 0.0004)])
def test_each_msm_gives_its_ranges_and_lock_times_show_a_slip_between_sampled_epochs(level, code_m):
    def epoch(second):
        locks = 1000 * (second + 9000), 1000 * (second + 9000 if second < 40 else second - 40)
        return rtcm.msm_message(level, "G", START_S + second, [(5, (70.1, 70.10001), (70.1002, 70.0999), locks)])

    blocks = list(Decoder(START_S + 200_000, 30).feed(b"".join(map(epoch, range(100)))))
    assert [str(block.time[0])[8:19] for block in blocks] == [f"20T08:0{t}" for t in ("0:00", "0:30", "1:00", "1:30")]
    assert blocks[0].column("C2W")[0] == pytest.approx(70.10001 * rtcm.LIGHT_M_MS, abs=code_m)
    assert blocks[0].column("L1W")[0] == pytest.approx(70.1002 * 1_575_420, abs=0.002)
    assert [[bool(block.column(name)[1][0]) for block in blocks] for name in ("L1W", "L2W")] == [
        [False] * 4,
        [False, False, True, False],
    ]


@pytest.mark.parametrize("system", "GEJ")
def test_ephemerides_give_the_orbit(system):
    satellite, times = constellation(system)[1], START_S + np.array([0.0, 3000])
    (record,) = Decoder(START_S).feed(b"\xd3noise" + rtcm.ephemeris_message(satellite, START_S))
    table = ephemeris_tables([record])[0][satellite.name]
    np.testing.assert_allclose(broadcast_position_m(satellite.name, table, times), satellite.position_m(times), atol=1)


def test_yesterdays_biases_and_the_past_alone_until_files_replace_it(databases, db, tmp_path):
    simulate(replace(TODAY, start=after(days=-1), systems="G"), tmp_path / "yesterday")
    db.configure(**FEWER | {"sidereal_lags": [1]})
    db.cli("run", tmp_path / "yesterday")
    shorter, files_only = databases.new(db), databases.new(db)
    assert db.cli("stream", *recordings(tmp_path / "all", TODAY)).returncode == 0
    today = "time > '2024-03-20'"
    assert db.rows(f"SELECT DISTINCT provisional FROM iono.tec WHERE {today}") == [(True,)]
    assert rms(vtec_error(db, where=today)) < 0.6
    assert db.value(f"SELECT avg((vtec IS NOT NULL)::int) FROM iono.tec WHERE {today} AND elevation_deg > 30") > 0.8

    # What was said of the first 20 minutes does not depend on what came after them.
    shorter.cli("stream", *recordings(tmp_path / "some", TODAY, 40))
    early = f"""SELECT index_name, time, value, provisional FROM iono.region_index WHERE {today} AND time < '2024-03-20 08:14'
                AND (region, index_name) IN (('europe', 'sidx'), ('europe', 'gix')) ORDER BY 1, 2, variant"""
    assert db.rows(early) == shorter.rows(early)
    assert {(row[0], row[3]) for row in db.rows(early)} == {("sidx", True), ("gix", True)}
    assert min(row[1] for row in db.rows(early) if row[0] == "gix") >= after(minutes=4)

    samples = db.value("SELECT count(*) FROM iono.tec")
    db.cli("stream", *recordings(tmp_path / "some", TODAY, 40))
    assert db.value("SELECT count(*) FROM iono.tec") == samples

    paths = simulate(replace(TODAY, file_minutes=15), tmp_path / "final")
    db.cli("run", *(path for path in paths if "0815" not in path.name))
    ends = f"SELECT provisional, min(time), count(*) = count(DISTINCT (time, station, satellite)) FROM iono.tec WHERE {today} GROUP BY 1 ORDER BY 1"
    assert db.rows(ends) == [(False, after(seconds=-18), True), (True, after(minutes=15, seconds=-18), True)]
    assert db.value("SELECT sum(samples) FROM iono.arc") == db.value("SELECT count(*) FROM iono.tec") == samples
    for each in (db, files_only):
        each.cli("run", tmp_path / "final")
    assert db.content() == files_only.content()


def test_results_in_a_gap_of_a_stream_do_not_stay_provisional(db, tmp_path):
    short = replace(TODAY, sites=TODAY.sites[:2], hours=0.125, systems="G", errors=Errors(slips_per_day=0))
    paths = simulate(short, tmp_path / "files")
    streamed = next(path for path in paths if path.name.startswith("S001"))
    epochs = list(rtcm.simulated_stream(short, short.sites[0]).values())
    recording = tmp_path / "S001_20240320.rtcm3"
    recording.write_bytes(b"".join(epochs[:11] + epochs[13:]))  # It lacks the UTC minute from 08:05.
    db.configure(**FEWER)
    stream(db, [str(recording)], Settings(), Workers(), threading.Event())
    ingest(db, [path for path in paths if path != streamed])
    compute(db, ["sidx"])
    flagged = "SELECT bool_or(provisional) FROM iono.region_index WHERE index_name = 'sidx' AND time = %s"
    in_the_gap = after(minutes=5, seconds=12)
    assert db.value(flagged, in_the_gap) is True
    ingest(db, [spoiled(streamed, tmp_path / "before.rnx", keep=lambda second: second <= 8 * 3600 + 300)])
    compute(db, ["sidx"])
    assert (db.value(flagged, in_the_gap), db.value(flagged, after(minutes=6, seconds=12))) == (False, True)


def test_the_network_is_adjusted_from_the_past_alone(databases, db, tmp_path):
    noisy = replace(TODAY, sites=scattered_sites(5, 48, 10, 120), hours=0.75, systems="G", errors=Errors(noise=4))
    simulate(replace(noisy, start=after(days=-1), errors=Errors()), tmp_path / "yesterday")
    db.configure(**FEWER)
    db.cli("run", tmp_path / "yesterday")
    shorter, unadjusted = databases.new(db), databases.new(db)
    assert db.cli("stream", *recordings(tmp_path / "all", noisy)).returncode == 0
    assert shorter.cli("stream", *recordings(tmp_path / "some", noisy, 60)).returncode == 0
    assert unadjusted.cli("stream", *recordings(tmp_path / "all", noisy), IONODB_ADJUST_NETWORK="false").returncode == 0
    gix = """SELECT time, value FROM iono.region_index WHERE time BETWEEN '2024-03-20 08:20' AND %s
             AND (region, index_name, variant) = ('europe', 'gixp95', '30-250') ORDER BY 1"""
    assert db.rows(gix, after(minutes=26)) == shorter.rows(gix, after(minutes=26)) != []
    with_it, without = (each.frame(gix.replace("%s", "'2024-03-21'")).value.median() for each in (db, unadjusted))
    assert with_it < without / 2
    arcs = "SELECT count(*) FROM iono.arc WHERE provisional AND adjustment_tecu <> 0"
    assert unadjusted.value(arcs) == 0 < db.value(arcs)


def test_a_station_with_no_history_finds_its_own_biases_and_hands_them_on(db, tmp_path):
    db.configure(sample_interval_s=90, **FEWER)
    long = replace(TODAY, sites=TODAY.sites[:1], hours=7, systems="G", interval_s=90, errors=Errors())
    assert db.cli("stream", *recordings(tmp_path / "a", long)).returncode == 0
    assert db.value("SELECT min(time) > %s FROM iono.tec WHERE vtec IS NOT NULL", after(minutes=30))
    assert rms(vtec_error(db)) < 2.5
    assert db.value("SELECT bool_and(provisional) FROM iono.dcb")
    db.cli("stream", *recordings(tmp_path / "b", replace(long, start=after(days=1, hours=2), hours=0.3)))
    assert rms(vtec_error(db, where="time > '2024-03-21'")) < 2.5


@pytest.mark.parametrize("version", [1, 2])
def test_many_mount_points_with_a_login_and_a_broken_connection(db, version):
    flare = replace(TODAY, hours=0.25, ionosphere=[QuietDay(), Flare(after(minutes=8))], errors=Errors(slips_per_day=0))
    streams = {f"{site.name}00SIM0": list(rtcm.simulated_stream(flare, site, 4).values()) for site in flare.sites}
    streams["IONO00SIM1"] = [rtcm.vtec_message(4076, START_S % rtcm.WEEK_S, (20, 0, 0), (0,))]
    done, served = threading.Event(), set()

    def content(mount):
        def pieces(again):
            yield from streams[mount][9:] if again else [*streams[mount][:10], streams[mount][-1][:30]]
            if again:
                done.wait(60)

        again = mount in served
        served.add(mount)
        return pieces(again) if mount in streams else None

    with rtcm.caster(content, version, base64.b64encode(b"me:p@ss").decode()) as address:
        refused = db.cli("stream", f"ntrip://me:wrong@{address}/S00100SIM0", *DATE)
        assert (refused.returncode, "needs a valid login" in refused.stderr, "wrong" in refused.stderr) == (
            1,
            True,
            False,
        )
        with db.start("stream", f"ntrip://me:p%40ss@{address}/{','.join(streams)},GONE", *DATE) as running:
            last = "SELECT count(DISTINCT station) FROM iono.tec WHERE time = %s"
            eventually(lambda: db.value(last, after(minutes=15, seconds=-48)) == 4)
            result = running.stop()
        done.set()
    assert result.returncode == 0
    assert "GONE: the caster has no such mount point" in result.stderr
    assert "p@ss" not in result.stderr + str(db.rows("TABLE iono.feed"))
    assert db.value("SELECT max(value) FROM iono.region_index WHERE index_name = 'sidx'") == pytest.approx(10.5, abs=1)
    # Neither the break nor the flare splits a link that counts. At 10 degrees, the flare's turn can.
    assert db.rows("SELECT DISTINCT cause FROM iono.arc JOIN iono.tec USING (arc_id) WHERE elevation_deg > 20") == [
        ("gap",)
    ]
    assert db.rows("SELECT DISTINCT source, vtec FROM iono.gim_value") == [("iono00sim1", 20)]


def test_a_replay_is_not_taken_for_this_week(db):
    now_s = round(time.time()) - 315_964_800 + 18
    old = rtcm.msm_message(7, "G", now_s - 86_400, [(5, (70.1, 70.1), (70.1, 70.1), (0, 0))])
    with rtcm.caster(lambda _: [old]) as address, db.start("stream", f"ntrip://{address}/OLD1") as running:
        running.says("give --date")
    assert db.value("SELECT count(*) FROM iono.station") == 0


def test_ingest_takes_a_recording_as_a_file(databases, db, tmp_path):
    calm = replace(TODAY, sites=TODAY.sites[:1])
    rinex, paths = databases.new(), simulate(calm, tmp_path / "rinex")
    ingest(rinex, paths)
    ingest(db, [*recordings(tmp_path / "rtcm", calm), *(path for path in paths if path.suffix == ".BIA")])
    query = "SELECT elevation_deg, stec FROM iono.tec WHERE NOT provisional ORDER BY time, satellite"
    np.testing.assert_allclose(db.frame(query).astype(float), rinex.frame(query).astype(float), atol=0.02)
