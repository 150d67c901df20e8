"""Compression and archives, told by content and undone as a stream of bounded chunks."""

import bz2
import copy
import io
import tarfile
import zipfile
import zlib
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Sized
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

import ncompress
from zlib_ng import zlib_ng

from ionodb.errors import InputError

CHUNK_BYTES = 1 << 22
MAX_UNPACKED_BYTES = 8 << 30
MAX_IN_MEMORY_BYTES = 1 << 30
MAX_MEMBERS = 10_000
MAX_LAYERS = 4
_MAX_PATH_LENGTH = 250
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")


@dataclass
class Stream:
    """The content of one file. `archive` is the way to it, from the archive that holds it among other files.

    `cut` (it ends too soon) and `checked` (a checksum shows that it is whole) are known only once the
    chunks have been read to their end.
    """

    name: str
    chunks: Iterator[bytes]
    cut: bool = False
    checked: bool = False
    archive: str = ""

    def peek(self, size: int) -> bytes:
        """The first bytes, which stay in the stream."""
        parts, length = [b""], 0
        for chunk in self.chunks:
            # Short chunks are joined, so that what follows may count on a first one of this size.
            parts += [parts.pop() + chunk] if length < CHUNK_BYTES // 64 else [chunk]
            if (length := length + len(chunk)) >= size:
                break
        self.chunks = chain(parts, self.chunks)
        return b"".join(parts)[:size]

    def read(self) -> bytes:
        """All of the content at once."""
        return _joined(self.chunks, MAX_IN_MEMORY_BYTES)


class _Entry(NamedTuple):
    path: str
    chunks: Iterator[bytes]
    is_alone: bool


class _OverLimit(InputError):
    """It ends the whole file, and not only one member."""


