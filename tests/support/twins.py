"""Each SQL index again, by brute force, straight from its definition and the public view `iono.tec`."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import erf
from sqlalchemy import literal_column, select

from ionodb.catalog.lookup import FAMILIES
from ionodb.catalog.registry import current_variants
from ionodb.queries.calls import function_call
from support import error_twins

R = 6821.0
CELL = ["time", "lat", "lon"]


def assert_same_in_pieces(database, name, edges):
    """A family's function gives the same over a whole time range as over its parts."""
    with database.begin() as connection:
        family, variant = FAMILIES[name], current_variants(connection)[name][0]
        every_column = select(literal_column("*"))
        whole, *parts = (
            [tuple(row) for row in connection.execute(every_column.select_from(function_call(family, variant, a, b)))]
            for a, b in [(edges[0], edges[-1]), *pairwise(edges)]
        )
    assert len(whole) > 0
    frames = (pd.DataFrame(rows) for rows in (whole, [row for part in parts for row in part]))
    pd.testing.assert_frame_equal(*(f.sort_values(list(f.columns[:3]), ignore_index=True) for f in frames), rtol=1e-7)


def samples(db):
    """All samples, each with the one before it on its arc."""
    tec = db.frame("""
        SELECT t.*, s.levelled_tec AS code_levelled, s.relative_error_tecu AS own_error, s.error_tecu AS whole_error
        FROM iono.tec AS t JOIN iono_private.samples('2000-01-01', '2100-01-01', NULL, 0) AS s
            ON (s.time, iono_private.arc_id(s.station_id, s.arc_number)) = (t.time, t.arc_id)
        ORDER BY t.arc_id, t.time""").drop(columns="ipp")
    tec = tec.astype(
        dict.fromkeys(("stec", "vtec", "levelled_tec", "code_levelled", "own_error", "whole_error"), float)
    )
    tec["time"] = tec["time"].dt.tz_convert("UTC")
    before = tec.groupby("arc_id")[["time", "lat", "lon", "vtec", "phase_tec", "mapping"]].shift()
    return tec.assign(
        dt=(tec.time - before.time).dt.total_seconds(),
        dv=tec.vtec - before.vtec,
        ds=tec.phase_tec - before.phase_tec,
        dm=tec.mapping - before.mapping,
        lat0=before.lat,
        lon0=before.lon,
    )


def distance_and_azimuth(lat1, lon1, lat2, lon2):
    lat1, lon1, lat2, lon2 = (np.radians(np.asarray(x, float)) for x in (lat1, lon1, lat2, lon2))
    half = np.sin((lat2 - lat1) / 2) ** 2 + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    north = np.cos(lat1) * np.sin(lat2) - np.sin(lat1) * np.cos(lat2) * np.cos(lon2 - lon1)
    return 2 * R * np.arcsin(np.sqrt(half)), np.arctan2(np.cos(lat2) * np.sin(lon2 - lon1), north)


