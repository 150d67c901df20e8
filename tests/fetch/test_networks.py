"""The stations of a region."""

import itertools
import json
from datetime import date

import numpy as np
import pytest
from support.archives import names, recorded_at
from support.databases import Warnings

from ionodb.errors import InputError
from ionodb.fetch.cache import Fetcher
from ionodb.fetch.networks import choose_network, even_spread
from ionodb.fetch.station_list import read_station_list
from ionodb.fetch.wanted import Station
from ionodb.formats.text import Remarks
from ionodb.gnss.geometry import earth_fixed

DAY = date(2015, 3, 17)
MIRRORS = {"observation": "igs/{ddd}/ s3/{ddd}/{station}/", "station_list": "igs.json DataHoldings.txt"}
BRUX = (4027881.6, 306998.5, 4919499.0)  # 50.798° north, 4.359° east


def igs_list(**places):
    stations = {name: dict(zip("XYZ", earth_fixed(*at), strict=True)) | {"LastData": ""} for name, at in places.items()}
    return json.dumps(stations, indent=4).encode()


def nevada_list(*rows):
    lines = [
        "Sta  Lat(deg)   Long(deg) Hgt(m)  X(m)           Y(m)         Z(m)          Dtbeg      Dtend      Dtmod      NumSol StaOrigName"
    ]
    for name, lat, lon, *more in rows:
        last_day, own_name = more or ("2025-01-01", "")
        xyz = " ".join(f"{value:13.4f}" for value in earth_fixed(lat, lon))
        lines.append(
            f"{name} {lat:8.4f} {lon % 360:10.4f} 0.000 {xyz} 2001-01-01 {last_day} 2025-09-25   3185 {own_name}"
        )
    return "\n".join(lines).encode()


def folder_of(name, day=DAY):
    return f"s3/{day:%j}/{name.lower()}/{name.lower()}{day:%j}0.15d.gz"


def fetch_network(mock, folder, days=(DAY,), mirrors=MIRRORS, **options):
    warnings = Warnings()
    with Fetcher(folder, mock.settings(**mirrors), warnings) as fetcher:
        network = choose_network(fetcher, fetcher.listed_stations(), days, **options)
        return network, fetcher.fetch(network.wanted), warnings.lines


def test_a_region_has_former_and_national_stations_that_have_files(mock, db, tmp_path):
    mock.files["igs.json"] = igs_list(GONE00USA=(40, -100), LATE00USA=(41, -100), TWIN00AUS=(-30, 140))
    mock.files["DataHoldings.txt"] = nevada_list(
        ("GONE", 40, -100), ("P001", 38, -101), ("P002", 39, -102), ("MN__", 39, -103), ("FARA", 10, 10),
        ("TWIN", 39, -99), ("REN1", 37, -98, "2025-01-01", "RENA"), ("RENA", 36, -97, "2005-01-01", ""), ("SAME", 35, -96),
    )  # fmt: skip
    mock.files |= {"igs/076/gone0760.15d.Z": recorded_at(40, -100), "igs/076/fara0760.15d.Z": recorded_at(10, 10)}
    mock.files["igs/076/TWIN00AUS_R_20150760000_01D_30S_MO.crx.gz"] = recorded_at(-30, 140)
    mock.files |= {folder_of("P001"): recorded_at(38, -101), folder_of("RENA"): recorded_at(37, -98)}
    mock.files[folder_of("SAME")] = recorded_at(60, -150)
    arguments = ("fetch", "--start", DAY, "--box", "30,50,-110,-90", "--products", "observations", "--to", tmp_path)
    result = db.cli(*arguments, **mock.variables(**MIRRORS))
    assert result.returncode == 0, result.stderr
    assert names(tmp_path.glob("2015/076/*")) == ["gone0760.15d.Z", "p0010760.15d.gz", "rena0760.15d.gz"]
    assert "observations of SAME for 2015-03-17: left out" in result.stderr
    assert [path for path in mock.seen if path.endswith((".gz", ".Z")) and path[1:] not in mock.files] == []
    assert not [path for path in mock.seen if "twin" in path.lower()]

    result = db.cli(*arguments, "--end", "2015-078", "--max-stations", 1, **mock.variables(**MIRRORS))
    assert (result.returncode, result.stdout[:26]) == (1, "0 files fetched, 1 on hand")
    assert "missing: observations for 2015-03-18: no archive lists any" in result.stderr


