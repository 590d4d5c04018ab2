"""Bytes to text: byte-order marks, UTF-16 without one, and legacy code pages."""

import codecs
from pathlib import Path

from monitord.errors import InputError

MAX_TEXT_BYTES = 1 << 20


def read_text(path: Path) -> str:
    """The text of a small file, however it was saved, with line ends as line feeds."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path}: larger than the limit of 1 MiB; is it the right file?")
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if utf16 else ("utf-8-sig", "cp1252"):
        try:
            return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path}: not a text file; save it as UTF-8")
