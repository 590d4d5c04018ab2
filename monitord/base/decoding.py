"""Bytes to text: byte-order marks, UTF-16 without one, and legacy code pages."""

import codecs
import re
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from monitord.base.errors import InputError

MAX_TEXT_BYTES = 1 << 20
_CHUNK_BYTES = 1 << 20
_SAMPLE_BYTES = 1 << 15
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "gb18030", "cp932", "cp949", "big5", "cp1251", "cp1250", "cp1253")
_BINARY = re.compile(rb"[\x01-\x06\x0e-\x19]")
_WESTERN = "[\xa0-\xff€…‘’“”•–—™ŠšŽžŒœ]"
_WESTERN_RUN = re.compile(f"(?s).{_WESTERN}.|[A-Za-z]{_WESTERN}{{2}}.|.{_WESTERN}{{2}}[A-Za-z]")


def _stray_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("stray-cp1252", _stray_cp1252)


@dataclass(frozen=True)
class Encoding:
    codec: str
    errors: str = "strict"
    guess: str | None = None  # the code page, where nothing in the file declares it
    doubtful: bool = False  # text beyond ASCII may well be wrong


def read_text(path: Path) -> str:
    """The text of a small file, however it was saved, with line ends as line feeds."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path}: larger than the limit of 1 MiB; is it the right file?")
    encoding = find_encoding(BytesIO(data), path)
    try:
        text = data.decode(encoding.codec, encoding.errors)
    except UnicodeError:
        raise InputError(f"{path}: not valid {encoding.codec}; save it as UTF-8") from None
    if encoding.doubtful:
        _refuse_doubtful_values(path, text)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _refuse_doubtful_values(path: Path, text: str) -> None:
    """A wrong guess does no harm in a comment."""
    for number, line in enumerate(text.splitlines(), 1):
        if not line.partition("#")[0].isascii():
            raise InputError(f"{path}, line {number}: unknown text encoding; save it as UTF-8")


def find_encoding(file: BinaryIO, path: Path, stated: str | None = None) -> Encoding:
    """Judge by the whole file, since its first letter beyond ASCII may come last."""
    head = file.read(4096)
    for mark, codec in _MARKS:
        if head.startswith(mark):
            return Encoding(codec)
    if stated and not head.startswith(codecs.BOM_UTF8):
        return Encoding(stated)
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return Encoding("utf-16-le" if odd > even else "utf-16-be")
    if len(_BINARY.findall(head)) > len(head) / 100 or (head and not head.strip(b"\0")):
        raise InputError(f"{path}: not a text file; if it is compressed, unpack it first")
    file.seek(0)
    sample = _lines_beyond_utf8(file)
    return _guess_code_page(sample) if sample else Encoding("utf-8-sig")


def _lines_beyond_utf8(file: BinaryIO) -> bytes:
    sample = b""
    while len(sample) < _SAMPLE_BYTES and (chunk := file.read(_CHUNK_BYTES)):
        chunk += file.readline(_CHUNK_BYTES)
        try:
            chunk.decode()
        except UnicodeDecodeError:
            sample += b"".join(line for line in chunk.splitlines(True) if not line.isascii())
    return sample[: sample.find(b"\n", _SAMPLE_BYTES) + 1 or None]


def _guess_code_page(sample: bytes) -> Encoding:
    for codec in (*_CODE_PAGES, "mac_roman", "cp850"):
        if re.search("℃|℉|°[CF]", sample.decode(codec, "replace")):
            break
    else:
        codec = ""
    if codec in ("", "cp1252") and _looks_western(sample):
        # Read as UTF-8 where it is, for files that were edited on two systems.
        return Encoding("utf-8-sig", "stray-cp1252", "cp1252")
    if codec in ("", "cp1252"):
        from charset_normalizer import from_bytes

        best = from_bytes(sample[:_SAMPLE_BYTES], cp_isolation=list(_CODE_PAGES)).best()
        codec = best.encoding if best else "cp1252"
    return Encoding(codec, "replace", codec, doubtful=True)


def _looks_western(sample: bytes) -> bool:
    """Western languages have an accent here and there; other scripts have long runs of them."""
    text = f" {sample.decode('utf-8-sig', 'surrogateescape')} "
    for run in re.finditer("[^\0-\x7f]+", text):
        if re.search("[\udc80-\udcff]", run[0]):
            raw = text[run.start() - 1 : run.end() + 1].encode(errors="surrogateescape")
            if not _WESTERN_RUN.fullmatch(raw.decode("cp1252", "replace")):
                return False
    return True
