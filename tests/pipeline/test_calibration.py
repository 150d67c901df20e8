"""From simulated RINEX files to calibrated TEC."""

import gzip

import numpy as np
import pytest
from support.databases import Warnings
from support.scenes import after, rms, scene, vtec_error, write_map

from ionodb.errors import UsageError
from ionodb.pipeline.ingest import ingest
from ionodb.pipeline.workers import Workers
from ionodb.simulate import Errors


def methods(db, system="G"):
    query = "SELECT DISTINCT bias_method, bias_source FROM iono.tec WHERE system = %s AND vtec IS NOT NULL"
    return set(db.rows(query, system))


def test_every_constellation_gives_the_true_vtec(db, tmp_path):
    scene(tmp_path, 1, 6, place=(35, 139), systems="GERCJ", noise=0)
    ingest(db, [tmp_path])
    for system in "GECJ":
        error = vtec_error(db, where=f"system = '{system}'")
        assert np.isfinite(error).mean() > 0.97
        assert np.nanmax(np.abs(error)) < 0.02
        assert methods(db, system) == {("published", "sim")}
    assert rms(vtec_error(db, where="system = 'R'")) < 0.3
    assert methods(db, "R") == {("model", "")}


@pytest.mark.parametrize(("method", "tolerance"), [("published", 0.2), ("gim", 0.2), ("minstd", 1.5), ("local", 1.0)])
def test_each_receiver_bias_method(db, tmp_path, method, tolerance):
    scene(tmp_path, 1, 24, start=after(hours=-8))
    write_map(tmp_path / "codg0800.24i")
    ingest(db, [tmp_path], receiver_bias=method)
    assert rms(vtec_error(db)) < tolerance
    assert {found for found, _ in methods(db)} == {method}
    if method != "local":
        query = "SELECT value_ns, source FROM iono.dcb WHERE kind = 'receiver' AND method = %s"
        assert db.rows(query, method) == [(pytest.approx(Errors().receiver_bias_ns("S001", "G"), abs=tolerance), "sim")]


def test_many_files_of_a_station_share_a_warning_and_hide_no_other_station(db, tmp_path):
    observations, heard = sorted(scene(tmp_path, 2, 2, file_minutes=5)["observations"]), Warnings()
    first, second = observations[:24], observations[24:26]
    ingest(db, first + second, workers=Workers(reporter=heard))
    assert [line.partition(": waiting: no orbit for GPS")[0] for line in heard.lines] == [
        f"{first[0].name} and 23 more files of its station",
        *(path.name for path in second),
    ]
    assert db.value("SELECT count(*) FROM iono.source_file WHERE message ~ 'no orbit'") == 26


def test_a_better_bias_replaces_a_worse_one_without_rewriting_samples(db, tmp_path):
    files = scene(tmp_path, 1, 6)
    heard = Warnings()
    ingest(db, files["observations"], workers=Workers(reporter=heard))
    assert db.rows("SELECT status FROM iono.source_file") == [("waiting",)]
    assert "waiting: no orbit for GPS; add a navigation or SP3 file" in heard.lines[0]
    files["observations"][0].unlink()

    ingest(db, files["navigation"])
    assert methods(db) == {("model", "broadcast")}
    written = "SELECT array_agg(DISTINCT xmin::text) FROM iono_private.sample"
    before = db.value(written)
    ingest(db, [write_map(tmp_path / "codg0800.24i")])
    assert methods(db) == {("gim", "broadcast")}
    ingest(db, files["biases"])
    assert methods(db) == {("published", "sim")}
    assert db.value(written) == before
    assert db.rows("SELECT DISTINCT status, message FROM iono.source_file") == [("loaded", "")]


def test_a_demanded_method_waits_for_what_it_needs(db, tmp_path):
    scene(tmp_path / "files", 1)
    heard = Warnings()
    ingest(db, [tmp_path / "files"], receiver_bias="gim", workers=Workers(reporter=heard))
    assert db.value("SELECT count(stec) FROM iono.tec") == 0
    assert "no loaded map covers them" in heard.lines[0]
    ingest(db, [write_map(tmp_path / "codg0800.24i")])
    assert methods(db) == {("gim", "sim")}
    ingest(db, [tmp_path / "files"], receiver_bias="auto")
    assert methods(db) == {("published", "sim")}


def test_the_user_can_name_the_product(db, tmp_path):
    scene(tmp_path, 1, 6)
    ingest(db, [tmp_path], bias_product="broadcast")
    assert methods(db) == {("model", "broadcast")}