def midpoint(lat1, lon1, lat2, lon2):
    x, y, z = sum(
        np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        for lat, lon in np.radians([[lat1, lon1], [lat2, lon2]])
    )
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def binned(frame, window="5min", size=(2.5, 3.75)):
    return frame.assign(
        time=frame.time.dt.floor(window),
        lat=((frame.lat + 90) // size[0] + 0.5) * size[0] - 90,
        lon=((frame.lon + 180) % 360 // size[1] + 0.5) * size[1] - 180,
    )


def records(frame):
    """The rows as a record array, since pandas is slow on thousands of small groups."""
    return frame.drop(columns="time").to_records(index=False)


def per(frame, keys, summarise):
    """A row for each group that the function has an answer for. It is given the group's `records`."""
    table = records(frame)
    groups = ((key if len(keys) > 1 else (key,), table[at]) for key, at in frame.groupby(keys).indices.items())
    rows = [dict(zip(keys, key, strict=True)) | row for key, group in groups if (row := summarise(group))]
    return pd.DataFrame(rows)


def calibrated(tec):
    return tec[(tec.elevation_deg >= 20) & tec.vtec.notna()]


def rates(tec):
    return tec[(tec.elevation_deg >= 20) & tec.dt.notna()]


def atag(tec, size=(2.5, 3.75)):
    mean = binned(calibrated(tec), size=size).groupby(CELL).vtec.mean()
    return pd.DataFrame(
        {"time": time, "lat": lat, "lon": lon, "atag_vtec": v}
        | {"atag_x": 1e3 * (v - mean.get((time, lat, west), np.nan)) / distance_and_azimuth(lat, lon, lat, west)[0]}
        | {"atag_y": 1e3 * (v - mean.get((time, lat - size[0], lon), np.nan)) / (R * np.radians(size[0]))}
        for (time, lat, lon), v in mean.items()
        for west in [(lon - size[1] + 180) % 360 - 180]
    )


def least_squares(design, observed):
    """The solution and the residuals."""
    solution = np.linalg.lstsq(design, np.asarray(observed), rcond=None)[0]
    return solution, observed - design @ solution


def narrowest_spread(design):
    places = design[:, 1:] / design[:, :1]
    return np.sqrt(max(np.linalg.eigvalsh(np.cov(places.T, aweights=design[:, 0] ** 2, ddof=0))[0], 0))


def fitg(tec, radius):
    def fit(near):
        design = near.mapping[:, None] * np.column_stack([np.ones(len(near)), near.dx, near.dy])
        if len(set(near.arc_id)) < 4 or narrowest_spread(design) <= 25:
            return None
        solution, residual = least_squares(design, near.stec)
        return solution, design, residual

    rows, tec = [], calibrated(tec)[["time", "arc_id", "lat", "lon", "mapping", "stec", "satellite", "own_error"]]
    window, times = pd.factorize(tec.time.dt.floor("5min"))
    table = records(tec.assign(window=window, dx=0.0, dy=0.0))
    for lat in np.arange(-88.75, 90, 2.5):
        band = table[np.abs(table.lat - lat) < 3]
        for lon in np.arange(-178.125, 180, 3.75) if len(band) else ():
            distance, azimuth = distance_and_azimuth(lat, lon, band.lat, band.lon)
            flat = R * np.sin(distance / R)
            band.dx, band.dy = flat * np.sin(azimuth), flat * np.cos(azimuth)
            inside = band[distance <= radius]
            for time, near in ((time, inside[inside.window == k]) for k, time in enumerate(times) if len(inside)):
                if first := fit(near):
                    misfit = error_twins.mean_within(near.arc_id, first[2] ** 2) ** 0.5
                    typical = np.median(misfit[np.unique(near.arc_id, return_index=True)[1]])
                    near = near[misfit <= max(1, 3 * 1.4826 * typical)]
                    if second := fit(near):
                        errors = error_twins.fitg_errors(near, *second[1:])
                        rows.append([time, lat, lon, *second[0] * [1, 1e3, 1e3], *errors, len(near)])
    return pd.DataFrame(rows, columns=[*CELL, "fitg_vtec", "fitg_x", "fitg_y", "x_error", "y_error", "n"])


def steps(tec):
    step = calibrated(tec).dropna(subset="dv")
    length, back = distance_and_azimuth(step.lat, step.lon, step.lat0, step.lon0)
    lat, lon = midpoint(step.lat, step.lon, step.lat0, step.lon0)
    return binned(step.assign(length=length, east=-np.sin(back), north=-np.cos(back), lat=lat, lon=lon))


def ssts(tec):
    step = steps(tec)
    step = step[step.length > 0.025 * step.dt].assign(slope=lambda s: 1e3 * s.dv / s.length)
    length, slope, residual = step.length.to_numpy(), step.slope.to_numpy(), np.full(len(step), np.nan)
    for track in step.groupby(["arc_id", "time"]).indices.values():
        if len(track) >= 5:
            travelled = length[track].cumsum() - length[track] / 2
            residual[track] = slope[track] - np.polyval(np.polyfit(travelled, slope[track], 1), travelled)

    def summarise(c):
        spread = {"ssti": c.residual, "ssti_x": c.residual * c.east, "ssti_y": c.residual * c.north}
        means = {"ssts_x": (c.slope * c.east).mean(), "ssts_y": (c.slope * c.north).mean(), "n": len(c)}
        means["x_error"], means["y_error"] = error_twins.ssts_errors(c)
        enough = np.isfinite(c.residual).sum() >= 5
        return len(c) >= 5 and means | {k: np.nanstd(v, ddof=1) if enough else np.nan for k, v in spread.items()}

    return per(step.assign(residual=residual), CELL, summarise)


def track_fit(tec):
    def summarise(c):
        design = np.column_stack([c.dt, c.length * c.east, c.length * c.north])
        if len(c) < 10 or len(set(c.satellite)) < 2 or narrowest_spread(design) <= 0.005:
            return None
        (rate, x, y), residual = least_squares(design, 1e3 * c.dv)
        errors = error_twins.track_errors(c, design, residual)
        return {
            "track_x": x,
            "track_y": y,
            "track_rate": rate,
            "rate_error": errors[0],
            "x_error": errors[1],
            "y_error": errors[2],
        }

    return per(steps(tec), CELL, summarise)


def dipoles(tec, shortest, longest, mapping_difference=np.inf):
    parts, firsts = [], tec.groupby(tec.time.dt.floor("5min")).time.min()
    for time, p in calibrated(tec[tec.time.isin(firsts)]).groupby("time"):
        a, b = (p.iloc[k] for k in np.triu_indices(len(p), 1))
        length = distance_and_azimuth(a.lat, a.lon, b.lat, b.lon)[0]
        lat, lon = midpoint(a.lat, a.lon, b.lat, b.lon)
        azimuth = distance_and_azimuth(lat, lon, b.lat, b.lon)[1]
        g = 1e3 * (b.vtec.to_numpy() - a.vtec.to_numpy()) / length
        alike = np.abs(a.mapping.to_numpy() - b.mapping.to_numpy()) <= mapping_difference
        pairs = pd.DataFrame({"time": time, "lat": lat, "lon": lon, "length": length, "azimuth": azimuth, "g": g})
        sigma = np.hypot((a.own_error / a.mapping).to_numpy(), (b.own_error / b.mapping).to_numpy())
        pairs = pairs.assign(tail=a.index, head=b.index, sigma=1e3 * sigma / length)
        parts.append(pairs[(length >= shortest) & (length <= longest) & alike])
    return pd.concat(parts)


def gix_family(d):
    if len(d) < 10:
        return None
    gx, gy = d.g * np.sin(d.azimuth), d.g * np.cos(d.azimuth)
    gix = np.hypot(gx.mean(), gy.mean())
    design = np.column_stack([d.length * np.sin(d.azimuth), d.length * np.cos(d.azimuth)])
    sizes = np.linalg.eigvalsh(design.T @ design)
    fit = np.linalg.lstsq(design, d.g * d.length, rcond=None)[0] if sizes[0] > 0.05 * sizes.sum() else [np.nan] * 2
    return (
        {"gix": gix, "gix_x": gx.mean(), "gix_y": gy.mean(), "gixr": gix / 12, "n": len(d), "gix_kept": 100}
        | {"gixs": np.sqrt((d.g**2).mean() - gix**2), "gixs_x": gx.std(ddof=0), "gixs_y": gy.std(ddof=0)}
        | {"gix_abs": np.abs(d.g).mean(), "gixp95": np.quantile(np.abs(d.g), 0.95)}
        | {"gixp95_x_pos": np.quantile(gx, 0.95), "gixp95_x_neg": np.quantile(gx, 0.05)}
        | {"gixp95_y_pos": np.quantile(gy, 0.95), "gixp95_y_neg": np.quantile(gy, 0.05)}
        | {"gix_fit_x": fit[0], "gix_fit_y": fit[1], "gix_azimuth": np.degrees(np.arctan2(*fit)) % 360}
    )


def gix_errors(d, points):
    if len(d) < 10:
        return None
    directions = np.column_stack([np.sin(d.azimuth), np.cos(d.azimuth)])
    design = directions * d.length[:, None]
    sizes, scatter, fit = np.linalg.eigvalsh(design.T @ design), np.nan, [np.nan] * 2
    if sizes[0] > 0.05 * sizes.sum():
        scatter = np.sqrt((least_squares(design, d.g * d.length / 1e3)[1] ** 2).mean())
        fit = error_twins.dipole_errors(d, points, np.linalg.pinv(design), scatter, 1)
    mean = error_twins.dipole_errors(d, points, directions.T / d.length / len(d), scatter, 0.5)
    return {
        "fit_x_error": fit[0],
        "fit_y_error": fit[1],
        "x_error": mean[0],
        "y_error": mean[1],
        "gix_error": np.hypot(*mean),
    }


def gix_floor(d, share=0.95):
    sigma = d.sigma
    return len(d) >= 10 and {"gixp95_floor": brentq(lambda x: erf(x / sigma / np.sqrt(2)).mean() - share, 0, 1e4)}


def roti_links(tec):
    def summarise(link):
        lon = (np.unwrap(link.lon, period=360).mean() + 180) % 360 - 180
        return len(link) >= 5 and {"lat": link.lat.mean(), "lon": lon, "roti": (60 * link.ds / link.dt).std(ddof=0)}

    return per(rates(tec).assign(time=lambda t: t.time.dt.floor("5min")), ["time", "station", "satellite"], summarise)


def sidx(tec):
    return per(
        rates(tec), ["time"], lambda e: len(e) >= 3 and {"sidx": 1e3 * (e.ds / e.mapping / e.dt).mean(), "n": len(e)}
    )


def aatr(tec):
    def summarise(s):
        return len(s) >= 20 and {"aatr": np.sqrt(((60 * s.ds / s.mapping**2 / s.dt) ** 2).mean())}

    return per(binned(rates(tec), "1h"), ["time", "station"], summarise)


def station_vtec(tec):
    def summarise(minute):
        v, weight = minute.vtec, np.sin(np.radians(minute.elevation_deg)) - np.sin(np.radians(20))
        away = v - np.average(v, weights=weight)
        weight = weight / (1 + away**2 / (np.average(away**2, weights=weight) + 1))
        means = {"vtec_station": np.average(v, weights=weight), "error": np.average(minute.vtec_error, weights=weight)}
        return len(v) >= 3 and means | {"n": len(v)}

    return per(binned(calibrated(tec), "1min"), ["time", "station"], summarise)


def station_vtec_two_sigma(tec):
    def summarise(minute):
        v = minute.vtec
        for _ in range(2):
            v = v[np.abs(v - v.mean()) <= v.std() + 1e-9]
        return len(minute) >= 3 and {"vtec": v.mean(), "sigma": minute.vtec.std(ddof=0), "n": len(v)}

    return per(binned(calibrated(tec), "1min"), ["time", "station"], summarise)


def sidereal_rays(tec, days):
    parts, tec = [], tec[(tec.system == "G") & tec.code_levelled.notna()]
    tec = tec.assign(t=(tec.time - pd.Timestamp(0, tz="UTC")).dt.total_seconds())
    for _, link in tec.groupby(["station", "satellite"]):
        now = link[link.elevation_deg >= 25]
        for _, arc in link.groupby("arc_id"):
            was = np.interp(now.t - days * 86164.09, arc.t, arc.code_levelled, left=np.nan, right=np.nan)
            parts.append(
                now.assign(dtec_sidereal=(now.code_levelled - was) / now.mapping).dropna(subset="dtec_sidereal")
            )
    return pd.concat(parts)
