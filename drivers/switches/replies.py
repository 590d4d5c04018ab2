"""How the parsers of SNMP tables get their values while doing no I/O themselves.

A parser is a generator. It yields a column to walk or a list of OIDs to get, and is sent the
values by OID. So the same parser runs on a switch's answers and on a dictionary.
"""

from collections.abc import Generator, Iterable
from sys import intern
from typing import TypeVar

from monitord.drivers.switches.optics import text

Values = dict[str, object]
Parsed = TypeVar("Parsed")
Parser = Generator[str | list[str], Values, Parsed]

SYS_OBJECT_ID, SYS_UPTIME, SYS_NAME = (f"1.3.6.1.2.1.1.{number}.0" for number in (2, 3, 5))
IF_NAME, IF_DESCRIPTION = "1.3.6.1.2.1.31.1.1.1.1", "1.3.6.1.2.1.2.2.1.2"
IF_ADMIN, IF_OPER = "1.3.6.1.2.1.2.2.1.7", "1.3.6.1.2.1.2.2.1.8"
DESCRIPTION, PARENT, NAME, SERIAL, VENDOR, PART_NUMBER = (
    f"1.3.6.1.2.1.47.1.1.1.1.{column}" for column in (2, 4, 7, 11, 12, 13)
)
_ALIAS = "1.3.6.1.2.1.47.1.3.2.1.2"


def cell_oid(column: str, index: str) -> str:
    return intern(f"{column}.{index}")  # switches of one model have the same, and keep many


def in_order(indexes: Iterable[str]) -> list[str]:
    return sorted(indexes, key=lambda index: tuple(map(int, index.split("."))))


class Replies:
    """What one switch has answered so far."""

    def __init__(self, values: Values, walked: Iterable[str] = ()) -> None:
        self.values = values
        self._walked = set(walked)

    def walk(self, column: str) -> Parser[Values]:
        """The column by index. Rows that are known already count, in case the walk is cut short."""
        if column not in self._walked:
            self._walked.add(column)
            self.values.update((yield column))
        start, length = f"{column}.", len(column) + 1
        return {oid[length:]: value for oid, value in self.values.items() if oid.startswith(start)}

    def fetch(self, columns: Iterable[str], indexes: Iterable[str]) -> Parser[None]:
        rows = list(dict.fromkeys(filter(None, indexes)))
        oids = [f"{column}.{index}" for column in columns for index in rows]
        if unknown := [oid for oid in oids if oid not in self.values]:
            self.values.update((yield unknown))

    def get(self, column: str, index: str) -> object:
        return self.values.get(f"{column}.{index}")

    def number(self, column: str, index: str) -> int | None:
        value = self.get(column, index)
        return value if isinstance(value, int) else None

    def text(self, column: str, index: str) -> str:
        return text(self.get(column, index))

    def aliases(self, entities: Iterable[str]) -> Parser[dict[str, str]]:
        """The ifIndex of each entity that has one. The value is an OID, or text like one."""
        yield from self.walk(_ALIAS)
        yield from self.fetch([_ALIAS], (f"{entity}.0" for entity in entities if entity))
        found: dict[str, str] = {}
        for index, value in (yield from self.walk(_ALIAS)).items():
            last = text(value).rpartition(".")[2]
            if last.isdigit() and int(last):
                found.setdefault(index.partition(".")[0], last)
        return found
