"""Altimeter tables, geomagnetic indices, netCDF and RTCM."""

import json

import netCDF4
import numpy as np
import pytest
from scipy.special import factorial, lpmv
from support.rtcm import vtec_message
from support.texts import lines_of

from ionodb.errors import InputError
from ionodb.formats.altimetry import read_altimetry_csv
from ionodb.formats.geomagnetic import read_geomagnetic
from ionodb.formats.netcdf import read_netcdf
from ionodb.formats.rtcm.frames import Framer, vtec_frame
from ionodb.formats.text import Remarks, decode
from ionodb.gim.altimeter import altimeter_vtec
from ionodb.gim.harmonics import broadcast_maps, legendre

TABLE = "time,lat,lon,iono_ku_m\n2024-05-11T00:00:00.25Z,-55.5,-80.75,-0.032\n2024-05-11T00:00:01Z,1,2,\n"
DST_WDC = "DST1503*17  X220   0" + "  12-223-101" + "9999" * 21 + "9999\n"
DST_IAGA = """ Format                 IAGA-2002                                    |
 Data Type              Final                                        |
DATE       TIME         DOY     DST                                  |
2015-03-17 00:00:00.000 076        12.00
2015-03-17 01:00:00.000 076      -223.00
2015-03-17 02:00:00.000 076      -101.00
2015-03-17 03:00:00.000 076     99999.99
"""


def read(reader, content):
    return reader([decode(line) for line in lines_of(content)], Remarks())


@pytest.mark.parametrize(
    "saved",
    [
        TABLE,
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", "\t").encode("utf-16"),
        "Jason-3, cycle 374\n\n" + TABLE.replace("time,lat", '"Time", LAT ') + ",,,\n",
        TABLE.replace("-80.75", "279.25").replace("T00", " 00").replace("Z", ""),
    ],
)
def test_altimeter_tables_as_spreadsheets_save_them(saved):
    track = read(read_altimetry_csv, saved)
    assert track.time[0] == np.datetime64("2024-05-11T00:00:00.25")
    np.testing.assert_allclose(
        [track.lat_deg, track.lon_deg % 360, track.correction_m], [[-55.5, 1], [279.25, 2], [-0.032, np.nan]]
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2024-05-11T00:00:01Z", "5/11/2024 0:00", "line 3: the time '5/11/2024 0:00' is ambiguous"),
        ("-55.5", "-55,5", "line 2: 5 values under 4"),
    ],
)
def test_an_ambiguous_table_is_refused(old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(read_altimetry_csv, TABLE.replace(old, new))


def test_altimeter_vtec_is_smoothed_over_16_seconds():
    time = np.datetime64("2024-01-01", "us") + np.arange(40) * np.timedelta64(1, "s")
    vtec = altimeter_vtec(time, -0.0021869 * (10 + 17 * (np.arange(40) == 20)))
    assert vtec[[11, 12, 28, 29]] == pytest.approx([10, 11, 11, 10], abs=1e-3)


@pytest.mark.parametrize("text", [DST_WDC, DST_IAGA, DST_WDC.replace("   0  12-223-101", "  -1 112-123  -1")])
def test_dst(text):
    values = read(read_geomagnetic, text)
    assert [(v.name, f"{v.time:%F %H}", v.value, v.quality) for v in values] == [
        ("dst", f"2015-03-17 0{hour}", value, 2) for hour, value in enumerate((12, -223, -101))
    ]


@pytest.mark.parametrize(
    "text",
    [
        "# GFZ\n2015 03 17 00.0 01.50 30391.00000 30391.06250  2.000    7 1\n"
        "2015 03 17 03.0 04.50 30391.12500 30391.18750  4.667   39 1\n"
        "2015 03 17 06.0 07.50 30391.25000 30391.31250 -1.000   -1 0\n",
        "2015 03 17 30391 30391.5 2477 26  2.000  4.667"
        + " -1.000" * 6
        + "    7   39"
        + "   -1" * 6
        + "  -1  38 114.3 113.2 2\n",
        "1503172477262047" + "99" * 6 + "  0  7 39" + "  0" * 7 + "1.98\n",
        json.dumps({"Kp": [2, 4.667], "ap": [7, 39], "datetime": ["2015-03-17T00:00:00Z", "2015-03-17T03:00:00Z"]}),
    ],
)
def test_kp_and_ap(text):
    found = sorted((v.name, f"{v.time:%F %H}", v.value) for v in read(read_geomagnetic, text))
    assert found == [
        ("ap", "2015-03-17 00", 7),
        ("ap", "2015-03-17 03", 39),
        ("kp", "2015-03-17 00", 2),
        ("kp", "2015-03-17 03", 4.667),
    ]


def test_a_jason_3_pass_keeps_only_the_sea(tmp_path):
    with netCDF4.Dataset(tmp_path / "pass.nc", "w") as file:
        file.createDimension("time", 3)
        columns = {"time": [86_400, 86_401, 86_402], "latitude": [1, 2, 3], "longitude": [4, 5, 6]}
        columns |= {
            "ku/iono_cor_alt": [-0.1, -0.2, -0.3],
            "surface_classification_flag": [0, 1, 0],
            "ice_flag": [0, 0, 1],
        }
        for name, values in columns.items():
            file.createVariable(f"data_01/{name}", "f8", "time")[:] = values
    data = (tmp_path / "pass.nc").read_bytes()
    track = read_netcdf(data, Remarks())
    assert (track.time[0], track.correction_m.tolist(), track.not_at_sea) == (np.datetime64("2000-01-02"), [-0.1], 2)
    with pytest.raises(InputError, match="damaged or cut"):
        read_netcdf(data[:3000], Remarks())


def test_legendre_functions_are_fully_normalised():
    lat = np.array([-90.0, -31, 0, 12, 77])
    p = legendre(15, lat)
    for n, m in zip(*np.tril_indices(16), strict=True):
        norm = np.sqrt((2 - (m == 0)) * (2 * n + 1) * factorial(n - m) / factorial(n + m))
        np.testing.assert_allclose(p[n, m], (-1) ** m * norm * lpmv(m, n, np.sin(np.radians(lat))), atol=1e-9)


@pytest.mark.parametrize("kind", [4076, 1264])
def test_a_broadcast_map_peaks_at_14_local_time(kind):
    framer, data = Framer(), b"\xd3noise" + vtec_message(kind, 86_400 + 8 * 3600, [10, 2, 8], [0]) * 2
    frames = [frame for at in range(0, len(data), 5) for frame in framer.feed(data[at : at + 5])]
    assert (len(frames), framer.skipped) == (2, 6)
    maps = broadcast_maps({1e9: vtec_frame(frames[0])})
    lat, lon = np.radians(maps.grid.nodes)
    expected = np.maximum(10 + 3**0.5 * (2 * np.sin(lat) + 8 * np.cos(lat) * np.cos(lon - np.pi / 2)), 0)
    assert maps.height_km == 450
    np.testing.assert_allclose(maps.vtec.ravel(), expected, atol=1e-9)
