"""RTCM 3 as casters really send it: old messages, GLONASS without channels, and old ephemerides."""

import subprocess
from datetime import UTC, datetime

import numpy as np
import pytest
from support import rtcm
from support.texts import observed_in

from ionodb.gnss.broadcast import ephemeris_tables
from ionodb.gnss.orbits import Orbits
from ionodb.gnss.rtcm_dates import stated_time_s
from ionodb.gnss.rtcm_decoder import Decoder
from ionodb.gnss.timescale import gps_seconds
from ionodb.parameters import TecParameters
from ionodb.pipeline.ingest import ingest
from ionodb.simulate.constellation import constellation
from ionodb.store.packing import pack, unpack
from ionodb.tec.growing_arcs import LiveStation
from ionodb.tec.loaders.recordings import records_of
from ionodb.tec.screening import RecordStatus
from ionodb.tec.sites import Piece
from ionodb.tec.tracks import track


def at(time):
    return float(gps_seconds(np.datetime64(time), "GPS"))


START_S = at("2024-03-20T08:00")
HOUR_S = 3600


def decoded(data, near_s=START_S):
    decoder = Decoder(near_s)
    return decoder, [*decoder.feed(data), *decoder.finish()]


def row(second, lock_s=9000, number=5):
    """The phases draw away from the code by 1.5 m a second."""
    return number, (70.1, 70.10001), (70.1 + 5e-6 * second, 70.1 - 5e-6 * second), (9e6, 1000 * lock_s)


@pytest.mark.parametrize(("system", "channel", "hz", "second"), [("G", 0, 1227.6e6, "2W"), ("R", -6, 1243.375e6, "2P")])
def test_1004_and_1012_give_unbroken_phases_and_agree_with_convbin(tmp_path, system, channel, hz, second):
    seconds = np.arange(0, 600, 30)
    rows = [[row(s, 9000 if s < 400 else s - 400), row(s, number=40)] for s in seconds]
    data = b"".join(
        rtcm.legacy_message(system, START_S + s, each, channel) for s, each in zip(seconds, rows, strict=True)
    )
    blocks = decoded(data)[1]
    assert [block.number.tolist() for block in blocks] == [[5]] * 20
    assert [at(block.time[0]) for block in blocks] == (START_S + seconds).tolist()
    code, phase = (np.array([block.column(kind + second)[0][0] for block in blocks]) for kind in "CL")
    np.testing.assert_allclose(code, 70.10001 * rtcm.LIGHT_M_MS, rtol=0, atol=0.011)
    np.testing.assert_allclose(phase, (70.1 - 5e-6 * seconds) * hz / 1000, rtol=0, atol=0.002)
    lost = {
        name: [s for s, block in zip(seconds, blocks, strict=True) if block.column(name)[1][0]]
        for name in ("L1C", f"L{second}")
    }
    assert lost == {"L1C": [], f"L{second}": [420]}

    (tmp_path / "old.rtcm3").write_bytes(data)
    options = "-r", "rtcm3", "-v", "3.04", "-tr", "2024/03/20", "08:00:00", "-o", tmp_path / "obs"
    subprocess.run(["convbin", *options, tmp_path / "old.rtcm3"], check=True, capture_output=True)
    theirs = observed_in(tmp_path / "obs")[0]
    for name in ("C1C", "L1C", f"C{second}", f"L{second}"):
        expected = [np.ravel(theirs[8 * HOUR_S + s, f"{system}05", name])[0] for s in seconds]
        differences = np.array([block.column(name)[0][0] for block in blocks]) - expected
        # convbin puts back only one rollover.
        assert np.abs((differences + 750) % 1500 - 750 if name[0] == "L" else differences).max() < 0.0011


def test_what_a_1004_marks_as_missing_is_missing():
    rows = [(1, (70.1, None), (70.1, 70.1), (0, 0)), (2, (70.1, 70.1), (70.1, None), (0, 0)), row(0)]
    decoder, (block,) = decoded(rtcm.legacy_message("G", START_S, rows))
    assert records_of(decoder, block)["satellite"].tolist() == [ord("G") * 100 + 5]
    assert decoder.left_out["not dual-frequency"] == 2


def test_an_msm_goes_before_the_1004_of_the_same_epoch_while_there_are_any():
    def epoch(second):
        newer = rtcm.msm_message(7, "G", START_S + second, [row(0)]) * (second < 60)
        return rtcm.legacy_message("G", START_S + second, [row(0)]) + newer

    blocks = decoded(b"".join(map(epoch, (0, 30, 180))))[1]
    assert [(at(block.time[0]) - START_S, block.types[0]) for block in blocks] == [
        (0, "C1W"),
        (30, "C1W"),
        (180, "C1C"),
    ]


def test_observations_that_cannot_give_tec_are_named(db, tmp_path):
    orbit = rtcm.ephemeris_message(constellation("G")[0], START_S)
    poor = rtcm.message((12, 1003), (52, 0)) + rtcm.message((12, 1093), (200, 0))
    assert decoded(poor + rtcm.legacy_message("G", START_S, [row(0)]))[0].remarks() == [
        "Galileo is left out: TEC needs MSM4 to MSM7, 1004 or 1012, and it has only message 1093"
    ]
    (tmp_path / "POOR.rtcm3").write_bytes(poor + orbit)
    ingest(db, [tmp_path / "POOR.rtcm3"], date=datetime(2024, 3, 20, tzinfo=UTC))
    assert "GPS is left out" in db.value("SELECT message FROM iono.source_file")


