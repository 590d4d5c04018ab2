"""What a user can say about a table where the file itself does not."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TableOptions:
    """None means: go by what the file shows, and refuse it if that is ambiguous."""

    columns: tuple[tuple[str, str], ...] = ()  # (our name, the file's header)
    encoding: str | None = None
    decimal: str | None = None  # "." or ","
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    timezone: str | None = None  # of times that name none; UTC by default
    repeated_hour: str | None = None  # "first", "second" or "in-order"
    sheet: str | None = None
