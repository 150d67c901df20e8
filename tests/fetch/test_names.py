"""The names that archives give their files, and the station behind a name."""

import gzip
import json
from datetime import date

import pytest
from support.archives import names, recorded_at
from support.texts import ionex

from ionodb import naming
from ionodb.fetch.archives import RAPID_MAPS, Product, maps, wanted_files
from ionodb.gnss.geometry import earth_fixed
from ionodb.mirrors import Mirrors

DAY = [date(2021, 12, 21)]
LONG, SHORT = "ACOR00ESP_R_20213550000_01D_30S_MO.crx.gz", "acor3550.21d.gz"
CORUNA, AJACCIO = (43.364, -8.399), (41.927, 8.763)
IGS_LIST = json.dumps({"ACOR00ESP": dict(zip("XYZ", earth_fixed(*CORUNA), strict=True))}).encode()


@pytest.mark.parametrize(
    ("source", "day", "name"),
    [
        ("jplg", date(2017, 1, 1), "JPLG0010.17I.gz"),
        ("emrg", date(2026, 5, 25), "EMR0OPSFIN_20261450000_01D_01H_GIM.INX.gz"),
        ("uhrg", date(2026, 5, 25), "UPC0OPSRAP_20261450000_01D_01H_GIM.INX.gz"),
    ],
)
def test_maps_under_their_centres_own_names(mock, tmp_path, source, day, name):
    mock.files[f"maps/{name}"] = gzip.compress(ionex({(2017, 1, 1, 0, 0, 0): [[10] * 5] * 3}).encode())
    assert names(mock.fetch(tmp_path, [day], "maps", maps=[source], map="maps/").fetched) == [name]


@pytest.mark.parametrize("source", [*RAPID_MAPS, *RAPID_MAPS.values(), "uqrg", "uhrg", "emrg"])
def test_a_map_is_stored_under_the_name_that_it_was_asked_for_by(source):
    assert {naming.map_source(name) for name in maps(Mirrors(), date(2024, 1, 1), source).places[0].names} == {source}


@pytest.mark.parametrize("folder", ["web", "s3"])
@pytest.mark.parametrize("station", ["ACOR", "ACOR00ESP"])
@pytest.mark.parametrize(
    "name", [LONG, LONG.replace("crx", "rnx"), "ACOR00ESP_S_20213550000_01D_10S_GO.crx.gz", "ACOR3550.21O.Z"]
)
def test_observations_are_found_in_a_listing(mock, tmp_path, folder, station, name):
    others = [f"AAA{k}00AUS_R_20213550000_01D_30S_MO.crx.gz" for k in range(4)]  # The bucket needs three pages.
    others += [LONG.replace("01D_30S_MO.crx", end) for end in ("01D_MN.rnx", "01H_30S_MO.crx", "01D_01S_MO.crx")]
    mock.files |= {f"{folder}/355/{each}": recorded_at(*CORUNA) for each in (*others, name)} | {"stations": IGS_LIST}
    report = mock.fetch(tmp_path, DAY, "observations", [station], observation=folder + "/{ddd}/")
    assert (names(report.fetched), report.notes) == ([name], {})
    assert [path for path in mock.seen if path.endswith((".gz", ".Z"))] == [f"/{folder}/355/{name}"]


def test_a_server_that_lists_nothing_is_asked_by_name(mock, tmp_path):
    mock.files[f"unlisted/{LONG.replace('crx', 'rnx')}"] = recorded_at(*CORUNA)
    assert len(mock.fetch(tmp_path, DAY, "observations", ["ACOR00ESP"], observation="unlisted/").fetched) == 1


def test_nine_characters_are_sought_everywhere_before_four(mock, tmp_path):
    mock.files |= {f"first/acor/{SHORT}": recorded_at(*AJACCIO), f"second/{LONG}": recorded_at(*CORUNA)}
    mirrors = {"observation": "first/{station}/ second/"}
    assert names(mock.fetch(tmp_path / "a", DAY, "observations", ["ACOR00ESP"], **mirrors).paths) == [LONG]
    assert names(mock.fetch(tmp_path / "b", DAY, "observations", ["ACOR"], **mirrors).paths) == [SHORT]
    assert names(mock.fetch(tmp_path / "b", DAY, "observations", ["ACOR00ESP"], **mirrors).paths) == [LONG]


