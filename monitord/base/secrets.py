"""Secrets stay out of the configuration file, and out of every message."""

import os
from pathlib import Path

from monitord.base.errors import InputError

LONGEST_BYTES = 16_384


def read_secret(folder: Path, file: str | None, variable: str) -> str | None:
    """One line from `file`; with no file, from the environment `variable`; else None.

    systemd's credential with the file's name goes before the file in `folder`,
    which may be for root's eyes only.
    """
    if file is None:
        text = os.environ.get(variable, "").strip()
        return _one_line(text, variable) if text else None
    path = _credential(file) or folder / os.path.expanduser(file)
    try:
        with path.open("rb") as stream:
            content = stream.read(LONGEST_BYTES + 1)
    except (OSError, ValueError) as error:
        # The name is left out, for it may be the secret itself, put there by mistake.
        cause = getattr(error, "strerror", None) or "not a file name"
        shown = path if os.path.lexists(path) else "the file named in the configuration"
        raise InputError(
            f"cannot read {shown}: {cause}. Name a readable file that holds the secret"
            f" (relative to {folder.absolute()}), or name none and set {variable}."
        ) from None
    return _one_line(content.decode("utf-8-sig", "replace").strip(), str(path))


def _credential(file: str) -> Path | None:
    credentials = os.environ.get("CREDENTIALS_DIRECTORY")
    path = Path(credentials, Path(file).name) if credentials else None
    return path if path and os.path.isfile(path) else None


def _one_line(text: str, source: str) -> str:
    """Anything else would be refused by an HTTP library, in a message that quotes it."""
    if not text:
        raise InputError(f"{source} is empty; put the secret in it")
    if len(text) >= LONGEST_BYTES // 2 or not (text.isascii() and text.isprintable()):
        raise InputError(f"{source} must hold the secret alone, as one line of ASCII text")
    return text
