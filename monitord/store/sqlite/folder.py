"""What all of a process's connections to one state folder share."""

import threading
import uuid
from collections.abc import Callable
from pathlib import Path
from weakref import WeakValueDictionary

from monitord.base.clock import wall_ms
from monitord.base.faults import log
from monitord.base.text import count, printable

FILE_NAME = "monitord.sqlite"
NOUNS = {
    "journal": "block of recent samples",
    "chunks": "block of samples",
    "hours": "block of hourly summaries",
    "pages": "ledger page",
    "watches": "saved state of failure criteria and drift",
    "outbox": "report for the time-series store",
    "events": "event",
    "subjects": "record of a module or sensor",
    "documents": "document",
    "enrolments": "enrolment in a life test",
    "layouts": "list of the quantities in stored samples",
    "stays": "note of when a module was in a port",
    "imports": "note of an import",
    "import_traces": "note of what an import changed",
}


class StateFolder:
    def __init__(self, state: Path) -> None:
        self.path = state / FILE_NAME
        self.daemon = False  # this process is the daemon, and any lock on the state is its own
        self.now_ms: Callable[[], int] = wall_ms
        self.new_origin = uuid.uuid4().hex  # for a database that is yet to be made
        self.file_id: tuple[int, int] | None = None  # of the file that the daemon writes to
        self.damaged: dict[str, set[object]] = {}  # the keys of the rows found so, by table
        self.quiet = False  # whoever looks for damage reports it
        self.written_again = False

    def present_file_id(self) -> tuple[int, int] | None:
        try:
            found = self.path.stat()
        except OSError:
            return None
        return found.st_dev, found.st_ino

    def note_damage(self, table: str, key: object) -> None:
        first = not self.damaged
        self.damaged.setdefault(table, set()).add(key)
        if first and not (self.quiet or self.daemon):  # the daemon shows it as a fault
            log.warning("%s", printable(self.damage_warning() or ""))

    def damage_warning(self) -> str | None:
        if not self.damaged:
            return None
        lost = ", ".join(rows_in_words(name, len(keys)) for name, keys in [*self.damaged.items()])
        return (
            f"{self.path} is damaged, so results go without what cannot be read (so far {lost}). "
            "Run 'monitord repair', or restore a backup."
        )


def rows_in_words(table: str, rows: int) -> str:
    noun = NOUNS.get(table, f"row of {table}")
    cut = min((noun.find(word) for word in (" of ", " for ", " in ") if word in noun), default=None)
    return count(rows, noun[:cut]) + (noun[cut:] if cut else "")


_in_use: WeakValueDictionary[Path, StateFolder] = WeakValueDictionary()
_lock = threading.Lock()


def state_folder(state: Path) -> StateFolder:
    """The same one for as long as anything holds it."""
    with _lock:
        return _in_use.setdefault(state.absolute(), StateFolder(state))
