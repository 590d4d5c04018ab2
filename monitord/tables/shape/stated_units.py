"""Units that a file states outside its header: in rows below it, in a column, or in a title."""

import re
from dataclasses import replace
from pathlib import Path

from monitord.base.errors import InputError
from monitord.tables.fields import Field, FieldMap
from monitord.tables.measures import UNCLEAR_SCALE, Unit, find_unit, squeeze, stated_unit, words
from monitord.tables.shape.long_form import VALUE_HEADER
from monitord.tables.table import Notes, quote

_MOST_HEADER_ROWS = 4  # below the first
_UNIT_WORDS = ("unit", "units", "uom", "unitofmeasurement", "unitofmeasure", "einheit", "scale")
_FIGURE = re.compile(r"[\s(\[+\-−.,]*\d(?!/[a-z])")  # but not 1/s

Rows = list[list[str]]


class UnitFinder:
    def __init__(self, path: Path, layout: FieldMap, notes: Notes) -> None:
        self._path, self._layout, self._notes = path, layout, notes

    def find(self, titles: Rows, below: Rows) -> FieldMap:
        fields, skipped = self._layout.fields, 0
        width = max((field.index + 1 for field in fields), default=0)
        for cells in below[:_MOST_HEADER_ROWS]:
            cells = [*cells, *[""] * width]
            if _is_units_row(cells, fields):
                fields = [self._with_unit(field, cells[field.index]) for field in fields]
            elif _is_second_header(cells, fields):
                fields = [self._with_remark(field, cells[field.index]) for field in fields]
            else:
                break
            skipped += 1
        fields = self._with_unit_columns(fields, below[skipped:])
        fields = [self._from_twin(field, below[skipped:]) for field in fields]
        fields = [self._checked(_from_titles(field, titles)) for field in fields]
        return replace(self._layout, skip=self._layout.skip + skipped, fields=fields)

    def _with_unit(self, field: Field, cell: str) -> Field:
        if not field.units or not squeeze(cell) or field.forced:
            return replace(field, remark=f"{field.remark} {cell}")
        unit = unit_in_cell(cell, field)
        if unit is None or (field.unit not in (None, unit) and not field.mapped):
            cause = f"the unit {quote(cell)} below {quote(field.header)} does not fit that column"
            raise InputError(f"{self._path}: {cause}; correct or remove it")
        return replace(field, unit=unit)

    def _with_remark(self, field: Field, cell: str) -> Field:
        if field.units and (unit_in_cell(cell, field) or re.search(r"(?i)[°º]|\bdeg", cell)):
            return self._with_unit(field, cell)
        return replace(field, remark=f"{field.remark} {cell}")

    def _with_unit_columns(self, fields: list[Field], rows: Rows) -> list[Field]:
        header, series = self._layout.header, self._layout.series
        # `Units` is a count, unless it holds units.
        taken = {i for f in fields if f.name != "count" or f.mapped for i in f.indices}
        for index, name in enumerate(header):
            parts = words(name)
            is_plain = squeeze(name) in _UNIT_WORDS
            if index in taken or not (is_plain or set(parts) & set(_UNIT_WORDS)):
                continue
            cells = [row[index] for row in rows if row[index].strip()]
            if series:
                owners = [field for field in fields if field.units and field.index >= len(header)]
            else:
                self._check_agreement(cells, [f for f in fields if abs(f.index - index) == 1], name)
                open_ = [f for f in fields if f.units and f.unit is None and f.unit_index is None]
                owners = [field for field in open_ if _are_its_units(cells, field, is_plain)]
                named = [field for field in owners if set(words(field.header)) & set(parts)]
                beside = [field for field in owners if field.index == index - 1]
                if not all("hours" in field.name for field in owners):
                    owners = named or beside or owners
            if owners := [field for field in owners if not field.forced]:
                fields = [
                    replace(field, unit_index=index) if field in owners else field
                    for field in fields
                    if field.index != index
                ]
        return fields

    def _check_agreement(self, cells: list[str], neighbours: list[Field], header: str) -> None:
        for field in neighbours:
            units = {find_unit(cell, field.units) for cell in cells}
            if field.unit and not field.forced and len(units) == 1:
                unit = units.pop()
                if unit and unit != field.unit and unit.spellings and field.unit.spellings:
                    cause = f"{quote(field.header)} and {quote(header)} give different units"
                    choices = f"{field.option_for(unit)} or {field.option_for(field.unit)}"
                    raise InputError(f"{self._path}: {cause}; say {choices}")

    def _from_twin(self, field: Field, rows: Rows) -> Field:
        """PRTG gives each column twice: rounded with its unit, and `(RAW)` without."""
        twins = [
            n
            for n, h in enumerate(self._layout.header)
            if f"{squeeze(h)}raw" == squeeze(field.header)
        ]
        if field.unit or not field.units or not twins:
            return field
        endings = (re.sub(r"^[^a-zA-Zµμ%]*", "", row[twins[0]]) for row in rows)
        units = set(filter(None, (find_unit(ending, field.units) for ending in endings)))
        if len(units) > 1:
            cause = f"{quote(field.header)} does not say which of its twin's units it is in"
            raise InputError(f"{self._path}: {cause}; name the twin with --column")
        return replace(field, unit=units.pop() if units else None)

    def _checked(self, field: Field) -> Field:
        is_scaled = field.unit is not None and not field.unit.spellings
        if (
            field.units
            and not field.forced
            and not is_scaled
            and UNCLEAR_SCALE.search(field.header)
        ):
            cause = f"{quote(field.header)} is scaled, but it is not clear which way"
            choices = (
                f"if it is in {unit.symbol}, say {field.option_for(unit)}"
                for unit in field.units
                if " of " in unit.symbol or unit == field.units[0]
            )
            remedy = "; ".join(choices)
            raise InputError(f"{self._path}: {cause}; {remedy}")
        return field


