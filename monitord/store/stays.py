"""When each module is known to have been in each port."""

from collections.abc import Iterable
from typing import NamedTuple

from monitord.store.database import Database


class PortStay(NamedTuple):
    """This is a stored format."""

    port: str
    first_ms: int
    last_ms: int
    logged: bool = True  # else it is the moment that the daemon first saw the module there


def add_stays(
    database: Database, subject_id: int, stays: Iterable[PortStay], number: int | None = None
) -> None:
    """`number` is that of the import that tells of them. What is already known is left out."""
    for stay in stays:
        database.execute(
            "INSERT INTO stays SELECT ?1, ?2, ?3, ?4, ?5, ?6 WHERE NOT EXISTS (SELECT 1 FROM stays"
            " INDEXED BY stays_by_subject"
            " WHERE subject = ?1 AND port = ?2 AND first_ms <= ?3 AND last_ms >= ?4)",
            subject_id,
            *stay,
            number,
        )


def stays_of(database: Database, subject_id: int) -> list[PortStay]:
    """In the order in which they end."""
    query = "SELECT port, first_ms, last_ms, logged FROM stays WHERE subject = ? ORDER BY last_ms"
    return [
        PortStay(port, first, last, bool(logged))
        for port, first, last, logged in database.rows(query, subject_id)
    ]


def next_arrival(
    database: Database, subject_id: int, stay: PortStay, logged_only: bool = False
) -> tuple[int, int] | None:
    """When another module next came to the port, and its id.

    One that was there at the same time does not count: two switches have a port of that name.
    """
    rows = database.rows(
        "SELECT first_ms, subject FROM stays AS next"
        " WHERE port = ?2 AND first_ms >= ?4 AND last_ms > ?4 AND subject != ?1"
        " AND logged >= ?5 AND NOT EXISTS"
        " (SELECT 1 FROM stays WHERE subject = next.subject AND +port = ?2"
        " AND first_ms < ?4 AND last_ms > ?3 AND logged) ORDER BY first_ms LIMIT 1",
        subject_id,
        *stay[:3],
        logged_only,
    )
    return rows[0] if rows else None


def shared_ports(database: Database, number: int) -> list[str]:
    """The ports in which one import has two modules at once."""
    query = (
        "SELECT DISTINCT port FROM (SELECT port, first_ms, max(last_ms) OVER (PARTITION BY port"
        " ORDER BY first_ms ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS taken_ms"
        " FROM stays WHERE import = ?) WHERE first_ms < taken_ms"
    )
    return [port for (port,) in database.rows(query, number)]
