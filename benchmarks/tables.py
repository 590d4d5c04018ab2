"""Rows a second that the table reader gives for an 8-column history, in several spellings."""

import random
import resource
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from monitord.cli.shared.output import print_table
from monitord.tables.kinds import iter_history
from monitord.tables.options import TableOptions

ROWS = 200_000
HEADER = "time,serial,temperature_c,humidity_pct,state,bias_ma,tx_power_mw,rx_power_mw"
ISO = "%Y-%m-%dT%H:%M:%SZ"
FORMS: dict[str, tuple[str, Callable[[list[str]], str], TableOptions]] = {
    "ISO times": (ISO, ",".join, TableOptions()),
    "epoch seconds": ("%s", ",".join, TableOptions()),
    "semicolons, decimal commas": (
        "%d/%m/%Y %H:%M:%S",
        lambda cells: ";".join(cells).replace(".", ","),
        TableOptions(),
    ),
    "AM and PM, in a time zone": (
        "%m/%d/%Y %I:%M:%S %p",
        ",".join,
        TableOptions(timezone="America/New_York"),
    ),
    "every cell quoted": (ISO, lambda cells: '"' + '","'.join(cells) + '"', TableOptions()),
}


def write_history(path: Path, spelling: str, join: Callable[[list[str]], str]) -> None:
    noise = random.Random(1).gauss
    start = datetime(2026, 1, 1, tzinfo=UTC)
    with path.open("w") as file:
        print(join(HEADER.split(",")), file=file)
        for row in range(ROWS):
            moment = (start + timedelta(seconds=10 * row)).strftime(spelling)
            climate = [f"{noise(45, 3):.2f}", f"{noise(40, 3):.1f}"]
            optics = [f"{noise(mean, 0.02):.4f}" for mean in (7, 0.6, 0.5)]
            print(join([moment, f"SN{row % 8:05}", *climate, "on", *optics]), file=file)


def rows_per_s(path: Path, options: TableOptions) -> float:
    start = time.process_time()
    return sum(map(len, iter_history(path, options))) / (time.process_time() - start)


def main() -> None:
    results = []
    with TemporaryDirectory() as folder:
        path = Path(folder) / "history.csv"
        for name, (spelling, join, options) in FORMS.items():
            write_history(path, spelling, join)
            results.append([name, f"{max(rows_per_s(path, options) for _ in range(3)):,.0f}"])
    print_table(["Form", "Rows per CPU second, best of 3"], results)
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB")


if __name__ == "__main__":
    main()
