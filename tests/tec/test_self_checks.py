"""A file with a fault gives the clean file's TEC, or none and the cause."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from support.scenes import after, rms, scene, write_map
from support.spoil import position, spoiled

from ionodb import read_tec
from ionodb.errors import InputError
from ionodb.gnss.geometry import earth_fixed
from ionodb.simulate import Errors, Flare, QuietDay, Site

HOUR = 3600
NS_M = 0.299792458


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """GPS and Galileo at 48 N 10 E, from 08:00 to 14:00."""
    folder = tmp_path_factory.mktemp("clean")
    found = scene(folder, hours=6, sites=[Site("S001", 48, 10)], systems="GE", slips_per_day=0)
    (obs,), (nav,), (bia,) = found.values()
    return SimpleNamespace(obs=obs, nav=nav, bia=bia, map=write_map(folder / "codg0800.24i"))


def error(frame):
    high = frame[frame.elevation_deg > 30]
    return high.vtec - QuietDay()(high.time.dt.tz_localize(None).to_numpy(), high.lat.to_numpy(), high.lon.to_numpy())


def said(frame):
    return "\n".join(frame.attrs["messages"])


def with_bias(files, folder, owner, change):
    """The bias file, with the values on the lines that match changed."""
    lines = files.bia.read_text().split("\n")
    for at, line in enumerate(lines):
        if re.search(owner, line):
            lines[at] = line[:70] + f"{change(float(line[70:91])):>21}" + line[91:]
    (folder / "changed.BIA").write_text("\n".join(lines))
    return folder / "changed.BIA"


def test_the_clean_file_has_nothing_to_say(files):
    frame = read_tec([files.obs, files.nav, files.bia, files.map])
    assert (said(frame), set(frame.bias_method.dropna())) == ("", {"published"})


@pytest.mark.parametrize(("has_map", "method", "limit"), [(True, "gim", 0.2), (False, "model", 3)])
def test_another_stations_published_bias_is_set_aside(files, tmp_path, has_map, method, limit):
    wrong = with_bias(files, tmp_path, "S001", lambda value: round(value - 29, 3))
    frame = read_tec([files.obs, files.nav, wrong] + [files.map] * has_map)
    assert set(frame.bias_method.dropna()) == {method}
    assert rms(error(frame)) < limit
    assert re.search(r"the GPS bias that sim lists for S001 is (2[89]|30)\.\d ns from what the data says", said(frame))


def test_one_systems_wrong_bias_is_found_against_the_others(files, tmp_path):
    frame = read_tec(
        [files.obs, files.nav, with_bias(files, tmp_path, r" E +E +S001", lambda value: round(value + 3, 3))]
    )
    assert frame.groupby("system").bias_method.first().to_dict() == {"E": "model", "G": "published"}
    assert rms(error(frame)) < 0.3


def test_a_poor_map_does_not_overrule_a_product(files, tmp_path):
    high = write_map(tmp_path / "codg0800.24i", lambda *where: QuietDay()(*where) + 20)
    assert set(read_tec([files.obs, files.nav, files.bia, high]).bias_method.dropna()) == {"published"}


def test_one_satellites_wrong_bias_is_set_aside(files, tmp_path):
    clean = read_tec([files.obs, files.nav, files.bia])
    satellite = clean[clean.elevation_deg > 60].satellite.mode()[0]
    frame = read_tec([files.obs, files.nav, with_bias(files, tmp_path, satellite, lambda value: round(value + 40, 3))])
    assert f"sim's bias of {satellite} does not fit" in said(frame)
    assert error(frame).abs().max() < 1


@pytest.mark.parametrize("value", ["99999.9999", "9.9999E+99"])
def test_an_impossible_bias_is_left_out_and_stops_nothing(db, files, tmp_path, value):
    result = db.cli("run", files.obs, files.nav, files.map, with_bias(files, tmp_path, "S001", lambda _: value))
    assert result.returncode == 0
    assert "changed.BIA: a bias beyond 1000 ns (S001" in result.stderr
    assert db.rows("SELECT DISTINCT bias_method FROM iono.tec WHERE vtec IS NOT NULL") == [("gim",)]
    assert db.value("SELECT max(value) FROM iono.station_index WHERE index_name = 'vtec_station'") < 60


def swapped(files, folder, header):
    """After six minutes of silence at 11:00, the second code is 10 ns longer and the phases start anew."""
    first = spoiled(files.obs, folder / "first.rnx", keep=lambda second: second < 11 * HOUR)
    second = spoiled(
        files.obs, folder / "second.rnx", lambda _, __, v: [v[0], v[1] + 10 * NS_M, v[2] + 1234, v[3] - 77],
        header, keep=lambda second: second >= 11.1 * HOUR,
    )  # fmt: skip
    return [first, second]


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ({"REC # / TYPE / VERS": "7                   OTHER MAKE          1.0"}, "names another receiver"),
        (None, "bias steps"),
    ],
)
def test_each_receiver_of_a_day_gets_its_own_bias(db, files, tmp_path, header, cause):
    result = db.cli("ingest", *swapped(files, tmp_path, header), files.nav, files.map, files.bia)
    assert f"{cause} at 11:05 UTC" in result.stderr
    assert rms(error(db.frame("SELECT * FROM iono.tec"))) < 0.25
    estimated = "SELECT lower(valid), value_ns FROM iono.dcb WHERE (kind, system, method) = ('receiver', 'G', 'gim')"
    assert db.rows(estimated) == [
        (after(hours=3.1), pytest.approx(Errors().receiver_bias_ns("S001", "G") - 10, abs=0.2))
    ]


def test_two_files_of_one_time_are_one_receiver_however_they_spell_it(files, tmp_path):
    other = spoiled(
        files.obs,
        tmp_path / "other.rnx",
        header={"REC # / TYPE / VERS": "7" + " " * 19 + "OTHER"},
        keep=lambda s: s > 10 * HOUR,
    )
    assert said(read_tec([files.obs, other, files.nav])) == ""


@pytest.mark.parametrize(("lat", "lon", "km"), [(37.8, -122.4, "8,[45]"), (49, 10, "111")])
def test_a_wrong_position_is_found_and_can_be_overridden(db, files, tmp_path, lat, lon, km):
    path = spoiled(files.obs, tmp_path / "bad.rnx", header=position(*earth_fixed(lat, lon)))
    result = db.cli("ingest", path, files.nav, files.bia)
    assert re.search(
        rf"bad.rnx: no TEC: its ranges put the receiver {km}.*--position 48.00,10.00,0 --override-header", result.stderr
    )
    assert db.value("SELECT count(*) FROM iono.tec") == 0
    assert "--position was not used for bad.rnx" in db.cli("ingest", path, "--position", "48,10,0").stderr
    assert db.cli("ingest", path, "--position", "48,10,0", "--override-header").stderr == ""
    assert db.rows("SELECT name, lat, lon FROM iono.station") == [("S001", pytest.approx(48), pytest.approx(10))]
    assert rms(error(db.frame("SELECT * FROM iono.tec"))) < 0.25


def test_a_wrong_name_can_be_overridden(db, files, tmp_path):
    path = spoiled(files.obs, tmp_path / "bad.rnx", header={"MARKER NAME": "Parking deck"})
    for _ in range(2):
        assert (
            "--station was not used for bad.rnx"
            in db.cli("ingest", path, files.nav, files.bia, "--station", "S001").stderr
        )
    assert db.cli("ingest", path, "--override-header").returncode == 2
    assert db.cli("ingest", path, "--station", "s001", "--override-header").stderr == ""
    assert db.rows("SELECT name FROM iono.station") == [("S001",)]
    assert db.rows("SELECT DISTINCT station, bias_method FROM iono.tec WHERE vtec > 0") == [("S001", "published")]


def test_wrong_time_tags_give_no_tec(files, tmp_path):
    text = spoiled(files.obs, tmp_path / "late.rnx").read_text()
    late = re.sub(r"(?m)^(> 2024 03 20) +(\d+)", lambda found: f"{found[1]} {int(found[2]) + 1:02d}", text)
    (tmp_path / "late.rnx").write_text(late)
    with pytest.raises(InputError, match=r"late.rnx: no TEC: .* far below its horizon"):
        read_tec([tmp_path / "late.rnx", files.nav])


def clock_steps(step_m):
    return lambda second, _, v: [v[0] + step_m * (second // 450 % 5), v[1] + step_m * (second // 450 % 5), *v[2:]]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (lambda _, __, v: [*v[:2], -v[2], -v[3]], "their sign is turned"),
        (lambda _, __, v: [*v[:3], -v[3]], "their sign is turned"),
        (clock_steps(1e5 * NS_M), "^$"),
        (clock_steps(100 * NS_M), "^$"),
    ],
    ids=["both phases negated", "one phase negated", "clock steps of 0.1 ms", "clock steps of 100 ns"],
)
def test_what_can_be_mended_gives_the_clean_tec(files, tmp_path, values, message):
    clean, frame = (
        read_tec([path, files.nav, files.bia]) for path in (files.obs, spoiled(files.obs, tmp_path / "bad.rnx", values))
    )
    assert re.search(message, said(frame))
    np.testing.assert_allclose(frame[["vtec", "rot"]], clean[["vtec", "rot"]], atol=0.01)


def test_the_same_slip_on_every_link_is_neither_a_clock_step_nor_a_flare(files, tmp_path):
    path = spoiled(files.obs, tmp_path / "bad.rnx", lambda second, _, v: [*v[:2], v[2] + (second >= 11 * HOUR), v[3]])
    frame = read_tec([path, files.nav, files.bia])
    assert frame.rot.abs().max() < 1.5  # One cycle in 30 s is 3.6 TECU/min.


def test_codes_that_are_corrected_already_count_as_the_p_code(files, tmp_path):
    text = spoiled(
        files.obs, tmp_path / "a.rnx", header={"SYS / DCBS APPLIED": "G CC2NONCC          p1c1bias.hist"}
    ).read_text()
    (tmp_path / "a.rnx").write_text(text.replace("C1W", "C1C", 1))
    frame = read_tec([tmp_path / "a.rnx", files.nav, files.bia])
    assert "corrected already" in said(frame)
    assert set(frame[frame.system == "G"].signals) == {"C1W-C2W"}
    assert rms(error(frame)) < 0.25


def test_satellite_biases_are_not_applied_twice(files, tmp_path):
    corrected = spoiled(
        files.obs, tmp_path / "a.rnx", lambda _, name, v: [v[0] - Errors().satellite_bias_ns(name) * NS_M, *v[1:]]
    )
    frame = read_tec([corrected, files.nav, files.map])
    assert "the GPS codes seem to hold no satellite biases" in said(frame)
    assert rms(error(frame)) < 0.25


def test_an_arc_with_a_wrong_code_gets_no_tec_and_spoils_no_other(files, tmp_path):
    clean = read_tec([files.obs, files.nav])
    satellite = clean[
        (clean.elevation_deg > 40) & (clean.time > after(hours=4.5)) & (clean.time < after(hours=5))
    ].satellite.iloc[0]

    def values(second, name, v):
        return [v[0], v[1] - 140 * (name == satellite and second >= 12.5 * HOUR), *v[2:]]

    frame = read_tec([spoiled(files.obs, tmp_path / "bad.rnx", values), files.nav])
    assert "gives a TEC that cannot be right" in said(frame)
    assert (frame.vtec - clean.vtec).abs().max() < 1


def test_arcs_that_slips_cut_short_take_their_level_from_their_neighbours(files, tmp_path):
    path = spoiled(files.obs, tmp_path / "bad.rnx", lambda second, _, v: [*v[:2], v[2] + 5 * (second // 240 % 3), v[3]])
    frame = read_tec([path, files.nav, files.bia])
    assert frame.groupby("arc_id").size().max() <= 8
    assert error(frame).notna().mean() > 0.99
    assert rms(error(frame)) < 0.3
    assert rms(error(frame) / frame.vtec_error) < 1


def test_a_flare_splits_no_arc_even_where_links_end_in_it(tmp_path):
    """Links that are lost at a flare's onset have only calm steps to be judged by."""
    (obs,), (nav,), _ = scene(tmp_path, 1, 1, [QuietDay(), Flare(after(minutes=30), 20, 40)], slips_per_day=0).values()
    for minutes in (28.5, 29, 29.5, 60):
        frame = read_tec([spoiled(obs, tmp_path / "cut.rnx", keep=lambda s, m=minutes: s <= 8 * HOUR + 60 * m), nav])
        assert frame.groupby("satellite").arc_id.nunique().max() == 1


def test_a_short_recording_across_midnight_has_one_level(tmp_path):
    found = scene(tmp_path, 1, 3, start=after(hours=15.8), slips_per_day=0, receiver_biases=False)
    frame = read_tec(found["observations"] + found["navigation"])
    assert error(frame).notna().mean() > 0.97
    receiver = (frame.stec - frame.levelled_tec) / 2.853 - frame.satellite.map(Errors().satellite_bias_ns)
    assert receiver.max() - receiver.min() < 0.3
    assert rms(error(frame) / frame.vtec_error) < 2


def test_a_bias_beyond_the_limit_names_the_setting(files):
    frame = read_tec([files.obs, files.nav], max_bias_error_tecu=0.5)
    assert frame.vtec.isna().all()
    assert "the setting max_bias_error_tecu allows 0.5" in said(frame)


def test_a_position_may_be_an_array(files):
    frame = read_tec([files.obs, files.nav], position_m=earth_fixed(48, 10), override_header=True)
    assert frame.attrs["stations"]["S001"][:2] == pytest.approx((48, 10))
