"""One state folder, with logs to import into it. Times are hours from the start of 2024."""

from itertools import count

from monitord.base.units import iso_time
from monitord.store.database import Database

START_MS = 1_704_067_200_000


def at(hour):
    return iso_time(START_MS + round(hour * 3_600_000))


class Desk:
    def __init__(self, cli, folder, start_ms=START_MS):
        folder.mkdir(exist_ok=True)
        self.cli, self.folder, self.state = cli, folder, folder / "state"
        self._numbers, self._start_ms = count(), start_ms

    def __call__(self, *words):
        return self.cli(*words, "--state", self.state)

    def at(self, hour):
        return iso_time(self._start_ms + round(hour * 3_600_000))

    def json(self, *words):
        return self(*words, "--json").json

    def write(self, *runs):
        """Each run is some hours, and the cells that its rows share."""
        runs = [(hours, {"temperature_c": 40, "part_number": "LR-1", **row}) for hours, row in runs]
        names = list(dict.fromkeys(name for _, row in runs for name in row))
        lines = [
            ",".join([self.at(hour)] + [str(row.get(name, "")) for name in names])
            for hours, row in runs
            for hour in hours
        ]
        path = self.folder / f"log{next(self._numbers)}.csv"
        path.write_text("\n".join([",".join(["time", *names]), *lines]) + "\n")
        return path

    def log(self, hours, *options, **row):
        return self.json("import", self.write((hours, row)), *options)

    def logs(self, *runs):
        return self.json("import", self.write(*runs))

    def modules(self):
        return {each["name"]: each for each in self.json("status")["modules"]}

    def hours(self):
        return {name: each["observed_hours"] for name, each in self.modules().items()}

    def ledger(self, serial):
        path = self.folder / f"ledger{next(self._numbers)}.json"
        path.write_text(self("export", serial, "--ledger").out)
        return path

    def expire_samples(self):
        with Database(self.state) as database:
            database.execute("DELETE FROM chunks")
            database.execute("UPDATE pages SET sealed = 1")
