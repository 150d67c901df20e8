"""netCDF: JPL's gridded maps, and Jason altimeter passes."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ionodb.arrays import Floats, Times
from ionodb.errors import InputError, NotData
from ionodb.extras import needs
from ionodb.formats.altimetry import Altimetry
from ionodb.formats.ionex.ionex_reader import Ionex
from ionodb.formats.text import Remarks

if TYPE_CHECKING:
    from netCDF4 import Dataset

MAX_VALUES = 200_000_000
_JPL_HEIGHT_KM = 450.0
# For each generation of Jason products: time, latitude, longitude, correction, and flags that are 0 at sea.
_JASON_LAYOUTS = (
    ("time", "lat", "lon", "iono_corr_alt_ku", "surface_type", "ice_flag"),
    tuple(
        f"data_01/{name}"
        for name in ("time", "latitude", "longitude", "ku/iono_cor_alt", "surface_classification_flag", "ice_flag")
    ),
)


@contextlib.contextmanager
def _opened(data: bytes) -> Iterator["Dataset"]:
    with needs("netcdf"):
        from netCDF4 import Dataset

    try:
        with Dataset("input", memory=data) as dataset:
            yield dataset
    except (OSError, RuntimeError, IndexError, KeyError, ValueError, AttributeError) as error:
        raise InputError(f"damaged or cut netCDF file ({getattr(error, 'strerror', None) or error})") from None


def _has(dataset: "Dataset", path: str) -> bool:
    *groups, name = path.split("/")
    for group in groups:
        if group not in dataset.groups:
            return False
        dataset = dataset.groups[group]
    return name in dataset.variables


def _values(dataset: "Dataset", path: str) -> Floats:
    if dataset[path].size > MAX_VALUES:
        raise InputError(f"{path} has more than the limit of {MAX_VALUES:,} values")
    return np.asarray(np.ma.filled(dataset[path][:].astype(float), np.nan))


def _times(seconds: Floats, origin: str) -> Times:
    if not (np.abs(seconds) < 4e9).all():
        raise InputError("a time is missing or out of range")
    return np.asarray(np.datetime64(origin, "us") + np.rint(seconds * 1e6).astype("timedelta64[us]"))


def read_netcdf(data: bytes, remarks: Remarks) -> Ionex | Altimetry:
    """Maps or altimeter data, whichever the file holds."""
    with _opened(data) as dataset:
        if _has(dataset, "tecmap"):
            return _jpl_maps(dataset, remarks)
        for layout in _JASON_LAYOUTS:
            if _has(dataset, layout[3]):
                time, lat, lon, correction = (_values(dataset, name) for name in layout[:4])
                flags = [_values(dataset, name) for name in layout[4:] if _has(dataset, name)]
                at_sea = np.all([np.isfinite(time), *(flag == 0 for flag in flags)], axis=0)
                times = _times(time[at_sea], "2000-01-01")
                return Altimetry(times, lat[at_sea], lon[at_sea], correction[at_sea], int((~at_sea).sum()))
    raise NotData("a netCDF file with neither JPL's maps (tecmap) nor a Jason ionosphere correction")


def _jpl_maps(dataset: "Dataset", remarks: Remarks) -> Ionex:
    time, lat, lon, vtec = (_values(dataset, name) for name in ("time", "lat", "lon", "tecmap"))
    even = all(len(axis) > 1 and np.ptp(np.diff(axis)) < 1e-3 < abs(axis[1] - axis[0]) for axis in (lat, lon))
    if not (even and vtec.shape == (len(time), len(lat), len(lon)) and len(time) and (np.diff(time) > 0).all()):
        raise InputError("tecmap is not a series of maps on an even grid of time, lat and lon")
    if _has(dataset, "tecflag") and (filled := int((_values(dataset, "tecflag") == 1).sum())):
        remarks.add(f"{filled:,} values are JPL's stand-ins for negative TEC, and are kept")
    in_tenths = not (np.abs(vtec[0] * 10 - np.rint(vtec[0] * 10)) > 1e-3).any()
    times = _times(time, "2000-01-01T12:00")
    return Ionex(times, lat.round(4), lon.round(4), _JPL_HEIGHT_KM, vtec, None, 0.1 if in_tenths else 0.01, [])
