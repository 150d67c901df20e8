"""Tomography under a thick layer, crests and a plasmasphere, from receivers whose codes are useless."""

from datetime import date

import numpy as np
import pytest
from support.scenes import START, rms

from ionodb.errors import IonodbError
from ionodb.gim.estimation import tomography
from ionodb.gim.estimation.voxels import BOTTOM, slant_design
from ionodb.gnss.geometry import earth_fixed
from ionodb.mapping.estimate import estimate, grid_for
from ionodb.pipeline.ingest import ingest
from ionodb.simulate import QuietDay, Simulation, scattered_sites, simulate


class SpoiledCodes(Simulation):
    """Each link's second code is off by up to 20 m, or 190 TECU, and drifts by up to 2 m an hour."""

    def recording(self, site):
        seen = super().recording(site)
        link = np.unique(seen.satellite, return_inverse=True)[1]
        offset_m, drift_m = np.random.default_rng(list(site.name.encode())).uniform(-1, 1, (2, 99))[:, link]
        seen.values[:, 1] += 20 * offset_m + 2 * drift_m * (seen.time_s - seen.time_s[0]) / 3600
        return seen


# From the northern crest to middle latitudes, from 10:00 to 18:00 local time.
SCENE = SpoiledCodes(scattered_sites(30, 35, 30, 2500), START, 8, [QuietDay()], interval_s=60, realistic=True)
DAY, GRID = date(2024, 3, 20), grid_for((20, 50, 10, 50), None)


@pytest.fixture(scope="module")
def spoiled(databases, tmp_path_factory):
    database = databases.new()
    database.configure(sample_interval_s=60)
    ingest(database, simulate(SCENE, tmp_path_factory.mktemp("spoiled")))
    return database


def errors(db, method="tomography"):
    """At every node and hour of the observations."""
    estimate(db, method, DAY, "ours", grid=GRID)
    nodes = db.frame(
        "SELECT * FROM iono.gim_value WHERE extract(hour FROM time) BETWEEN 8 AND 16 ORDER BY time, lat, lon"
    )
    truth = SCENE.true_vtec(nodes.time.dt.tz_localize(None).to_numpy(), nodes.lat.to_numpy(), nodes.lon.to_numpy())
    return nodes.vtec.to_numpy(float) - truth


def test_phase_alone_gives_the_ionosphere(databases, spoiled):
    db = databases.new(spoiled)
    found = errors(db)
    assert (rms(found) < 1.5, np.abs(found).max() < 8) == (True, True)
    assert rms(errors(db, "kriging")) > 10

    db.rows("UPDATE iono_private.arc SET level_tecu = NULL, bias_tecu = NULL, bias_method = NULL")
    np.testing.assert_allclose(errors(db), found, atol=0.011)
    with pytest.raises(IonodbError, match="too little calibrated TEC"):
        errors(db, "kriging")


def test_arcs_that_the_filter_has_no_room_for_are_levelled_on_its_voxels(databases, spoiled, monkeypatch):
    monkeypatch.setattr(tomography, "MAX_AMBIGUITIES", 100)
    found = errors(databases.new(spoiled))
    assert (rms(found) < 1.5, np.abs(found).max() < 8) == (True, True)


@pytest.mark.parametrize("lat_deg", [0, 80.65, -90])
def test_a_ray_through_even_layers_counts_its_length_in_each(lat_deg):
    start = earth_fixed([lat_deg], [180])
    pierce_deg = np.array([lat_deg + 9.0]), np.array([180.0])
    lat = np.radians(pierce_deg[0][0])
    ray = 6821e3 * np.array([-np.cos(lat), 0, np.sin(lat)]) - start[0]
    miss_km = np.linalg.norm(np.cross(start[0], ray)) / np.linalg.norm(ray) / 1000
    lengths_km = np.diff(np.sqrt((6371 + np.array([110, 790, 1470])) ** 2 - miss_km**2))
    row = slant_design(np.array([5000.0]), start, *pierce_deg, 450).toarray()[0]
    assert [part.sum() for part in np.split(row, [len(BOTTOM)])] == pytest.approx(lengths_km / 680, rel=1e-3)
