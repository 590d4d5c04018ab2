"""Where a module is, and the one rule for whether it is in service."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from msgspec import structs

from monitord.base.text import count
from monitord.base.units import MS_PER_DAY, iso_time, parse_time_ms
from monitord.readings.samples import LONGEST_HOLD_INTERVALS
from monitord.settings.configuration import Settings
from monitord.status.model import ModuleStatus
from monitord.store.events import Event
from monitord.store.records import Record
from monitord.store.stays import PortStay, next_arrival, stays_of
from monitord.store.subjects import Subject, subject_by_id
from monitord.stress.history import latest_page
from monitord.stress.ledger import Page

RETIRE, REINSTATE = "retire", "reinstate"
OLD_HISTORY_MS = 14 * MS_PER_DAY  # whoever reads answers from an older one must be told


@dataclass(frozen=True)
class Whereabouts:
    port: str | None
    last_port: str | None
    removed: bool  # its cage was seen empty, or another module took its port
    retirement: Event | None
    out_of_service_because: str | None


def whereabouts(record: Record, events: Sequence[Event]) -> Whereabouts:
    database, subject, pages = record.database, record.subject, record.pages()
    stays = stays_of(database, subject.id)
    last_port = subject.port or (stays[-1].port if stays else None)
    port, departure = subject.port, None
    if pages:
        latest = latest_page(pages)
        stay = _last_stay(record, stays, latest)
        port = port or (stay.port if stay and stay.logged else None)
        if port is None and latest.ending == "removed":
            departure = f"it was removed on {_day(latest.ended_ms)}"
        elif stay and (arrival := next_arrival(database, subject.id, stay, bool(subject.port))):
            successor = subject_by_id(database, arrival[1]) or subject
            departure = f"its port was taken by {successor.key.label} on {_day(arrival[0])}"
    elif port is None and any(event.kind == "removed" for event in events):
        departure = "it was removed"
    retirement = _retirement(events, stays)
    because = f"it was retired on {_day(retirement.time_ms)}" if retirement else departure
    if departure or (retirement and not subject.port):
        port = None
    return Whereabouts(port, last_port, departure is not None, retirement, because)


def absences(record: Record) -> list[tuple[int, int]]:
    """From each time that a log has another module take its port, until it was seen again."""
    stays, pages = stays_of(record.database, record.subject.id), record.pages()
    if not stays:
        return []
    sightings_ms = sorted([*(each.first_ms for each in stays), *(p.first_ms for p in pages)])
    found = []
    for stay in stays:
        later = sightings_ms[bisect_right(sightings_ms, stay.last_ms) :]
        page = next((p for p in pages if p.first_ms <= stay.last_ms <= p.last_ms), None)
        if not (stay.logged and later and page):
            continue
        if later[0] - stay.last_ms > LONGEST_HOLD_INTERVALS * page.last.interval_ms:
            arrival = next_arrival(record.database, record.subject.id, stay)
            if arrival and arrival[0] < later[0]:
                found.append((arrival[0], later[0]))
    return sorted(set(found))


def _last_stay(record: Record, stays: Sequence[PortStay], latest: Page) -> PortStay | None:
    """Up to its latest sample. None if that came from elsewhere."""
    if not stays:
        return None
    stay = stays[-1]
    carried = any(entry.origin for entry in record.entries if entry.page is latest)
    if stay.last_ms < latest.last_ms and (carried or (latest.polled and stay.logged)):
        return None
    return stay._replace(last_ms=max(stay.last_ms, latest.last_ms))


def _retirement(events: Sequence[Event], stays: Sequence[PortStay]) -> Event | None:
    """It lapses when the module is plugged in again, or a log has it come to another port."""
    said = [each for each in events if each.kind in (RETIRE, REINSTATE, "inserted")]
    if any(each.origin for each in said):  # then they were not stored in order
        said.sort(key=lambda each: each.recorded_ms)
    if not said or said[-1].kind != RETIRE:
        return None
    before = [each.port for each in stays if each.first_ms <= said[-1].time_ms]
    since = {each.port for each in stays if each.logged and each.first_ms > said[-1].time_ms}
    return None if since.difference(before[-1:]) else said[-1]


def _day(time_ms: int) -> str:
    return iso_time(time_ms)[:10]


def latest_reading_ms(modules: Sequence[ModuleStatus]) -> int:
    """0 if there is none."""
    latest = max((each.last_seen for each in modules if each.last_seen), default=None)
    return parse_time_ms(latest) if latest else 0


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
                    f"its history ends on {_day(time_ms)}, long before the other modules'"
                )
                module.verdict = structs.replace(module.verdict, action="none")
                gone += not module.failure
    if gone:
        yield (
            f"{count(gone, 'module')} had no reading in the last "
            f"{settings.out_of_service_days:g} days of this history, which counts as out of "
            "service. If that is wrong, import a newer log, or raise out_of_service_days."
        )
