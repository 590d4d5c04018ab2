"""How an optional part of the daemon joins it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from monitord.runtime.scheduler import Job


@dataclass(frozen=True)
class Extension:
    """What a module's `start(monitor)` returns. To hear of estimates, it adds a listener."""

    jobs: Sequence[Job] = ()
    # Called after the last commit and refresh. It may be cut short, so do what matters first.
    close: Callable[[], None] = lambda: None