def test_the_spread_is_among_stations_that_have_files_for_the_days(mock, tmp_path):
    days = [DAY, date(2015, 3, 18)]
    places = {f"C{k:03d}": (40 + k / 100, -100) for k in range(5)} | {"WEST": (40, -110), "EAST": (40, -90)}
    mock.files["DataHoldings.txt"] = nevada_list(
        ("NONE", 20, -100), ("ONCE", 60, -100), *((n, *at) for n, at in places.items())
    )
    mock.files |= {folder_of(name, day): recorded_at(*at) for name, at in places.items() for day in days}
    mock.files[folder_of("ONCE")] = recorded_at(60, -100)
    network, report, warnings = fetch_network(mock, tmp_path, days, limit=3)
    assert [station.name[0] for station in network.stations] == ["C", "E", "W"]
    assert (network.with_files, len(report.fetched), report.missing) == (8, 6, {})
    assert warnings == ["the list of stations igs.json: no archive has it"]
    network, *_ = fetch_network(mock, tmp_path, days, limit=2, taken=["WEST"])
    assert [station.name for station in network.stations] == ["EAST"]


def test_where_nothing_is_listed_the_catalogue_is_not_tried_name_by_name(mock, tmp_path):
    mock.files |= {"igs.json": igs_list(GONE00USA=(40, -100)), "DataHoldings.txt": nevada_list(("P001", 38, -101))}
    mock.files |= {"unlisted/gone0760.15d.Z": recorded_at(40, -100), "down/": 500}
    _, report, warnings = fetch_network(mock, tmp_path, mirrors=MIRRORS | {"observation": "down/ unlisted/"})
    assert names(report.paths) == ["gone0760.15d.Z"]
    assert not [path for path in mock.seen if "p001" in path.lower()]
    assert warnings == [f"the stations at {mock.url[7:]} are not known: HTTP 500"]


@pytest.mark.parametrize("seed", range(5))
def test_no_station_is_more_than_twice_as_far_from_the_spread_as_it_need_be(seed):
    random = np.random.default_rng(seed)
    positions = np.vstack([random.normal(0, 1, (12, 3)), random.uniform(-50, 50, (6, 3))])
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    least = min(distances[:, choice].min(axis=1).max() for choice in itertools.combinations(range(18), 4))
    chosen = even_spread(positions, 4, np.empty((0, 3)), [True] * 18)
    assert len(set(chosen)) == 4
    assert distances[:, chosen].min(axis=1).max() <= 2 * least


@pytest.mark.parametrize(
    "content",
    [
        b"BRUX00BEL,4027881.6,306998.5,4919499.0",
        b"#StationName,X(m),Y(m),Z(m),Latitude,Longitude\nBRUX00BEL,4027881.6,306998.5,4919499.0,50.798,4.359\n",
        "Our sites\r\nLongitude;Latitude;Name\r\n4,359;50,798;brux00bel\r\n\r\n".encode("utf-16"),
        b'\xef\xbb\xbf"station"\t"lat_deg"\t"lon_deg"\n"BRUX00BEL"\t50.798\t4.359\n',
    ],
)
def test_lists_as_users_save_them(tmp_path, content):
    (tmp_path / "list").write_bytes(content)
    assert read_station_list(tmp_path / "list", Remarks()) == [Station("BRUX00BEL", pytest.approx(BRUX, abs=200))]


def test_a_wrong_row_is_told_of_and_a_wrong_list_is_not_kept(mock, tmp_path):
    mock.files["igs.json"] = b"<html>Moved</html>"
    mock.files["DataHoldings.txt"] = b"name,lat,lon\nGOOD,50,4\nSWAP,140,-30\nMy roof,50,5\n"
    *_, warnings = fetch_network(mock, tmp_path)
    assert "igs.json: no row has a station's name" in warnings[0]
    assert "no position on the ground" in warnings[1]
    assert "name is not like BRUX" in warnings[1]
    assert names(tmp_path.glob(".lists/*")) == ["DataHoldings.txt"]
    (tmp_path / "list").write_text('{"message": "Forbidden"}')
    with pytest.raises(InputError, match="not the IGS's JSON"):
        read_station_list(tmp_path / "list", Remarks())
