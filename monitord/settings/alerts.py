"""The `[alerts]` table."""

from typing import Literal
from urllib.parse import urlsplit

from msgspec import Struct

from monitord.base.values import NotNegative, Positive, is_web_address

Kind = Literal[
    "threshold", "life", "drift", "link", "peers", "failure", "chamber", "silent", "store"
]
ALERTMANAGER_PATH = "/api/v2/alerts"


class AlertSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    disabled: tuple[Kind, ...] = ()
    fire_after_s: NotNegative = 60
    resolve_after_s: NotNegative = 300
    consumed_life: Positive = 0.8
    remaining_hours: NotNegative = 2160
    chamber_tolerance_c: Positive = 3
    chamber_tolerance_pct: Positive = 10
    chamber_settle_s: NotNegative = 900
    store_behind_s: Positive = 900
    webhook_url: str | None = None
    webhook_url_file: str | None = None
    alertmanager_url: str | None = None
    alertmanager_url_file: str | None = None

    def __post_init__(self) -> None:
        if self.consumed_life > 2:
            raise ValueError("consumed_life is a share of the median life: write 80 % as 0.8")
        for key, url, file in (
            ("webhook_url", self.webhook_url, self.webhook_url_file),
            ("alertmanager_url", self.alertmanager_url, self.alertmanager_url_file),
        ):
            if url is None:
                continue
            if file is not None:
                raise ValueError(f"give {key} or {key}_file, not both")
            check_url(url, key)
            if "@" in urlsplit(url).netloc:
                raise ValueError(f"{key} holds a login; put the address in {key}_file")


def check_url(url: str, source: str) -> None:
    """Raises ValueError, which never repeats the address: it is often the secret."""
    if not (is_web_address(url) and url.isascii()):
        raise ValueError(f"{source} must hold an address that starts with http:// or https://")