def test_a_satellite_that_the_product_lacks_gets_a_link_bias(db, tmp_path):
    files = scene(tmp_path, 1, 6)
    ingest(db, files["observations"] + files["navigation"], bias_product="sim")
    satellite = db.value("SELECT mode() WITHIN GROUP (ORDER BY satellite) FROM iono.tec WHERE elevation_deg > 60")
    lines = files["biases"][0].read_text().splitlines(keepends=True)
    files["biases"][0].write_text("".join(line for line in lines if satellite not in line))
    ingest(db, files["biases"])
    true_ns = Errors().satellite_bias_ns(satellite) + Errors().receiver_bias_ns("S001", "G")
    assert db.rows("SELECT name, method, value_ns FROM iono.dcb WHERE kind = 'link'") == [
        (f"S001-{satellite}", "model", pytest.approx(true_ns, abs=0.2))
    ]


def test_an_arc_goes_on_across_midnight_with_one_level_and_bias(db, tmp_path):
    files = scene(tmp_path, 1, 4, start=after(hours=14), slips_per_day=0)
    for paths in zip(*files.values(), strict=True):
        ingest(db, paths)
    assert (
        db.value(
            "SELECT count(*) FROM iono.arc WHERE first_time < '2024-03-20 23:00' AND last_time > '2024-03-21 01:00'"
        )
        >= 4
    )
    assert db.value("SELECT count(*) - count(DISTINCT (time, satellite)) FROM iono.tec") == 0
    assert (
        db.value("SELECT count(*) FROM iono.arc WHERE first_time BETWEEN '2024-03-20 23:59' AND '2024-03-21 00:00:10'")
        <= 1
    )
    assert rms(vtec_error(db)) < 0.25


def test_an_arc_that_never_sets_is_cut_at_noon(db, tmp_path):
    scene(tmp_path, 1, 60, place=(0, 135), systems="J", start=after(hours=-8), interval_s=90, slips_per_day=0)
    ingest(db, [tmp_path])
    starts = db.rows("SELECT to_char(first_time, 'DD HH24:MI'), cause FROM iono.arc WHERE satellite = 'J01' ORDER BY 1")
    assert starts == [("19 23:59", "gap"), ("21 11:59", "length")]
    assert db.value("SELECT count(*) FROM iono.tec WHERE satellite = 'J01'") == 60 * 40


def test_short_arcs_give_rates_but_no_absolute_tec(db, tmp_path):
    scene(tmp_path, 1, 0.1)
    ingest(db, [tmp_path])
    rates, absolute = db.rows("SELECT count(rot), count(stec) FROM iono.tec")[0]
    assert (rates > 50, absolute) == (True, 0)
    assert "rates but no absolute TEC" in db.value("SELECT message FROM iono.station_day")


def test_glonass_channels_come_from_the_data_when_the_header_is_wrong(databases, db, tmp_path):
    (path,) = scene(tmp_path, 1, systems="GR")["observations"]
    ingest(db, [tmp_path])
    path.write_bytes(gzip.decompress(path.read_bytes()).replace(b"R01 -7 R02 -6 R03 -5", b"R01  3 R02  4 R03  5"))
    other = databases.new()
    ingest(other, [tmp_path])
    assert other.content() == db.content()


def test_false_flags_are_reported_and_can_be_ignored(db, tmp_path):
    (path,) = scene(tmp_path, 1, slips_per_day=0)["observations"]
    lines = gzip.decompress(path.read_bytes()).split(b"\n")
    path.write_bytes(b"\n".join(x[:49] + b"1" + x[50:] if len(x) == 67 else x for x in lines))
    ingest(db, [tmp_path])
    assert "high slip rate" in db.value("SELECT message FROM iono.station_day")
    db.configure(ignore_lli=["s001"])
    ingest(db, [tmp_path])
    assert db.value("SELECT slips FROM iono.station_day") == 0
    assert rms(vtec_error(db)) < 0.25


def test_seemalas_repair_is_an_option(db, tmp_path):
    scene(tmp_path, 1, slips_per_day=100)
    ingest(db, [tmp_path])
    assert db.value("SELECT slips FROM iono.station_day") > 3
    db.configure(repair_slips=True)
    ingest(db, [tmp_path])
    assert db.value("SELECT slips FROM iono.station_day") == 0
    # The smallest simulated slip is 1.8 TECU in 30 s.
    assert db.value("SELECT max(abs(rot)) FROM iono.tec") < 2


def test_the_shell_height_is_fixed_once_there_is_data(db, tmp_path):
    scene(tmp_path, 1, 0.1)
    db.configure(shell_height_km=350)
    ingest(db, [tmp_path])
    worst = "SELECT max(abs(mapping - 1 / sqrt(1 - (6371 * cosd(elevation_deg) / 6721) ^ 2))), min(time) FROM iono.tec"
    assert db.rows(worst) == [(pytest.approx(0, abs=1e-6), after(seconds=-18))]
    with pytest.raises(UsageError, match="fixed at 350 km"):
        db.configure(shell_height_km=450)