@pytest.mark.parametrize("channel", [-7, 6])
@pytest.mark.parametrize("known_from", [0, 9, None], ids=["own 1020", "own 1020 that comes late", "another's"])
def test_glonass_in_msm4_takes_its_channel_from_any_ephemeris(channel, known_from):
    seconds = np.arange(0, 600, 30)
    stec, hz = 40 + seconds / 60, np.array([1602e6 + channel * 562_500, 1246e6 + channel * 437_500])
    orbit = rtcm.glonass_ephemeris_message(5, channel, 44)  # Overhead at 11:00 in Moscow.
    data = rtcm.msm_message(4, "G", START_S - 30, [row(0)])
    for k, (second, tec) in enumerate(zip(seconds, stec, strict=True)):
        range_ms, delay_ms = 64 + second / 500, 40.3e16 * tec / hz**2 / rtcm.LIGHT_M_MS
        data += orbit * (k == known_from)
        data += rtcm.msm_message(4, "R", START_S + second, [(5, range_ms + delay_ms, range_ms - delay_ms, (9e6, 9e6))])
    decoder, items = decoded(data)
    records = unpack(
        pack(np.concatenate([records_of(decoder, item) for item in items if getattr(item, "system", "") == "R"]))
    )
    orbits, receiver_m = Orbits(broadcast=ephemeris_tables(decoded(orbit)[1])[0]), np.array([6_378_137.0, 0, 0])

    tracks = track([Piece(records, receiver_m)], orbits, TecParameters())
    assert [link.channel for link in tracks.arc_link] == [channel]
    # Taking it for channel 0 would be 0.04 TECU off by the end.
    np.testing.assert_allclose(tracks.samples["phase_tec"] - tracks.samples["phase_tec"][0], stec - 40, atol=0.012)
    np.testing.assert_allclose(tracks.samples["code_tec"], stec, atol=0.2)
    live = LiveStation(receiver_m, TecParameters(), True).extend(records, orbits)
    # Live, the first step has no others to be judged by, and so begins an arc.
    np.testing.assert_allclose([sample.values["phase_tec"] for sample in live[1:]], stec[1:] - stec[1], atol=0.012)
    if known_from is None:
        assert set(track([Piece(records, receiver_m)], Orbits(), TecParameters()).status) == {RecordStatus.NO_CHANNEL}


@pytest.mark.parametrize("system", "GEJ")
@pytest.mark.parametrize(
    ("reference", "weeks_off", "received"),
    [
        ("2024-03-17T02:00", 0, "2024-03-23T20:00"),  # Nearly a week old.
        ("2024-03-06T10:00", 0, "2024-03-20T10:00"),
        ("2024-03-24T00:00", -1, "2024-03-23T22:30"),  # Sent before its week, with that week's number.
        ("2024-03-23T22:00", 1, "2024-03-24T00:10"),
        ("2019-04-07T02:00", 0, "2019-04-06T23:59"),  # GPS's count begins again.
    ],
)
def test_an_ephemeris_is_dated_by_its_week(system, reference, weeks_off, received):
    message = rtcm.ephemeris_message(constellation(system)[0], at(reference), at(reference) // rtcm.WEEK_S + weeks_off)
    (record,) = decoded(message, at(received))[1]
    assert record.time == np.datetime64(reference)


@pytest.mark.parametrize(
    ("quarter_hour", "day", "received", "utc"),
    [
        (13, 80, "2024-03-20T14:00", "2024-03-20T00:15"),
        (13, 0, "2024-03-20T14:00", "2024-03-21T00:15"),
        (1, 1, "2023-12-31T21:00", "2023-12-31T21:15"),
        (95, 1461, "2024-01-01T12:00", "2023-12-31T20:45"),
    ],
)
def test_a_glonass_ephemeris_is_dated_by_its_day_if_it_tells_one(quarter_hour, day, received, utc):
    (record,) = decoded(rtcm.glonass_ephemeris_message(5, 1, quarter_hour, day), at(received))[1]
    assert record.time == np.datetime64(utc)


def test_old_ephemerides_neither_date_a_recording_nor_go_unmentioned():
    first, *others = constellation("G")[:4]
    data = rtcm.ephemeris_message(first, START_S - 9 * rtcm.WEEK_S) + b"".join(
        rtcm.ephemeris_message(each, START_S) for each in others
    )
    assert stated_time_s(data, at("2026-01-01")) == START_S
    decoder, records = decoded(data)
    assert [record.satellite for record in records] == [each.name for each in others]
    assert "another month" in decoder.remarks()[0]


def test_a_day_of_ephemerides_alone_keeps_to_its_day():
    midnight_s, satellite = at("2024-03-20"), constellation("G")[0]
    data = b"".join(
        rtcm.ephemeris_message(satellite, midnight_s + hour * HOUR_S) + rtcm.glonass_ephemeris_message(number, 1, (hour + 3) % 24 * 4 + 1) * 40
        for number, hour in enumerate(range(0, 24, 2), 1)
    )  # fmt: skip
    times = [str(record.time)[:16] for record in decoded(data, midnight_s)[1] if record.satellite[0] == "R"]
    assert times == [f"2024-03-20T{hour:02d}:15" for hour in range(0, 24, 2)]
