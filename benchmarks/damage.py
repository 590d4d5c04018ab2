"""Zeroes each page of a database in turn, and counts what is seen, goes on and is saved."""

import logging
import shutil
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from monitord.base.clock import wall_ms
from monitord.base.errors import MonitordError
from monitord.forwarding.feed import Feed, Position
from monitord.settings.configuration import Settings, Setup
from monitord.status.survey import survey
from monitord.store.database import FILE_NAME, Database
from monitord.store.records import read_records
from monitord.store.recovery.inspection import require_sound
from monitord.store.recovery.repair import repair
from monitord.store.subjects import all_subjects

SOURCE = Path(__file__).parents[1] / "tests/fixtures/format-1" / FILE_NAME
PAGE_BYTES = 1024


def check(database):
    require_sound(database)


def status(database):
    survey(database, Setup(Settings(), database.path.parent), wall_ms(), record=False)


def export(database):
    for record in read_records(database, all_subjects(database)):
        record.layout()
        list(record.sample_blocks())


def forward(database):
    feed, position = Feed(database, Settings()), Position(0, 0)
    while page := feed.page_after(position, 1000):
        next(iter(page.lines), None)
        position = page.end


def ledger_samples(database):
    records = read_records(database, all_subjects(database))
    return sum(page.samples for record in records for page in record.pages())


def outcome(state, work):
    try:
        with Database(state) as database:
            work(database)
            return "went on with a warning" if database.folder.damaged else "passed"
    except MonitordError:
        return "refused"
    except Exception as error:
        return f"crashed with {error!r}"


def repaired(state, whole):
    new = state / "new"
    new.mkdir()
    try:
        result = repair(state, new, replace=False)
    except Exception as error:
        return f"failed with {error!r}"
    with Database(new) as database:
        if ledger_samples(database) == whole:
            return "kept the whole ledger"
    return "lost some of the ledger, and said so" if result.lost else "lost some in silence"


def main(step=1):
    logging.getLogger("monitord").setLevel(logging.ERROR)
    counts = Counter()
    with TemporaryDirectory() as folder:
        shutil.copy(SOURCE, folder)
        with Database(Path(folder)) as database:
            whole = ledger_samples(database)
        sound = Path(folder, FILE_NAME).read_bytes()
        for at in range(0, len(sound), PAGE_BYTES * step):
            (state := Path(folder, str(at))).mkdir()
            (state / FILE_NAME).write_bytes(
                sound[:at] + bytes(PAGE_BYTES) + sound[at + PAGE_BYTES :]
            )
            results = {
                each.__name__: outcome(state, each) for each in (check, status, export, forward)
            }
            counts.update([*results.items(), ("repair", repaired(state, whole))])
            shutil.rmtree(state)
    for (work, result), pages in sorted(counts.items()):
        print(f"{work:8} {pages:4} pages  {result}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
