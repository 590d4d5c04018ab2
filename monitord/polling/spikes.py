"""Drops a reading that leaps away for one poll and comes back. A ramp or a step is kept."""

from collections.abc import Sequence

from monitord.readings import samples
from monitord.readings.samples import FLAGS, INTERVAL_MS, TEMPERATURE_C, TIME_MS

Row = Sequence[float]

LEAP_C = 5.0
LEAP_SHARE = 0.3  # of the lanes' summed bias, or of their transmit power
# A first reading has nothing before it. Outside this range, it waits for the next to confirm it.
ORDINARY_C = (0.0, 70.0)


class SpikeFilter:
    def __init__(self) -> None:
        self.dropped = 0
        self._last: Row | None = None
        self._last_levels = (0.0, 0.0, 0.0)
        self._last_change_c = 0.0
        self._doubted: Row | None = None

    def push(self, row: Row) -> list[Row]:
        """The rows that can now be believed. A leap waits one poll."""
        accepted = []
        doubted, self._doubted = self._doubted, None
        if doubted is not None:
            if _follows(doubted, row) and self._is_spike(doubted, row):
                self.dropped += 1
            else:
                accepted.append(self._accept(doubted, _levels(doubted)))
        if self._last is not None and not _follows(self._last, row):
            self._last = None
        levels = _levels(row)
        if self._leaps(row, levels):
            self._doubted = row
        else:
            accepted.append(self._accept(row, levels))
        return accepted

    def finish(self) -> list[Row]:
        """No more rows will come. A leap that nothing confirmed is dropped; a first row is not."""
        doubted, first = self._doubted, self._last is None
        self._doubted = self._last = None
        if doubted is not None and not first:
            self.dropped += 1
        return [doubted] if doubted is not None and first else []

    def _accept(self, row: Row, levels: tuple[float, float, float]) -> Row:
        self._last_change_c = 0.0 if self._last is None else abs(levels[0] - self._last_levels[0])
        self._last, self._last_levels = row, levels
        return row

    def _leaps(self, row: Row, levels: tuple[float, float, float]) -> bool:
        if self._last is None:
            return not ORDINARY_C[0] <= row[TEMPERATURE_C] <= ORDINARY_C[1]
        if row[FLAGS] != self._last[FLAGS]:  # a laser that switches explains any change
            return False
        temperature_c, bias_ma, power_mw = self._last_levels
        return (
            abs(levels[0] - temperature_c) >= self._leap_c()
            or abs(levels[1] - bias_ma) > LEAP_SHARE * bias_ma
            or abs(levels[2] - power_mw) > LEAP_SHARE * power_mw
        )

    def _leap_c(self) -> float:
        """On a ramp, the next reading is expected to differ, even by turning back at the top."""
        return LEAP_C + 2 * self._last_change_c

    def _is_spike(self, doubted: Row, after: Row) -> bool:
        if doubted[FLAGS] != after[FLAGS]:
            return False
        if self._last is None:
            # A module that has just been powered warms up, but none cools or warms this much.
            change_c = after[TEMPERATURE_C] - doubted[TEMPERATURE_C]
            return not -4 * LEAP_C < change_c < 8 * LEAP_C
        least = (self._leap_c(), *(LEAP_SHARE * level for level in self._last_levels[1:]))
        return any(
            abs(peak - before) >= leap and abs(later - before) < abs(peak - before) / 2
            for before, peak, later, leap in zip(
                self._last_levels, _levels(doubted), _levels(after), least, strict=True
            )
        )


def _levels(row: Row) -> tuple[float, float, float]:
    return row[TEMPERATURE_C], sum(row[samples.BIAS_MA]), sum(row[samples.TX_POWER_MW])


def _follows(earlier: Row, later: Row) -> bool:
    longest_ms = samples.LONGEST_HOLD_INTERVALS * earlier[INTERVAL_MS]
    return later[TIME_MS] - earlier[TIME_MS] <= longest_ms