class _Allowance:
    """What a file may still take, through all its layers. The archives around a member are all in memory."""

    def __init__(self) -> None:
        self.members, self.unpacked_bytes, self.memory_bytes = MAX_MEMBERS, MAX_UNPACKED_BYTES, MAX_IN_MEMORY_BYTES

    def take(self, members: int = 0, unpacked_bytes: int = 0) -> None:
        self.members -= members
        self.unpacked_bytes -= unpacked_bytes
        if self.members < 0:
            raise _OverLimit(f"the archive has more than the limit of {MAX_MEMBERS:,} members; unpack it first")
        if self.unpacked_bytes < 0:
            raise _too_large(MAX_UNPACKED_BYTES)

    def metered(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self.take(unpacked_bytes=len(chunk))
            yield chunk


def unpack(path: Path) -> Generator[Stream, None, None]:
    """The file's content, or that of each member of an archive.

    Finish with one stream before taking the next. What is wrong with one member is raised when it is read.
    """
    allowance = _Allowance()
    with path.open("rb") as file:
        try:
            yield from _unwrap(Stream(path.name, _read_chunks(file)), MAX_LAYERS, allowance, is_outermost=True)
        except MemoryError:
            raise InputError("there is too little memory to unpack it; unpack it first") from None


def _unwrap(stream: Stream, layers: int, allowance: _Allowance, is_outermost: bool = False) -> Iterator[Stream]:
    head = stream.peek(262)
    decompress = next((undo for magic, undo in _COMPRESSIONS.items() if head.startswith(magic)), None)
    members = _zip_members if head[:4] in _ZIP else _tar_members if head[257:] == b"ustar" else None
    if (decompress or members) and not layers:
        raise InputError(f"packed more than {MAX_LAYERS} times over; unpack it first")
    stream.chunks = allowance.metered(stream.chunks)
    if decompress:
        stream.chunks = decompress(stream, stream.chunks)
        yield from _unwrap(stream, layers - 1, allowance, is_outermost)
    elif members:
        data = _joined(stream.chunks, allowance.memory_bytes)
        allowance.memory_bytes -= len(data)
        try:
            if is_outermost:  # Count the members of inner archives too, before the first is handed out.
                trial = copy.copy(allowance)
                deque(_unwrap_members(stream, members(data, trial), layers - 1, trial), maxlen=0)
            yield from _unwrap_members(stream, members(data, allowance), layers - 1, allowance)
        finally:
            allowance.memory_bytes += len(data)
    else:
        yield stream


def _unwrap_members(archive: Stream, members: Iterator[_Entry], layers: int, allowance: _Allowance) -> Iterator[Stream]:
    seen: Counter[PurePosixPath] = Counter()
    for name, chunks, is_alone in members:
        path = PurePosixPath(name.replace("\\", "/")[-_MAX_PATH_LENGTH:].lstrip("/"))
        seen[path] += 1
        again = str(seen[path]) if seen[path] > 1 else ""  # An archive may hold two versions under one path.
        way = "/".join(filter(None, (archive.archive, archive.name, again, *path.parent.parts)))
        member = Stream(path.name, chunks, checked=True, archive="" if is_alone and not archive.archive else way)
        try:
            yield from _unwrap(member, layers, allowance)
        except _OverLimit:
            raise
        except InputError as error:
            yield replace(member, chunks=_failing(error))
        allowance.take()


def _failing(error: InputError) -> Iterator[bytes]:
    yield b""
    raise error


def _joined(chunks: Iterator[bytes], limit: int) -> bytes:
    """A buffer grows in place, where joining would hold everything twice."""
    buffer = io.BytesIO()
    for chunk in chunks:
        if buffer.tell() + len(chunk) > limit:
            raise _too_large(MAX_IN_MEMORY_BYTES)
        buffer.write(chunk)
    return buffer.getvalue()


def _read_chunks(file: IO[bytes]) -> Iterator[bytes]:
    try:
        while chunk := file.read(CHUNK_BYTES):
            yield chunk
    except (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError) as error:
        raise InputError(f"damaged archive ({error})") from error


def _too_large(limit: int) -> InputError:
    return _OverLimit(f"unpacks to more than the limit of {limit / 2**30:g} GiB; split it")


def _gunzip(stream: Stream, chunks: Iterator[bytes]) -> Iterator[bytes]:
    inflater = zlib_ng.decompressobj(wbits=31)
    try:
        for data in chunks:
            while data:
                if inflater.eof:
                    if not b"\x1f\x8b".startswith(data[:2]):
                        return  # Padding after the last member.
                    inflater = zlib_ng.decompressobj(wbits=31)
                yield inflater.decompress(data, CHUNK_BYTES)
                data = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
        yield inflater.flush()
    except zlib_ng.error as error:  # type: ignore[misc]  # Its stub declares an instance.
        raise InputError(f"damaged gzip data ({error}); fetch the file again") from error
    stream.cut |= not inflater.eof
    stream.checked = inflater.eof


def _bunzip2(stream: Stream, chunks: Iterator[bytes]) -> Iterator[bytes]:
    inflater = bz2.BZ2Decompressor()
    try:
        for data in chunks:
            while data or not (inflater.eof or inflater.needs_input):
                if inflater.eof:
                    inflater = bz2.BZ2Decompressor()
                yield inflater.decompress(data, CHUNK_BYTES)
                data = inflater.unused_data if inflater.eof else b""
    except OSError as error:
        raise InputError(f"damaged bzip2 data ({error}); fetch the file again") from error
    stream.cut |= not inflater.eof
    stream.checked = inflater.eof


class _BoundedBuffer(io.RawIOBase):
    def __init__(self) -> None:
        self.data = bytearray()

    def write(self, chunk: bytes) -> int:  # type: ignore[override]
        self.data += chunk
        if len(self.data) > MAX_IN_MEMORY_BYTES:
            raise _too_large(MAX_IN_MEMORY_BYTES)
        return len(chunk)


def _uncompress(stream: Stream, chunks: Iterator[bytes]) -> Iterator[bytes]:
    output = _BoundedBuffer()
    try:
        ncompress.decompress(Stream(stream.name, chunks).read(), output)
    except ValueError as error:
        raise InputError(f"damaged .Z data ({error}); fetch the file again") from error
    for start in range(0, len(output.data), CHUNK_BYTES):
        yield bytes(output.data[start : start + CHUNK_BYTES])


def _count(entries: Sized, allowance: _Allowance) -> None:
    if not entries:
        raise InputError("the archive holds no files")
    allowance.take(members=len(entries))


def _zip_members(data: bytes, allowance: _Allowance) -> Iterator[_Entry]:
    def content(entry: zipfile.ZipInfo) -> Iterator[bytes]:
        try:
            with archive.open(entry) as file:
                yield from _read_chunks(file)
        except (zipfile.BadZipFile, RuntimeError, ValueError) as error:
            raise InputError(f"unreadable zip archive ({error})") from error

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, RuntimeError, ValueError) as error:
        raise InputError(f"unreadable zip archive ({error})") from error
    entries = [e for e in archive.infolist() if not (e.is_dir() or e.filename.startswith("__MACOSX/"))]
    _count(entries, allowance)
    if sum(entry.file_size for entry in entries) > allowance.unpacked_bytes:
        raise _too_large(MAX_UNPACKED_BYTES)
    for entry in entries:
        yield _Entry(entry.filename, content(entry), len(entries) == 1)


def _tar_members(data: bytes, allowance: _Allowance) -> Iterator[_Entry]:
    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            entries = list(islice((entry for entry in archive if entry.isfile()), MAX_MEMBERS + 1))
            _count(entries, allowance)
            for entry in entries:
                if file := archive.extractfile(entry):
                    yield _Entry(entry.name, _read_chunks(file), len(entries) == 1)
    except tarfile.TarError as error:
        raise InputError(f"unreadable tar archive ({error})") from error


_COMPRESSIONS: dict[bytes, Callable[[Stream, Iterator[bytes]], Iterator[bytes]]] = {
    b"\x1f\x8b": _gunzip,
    b"\x1f\x9d": _uncompress,
    b"BZh": _bunzip2,
}
