import numpy as np
import pytest
from support.texts import lines_of

from ionodb.formats.ionex.ionex_reader import read_ionex
from ionodb.formats.ionex.ionex_writer import ionex_file
from ionodb.formats.text import Remarks
from ionodb.gim.maps import IGS_GRID, Maps

TIMES = np.array(["2024-03-20T22:00", "2024-03-20T22:15", "2024-03-20T22:45"], dtype="datetime64[us]")


@pytest.fixture(params=[(0.01, 90), (0.1, 250)])
def written(request):
    resolution, highest = request.param
    vtec, rms = np.rint(np.random.default_rng(0).uniform(-2, highest, (2, 3, 71, 72)) / resolution) * resolution
    maps = Maps(TIMES, IGS_GRID, 450, vtec, np.abs(rms))
    return maps, b"".join(ionex_file(maps.to_ionex(resolution), "test"))


def test_what_is_written_comes_back(written):
    maps, text = written
    back = Maps.from_ionex(read_ionex(lines_of(text), Remarks()))
    assert back.grid == maps.grid
    np.testing.assert_allclose([back.vtec[[0, 1, 3]], back.rms[[0, 1, 3]]], [maps.vtec, maps.rms], atol=1e-9)
    assert np.isnan(back.vtec[2]).all()


def test_spinifex_reads_it(written, tmp_path):
    from astropy.utils import iers
    from spinifex.ionospheric.ionex_parser import read_ionex

    maps, text = written
    (tmp_path / "test0800.24i").write_bytes(text)
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        theirs = read_ionex(tmp_path / "test0800.24i")
    assert theirs.times.isot[[0, 3]].tolist() == ["2024-03-20T22:00:00.000", "2024-03-20T22:45:00.000"]
    assert (theirs.lats[0], theirs.lons[-1]) == (87.5, 180)
    np.testing.assert_allclose(theirs.tec[[0, 1, 3], :72, ::-1].transpose(0, 2, 1), maps.vtec, atol=1e-9)
