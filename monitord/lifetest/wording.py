"""Lists of names, as a life test's sentences give them."""

from collections.abc import Sequence

MOST_NAMED = 6


def listed(names: Sequence[str]) -> str:
    shown = list(names[:MOST_NAMED])
    shown += [f"{len(names) - MOST_NAMED} more"] * (len(names) > MOST_NAMED)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
