"""Compression and archives, told by content and undone as a stream of bounded chunks."""

import bz2
import io
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator, Sized
from dataclasses import dataclass
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import IO

import ncompress

from ionodb.errors import InputError

CHUNK_BYTES = 1 << 22
MAX_UNPACKED_BYTES = 8 << 30
MAX_IN_MEMORY_BYTES = 1 << 30
MAX_MEMBERS = 10_000
MAX_LAYERS = 4
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")


@dataclass
class Stream:
    """The content of one file. `archive` names the archive that holds it among other files.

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
        return b"".join(_limited(self.chunks, MAX_IN_MEMORY_BYTES))


def unpack(path: Path) -> Generator[Stream, None, None]:
    """The file's content, or that of each member of an archive.

    Finish with one stream before taking the next.
    """
    with path.open("rb") as file:
        for stream in _unwrap(Stream(path.name, _read_chunks(file)), MAX_LAYERS):
            stream.chunks = _limited(stream.chunks, MAX_UNPACKED_BYTES)
            yield stream


def _unwrap(stream: Stream, layers: int) -> Iterator[Stream]:
    head = stream.peek(262)
    decompress = next((undo for magic, undo in _COMPRESSIONS.items() if head.startswith(magic)), None)
    members = _zip_members if head[:4] in _ZIP else _tar_members if head[257:] == b"ustar" else None
    if (decompress or members) and not layers:
        raise InputError(f"packed more than {MAX_LAYERS} times over; unpack it first")
    if decompress:
        stream.chunks = decompress(stream, stream.chunks)
        yield from _unwrap(stream, layers - 1)
    elif members:
        for name, file, count in members(stream.read()):
            archive = "/".join(filter(None, (stream.archive, stream.name))) if count > 1 else stream.archive
            member = Stream(PurePosixPath(name).name, _read_chunks(file), checked=True, archive=archive)
            yield from _unwrap(member, layers - 1)
    else:
        yield stream


def _read_chunks(file: IO[bytes]) -> Iterator[bytes]:
    try:
        while chunk := file.read(CHUNK_BYTES):
            yield chunk
    except (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError) as error:
        raise InputError(f"damaged archive ({error})") from error


def _too_large(limit: int) -> InputError:
    return InputError(f"unpacks to more than the limit of {limit / 2**30:g} GiB; split it")


def _limited(chunks: Iterator[bytes], limit: int) -> Iterator[bytes]:
    size = 0
    for chunk in chunks:
        size += len(chunk)
        if size > limit:
            raise _too_large(limit)
        yield chunk


def _gunzip(stream: Stream, chunks: Iterator[bytes]) -> Iterator[bytes]:
    inflater = zlib.decompressobj(wbits=31)
    try:
        for data in chunks:
            while data:
                if inflater.eof:
                    if not b"\x1f\x8b".startswith(data[:2]):
                        return  # Padding after the last member.
                    inflater = zlib.decompressobj(wbits=31)
                yield inflater.decompress(data, CHUNK_BYTES)
                data = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
        yield inflater.flush()
    except zlib.error as error:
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


def _counted(entries: Sized) -> int:
    if not entries:
        raise InputError("the archive holds no files")
    if len(entries) > MAX_MEMBERS:
        raise InputError(f"the archive has more than the limit of {MAX_MEMBERS:,} members; unpack it first")
    return len(entries)


def _zip_members(data: bytes) -> Iterator[tuple[str, IO[bytes], int]]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = [e for e in archive.infolist() if not (e.is_dir() or e.filename.startswith("__MACOSX/"))]
            count = _counted(entries)
            if sum(entry.file_size for entry in entries) > MAX_UNPACKED_BYTES:
                raise _too_large(MAX_UNPACKED_BYTES)
            for entry in entries:
                with archive.open(entry) as file:
                    yield entry.filename, file, count
    except (zipfile.BadZipFile, RuntimeError, ValueError) as error:
        raise InputError(f"unreadable zip archive ({error})") from error


def _tar_members(data: bytes) -> Iterator[tuple[str, IO[bytes], int]]:
    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            entries = [entry for entry in archive if entry.isfile()]
            count = _counted(entries)
            for entry in entries:
                if file := archive.extractfile(entry):
                    yield entry.name, file, count
    except tarfile.TarError as error:
        raise InputError(f"unreadable tar archive ({error})") from error


_COMPRESSIONS: dict[bytes, Callable[[Stream, Iterator[bytes]], Iterator[bytes]]] = {
    b"\x1f\x8b": _gunzip,
    b"\x1f\x9d": _uncompress,
    b"BZh": _bunzip2,
}
