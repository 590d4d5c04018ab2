"""People's labels, under names that clash with none in the metrics and in Alertmanager."""

import re
from collections.abc import Mapping
from functools import lru_cache

from monitord.base.labels import RESERVED

_TAKEN = RESERVED | {"kind", "subject", "id", "cause", "basis", "provisional", "le", "quantile"}
_TAKEN |= {"driver", "platform"}


def series_labels(labels: Mapping[str, str]) -> dict[str, str]:
    return {_name(key): value for key, value in sorted(labels.items())}


@lru_cache(1024)
def _name(key: str) -> str:
    """One bad name, as from a damaged ledger file, would spoil a whole scrape."""
    name = re.sub(r"[^A-Za-z0-9_]", "_", key)
    return name if name[:1].isalpha() and name not in _TAKEN else f"label_{name}"
