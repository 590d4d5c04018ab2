"""Times that span several columns: a date and a time of day, or Year, Month, Day and Hour."""

import re
from dataclasses import replace
from datetime import date, timedelta

from monitord.tables.cells import CellBlock, Cells, as_text
from monitord.tables.fields import Field
from monitord.tables.measures import words
from monitord.tables.spellings import month_number

_PARTS = {
    "year": "year yr yyyy yy jahr",
    "month": "month mo mon mm monat",
    "day": "day dy dd tag",
    "day of year": "doy dayofyear julianday jday",
    "hour": "hour hr hh stunde",
    "minute": "minute min mn mi mm",
    "second": "second sec ss",
}
_CLOCK_ALONE = re.compile(r"\s*\d\d?(:\d\d|\.\d\d(\.\d\d)?\s*$)")
_WHOLE = re.compile(r"([0-9]{1,4})(?:[.,]0*|:00)?")


def time_parts(header: list[str]) -> dict[str, int]:
    """Where each part of a time is. There is a year only if there is a whole date."""
    parts: dict[str, int] = {}
    for index, cell in enumerate(header):
        name = "".join(word for word in words(cell) if word not in ("utc", "gmt", "lst", "local"))
        for part, spellings in _PARTS.items():
            if part not in parts and name in spellings.split():
                parts[part] = index
                break
    if "hour" not in parts or parts.get("minute") not in (None, parts["hour"] + 1):
        parts = {part: i for part, i in parts.items() if part not in ("minute", "second")}
    if "year" in parts and ("day of year" in parts or {"month", "day"} <= parts.keys()):
        return parts
    return {part: index for part, index in parts.items() if part in ("hour", "minute", "second")}


def with_parts(field: Field, header: list[str], below: list[list[str]]) -> Field:
    if field.name != "time" or field.parts:
        return field
    parts = time_parts(header)
    cells = [row[field.index] for row in below if re.match(r"\s*\d", row[field.index])]
    if parts.get("year") == field.index:
        zone = header[parts["hour"]] if "hour" in parts else ""
        return replace(field, parts=parts, remark=zone)
    if cells and "year" in parts and _CLOCK_ALONE.match(cells[0]):
        calendar = {p: i for p, i in parts.items() if p not in ("hour", "minute", "second")}
        return replace(field, parts=calendar | {"clock": field.index})
    if (
        cells
        and "hour" in parts
        and all(re.fullmatch(r"\s*([\d./-]+[./-]\d+|\d{8})\s*", c) for c in cells)
    ):
        clock = {p: i for p, i in parts.items() if p in ("hour", "minute", "second")}
        return replace(field, parts=clock | {"date": field.index})
    return field


def time_cells(block: CellBlock, field: Field) -> Cells:
    """Each row's time as one text."""
    times = block.columns[field.index]
    parts = {part: block.columns[index] for part, index in field.parts.items()}
    if not parts or (set(parts) == {"date"} and not _CLOCK_ALONE.match(as_text(times[0]))):
        return times
    if "date" in parts:
        dates = [as_text(cell).strip() for cell in parts["date"]]
    else:
        names = (
            ("year", "month", "day")
            if "day" in parts and "month" in parts
            else ("year", "day of year")
        )
        days = list(zip(*(parts[name] for name in names), strict=True))
        spelt = {day: _date(*map(_whole, day)) for day in set(days)}
        dates = list(map(spelt.__getitem__, days))
    if "hour" in parts:
        moments = list(
            zip(*(parts[p] for p in ("hour", "minute", "second") if p in parts), strict=True)
        )
        spelt = {moment: _clock(*map(_whole, moment)) for moment in set(moments)}
        clocks = list(map(spelt.__getitem__, moments))
    elif "date" in parts or "clock" in parts:
        clocks = [as_text(cell).strip() for cell in times]
    else:
        return dates
    return [f"{day} {clock}" if clock else "" for day, clock in zip(dates, clocks, strict=True)]


def _whole(cell: str | float) -> str:
    text = as_text(cell).strip()
    return number[1] if (number := _WHOLE.fullmatch(text)) else text


def _date(year: str, *rest: str) -> str:
    if len(year) == 2:
        year = ("20" if year < "70" else "19") + year
    if len(rest) == 2:
        month, day = rest
        return f"{year}-{month_number(month.lower()) or month if month.isalpha() else month}-{day}"
    if re.fullmatch(r"[12][0-9]{3} [0-9]{1,3}", f"{year} {rest[0]}"):
        found = date(int(year), 1, 1) + timedelta(int(rest[0]) - 1)
        if found.year == int(year):
            return found.isoformat()
    return f"{year}, day {rest[0]}"


def _clock(hour: str, minute: str = "0", second: str = "0") -> str:
    return hour if ":" in hour or not hour else f"{hour}:{minute:0>2}:{second:0>2}"
