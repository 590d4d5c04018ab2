"""A module's whole history: its ledger pages, joined in time order."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from monitord.base.units import HOURS_PER_YEAR, MS_PER_DAY, MS_PER_HOUR
from monitord.readings.sighting import State
from monitord.stress import ledger
from monitord.stress.ledger import Cells, Cycles, Page, SampleStress
from monitord.stress.rainflow import close_cycles, half_cycles

# No module was ever polled before 2020. Such a time means that the host's clock was not set.
EARLIEST_SET_CLOCK_MS = 1_577_836_800_000


@dataclass(frozen=True)
class Exposure:
    cells: Cells
    cycles: Cycles
    observed_hours: float

    @property
    def duty(self) -> float:
        """The share of observed time spent transmitting; 0 if there is none."""
        on_hours = float(self.cells.hours @ (self.cells.state == int(State.ON)))
        return on_hours / (self.observed_hours or 1)


@dataclass(frozen=True)
class History:
    whole: Exposure
    recent: Exposure  # the last twelve months of it
    unobserved_hours: float
    samples: int
    lanes: int
    first_ms: int
    latest: Page


@dataclass(frozen=True)
class _Joined:
    """A page, with the time from its last sample to the next page."""

    page: Page
    held_ms: float
    unobserved_ms: float

    @property
    def span_ms(self) -> float:
        return self.page.last_ms - self.page.first_ms + self.held_ms + self.unobserved_ms


def join(pages: Sequence[Page]) -> History:
    """Join one or more pages, given in the order in which they were begun."""
    order = sorted(range(len(pages)), key=lambda index: pages[index].first_ms)
    joined = _join_in_order(pages, order)
    whole = _exposure(joined)
    unobserved_ms = sum(each.span_ms - each.held_ms - each.page.observed_ms for each in joined)
    return History(
        whole=whole,
        recent=_last_year(joined) or whole,
        unobserved_hours=max(round(unobserved_ms), 0) / MS_PER_HOUR,
        samples=sum(page.samples for page in pages),
        lanes=max(page.lanes for page in pages),
        first_ms=joined[0].page.first_ms,
        latest=latest_page(pages),
    )


def latest_page(pages: Sequence[Page]) -> Page:
    latest = max(pages, key=lambda page: page.last_ms)
    # If the clock has been set back, the latest by its times is not the latest written.
    last = pages[-1]
    set_back = last.in_turn and not last.ending and latest.first_ms < last.first_ms
    set_back &= latest.last_ms - last.last_ms < MS_PER_DAY
    return last if set_back or (latest.ending == "clock" and last.polled) else latest


def _join_in_order(pages: Sequence[Page], order: list[int]) -> list[_Joined]:
    joined: list[_Joined] = []
    current = order[0]
    nested: list[_Joined] = []
    for following in order[1:]:
        page, after = pages[current], pages[following]
        gaps_ms = page.last_ms - page.first_ms - page.observed_ms
        if after.last_ms < page.last_ms and after.observed_ms <= gaps_ms and not page.ending:
            # Another host watched the module during one of this page's gaps.
            nested.append(_Joined(after, 0, after.first_ms - after.last_ms))
            continue
        joined += [_junction(pages, current, following), *nested]
        current, nested = following, []
    return [*joined, _junction(pages, current, None), *nested]


def _junction(pages: Sequence[Page], index: int, following: int | None) -> _Joined:
    page = pages[index]
    if page.ending:
        held_ms = ledger.held_until(page, page.ended_ms)
        # Time before a removal is not between two sightings. Time before a clock step is.
        unobserved = page.ending == "clock" and not held_ms
        return _Joined(page, held_ms, page.ended_ms - page.last_ms if unobserved else 0)
    if following is None:
        return _Joined(page, 0, 0)
    after = pages[following]
    held_ms = ledger.held_until(page, after.first_ms)
    gap_ms = after.first_ms - page.last_ms - held_ms
    if page.polled and page.last_ms < EARLIEST_SET_CLOCK_MS:
        gap_ms = 0
    elif page.polled and after.ending == "clock" and following < index:
        held_ms = gap_ms = 0  # the clock has been set back since that page was written
    elif gap_ms and page.polled and after.polled:
        # Pages begun between the two, under a wrong clock, took up part of the gap.
        between = pages[index + 1 : following]
        gap_ms -= sum(each.ended_ms - each.first_ms for each in between if each.ending == "clock")
    return _Joined(page, held_ms, max(gap_ms, 0))


def _exposure(joined: Sequence[_Joined], first_share: float = 1.0) -> Exposure:
    """The stress of these pages, of which only a share of the first may be wanted."""
    pages = [each.page for each in joined]
    holds: list[tuple[SampleStress, float]] = [
        (each.page.last, each.held_ms / MS_PER_HOUR) for each in joined if each.held_ms
    ]
    cells = ledger.read_cells(page.cells for page in pages)
    counted = ledger.read_cycles(page.cycles for page in pages)
    points = list(chain.from_iterable(page.turning_points for page in pages))
    closed, residue = close_cycles((), points)
    halves = half_cycles(residue)
    cycles = Cycles(
        np.concatenate([counted.range_c, closed, halves]),
        np.concatenate([counted.count, [1.0] * len(closed), [0.5] * len(halves)]),
    )
    if first_share < 1:
        cells.hours[: len(ledger.read_cells([pages[0].cells]).hours)] *= first_share
        cycles.count[: len(ledger.read_cycles([pages[0].cycles]).count)] *= first_share
    if holds:
        cells = ledger.join_cells([cells, ledger.cells_of(holds)])
    return Exposure(cells, cycles, float(cells.hours.sum()))


def _last_year(joined: Sequence[_Joined]) -> Exposure | None:
    """The last twelve months, unless that is all of history or nothing was observed in them."""
    wanted_ms = HOURS_PER_YEAR * MS_PER_HOUR
    for index in reversed(range(len(joined))):
        span_ms = joined[index].span_ms
        if span_ms > wanted_ms:
            own_ms = joined[index].page.last_ms - joined[index].page.first_ms
            share = max(1 - (span_ms - wanted_ms) / max(own_ms, 1), 0)
            recent = _exposure(joined[index:], share)
            return recent if recent.observed_hours else None
        wanted_ms -= span_ms
    return None
