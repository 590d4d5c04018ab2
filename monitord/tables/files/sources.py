"""A file, a pipe or a gzip stream, as a plain file that can be read again."""

import gzip
import shutil
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from io import BufferedReader, RawIOBase
from pathlib import Path
from tempfile import NamedTemporaryFile, gettempdir

from monitord.base.errors import InputError

MAX_TABLE_BYTES = 64 << 20  # of a table that is read whole
MAX_PACKING = 250  # a log's times differ from row to row, so it packs far less tightly than this
_CHUNK_BYTES = 1 << 20


def too_large(path: Path, max_bytes: int) -> InputError:
    return InputError(f"{path}: larger than the limit of {max_bytes >> 20:,} MiB")


@contextmanager
def rereadable(path: Path, max_bytes: int | None = MAX_TABLE_BYTES) -> Iterator[Path]:
    """Settling what is ambiguous takes a look ahead, so a pipe is copied first."""
    try:
        file = open(path, "rb")  # noqa: SIM115 - only a failure to open is the input's fault
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    with file:
        if path.is_file():
            yield path
        else:
            chunks = iter(partial(file.read, _CHUNK_BYTES), b"")
            with copied(
                path, _unpack(path, file) if _is_packed(file) else chunks, max_bytes
            ) as copy:
                yield copy


@contextmanager
def unpacked(path: Path, source: Path, max_bytes: int | None) -> Iterator[Path]:
    with open(source, "rb") as file:
        if _is_packed(file):
            with copied(path, _unpack(path, file), max_bytes) as copy:
                yield copy
        else:
            yield source


@contextmanager
def copied(path: Path, chunks: Iterable[bytes], max_bytes: int | None) -> Iterator[Path]:
    """A temporary file. It leaves half of the free room to others, whatever the limit."""
    room = shutil.disk_usage(gettempdir()).free // 2
    with NamedTemporaryFile() as copy:
        for chunk in chunks:
            size = copy.tell() + len(chunk)
            if max_bytes and size > max_bytes:
                raise too_large(path, max_bytes)
            if size > room:
                cause = f"too large for {gettempdir()}; set TMPDIR to a folder with more room"
                raise InputError(f"{path}: {cause}")
            copy.write(chunk)
        copy.flush()
        yield Path(copy.name)


def _is_packed(file: BufferedReader) -> bool:
    return file.peek(2).startswith(b"\x1f\x8b")


class _Counted(RawIOBase):
    """A pipe cannot tell how much of it has been read."""

    def __init__(self, file: BufferedReader) -> None:
        self.size, self._file = 0, file

    def read(self, size: int = -1) -> bytes:
        data = self._file.read(size)
        self.size += len(data)
        return data


def _unpack(path: Path, source: BufferedReader) -> Iterator[bytes]:
    packed = _Counted(source)
    try:
        with gzip.open(packed) as file:
            while chunk := file.read(_CHUNK_BYTES):
                if file.tell() > max(8 * _CHUNK_BYTES, MAX_PACKING * packed.size):
                    cause = f"it unpacks to over {MAX_PACKING} times its size, which no log does"
                    raise InputError(f"{path}: {cause}; if it is one, unpack it first")
                yield chunk
    except (EOFError, OSError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is cut short or damaged ({error})") from None
