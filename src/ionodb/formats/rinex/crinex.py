"""Compact RINEX (Hatanaka) 1 and 3, expanded as a stream."""

import contextlib
import os
import re
import subprocess
import tempfile
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from typing import IO

from ionodb.errors import InputError
from ionodb.formats.rinex.crinex_epochs import decodable
from ionodb.formats.text import Remarks
from ionodb.formats.unpack import CHUNK_BYTES, Stream


@contextlib.contextmanager
def expanded(stream: Stream, remarks: Remarks) -> Iterator[None]:
    """During this block a CRINEX stream yields RINEX. A file that is cut short yields its whole epochs."""
    with contextlib.closing(_expanded(stream, decodable(stream.chunks, remarks))) as stream.chunks:
        yield


def _decoder() -> Path:
    # The package's own function holds a whole file in memory and discards the output of a cut one.
    spec = find_spec("hatanaka")
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent / "bin" / ("crx2rnx.exe" if os.name == "nt" else "crx2rnx")


def _expanded(stream: Stream, chunks: Iterator[bytes]) -> Generator[bytes, None, None]:
    with (
        tempfile.TemporaryFile() as errors,
        ThreadPoolExecutor(1) as pool,
        subprocess.Popen([_decoder(), "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors) as process,
    ):
        assert process.stdin is not None and process.stdout is not None
        feeding = pool.submit(_feed, stream, chunks, process.stdin)
        try:
            while chunk := process.stdout.read(CHUNK_BYTES):
                yield chunk
            process.wait()
        finally:
            process.kill()
            lines = feeding.result()
        errors.seek(0)
        message = " ".join(errors.read(2000).decode("latin-1").split())
    if process.returncode == 0:
        return
    place = re.search(r"line (?:number )?:? ?(\d+)", message)
    line = int(place[1]) if place else None
    if "truncated" in message or (line is not None and line >= lines):
        stream.cut = True
    else:
        cause = re.sub(r"^\W*(ERROR|WARNING)\W*(at line \d+\W*)?|\s*start>.*", "", message)
        raise InputError(f"damaged CRINEX data ({cause or 'it cannot be decoded'})", line)


def _feed(stream: Stream, chunks: Iterator[bytes], pipe: IO[bytes]) -> int:
    """Write the text, and return the number of its last line (a huge one if the decoder stopped first)."""
    lines, tail = 0, b""
    try:
        for chunk in chunks:
            text = tail + chunk
            end = text.rfind(b"\n", 0, len(text.rstrip())) + 1 or max(0, len(text) - CHUNK_BYTES)
            pipe.write(text[:end])
            lines += text.count(b"\n", 0, end)
            tail = text[end:]
        if not tail.endswith(b"\n"):
            # A difference that has lost digits still decodes, to a wrong value. Only the checksum of
            # a compressed file can vouch for a last line with no line end.
            tail = tail + b"\n" if stream.checked and not stream.cut else b""
            stream.cut |= not tail
        pipe.write(tail)
    except BrokenPipeError:
        return 1 << 62
    finally:
        with contextlib.suppress(BrokenPipeError):
            pipe.close()
    return lines + 1
