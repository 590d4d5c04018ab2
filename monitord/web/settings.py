"""The `[http]` table."""

from msgspec import Struct


class HttpSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    listen: str = "127.0.0.1:9780"
