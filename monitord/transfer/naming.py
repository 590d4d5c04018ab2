"""Which module a row of a log means, and where the row says that it was."""

from collections.abc import Iterator, Mapping
from typing import Any

from numpy.typing import NDArray

from monitord.base.errors import InputError
from monitord.base.labels import check_labels
from monitord.readings.names import folded, tidy_names
from monitord.store.staging import Placing
from monitord.store.subjects import Key, completed, fitting
from monitord.tables.kinds import LABEL_COLUMNS
from monitord.tables.table import Table

_NAMING = ("vendor", "part_number", "serial", "switch", "port")


class Namer:
    """A log may spell a name in its own way, and leave out the vendor or the part number."""

    def __init__(self, known: Mapping[Key, int], defaults: Key) -> None:
        """`known` gives the record behind each name. Records that were merged have several."""
        self.defaults = defaults
        self.default_cells: Mapping[str, str] = {}  # the port and labels of rows that give none
        self._known: dict[tuple[str, str], dict[Key, object]] = {}
        for key, record in known.items():
            self._known.setdefault((folded(key.serial), key.apart), {})[key] = record

    def key(self, vendor: str, part_number: str, serial: str, port: str = "") -> Key:
        """Raises InputError if that could be more than one module."""
        given = completed(Key(*tidy_names(vendor, part_number, serial)), self.defaults)
        given = given._replace(serial=given.serial or self.defaults.serial)
        if not given.serial and not port:
            raise InputError(
                "nothing names the module; give --serial, or add a serial or a port column"
            )
        if not given.serial or (folded(given.serial), port) in self._known:
            given = given._replace(apart=port)
        alike = self._known.setdefault((folded(given.serial), given.apart), {})
        found = fitting(given, alike)
        if len({alike[key] for key in found}) > 1:
            raise InputError(
                f"{len(found)} modules have the serial {given.serial!r}; "
                "say which with --part-number and --vendor"
            )
        key = completed(found[0], given) if found else given
        alike[key] = alike.pop(found[0]) if found else key
        return key

    def place(self, cells: Mapping[str, str]) -> tuple[Key, Placing]:
        """From a row's `naming_columns`. Raises InputError."""
        cells = {**self.default_cells, **{name: text for name, text in cells.items() if text}}
        vendor, part_number, serial, switch, port = (cells.get(name, "") for name in _NAMING)
        if switch and port and not port.startswith(f"{switch}:"):
            port = f"{switch}:{port}"
        labels = {name: text for name, text in cells.items() if text and name not in _NAMING}
        try:
            check_labels(labels)
        except ValueError as error:
            raise InputError(str(error)) from None
        return self.key(vendor, part_number, serial, port), Placing(port, tuple(labels.items()))


def naming_columns(table: Table) -> dict[str, NDArray[Any]]:
    """Those that say whose each row is, where it was, and how it is labelled."""
    return {name: table[name] for name in (*_NAMING, *_label_columns(table)) if name in table}


def _label_columns(table: Table) -> Iterator[str]:
    """A column "row" may only number the file's rows. Then one module has many values in it."""
    for name in LABEL_COLUMNS:
        if name == "row" and name in table and all(map(str.isdigit, table[name][:3])):
            units = zip(*(table[each] for each in ("serial", "port") if each in table), strict=True)
            if len(set(table[name])) == len(table) > max(len(set(units)), 1):
                continue
        yield name
