"""The `[influxdb]` table."""

from msgspec import Struct


class InfluxSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    url: str
    bucket: str = "monitord"
    org: str = ""
    token_file: str | None = None
