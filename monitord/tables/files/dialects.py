"""Files that are tables but have no usual header. Each is rewritten as one, line for line."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path

from monitord.base.decoding import Encoding
from monitord.base.errors import InputError
from monitord.tables.cells import HEAD_ROWS
from monitord.tables.delimited import MAX_LINE_CHARACTERS
from monitord.tables.files.sources import copied

_RRD_ROW = re.compile(r"(?i)\s*\d{9,10}:(\s+(-?nan|-?inf|-?\d[.,]\d+e[+-]\d+))+\s*")
_EPW_PERIODS = re.compile(r'(?i)"?data periods"?\s*([,;\t|])\W*\d+\W+(\d+)')
_EPW_MISSING = {6: r"99[.,]90*", 8: r"999([.,]0*)?"}  # the columns of dry bulb and humidity
_MAX_EPW_ROWS = 600_000  # a year of minutes


@contextmanager
def as_table(path: Path, source: Path, encoding: Encoding) -> Iterator[tuple[Path, Encoding]]:
    with open(source, encoding=encoding.codec, errors="replace") as file:
        lines = iter(partial(file.readline, MAX_LINE_CHARACTERS), "")
        head = list(islice(lines, HEAD_ROWS))
        file.seek(0)
        lines = iter(partial(file.readline, MAX_LINE_CHARACTERS), "")
        if any(map(_EPW_PERIODS.match, head)):
            rewritten = _from_epw(path, lines)
        elif (first := next((n for n, line in enumerate(head) if _RRD_ROW.fullmatch(line)), 0)) > 0:
            rewritten = _from_rrd(
                lines, max((n for n in range(first) if head[n].strip()), default=0)
            )
        else:
            yield source, encoding
            return
        with copied(path, map(str.encode, rewritten), None) as copy:
            yield copy, Encoding("utf-8")


def _from_rrd(lines: Iterable[str], header: int) -> Iterator[str]:
    """`rrdtool fetch` names its data sources, but not the time before them."""
    for number, line in enumerate(lines):
        cells = line.replace(":", " ", 1).split()
        yield "\t".join(["time", *cells] if number == header else cells) + "\n"


def _from_epw(path: Path, lines: Iterator[str]) -> Iterator[str]:
    """EnergyPlus weather. Hour 1 is the hour that ends at 01:00, in local standard time."""
    while not (periods := _EPW_PERIODS.match(next(lines))):
        yield "\n"
    yield "Time (UTC)\ttemperature_c\thumidity_pct\n"
    try:
        rows = [
            [cell.strip() for cell in row[:9]]
            for row in islice(csv.reader(lines, delimiter=periods[1]), _MAX_EPW_ROWS + 1)
        ]
    except csv.Error as error:
        raise InputError(f"{path}: not an EPW file that can be read ({error})") from None
    if len(rows) > _MAX_EPW_ROWS:
        raise InputError(f"{path}: more rows than the limit of {_MAX_EPW_ROWS:,}")
    dates = {n: d for n, row in enumerate(rows) if (d := _whole_numbers(row[:5])) and len(row) == 9}
    # A typical year takes each month from another year. It is laid out as one.
    months = {(date[0], date[1]) for date in dates.values()}
    years, distinct = ({each[n] for each in months} for n in (0, 1))
    is_typical = len(years) > 1 and len(distinct) == len(months)
    common_year = 2004 if any(date[1:3] == [2, 29] for date in dates.values()) else 2001
    for number, row in enumerate(rows):
        if number not in dates:
            yield " ".join(row).strip().replace("\n", " ") + "\t\t\n"
            continue
        year, month, day, hour, minute = dates[number]
        year = common_year if is_typical or year < 1970 else year
        hours, minutes = divmod(60 * (hour - 1) + (minute if int(periods[2]) > 1 else 60), 60)
        cells = (
            "missing" if re.fullmatch(gap, row[n]) else row[n] for n, gap in _EPW_MISSING.items()
        )
        yield "\t".join([f"{year}-{month}-{day} {hours}:{minutes:02}", *cells]) + "\n"


def _whole_numbers(cells: list[str]) -> list[int]:
    found = [re.fullmatch(r"([0-9]{1,4})(?:[.,]0+)?", cell) for cell in cells]
    return [int(each[1]) for each in found if each] if all(found) else []
