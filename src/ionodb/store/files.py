"""The record of files: what is loaded, where it lay, and what was refused."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from psycopg.types.json import Jsonb
from sqlalchemy import (
    ARRAY,
    ColumnElement,
    Connection,
    Integer,
    Row,
    any_,
    delete,
    exists,
    func,
    literal,
    select,
    text,
    update,
)
from sqlalchemy.dialects.postgresql import insert

from ionodb.database.locks import Lock, lock
from ionodb.naming import unpacked_name
from ionodb.spans import Span
from ionodb.store.biases import remove_biases, write_biases
from ionodb.store.map_arrays import remove_maps, write_maps
from ionodb.store.models import MADE_MAPS, File, Piece, PrunedDay
from ionodb.store.orbit_tables import remove_orbits, write_orbits
from ionodb.store.pieces import IS_EMPTIED, remove_pieces, write_pieces
from ionodb.store.series import remove_series, write_altimeter, write_geomagnetic
from ionodb.tec.loaders.content import Content
from ionodb.tec.loaders.reading import Status

_IS_PRUNED = exists().where(Piece.file_id == File.id, Piece.day.in_(select(PrunedDay.day)))
# What each file needs is text: building those statements would take longer than reading a short file.
_IS_KNOWN = text("""
    SELECT EXISTS (SELECT FROM iono_private.file WHERE name = :name)
        OR EXISTS (SELECT FROM iono_private.removal WHERE name = :name)""")
_FORGET_REFUSAL = text(
    "DELETE FROM iono_private.file WHERE name = :name AND status = 'refused' AND coalesce(path = :path, true)"
)
_ENTER = text("""
    INSERT INTO iono_private.file AS old (
        name, sha256, stem, path, status, kind, subject, during, message, cut, left_out, hints, thinned_to_s, loaded_at)
    VALUES (:name, :sha256, :stem, :path, 'loaded', :kind, :subject, tstzrange(:first, :last, '[]'), :message, :cut,
            :left_out, :hints, :thinned_to_s, clock_timestamp())
    ON CONFLICT (name, sha256) DO UPDATE SET
        (path, status, kind, subject, during, message, cut, left_out, hints, thinned_to_s, yields_to) = (
            excluded.path, excluded.status, excluded.kind, excluded.subject, excluded.during, excluded.message,
            excluded.cut, excluded.left_out, excluded.hints, excluded.thinned_to_s, excluded.yields_to),
        loaded_at = CASE WHEN :is_newest THEN excluded.loaded_at ELSE old.loaded_at END
    RETURNING id""")


@dataclass(frozen=True)
class FileVersion:
    """A file's name and content, and where it lies. For a member of an archive, `path` is the archive's."""

    name: str
    sha256: str
    path: str | None = None

    @property
    def stem(self) -> str:
        return unpacked_name(self.name)


def among(column: Any, values: Iterable[Any]) -> ColumnElement[bool]:
    """As `in_`, for any number of values."""
    is_among: ColumnElement[bool] = column == any_(literal(list(values), ARRAY(column.type)))
    return is_among


def place_shown(file: Row[Any]) -> str:
    """Where a file lay, with the way through its archive; its name, if that is not known."""
    _, slash, member = file.name.partition("/")
    return f"{file.path}{slash}{member}" if file.path else str(file.name)


def is_known(connection: Connection, name: str) -> bool:
    """Whether anything of this name has been offered or removed."""
    return bool(connection.scalar(_IS_KNOWN, {"name": name}))


def find_read(connection: Connection, file: FileVersion) -> Row[Any] | None:
    """The row of a file that has been read before, whether its data is in use or has given way to another's.

    `is_wanted` says that a day of its pruned records has been reopened, `is_pruned` that a day of it is pruned, and
    `came_back` that something else has been read from its place since.
    """
    later = File.__table__.alias("later").c
    is_wanted = exists().where(Piece.file_id == File.id, IS_EMPTIED, Piece.day.not_in(select(PrunedDay.day)))
    came_back = exists().where(
        (later.name == File.name) & (later.path == file.path) & (later.loaded_at > File.loaded_at),
        later.status.in_((Status.LOADED, Status.REPLACED)),
    )
    same: Any = select(File, is_wanted.label("is_wanted"), _IS_PRUNED.label("is_pruned"), came_back.label("came_back"))
    same = same.where(File.name == file.name, File.sha256 == file.sha256)
    was_read = File.status.in_((Status.LOADED, Status.REPLACED)) | (func.cardinality(File.yields_to) > 0)
    return connection.execute(same.where(was_read)).first()


def note_new_place(connection: Connection, file_id: int, path: str | None) -> None:
    """The file has been moved."""
    connection.execute(update(File).where(File.id == file_id).values(path=path))


def outranking_files(connection: Connection, file_ids: list[int]) -> dict[int, set[int]]:
    """For those of the files that could take their place back: to which they gave way, and to which those did.

    A mere copy has nothing to take back, as long as the original is whole.
    """
    original = File.__table__.alias("original").c
    is_whole = original.id == any_(File.yields_to), original.status == Status.LOADED, original.yields_to == []
    gave_way = (File.status == Status.REPLACED) | (File.yields_to != [])
    chosen = among(File.id, file_ids), gave_way, (File.status != Status.SKIPPED) | ~exists().where(*is_whole)
    found: dict[int, set[int]] = {file_id: set() for file_id in connection.scalars(select(File.id).where(*chosen))}
    chain = (
        select(File.id, func.unnest(File.yields_to).label("other_id")).where(among(File.id, found)).cte(recursive=True)
    )
    chain = chain.union(select(chain.c.id, func.unnest(File.yields_to)).where(File.id == chain.c.other_id))
    for file_id, other_id in connection.execute(select(chain)):
        found[file_id].add(other_id)
    return found


def thinned_otherwise(connection: Connection, interval_s: int) -> list[Row[Any]]:
    """The loaded recordings that were thinned to another interval, and have no pruned day."""
    thinned = select(File).where(File.status == Status.LOADED, File.thinned_to_s != interval_s, ~_IS_PRUNED)
    return list(connection.execute(thinned.order_by(File.loaded_at)))


def record_unused(connection: Connection, file: FileVersion, kind: str, status: Status, message: str) -> None:
    """Note a file from which nothing is loaded. Whatever is stored stays."""
    values: dict[str, Any] = {"kind": kind, "status": status, "message": message, "path": file.path, "yields_to": []}
    connection.execute(
        insert(File)
        .values(name=file.name, sha256=file.sha256, stem=file.stem, **values)
        .on_conflict_do_update(index_elements=["name", "sha256"], set_=values, where=File.status != Status.LOADED)
    )


def lock_name(connection: Connection, file: FileVersion) -> None:
    """Keep other processes off the files that this one could replace."""
    lock(connection, Lock.PRUNE, shared=True)  # Its records will need it.
    lock(connection, Lock.FILE, file.stem)


def record_loaded(
    connection: Connection,
    file: FileVersion,
    kind: str,
    subject: str,
    during: Span,
    is_newest: bool,
    message: str,
    cut: bool = False,
    left_out: Mapping[str, int] | None = None,
    hints: Mapping[str, Any] | None = None,
    thinned_to_s: int | None = None,
) -> int:
    """Enter a file, still without its content. The caller holds the lock of its name.

    One that is read a second time keeps its place among the versions, unless it `is_newest`.
    """
    values: dict[str, Any] = {"name": file.name, "sha256": file.sha256, "stem": file.stem, "path": file.path}
    connection.execute(_FORGET_REFUSAL, values)
    values |= {"kind": kind, "subject": subject, "first": during[0], "last": during[1], "is_newest": is_newest}
    values |= {"message": message, "cut": cut, "thinned_to_s": thinned_to_s}
    values |= {"left_out": Jsonb(left_out or {}), "hints": Jsonb(hints or {})}
    return int(connection.execute(_ENTER, values).scalar_one())


def record_made_maps(connection: Connection, file: FileVersion, source: str, during: Span, how: str) -> int:
    """Enter a day of maps that ionodb has made, in place of any made before under its name."""
    lock_name(connection, file)
    for file_id in connection.scalars(select(File.id).where(File.name == file.name, File.kind == MADE_MAPS)).all():
        delete_file(connection, file_id)
    return record_loaded(connection, file, MADE_MAPS, source, during, True, message=how)


def give_way(connection: Connection, file_id: int, to_id: int, **columns: Any) -> None:
    """Note that another file's data stands in for some or all of this one's."""
    others = func.array_append(func.array_remove(File.yields_to, to_id), to_id)
    connection.execute(update(File).where(File.id == file_id).values(yields_to=others, **columns))


def files_that_yield(connection: Connection, file_ids: list[int]) -> list[Row[Any]]:
    """The others that have given way to these, oldest first."""
    ids = literal(file_ids, ARRAY(Integer))
    yielding = File.yields_to.op("&&", is_comparison=True)(ids), ~among(File.id, file_ids)
    return list(connection.execute(select(File).where(*yielding).order_by(File.loaded_at)))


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


def remove_content(connection: Connection, file_id: int) -> set[int]:
    """Take out all that a file holds, and mark what rests on it. Returns the stations that lose records."""
    stations = remove_pieces(connection, Piece.file_id == file_id)
    for remove in (remove_orbits, remove_biases, remove_maps, remove_series):
        remove(connection, file_id)
    return stations


def delete_file(connection: Connection, file_id: int) -> None:
    """Take out a file's content and its row."""
    remove_content(connection, file_id)
    connection.execute(delete(File).where(File.id == file_id))
