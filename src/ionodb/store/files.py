"""The record of files: what is loaded, what a reissue replaces, and what was refused."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, delete, exists, func, select, update
from sqlalchemy.dialects.postgresql import Range, insert

from ionodb.database.locks import Lock, lock
from ionodb.naming import unpacked_name
from ionodb.spans import Span
from ionodb.store.biases import remove_biases, write_biases
from ionodb.store.map_arrays import remove_maps, write_maps
from ionodb.store.models import File, Piece, PrunedDay
from ionodb.store.orbit_tables import remove_orbits, write_orbits
from ionodb.store.pieces import remove_pieces, write_pieces
from ionodb.store.series import remove_series, write_altimeter, write_geomagnetic
from ionodb.tec.loaders.content import Content
from ionodb.tec.loaders.reading import Status


@dataclass(frozen=True)
class FileVersion:
    """A file, known by its name and content."""

    name: str
    sha256: str

    @property
    def stem(self) -> str:
        return unpacked_name(self.name)


def find_loaded(connection: Connection, file: FileVersion) -> Row[Any] | None:
    """The file's row, if its data is in the database or its days are pruned."""
    same = select(File).where(File.name == file.name, File.sha256 == file.sha256, File.status == Status.LOADED)
    emptied = exists().where(
        Piece.file_id == File.id, func.length(Piece.records) == 0, Piece.day.not_in(select(PrunedDay.day))
    )
    return connection.execute(same.where(~emptied)).first()


def record_unused(connection: Connection, file: FileVersion, kind: str, status: Status, message: str) -> None:
    """Note a file from which nothing is loaded. Whatever is stored stays."""
    values = {"kind": kind, "status": status, "message": message}
    connection.execute(
        insert(File)
        .values(name=file.name, sha256=file.sha256, stem=file.stem, **values)
        .on_conflict_do_update(index_elements=["name", "sha256"], set_=values, where=File.status != Status.LOADED)
    )


def record_loaded(
    connection: Connection,
    file: FileVersion,
    kind: str,
    subject: str,
    during: Span,
    cut: bool,
    **details: Any,
) -> int | None:
    """Enter a file and take out the versions that it replaces; None if it is a cut copy of a whole one.

    A reissue has the same name, kind and subject and overlaps in time. Files that merely share a name
    stay side by side.
    """
    lock(connection, Lock.PRUNE, shared=True)  # Its records will need it.
    lock(connection, Lock.FILE, file.stem)
    period = Range(*during, bounds="[]")
    same_content = (File.name == file.name) & (File.sha256 == file.sha256)
    reissued = (File.kind == kind) & (File.subject == subject) & File.during.overlaps(period)
    earlier = connection.execute(
        select(File).where(File.stem == file.stem, File.status == Status.LOADED, reissued | same_content)
    ).all()
    if cut and (whole := next((row for row in earlier if not row.cut), None)):
        record_unused(connection, file, kind, Status.SKIPPED, f"cut short, and the whole of {whole.name} is loaded")
        return None
    for row in earlier:
        for remove in (remove_pieces, remove_orbits, remove_biases, remove_maps, remove_series):
            remove(connection, row.id)
        replaced = {"status": Status.REPLACED, "message": "replaced by a later version", "left_out": {}}
        connection.execute(update(File).where(File.id == row.id).values(replaced))
    mended = (File.name == file.name) & (File.status == Status.REFUSED)
    connection.execute(delete(File).where(same_content | mended))
    new = insert(File).values(name=file.name, sha256=file.sha256, stem=file.stem, status=Status.LOADED)
    new = new.values(kind=kind, subject=subject, during=period, cut=cut, **details)
    return connection.execute(new.returning(File.id)).scalar_one()


def write_content(connection: Connection, file_id: int, content: Content) -> None:
    """Store all that a file holds."""
    if content.sites:
        write_pieces(connection, file_id, content.sites)
    if content.maps:
        write_maps(connection, file_id, *content.maps)
    if content.orbits:
        write_orbits(connection, file_id, *content.orbits)
    if content.biases:
        write_biases(connection, file_id, *content.biases)
    if content.altimetry:
        write_altimeter(connection, file_id, *content.altimetry)
    if content.activity:
        write_geomagnetic(connection, file_id, content.activity)
