"""The `[alerts]` table."""

from msgspec import Struct


class AlertSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass
