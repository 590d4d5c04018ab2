"""Where a module is, and the one rule for whether it is in service."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from msgspec import structs

from monitord.base.text import count
from monitord.base.units import MS_PER_DAY, iso_time, parse_time_ms
from monitord.settings.configuration import Settings
from monitord.status.model import ModuleStatus
from monitord.store.events import Event
from monitord.store.records import Record
from monitord.store.subjects import Subject
from monitord.stress.history import latest_page

RETIRE, REINSTATE = "retire", "reinstate"


@dataclass(frozen=True)
class Whereabouts:
    port: str | None
    last_port: str | None
    removed: bool  # its cage was seen empty, or another module took its port
    retirement: Event | None
    out_of_service_because: str | None


def whereabouts(record: Record, events: Sequence[Event]) -> Whereabouts:
    port, pages = record.subject.port, record.pages()
    moves = [each for each in events if each.kind in ("inserted", "removed")]
    removed = False
    if port is None:
        removed = latest_page(pages).ending == "removed" if pages else bool(moves)
    own = [each.detail["port"] for each in moves if not each.origin]
    last_port = port or (own[-1] if own else None)
    return Whereabouts(port, last_port, removed, None, "it was removed" if removed else None)


def mark_long_gone(
    modules: Sequence[ModuleStatus],
    subjects: Mapping[int, Subject],
    settings: Settings,
    now_ms: int,
) -> Iterator[str]:
    """Take out of service those that nothing polls, and whose history ends long before others'."""
    gone = 0
    for simulated in (False, True):
        seen = [each for each in modules if each.last_seen and each.simulated == simulated]
        last_ms = [parse_time_ms(each.last_seen or "") for each in seen]
        newest_ms = min(max(last_ms, default=0), now_ms)
        for module, time_ms in zip(seen, last_ms, strict=True):
            early = newest_ms - time_ms > settings.out_of_service_days * MS_PER_DAY
            if early and module.in_service and not module.test and not subjects[module.id].port:
                module.in_service, module.port = False, None
                module.out_of_service_because = (
                    f"its history ends on {iso_time(time_ms)[:10]}, long before the other modules'"
                )
                module.verdict = structs.replace(module.verdict, action="none")
                gone += not module.failure
    if gone:
        yield (
            f"{count(gone, 'module')} had no reading in the last "
            f"{settings.out_of_service_days:g} days of this history, which counts as out of "
            "service. If that is wrong, import a newer log, or raise out_of_service_days."
        )
