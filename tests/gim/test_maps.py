import numpy as np
import pytest

from ionodb.gim.maps import Grid, Maps

LAT, LON = np.arange(87.5, -88, -2.5), np.arange(-180.0, 181, 5)
TIMES = np.array(["2020-01-01T00", "2020-01-01T02", "2020-01-01T08"], dtype="datetime64[us]")


def maps_of(function, lat=LAT, lon=LON):
    vtec = np.stack([function(hour, *np.meshgrid(lat, lon, indexing="ij")) for hour in (0, 2, 8)])
    return Maps.from_axes(TIMES, lat, lon, 450, vtec, None)


def at(maps, hour, lat, lon):
    return maps.vtec_at(TIMES[:1] + np.timedelta64(int(hour * 3600), "s"), np.array([lat]), np.array([lon]))[0]


@pytest.mark.parametrize("lon", [LON, LON + 180])
def test_the_repeated_meridian_counts_once(lon):
    maps = maps_of(lambda hour, lat, lon: lat + np.cos(np.radians(lon)), lon=lon)
    assert maps.grid == Grid(-87.5, -180, 2.5, 5, 71, 72)
    assert at(maps, 0, 11, 177.5) == pytest.approx(11 - (1 + np.cos(np.radians(5))) / 2)


def test_maps_turn_with_the_sun():
    maps = maps_of(lambda hour, lat, lon: 100.0 * (lon == 60 - 15 * hour))
    assert (at(maps, 1, 0, 45), at(maps, 1, 0, 60)) == pytest.approx((100, 0))


def test_no_value_outside_the_times_or_in_a_gap():
    maps = maps_of(lambda hour, lat, lon: lat * 0 + 7)
    np.testing.assert_array_equal(
        [at(maps, hour, 0, 0) for hour in (-0.1, 2, 5, 8, 8.1)], [np.nan, 7, np.nan, 7, np.nan]
    )


def test_the_pole_lies_between_the_two_sides_of_the_last_row():
    maps = maps_of(lambda hour, lat, lon: 10 + np.cos(np.radians(lon)))
    assert (at(maps, 0, 90, 0), at(maps, 0, -88.75, 0)) == pytest.approx((10, 10.5))


def test_a_regional_map_ends_at_its_edge():
    maps = maps_of(lambda hour, lat, lon: lon + hour, np.arange(40.0, 51), np.arange(170.0, 191))
    assert at(maps, 1, 50, -170) == pytest.approx((190 + (175 + 2)) / 2)
    assert np.isnan([at(maps, 0, 50.1, 180), at(maps, 0, 45, -169.9), at(maps, 0, 45, 169.9)]).all()
