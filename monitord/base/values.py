"""Kinds of value that users' files give, with their limits."""

from typing import Annotated
from urllib.parse import urlsplit

from msgspec import Meta

Positive = Annotated[float, Meta(gt=0)]
NotNegative = Annotated[float, Meta(ge=0)]
Celsius = Annotated[float, Meta(ge=-100, le=300)]
Percent = Annotated[float, Meta(ge=0, le=100)]
ElectronVolts = Annotated[float, Meta(ge=0, le=5)]


def is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        return False
    return bool(sound) and " " not in url and url.isprintable()
