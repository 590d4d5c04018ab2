"""Reads a table of read-points, with a column for each parameter, each read-point, or neither."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitord.base.errors import InputError, suggestion
from monitord.lifetest.bench.record import STATUS, BenchReading
from monitord.lifetest.planning.parameters import Parameter
from monitord.lifetest.planning.plan import LONGEST_HOURS
from monitord.tables.measures import find_unit, split_name, squeeze
from monitord.tables.options import TableOptions
from monitord.tables.reader import Column, read_table
from monitord.tables.table import quote, quote_all

_READ_POINT = ("read_point", "readout", "stress_time", "aging_time", "ageing_time", "duration")
_CAUSE = ("reason", "note", "notes", "comment", "comments", "remark")
_COLUMNS = (
    Column("serial", "text", aliases=("unit_id", "dut", "sample", "device", "module")),
    Column("unit", "text", aliases=("units", "uom")),  # the serial, or else a value's unit
    Column("hours", aliases=(*_READ_POINT, "stress_hours"), low=0, high=LONGEST_HOURS),
    Column("leg", "text", aliases=("test_leg", "test_name")),
    Column("parameter", "text", aliases=("param", "quantity", "characteristic")),
    Column("value", aliases=("reading", "measurement", "measured")),
    Column("status", "text", aliases=("result", "pass_fail")),
    Column("cause", "text", aliases=_CAUSE),
)
_STATUSES = {word: word for word in ("ok", "failed", "excluded", "waived")}
_STATUS_SYNONYMS = {
    **dict.fromkeys(("pass", "passed", "p", "good"), "ok"),
    **dict.fromkeys(("fail", "f", "dead", "ng", "nok", "reject", "rejected"), "failed"),
}
_NO_NUMBER = (
    "Leave a cell without a reading blank. If the unit does not work, write 'failed' in that row "
    "of a column 'status'."
)
_HOURS_HEADER = re.compile(r"(?i)(?:t ?=? ?)?(\d{1,3}(?:[, ]\d{3})+|\d+) ?(?:h|hrs?|hours?)?")
_BRACKETED = re.compile(r"[(\[]([^(\[]*)[)\]]\s*$")


class BenchRow(NamedTuple):
    row: int  # its index in the table
    leg: str
    reading: BenchReading


class BenchTable:
    def __init__(self, path: Path, parameters: Sequence[Parameter], options: TableOptions) -> None:
        self._parameters = parameters = list({each.key: each for each in parameters}.values())
        wide = [Column(each.key, aliases=(each.stem,)) for each in parameters]
        try:
            self.table = table = read_table(path, (*_COLUMNS, *wide), options, others=True)
        except InputError as error:
            if str(error).endswith("is not a number"):
                raise InputError(f"{error}\n{_NO_NUMBER}") from None
            raise
        self.serial_column = "serial" if "serial" in table else "unit"
        self._used = {column.name for column in (*_COLUMNS, *wide)}
        self._strangers: set[str] = set()
        if self.serial_column not in table:
            raise self._lacks("serial")
        serials = table[self.serial_column]
        table.refuse_any(
            serials == "", self.serial_column, "it is blank; name the unit in each row"
        )
        if all(re.fullmatch(r"\d+(\.0)?", serial) for serial in set(serials)):  # saved as floats
            serials[:] = [serial.removesuffix(".0") for serial in serials]
        self.rows = [*self._values(), *self._statuses()]
        if not self.rows:
            wanted = quote_all([each.name for each in parameters])
            raise InputError(f"{path}: it holds no reading of {wanted}; {self._columns_seen}")

    @property
    def unused(self) -> list[str]:
        return [name for name in self.table.headers if name not in self._used]

    @property
    def notes(self) -> list[str]:
        table = self.table
        unused = [table.headers[name] for name in self.unused]
        notes = [note for note in table.notes if "is read as text" not in note]
        if ignored := unused + sorted(self._strangers):
            notes.append(
                f"{table.path}: ignored {quote_all(ignored)}, which the plan does not name"
            )
        return notes

    def _values(self) -> Iterator[BenchRow]:
        table = self.table
        if "hours" not in table:
            yield from self._by_read_point()
            return
        table.refuse_any(np.isnan(table["hours"]), "hours", "the hours are missing")
        if "parameter" in table:
            if "value" not in table:
                raise self._lacks("value")
            yield from self._named_in_rows("value", table["hours"])
        for parameter in (each for each in self._parameters if each.key in table):
            self._check_header(parameter)
            for index in np.flatnonzero(~np.isnan(table[parameter.key])).tolist():
                value = table[parameter.key][index]
                yield self._row(index, table["hours"][index], parameter.key, value)

    def _by_read_point(self) -> Iterator[BenchRow]:
        """Headers such as `0 h` and `1,000 h`."""
        table = self.table
        found = {
            name: _HOURS_HEADER.fullmatch(text.strip()) for name, text in table.headers.items()
        }
        hours = {name: float(re.sub("[, ]", "", each[1])) for name, each in found.items() if each}
        if not hours:
            raise self._lacks("hours")
        if "parameter" not in table and len(self._parameters) > 1:
            raise self._lacks("parameter")
        for name, at_hours in hours.items():
            self._used.add(name)
            if table[name].dtype != np.float64:
                words = (i for i, cell in enumerate(table[name]) if re.search(r"[^\d\s.,+-]", cell))
                raise table.refuse(next(words, 0), name, "it is not a number")
            yield from self._named_in_rows(name, np.full(len(table), at_hours))

    def _named_in_rows(self, column: str, hours: np.typing.ArrayLike) -> Iterator[BenchRow]:
        table = self.table
        for index in np.flatnonzero(~np.isnan(table[column])).tolist():
            name = table["parameter"][index] if "parameter" in table else self._parameters[0].key
            if not name:
                raise table.refuse(index, "parameter", "it is blank; name it in each row")
            bare = _BRACKETED.sub("", name)
            known = (
                each for each in self._parameters if each.is_called(name) or each.is_called(bare)
            )
            if (parameter := next(known, None)) is None:
                self._strangers.add(name)
                continue
            stated = _BRACKETED.search(name)
            has_units = self.serial_column != "unit" and "unit" in table
            unit = stated[1] if stated else table["unit"][index] if has_units else ""
            value = _converted(table[column][index], unit, parameter)
            if value is None:
                raise table.refuse(index, "parameter", _other_unit(unit, parameter))
            yield self._row(index, np.asarray(hours)[index], parameter.key, value)

    def _statuses(self) -> Iterator[BenchRow]:
        table = self.table
        for index, cell in enumerate(table.columns.get(STATUS, ())):
            if not (word := squeeze(cell)):
                continue
            status = (_STATUSES | _STATUS_SYNONYMS).get(word)
            cause = table["cause"][index] if "cause" in table and status != "ok" else ""
            if status is None:
                remedy = suggestion(word, _STATUSES)
                raise table.refuse(index, STATUS, f"{quote(cell)} is not a status; {remedy}")
            if status in ("excluded", "waived") and not cause:
                raise table.refuse(index, STATUS, f"say in a column 'cause' why it is {status}")
            if "hours" in table:
                yield self._row(index, table["hours"][index], STATUS, status, cause)
            elif status != "ok":
                raise table.refuse(index, STATUS, "a status needs a table with a column 'hours'")

    def _row(
        self, index: int, hours: float, parameter: str, value: float | str, cause: str = ""
    ) -> BenchRow:
        table = self.table
        value = value if isinstance(value, str) else float(f"{value:.12g}")
        serial, hours = str(table[self.serial_column][index]), round(float(hours), 6)
        leg = str(table["leg"][index]) if "leg" in table else ""
        return BenchRow(index, leg, BenchReading(serial, hours, parameter, value, cause))

    def _check_header(self, parameter: Parameter) -> None:
        """The reader converts the units that it knows, and takes any other for a remark."""
        header = self.table.headers[parameter.key]
        stated = _BRACKETED.search(header)
        if stated and _converted(1.0, stated[1], parameter) is None:
            cause = _other_unit(stated[1], parameter)
            raise InputError(f"{self.table.path}, column {quote(header)}: {cause}")

    def _lacks(self, name: str) -> InputError:
        return InputError(
            f"{self.table.path}: no column {name!r}; {self._columns_seen}\n"
            f"Name it with --column {name}=HEADER."
        )

    @property
    def _columns_seen(self) -> str:
        return f"the columns are {quote_all(list(self.table.headers.values()))}"


def _converted(value: float, unit: str, parameter: Parameter) -> float | None:
    """None if the value is in a unit that cannot be turned into the parameter's."""
    if not parameter.symbol or squeeze(unit) in ("", squeeze(parameter.symbol)):
        return value
    known = find_unit(unit, split_name(parameter.key)[1])
    return float(known.convert(value)) if known else None


def _other_unit(unit: str, parameter: Parameter) -> str:
    return (
        f"it is in {quote(unit)}, but the plan has {parameter.name} in {parameter.symbol}; "
        "convert the values, or amend the plan"
    )
