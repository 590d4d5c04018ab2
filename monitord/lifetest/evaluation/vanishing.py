"""Units that fall silent or go dark. Alone, one is suspected. All together, it is the test rig.

Only what the daemon saw is evidence. While it is down nobody vanishes, so no restart can make the
other units seem to have gone with one that died.
"""

from collections.abc import Sequence
from typing import NamedTuple

TOGETHER_MS = 15 * 60_000  # about as long as it takes to unload a chamber


class LastSeen(NamedTuple):
    """How a unit was last seen."""

    worked_ms: int  # when it last worked
    missed_ms: int | None  # when the daemon first saw that it did not
    ended_ms: int | None  # when it failed by the criteria, or was said to have


def went_together(unit: LastSeen, others: Sequence[LastSeen], together_ms: int) -> bool:
    """Whether every other unit that was still working was seen to go at about the same time."""
    if unit.missed_ms is None:
        return False
    company = False
    for other in (each for each in others if each.worked_ms >= unit.worked_ms - together_ms):
        if other.missed_ms is not None and other.missed_ms <= unit.missed_ms + together_ms:
            company |= other.missed_ms >= unit.missed_ms - together_ms
        elif other.ended_ms is None or other.ended_ms > unit.missed_ms + together_ms:
            return False
    return company
