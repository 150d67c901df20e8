"""A client for `ionodb serve` that returns pandas frames and xarray grids."""

import re
from collections.abc import Iterator
from datetime import datetime
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from ionodb.errors import IonodbError
from ionodb.extras import needs
from ionodb.proxies import NETWORK_ERRORS, http_client

__all__ = ["ApiError", "Client"]

if TYPE_CHECKING:
    import xarray as xr

Time = datetime | str
#: A name, (south, north, west, east), GeoJSON, or a region argument such as {"around": {…}}.
Region = str | tuple[float, float, float, float] | dict[str, Any] | None

_TYPES = {
    "index": "String!",
    "start": "DateTime!",
    "end": "DateTime!",
    "time": "DateTime",
    "region": "RegionInput",
    "scope": "Scope",
    "kind": "EventKind",
    "aggregate": "Aggregate!",
    "stepS": "Int",
    "azimuthDeg": "Float",
    "minElevationDeg": "Float!",
}


class ApiError(IonodbError):
    """The server refused a query, or could not be reached."""


class Client:
    """Each method fetches all pages. The unit and variant of a result are in its `attrs`."""

    def __init__(self, url: str = "http://127.0.0.1:8000", token: str | None = None, timeout_s: float = 60) -> None:
        self._url = url.rstrip("/").removesuffix("/graphql") + "/graphql"
        self._http = http_client(headers={"Authorization": f"Bearer {token}"} if token else {}, timeout=timeout_s)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def query(self, query: str, **variables: Any) -> dict[str, Any]:
        """The data of any GraphQL query."""
        try:
            answer = self._http.post(self._url, json={"query": query, "variables": variables}).json()
        except (*NETWORK_ERRORS, ValueError) as error:
            raise ApiError(f"no GraphQL answer from the server ({error}); is `ionodb serve` running?") from None
        if answer.get("errors"):
            raise ApiError("; ".join(error["message"] for error in answer["errors"]))
        return dict(answer["data"])

    def indices(self) -> pd.DataFrame:
        """The catalogue, by name."""
        found = self.query("{ indices { name unit description reference scopes title group explanation } }")
        return pd.DataFrame(found["indices"]).set_index("name")

    def stations(self, region: Region = None) -> pd.DataFrame:
        """Stations, by name."""
        return self._frame("stations", "stations", "name lat lon height_m:heightM receiver", region=region).set_index(
            "name"
        )

    def series(
        self,
        index: str,
        start: Time,
        end: Time,
        region: Region = None,
        variant: str | None = None,
        station: str | None = None,
        step_s: int | None = None,
        aggregate: str = "mean",
        azimuth_deg: float | None = None,
    ) -> pd.DataFrame:
        """`value`, `n` and `error` (one standard error, NaN where there is none), by time.

        If it is empty, `attrs["note"]` says why.
        """
        return self._frame(
            "series", "points", "time value n error", "index unit variant note", index=index, start=start, end=end,
            region=region, variant=variant, station=station, stepS=step_s, aggregate=aggregate.upper(),
            azimuthDeg=azimuth_deg,
        ).astype({"error": float}).set_index("time")  # fmt: skip

    def tec(
        self,
        start: Time,
        end: Time,
        station: str | None = None,
        satellite: str | None = None,
        region: Region = None,
        min_elevation_deg: float = 0,
    ) -> pd.DataFrame:
        """Samples along links."""
        fields = "time station satellite arc_id:arcId elevation_deg:elevationDeg azimuth_deg:azimuthDeg"
        fields += " lat lon mapping stec vtec rot vtec_error:vtecError"
        return self._frame(
            "tec", "samples", fields, start=start, end=end, station=station, satellite=satellite, region=region,
            minElevationDeg=min_elevation_deg,
        )  # fmt: skip

    def grid(
        self,
        index: str,
        time: Time | None = None,
        region: Region = None,
        variant: str | None = None,
        azimuth_deg: float | None = None,
    ) -> "xr.DataArray":
        """Values on evenly spaced `lat` and `lon`, NaN in cells that have none. Needs the extra [netcdf]."""
        about = "index unit variant time latStepDeg lonStepDeg"
        cells = self._frame(
            "grid",
            "cells",
            "lat lon value",
            about,
            index=index,
            time=time,
            region=region,
            variant=variant,
            azimuthDeg=azimuth_deg,
        )
        attrs, axes, places = cells.attrs, {}, []
        for name in ("lat", "lon"):
            values, step = cells[name].to_numpy(float), attrs[f"{name}StepDeg"]
            first = values.min(initial=np.inf)
            places.append(np.rint((values - first) / step).astype(int))
            axes[name] = (first + step * np.arange(places[-1].max(initial=-1) + 1)).round(9)
        grid = np.full([len(axis) for axis in axes.values()], np.nan)
        grid[tuple(places)] = cells["value"]
        coords = axes | {
            "time": pd.Timestamp(attrs["time"]).tz_localize(None) if attrs["time"] else np.datetime64("NaT", "ns")
        }
        with needs("netcdf"):
            import xarray as xr

        return xr.DataArray(
            grid, coords, ("lat", "lon"), attrs["index"], {"units": attrs["unit"], "variant": attrs["variant"]}
        )

    def events(
        self,
        kind: str | None = None,
        region: Region = None,
        start: Time | None = None,
        end: Time | None = None,
        at: tuple[float, float] | None = None,
    ) -> pd.DataFrame:
        """Events by id, with the columns of `iono.event`. `at` (latitude, longitude) adds when each front is there."""
        fields = "id kind description startTime peakTime endTime peak unit geojson lat lon type stations stationNames"
        fields += " evidence provisional peakError gradientMmKm gradientErrorMmKm speedMS speedErrorMS azimuthDeg"
        fields += " azimuthErrorDeg widthKm widthErrorKm"
        fields += f" arrival:arrival(lat:{float(at[0])},lon:{float(at[1])}){{time,errorS}}" if at else ""
        frame = self._frame("events", "events", fields, kind=kind and kind.upper(), region=region, start=start, end=end)
        frame = frame.rename(columns=lambda name: re.sub("(?=[A-Z])", "_", name).lower())
        frame["kind"] = [name.lower() for name in frame["kind"]]
        if at:
            arrivals = pd.DataFrame([each or {} for each in frame.pop("arrival")], columns=["time", "errorS"])
            frame["arrival_time"] = pd.to_datetime(arrivals["time"], utc=True)
            frame["arrival_error_s"] = arrivals["errorS"].astype(float)
        return frame.set_index("id")

    def changes(
        self,
        index: str,
        after: str | None = None,
        region: Region = None,
        variant: str | None = None,
        scope: str | None = None,
    ) -> pd.DataFrame:
        """What has changed since a cursor. Pass the result's `attrs["cursor"]` as `after` the next time."""
        return self._frame(
            "changes", "changes", "time place lat lon value n", "index unit variant",
            index=index, after=after, region=region, variant=variant, scope=scope and scope.upper(),
        )  # fmt: skip

    def _frame(self, field: str, rows: str, columns: str, about: str = "", **arguments: Any) -> pd.DataFrame:
        pages = list(self._pages(field, f"{about} {rows} {{ {columns} }}", arguments))
        names = [column.partition(":")[0] for column in columns.split()]
        frame = pd.DataFrame([row for page in pages for row in page[rows]], columns=names)
        for name in names:
            if name.lower().endswith("time"):
                frame[name] = pd.to_datetime(frame[name], utc=True, format="ISO8601")
        frame.attrs = {name: pages[0][name] for name in about.split()} | {"cursor": pages[-1]["pageInfo"]["endCursor"]}
        return frame

    def _pages(self, field: str, selection: str, arguments: dict[str, Any]) -> Iterator[dict[str, Any]]:
        variables = {"after": None} | {
            name: _argument(name, value) for name, value in arguments.items() if value is not None
        }
        declared = ", ".join(f"${name}: {_TYPES.get(name, 'String')}" for name in variables)
        passed = ", ".join(f"{name}: ${name}" for name in variables)
        query = f"query({declared}) {{ {field}({passed}) {{ {selection} pageInfo {{ hasNextPage endCursor }} }} }}"
        while True:
            page = self.query(query, **variables)[field]
            yield page
            if not page["pageInfo"]["hasNextPage"]:
                return
            variables["after"] = page["pageInfo"]["endCursor"]


def _argument(name: str, value: Any) -> Any:
    if name != "region":
        return value.isoformat() if hasattr(value, "isoformat") else value
    if isinstance(value, str):
        return {"name": value}
    if isinstance(value, tuple | list):
        return {"bbox": dict(zip(("south", "north", "west", "east"), value, strict=True))}
    return {"geojson": value} if "type" in value else value
