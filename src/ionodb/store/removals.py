"""The record of what the user has removed, so that a watched folder does not bring it back."""

import math
from dataclasses import replace
from enum import StrEnum
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, delete, insert, select, text

from ionodb.store.files import FileVersion
from ionodb.store.models import Piece, Removal
from ionodb.tec.loaders.content import Content
from ionodb.tec.sites import SAME_SITE_M, Site

_NAMED = text("SELECT * FROM iono_private.removal WHERE name = ANY (:names) ORDER BY id")


class Removable(StrEnum):
    FILE = "file"
    STATION = "station"
    SOURCE = "source"


def note_removal(connection: Connection, kind: Removable, name: str, **columns: Any) -> None:
    """A file is told by its `sha256` too, and a station by its marker and `position_m`."""
    connection.execute(insert(Removal).values(kind=kind, name=name, **columns))


def removals_of(connection: Connection, file: FileVersion, content: Content | None) -> list[Row[Any]]:
    """Those of this file, or of a station or source in it."""
    sites = content.sites if content else {}
    sources = {part.source for part in (content.maps, content.biases) if part} if content else set()
    names = {file.name, *(site.marker for site in sites), *sources}
    return [
        row
        for row in connection.execute(_NAMED, {"names": list(names)})
        if (row.kind, row.name, row.sha256) == (Removable.FILE, file.name, file.sha256)
        or (row.kind == Removable.SOURCE and row.name in sources)
        or any(_is_at(site, row) and not _is_its_neighbour(connection, site) for site in sites)
    ]


def forget_removals(connection: Connection, removals: list[Row[Any]]) -> None:
    """The user has loaded it again."""
    connection.execute(delete(Removal).where(Removal.id.in_([row.id for row in removals])))


def without_removed(content: Content, removals: list[Row[Any]]) -> Content | None:
    """What is left of a file, if anything. Only a file of several stations, or a recording, can lose a part."""
    if not removals:
        return content
    sites = {site: part for site, part in content.sites.items() if not any(_is_at(site, row) for row in removals)}
    kinds = {row.kind for row in removals}
    if Removable.FILE in kinds or not sites:
        return None
    return replace(content, sites=sites, maps=None if Removable.SOURCE in kinds else content.maps)


def _is_its_neighbour(connection: Connection, site: Site) -> bool:
    """Whether a site at a removed station's place is a second receiver there, whose station stays."""
    same = (Piece.marker == site.marker, Piece.full_marker == site.full_marker, Piece.receiver == site.receiver)
    places_m = select(Piece.position_m).where(*same, Piece.full_marker != "").distinct()
    return site.position_m is not None and any(
        math.dist(site.position_m, place_m) <= SAME_SITE_M for place_m in connection.scalars(places_m) if place_m
    )


def _is_at(site: Site, removal: Row[Any]) -> bool:
    if (removal.kind, removal.name) != (Removable.STATION, site.marker):
        return False
    if site.position_m is None or removal.position_m is None:
        return True
    return bool(np.linalg.norm(np.subtract(site.position_m, removal.position_m)) <= SAME_SITE_M)
