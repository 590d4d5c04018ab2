"""A table as it lies in its file."""

from dataclasses import dataclass, field

from monitord.tables.cells import Grid
from monitord.tables.measures import Unit, split_name
from monitord.tables.table import Column, quote


@dataclass(frozen=True)
class Field:
    """A column as it lies in the file."""

    name: str
    column: Column
    index: int
    header: str
    unit: Unit | None = None  # None: the file names none
    wanted: bool = True  # False: kept only because all other columns are
    mapped: bool = False  # the user named it
    forced: bool = False  # the user named its unit as well, which overrules the file
    remark: str = ""  # its cell in a row of units
    unit_index: int | None = None  # of the column that gives its unit, row by row
    parts: dict[str, int] = field(default_factory=dict)  # of a time that spans several columns

    @property
    def units(self) -> tuple[Unit, ...]:
        return split_name(self.column.name)[1]

    @property
    def indices(self) -> set[int | None]:
        return {self.index, self.unit_index, *self.parts.values()}

    def option_for(self, unit: Unit) -> str:
        """The option that would read this column in that unit, whatever the file says."""
        stem = self.name.replace(self.column.name, split_name(self.column.name)[0])
        spelling = next(s for s in unit.spellings.split() if f"{stem}_{s}" != self.name)
        return f"--column {stem}_{spelling}={quote(self.header)}"


@dataclass(frozen=True)
class LongForm:
    """A long table: one column names each row's quantity, and another holds its value."""

    name_index: int
    value_index: int
    names: list[str]  # each is read as a further column, after the file's own


@dataclass(frozen=True)
class FieldMap:
    grid: Grid
    header: list[str]
    skip: int  # rows above the data
    fields: list[Field]
    series: LongForm | None = None