def unit_in_cell(cell: str, field: Field) -> Unit | None:
    return find_unit(cell, field.units) or stated_unit(cell, field.units)


def unit_in_legend(text: str, field: Field) -> Unit | None:
    """From a line such as `T2m: air temperature (degree Celsius)`."""
    own, parts = words(field.header), words(text)
    if not field.units or not own or parts[: len(own)] != own or len(text) > 200:
        return None
    return stated_unit(text, field.units)


def _from_titles(field: Field, titles: Rows) -> Field:
    """From a title such as `Temperature unit: °F`, or a legend above the header."""
    if not field.units or field.unit or field.unit_index is not None:
        return field
    found = set()
    for cells in titles:
        text = " ".join(cells).strip()
        if setting := re.fullmatch(
            r"(?i)\W*(?:\w+ ){0,2}(?:units?|scale)\s*[:= ]\s*(.{2,20})", text
        ):
            found.add(find_unit(setting[1], field.units))
        elif letter := re.fullmatch(r"(?i)\W*temp\w*\.? (?:units?|scale)\s*[:= ]\s*([cfk])", text):
            found.add(find_unit(letter[1], field.units))
        elif "hours" not in field.name and not re.search(r"\d\s*(°|deg)", text):
            found.add(unit_in_legend(text, field))
    found.discard(None)
    return replace(field, unit=found.pop()) if len(found) == 1 else field


def _are_its_units(cells: list[str], field: Field, is_plain: bool) -> bool:
    """A column called Unit may also name the devices under test."""
    if is_plain and VALUE_HEADER.fullmatch(squeeze(field.header)):
        return not any(re.search(r"\d", cell) for cell in cells) or bool(
            stated_unit(f"({cells[0]})", field.units)
        )
    known = {cell for cell in set(cells) if unit_in_cell(cell, field)}
    return 2 * sum(cell in known for cell in cells) > len(cells)


def _is_units_row(cells: list[str], fields: list[Field]) -> bool:
    """It has no figure, and either names a unit or says nothing of the wanted columns."""
    if any(map(_FIGURE.match, cells)):
        return False
    if any(find_unit(cells[field.index], field.units) for field in fields):
        return True
    return bool(fields) and not any(squeeze(cells[field.index]) for field in fields)


def _is_second_header(cells: list[str], fields: list[Field]) -> bool:
    """In a log, a row with no time and no figure holds no reading."""
    clocks = [cells[f.index] for f in fields if f.name == "time" and not f.column.may_be_blank]
    return bool(clocks) and not re.search(r"\d", clocks[0]) and not any(map(_FIGURE.match, cells))