def test_a_short_name_must_lie_where_the_list_has_the_station(mock, tmp_path):
    mock.files |= {f"first/{SHORT}": recorded_at(*AJACCIO), "stations": IGS_LIST}
    report = mock.fetch(tmp_path, DAY, "observations", ["ACOR00ESP"], observation="first/ second/")
    # The chord over 17.16° of longitude at 42.6° north, and 1.44° of latitude.
    assert f"{SHORT} is of another site, 1,41" in report.missing["observations of ACOR00ESP for 2021-12-21"]
    assert not list(tmp_path.glob("2021/355/*"))
    mock.files["second/acor3550.21o.gz"] = recorded_at(CORUNA[0] + 0.01, CORUNA[1])
    report = mock.fetch(tmp_path, DAY, "observations", ["ACOR00ESP"], observation="first/ second/")
    assert (names(report.fetched), report.notes) == (["acor3550.21o.gz"], {})
    assert mock.fetch(tmp_path, DAY, "observations", ["ACOR00ESP"], observation="first/ second/").cached
    assert mock.seen == []


def test_a_short_name_that_cannot_be_checked_is_taken_once_and_with_a_note(mock, tmp_path):
    mock.files[f"first/{SHORT}"] = recorded_at(*CORUNA)
    for requests in (1, 0):
        report = mock.fetch(tmp_path, DAY, "observations", ["ACOR00ESP"], observation="first/")
        assert (names(report.paths), mock.seen.count(f"/first/{SHORT}")) == ([SHORT], requests)
        assert "taken by its four characters" in str(report.notes)


@pytest.mark.parametrize(
    ("day", "address"),
    [
        (date(2026, 1, 1), "https://cacsa.nrcan.gc.ca/gps/data/gpsdata/26001/26d/ALGO00CAN_R_20260010000_01D_30S_MO.crx.gz"),
        (date(2026, 8, 1), "https://datos-geodesia.ign.es/ERGNSS/diario_30s/2026/20260801/ALGO00CAN_R_20262130000_01D_30S_MO.crx.gz"),
        (date(2026, 1, 1), "https://gnss.bev.gv.at/at.gv.bev.dc/data/obs/2026/001/ALGO00CAN_R_20260010000_01D_30S_MO.crx.gz"),
        (date(2026, 1, 1), "https://geonet-open-data.s3-ap-southeast-2.amazonaws.com/gnss/rinex/2026/001/ALGO00CAN_R_20260010000_01D_30S_MO.rnx.gz"),
        (date(2026, 1, 1), "https://ga-gnss-data-rinex-v1.s3.amazonaws.com/public/daily/2026/001/ALGO00CAN_S_20260010000_01D_30S_MO.crx.gz"),
        (date(2021, 5, 17), "https://isdc-data.gfz.de/gnss/products/rapid/w2158/GFZ0OPSRAP_20211370000_01D_15M_ORB.SP3.gz"),
        (date(2014, 1, 5), "https://navigation-office.esa.int/products/gnss-products/1774/ESA0MGNFIN_20140050000_01D_05M_ORB.SP3.gz"),
        (date(2022, 11, 26), "https://cddis.nasa.gov/archive/gnss/products/2237/igs22376.sp3.Z"),
        (date(1994, 1, 2), "https://cddis.nasa.gov/archive/gnss/products/0730/igs07300.sp3.Z"),
        (date(2022, 11, 27), "https://www.aiub.unibe.ch/download/CODE_MGEX/CODE/2022/COD0MGXFIN_20223310000_01D_05M_ORB.SP3.gz"),
        (date(2026, 1, 1), "https://download.aiub.unibe.ch/CODE/COD0OPSRAP_20260010000_01D_01H_GIM.INX.gz"),
        (date(2026, 1, 1), "https://igs.bkg.bund.de/root_ftp/IGS/BRDC/2026/001/BRDC00WRD_S_20260010000_01D_MN.rnx.gz"),
    ],
)  # fmt: skip
def test_the_defaults_hold_this_address(day, address):
    wanted = [
        one
        for main in wanted_files(Mirrors(), [day], set(Product), ["ALGO00CAN"], ["codg"])
        for one in main.with_stand_ins()
    ]
    assert address in [each for one in wanted for place in one.places for each in place.addresses()]


def test_a_mirror_with_a_doubled_dot_is_refused():
    with pytest.raises(ValueError, match="not the name of a host"):
        Mirrors(kp_mirrors=("http://127.0.0..1/",))
