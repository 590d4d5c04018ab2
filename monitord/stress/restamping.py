"""Finds the ledger pages that were stamped by a wrong clock, and where they belong in time.

A host's pages were written one after another, and all before now. Where their times say otherwise,
the times that most of the history agrees with are trusted, and the other pages are moved to fit.
Nothing stored is changed, so a verdict that was reached under a wrong clock goes away with it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from monitord.base.units import MS_PER_DAY
from monitord.stress.history import EARLIEST_SET_CLOCK_MS
from monitord.stress.ledger import LEAP_MS, Page, leaps

SLACK_MS = 60_000  # times that disagree by less do no harm
# A correction of under a day is no reason to move more than a few days of history.
SMALL_ERROR_MS, OVERLAP_COST_MS = MS_PER_DAY, 3 * MS_PER_DAY
# A clock that went wrong and came back is likelier than one that was wrong at either end.
FIRST_WEIGHT_MS, LAST_WEIGHT_MS = MS_PER_DAY, MS_PER_DAY // 2


@dataclass
class _Stretch:
    """Pages in a row, through which the clock neither stepped nor leapt."""

    members: list[int]
    start_ms: int
    end_ms: int
    stepped: bool  # the daemon ran on, so the next stretch began just as this one ended

    @property
    def length_ms(self) -> int:
        return self.end_ms - self.start_ms


def shifts(pages: Sequence[Page], now_ms: int) -> dict[int, int]:
    """What to add to their times, by the index of a host's own pages in the order of writing."""
    stretches = _stretches(pages)
    if not stretches:
        return {}
    starts_ms = [*(each.start_ms for each in stretches), now_ms]
    agreed = all(a.end_ms <= b + SLACK_MS for a, b in zip(stretches, starts_ms[1:], strict=True))
    if agreed and starts_ms[0] > EARLIEST_SET_CLOCK_MS:
        return {}
    trusted = _trusted(stretches, now_ms)
    earlier_ms = sum(each.length_ms for each in stretches[: trusted[0]]) if trusted else 0
    if not trusted or earlier_ms > MS_PER_DAY > sum(stretches[n].length_ms for n in trusted):
        trusted = _trusted(stretches, None)  # it is the present clock that looks wrong
    return {
        index: start_ms - stretch.start_ms
        for before, after in pairwise([-1, *trusted, len(stretches)] if trusted else [])
        for stretch, start_ms in _placed(stretches, before, after)
        for index in stretch.members
        if start_ms != stretch.start_ms
    }


def _stretches(pages: Sequence[Page]) -> list[_Stretch]:
    stretches: list[_Stretch] = []
    last, in_turn = None, False
    for index, page in enumerate(pages):
        in_turn |= page.in_turn
        # An import writes a page anew, out of turn. Format 1 does not say which, but they are long.
        brief = not in_turn and page.last_ms - page.first_ms < LEAP_MS
        late = last is not None and page.first_ms < last.first_ms
        if not page.polled or (late and not page.in_turn and not brief):
            continue
        if (
            not last
            or last.ending == "clock"
            or not last.last_ms < page.first_ms
            or (leaps(page.first_ms - last.last_ms, last.last.interval_ms))
        ):
            stretches.append(_Stretch([], page.first_ms, 0, False))
        stretch, last = stretches[-1], page
        stretch.members.append(index)
        stretch.end_ms, stretch.stepped = max(page.last_ms, page.ended_ms), page.ending == "clock"
    return stretches


def _trusted(stretches: list[_Stretch], now_ms: int | None) -> list[int]:
    """The weightiest choice of stretches that leaves room for the others in their turn."""
    before_ms = [0, *accumulate(each.length_ms for each in stretches)]
    candidates = [n for n, each in enumerate(stretches) if each.start_ms > EARLIEST_SET_CLOCK_MS]
    best: dict[int, tuple[float, list[int]]] = {}

    def ways_to(position: int, start_ms: float) -> Iterator[tuple[float, list[int]]]:
        for n, (weight_ms, chosen) in best.items():
            excess_ms = stretches[n].end_ms + before_ms[position] - before_ms[n + 1] - start_ms
            if excess_ms < SMALL_ERROR_MS:
                yield weight_ms - OVERLAP_COST_MS * (excess_ms > SLACK_MS), chosen

    latest_ms = None
    for n in candidates:
        stretch = stretches[n]
        ways = list(ways_to(n, stretch.start_ms))
        if latest_ms is None or latest_ms - stretch.start_ms > min(before_ms[n], SMALL_ERROR_MS):
            ways.append((0, []))
        latest_ms = max(latest_ms or 0, stretch.end_ms)
        if ways:
            weight_ms, chosen = max(ways)
            weight_ms += stretch.length_ms + FIRST_WEIGHT_MS * (n == candidates[0])
            weight_ms += LAST_WEIGHT_MS * (n == candidates[-1])
            best[n] = weight_ms, [*chosen, n]
    end_ms = float("inf") if now_ms is None else now_ms
    return max(ways_to(len(stretches), end_ms), default=(0, []))[1]


def _placed(stretches: list[_Stretch], before: int, after: int) -> Iterator[tuple[_Stretch, int]]:
    """The stretches between two trusted ones, each with its true start as far as that is known."""
    n = before + 1
    if before >= 0:
        end_ms = stretches[before].end_ms
        while n < after and (stretches[n - 1].stepped or after == len(stretches)):
            start_ms = end_ms + (not stretches[n - 1].stepped)
            yield stretches[n], start_ms
            end_ms, n = start_ms + stretches[n].length_ms, n + 1
    if n < after:
        start_ms = stretches[after].start_ms
        for stretch in reversed(stretches[n:after]):
            start_ms -= stretch.length_ms + (not stretch.stepped)
            yield stretch, start_ms
