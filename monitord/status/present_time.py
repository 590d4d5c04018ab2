"""What time it is, for a command that reads a history."""

from monitord.base.clock import wall_ms
from monitord.store.database import Database
from monitord.store.health import Health

OWN_CLOCK = "clock", "demo"  # the kind and name of the document by which a demo says so


def present_ms(database: Database) -> int:
    """A demo runs on a clock of its own, by which its latest commit is now."""
    health = database.document("health", "daemon", Health)
    if health and database.document(*OWN_CLOCK, bool):
        return health.time_ms
    return wall_ms()
