"""Maps as IGS-SSR frames, decoded by pyrtcm and summed with SciPy's Legendre functions."""

import io
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pyrtcm import RTCMReader
from scipy.special import factorial, lpmv
from support.commands import eventually
from support.scenes import write_map
from support.texts import ionex, lines_in

from ionodb.formats.ionex.ionex_reader import read_ionex
from ionodb.formats.text import Remarks
from ionodb.gim.maps import Maps
from ionodb.store.map_arrays import read_maps
from ionodb.times import ALL_TIME

TERMS = [[(n, m) for m in range(first, 16) for n in range(m, 16)] for first in (0, 1)]


def messages(content):
    return [message for _, message in RTCMReader(io.BytesIO(content), quitonerror=2)]


def harmonics(lat, lon):
    def legendre(n, m):
        norm = np.sqrt((2 - (m == 0)) * (2 * n + 1) * factorial(n - m) / factorial(n + m))
        return (-1) ** m * norm * lpmv(m, n, np.sin(np.radians(lat)))

    waves = zip((np.cos, np.sin), TERMS, strict=True)
    return np.column_stack([legendre(n, m) * wave(m * np.radians(lon)) for wave, terms in waves for n, m in terms])


def vtec_of(message, lat, lon):
    names = [f"IDF0{39 + part}_01_{at:02d}" for part in (0, 1) for at in range(1, len(TERMS[part]) + 1)]
    return harmonics(lat, lon + (message.IDF003 % 86_400 - 50_400) / 240) @ [getattr(message, name) for name in names]


def test_a_storms_maps_go_out_and_come_back_as_their_fit_of_degree_15(databases, db, data, tmp_path):
    path = sorted((data / "gim-storm-2024-05").glob("*2024132*"))[0]
    maps = Maps.from_ionex(read_ionex(lines_in(path), Remarks()))
    assert db.cli("ingest", path).returncode == 0
    result = db.cli("export", "maps", tmp_path / "out", "--format", "ssr")
    assert (result.returncode, result.stderr.count("\n")) == (0, 1)
    (written,) = (tmp_path / "out").iterdir()
    found, (lat, lon) = messages(written.read_bytes()), maps.grid.nodes
    # 11 May 2024 is a Saturday, and GPS time is 18 s ahead.
    assert [m.IDF003 for m in found] == [(6 * 86_400 + 7200 * at + 18) % 604_800 for at in range(13)]
    assert {(m.identity, m.IDF004, m.IDF036_01) for m in found} == {("4076_201", 14, 450)}
    design, weight = harmonics(lat, lon), np.sqrt(np.cos(np.radians(lat)))
    fits = design @ np.linalg.lstsq(design * weight[:, None], (maps.vtec.reshape(13, -1) * weight).T)[0]
    back = databases.new()
    assert back.cli("ingest", written).returncode == 0
    for at, (message, fit) in enumerate(zip(found, fits.T, strict=True)):
        assert np.abs(vtec_of(message, lat, lon) - fit).max() < 0.15
        assert np.sqrt(np.average((fit - maps.vtec[at].ravel()) ** 2, weights=weight**2)) <= message.IDF041
    with back.begin() as connection:
        stored = read_maps(connection, written.name.split("_")[0], *ALL_TIME).vtec.ravel()
    assert np.abs(stored - np.maximum(fits.T.ravel(), 0)).max() < 0.15


def test_a_regional_map_holds_in_its_region_with_a_warning(db, tmp_path):
    lat, lon = np.meshgrid(np.arange(65.0, 34, -2.5), np.arange(-10.0, 31, 5), indexing="ij")
    vtec = 40 - 0.4 * lat + 3 * np.sin(lon / 15)
    maps = {(2024, 3, 20, hour, 0, 0): np.rint(10 * vtec).astype(int).tolist() for hour in (8, 9)}
    (tmp_path / "euro0800.24i").write_text(ionex(maps, (65.0, 35.0, -2.5), (-10.0, 30.0, 5.0)))
    assert db.cli("ingest", tmp_path / "euro0800.24i").returncode == 0
    assert db.cli("export", "maps", tmp_path / "euro.rtcm3").stderr.count("covers 2% of the globe") == 1
    first, _ = messages((tmp_path / "euro.rtcm3").read_bytes())
    assert vtec_of(first, lat.ravel(), lon.ravel()) == pytest.approx(vtec.ravel(), abs=0.3)
    assert "whole maps" in db.cli("export", "tec", tmp_path / "tec.rtcm3").stderr


def test_broadcast_sends_the_newest_map_that_is_neither_stale_nor_predicted(db, tmp_path):
    hour = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)

    def load(level, hours_ago):
        time = hour - timedelta(hours=hours_ago)
        path = tmp_path / f"mine{time:%j}{chr(97 + time.hour)}.{time:%y}i"
        write_map(path, lambda _, lat, __: np.full(lat.shape, level), time, [time.hour])
        assert db.cli("ingest", path).returncode == 0

    load(5, 6)
    load(50, -2)
    with db.start("gim", "broadcast", "mine", "--every-s", "1", "--provider", "77") as sender:
        sender.says("no map of the last 4 hours")
        for level, hours_ago in ((10, 2), (20, 1)):
            load(level, hours_ago)
            eventually(lambda level=level: level in [round(m.IDF039_01_01) for m in messages(sender.stdout_bytes)])
        sent = messages(sender.stdout_bytes)
    assert {(round(m.IDF039_01_01), m.IDF008) for m in sent} == {(10, 77), (20, 77)}
