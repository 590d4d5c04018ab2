"""The `[influxdb]` table."""

from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from msgspec import Meta, Struct

from monitord.base.errors import InputError
from monitord.base.values import is_web_address


class InfluxSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    url: str
    bucket: Annotated[str, Meta(min_length=1)] = "monitord"
    org: str = ""
    token_file: str | None = None
    ca_file: str | None = None
    query_url: str | None = None  # a cluster is read at another address than it is written at
    readings: bool = True  # false on a thin link: estimates, totals and events only
    module_series: bool = True  # false sends, for each module, only what `fleet` reads

    def __post_init__(self) -> None:
        check_url(self.url, "url", "token_file")
        if self.query_url is not None:
            check_url(self.query_url, "query_url", "token_file")


def required_store(store: InfluxSettings | None, file: Path | None) -> InfluxSettings:
    if store is None:
        place = f"{file} has no" if file else "give -c FILE, with an"
        raise InputError(f"{place} [influxdb] table, whose url names the time-series store")
    return store


def check_url(url: str, name: str, token_name: str) -> None:
    """Raises ValueError, which never repeats the URL: it may hold a password."""
    if not is_web_address(url):
        raise ValueError(f"{name} must be an address like http://127.0.0.1:8428")
    parts = urlsplit(url)
    if "@" in parts.netloc:
        raise ValueError(f"{name} holds a login; put user:password in {token_name} instead")
    if parts.query or parts.fragment:
        raise ValueError(f"{name} must be the server's base address, with no ? or # part")
