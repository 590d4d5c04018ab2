"""Time and memory of whole commands: --help, import and status, each at a size and ten times it."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.host import Cost, command_cost
from monitord.cli.shared.output import print_table
from monitord.status.kept import LARGE_MODULES

HEADER = "time,serial,part_number,temperature_c,humidity_pct,bias_ma,tx_power_mw,rx_power_mw\n"
START = np.datetime64("2015-01-01T00:00:00")
BLOCK_ROWS = 100_000


def write_log(path: Path, modules: int, polls: int, interval_s: int) -> Path:
    """Rows in time order, with daily and yearly swings, noise, and a bias that creeps up."""
    random = np.random.default_rng(0)
    with path.open("w") as file:
        file.write(HEADER)
        for start in range(0, modules * polls, BLOCK_ROWS):
            poll, module = np.divmod(np.arange(start, modules * polls)[:BLOCK_ROWS], modules)
            days, noise = poll * interval_s / 86_400, random.normal(size=(5, len(poll)))
            daily, yearly = np.sin(2 * np.pi * days), np.sin(2 * np.pi * days / 365)
            columns = (
                np.datetime_as_string(START + poll * interval_s),
                module,
                35 + module % 20 + 4 * daily + 3 * yearly + 0.2 * noise[0],
                30 - 6 * daily + 10 * yearly + noise[1],
                7 + days / 5000 + 0.1 * daily + 0.014 * noise[2],
                0.6 + 0.0012 * noise[3],
                0.45 + 0.001 * noise[4],
            )
            line = "{}Z,S{:04},SIM-1,{:.2f},{:.1f},{:.3f},{:.4f},{:.4f}\n".format
            file.writelines(map(line, *(column.tolist() for column in columns)))
    return path


def best(*arguments: object) -> Cost:
    return min((command_cost(*arguments) for _ in range(5)), key=lambda cost: cost.seconds)


def row(name: str, cost: Cost, rows: int | None = None) -> list[str]:
    pace = f"{rows / cost.seconds:,.0f}" if rows else ""
    return [name, f"{cost.seconds:.2f}", pace, f"{cost.peak_mib:.0f}"]


def measure(modules: int, polls: int, interval_s: int, span: str) -> list[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        log = write_log(Path(folder, "log.csv"), modules, polls, interval_s)
        # A short import is timed several times, each into a folder of its own.
        states = [folder, *(Path(folder, str(n)) for n in range(4 * (modules * polls < 1e6)))]
        costs = [command_cost("import", log, "--state", state) for state in states]
        imported = min(costs, key=lambda cost: cost.seconds)
        status = best("status", "--state", folder)
        size = f"{modules} × {span}"
        rows = [
            row(f"import {size}, {modules * polls:,} rows", imported, modules * polls),
            row(f"status {size}", status),
        ]
        if modules >= LARGE_MODULES:
            rows.append(row("  for one of them", best("status", "S0012", "--state", folder)))
            command_cost("retire", "S0012", "--state", folder)
            rows.append(row("  first after a change", command_cost("status", "--state", folder)))
    return rows


def main() -> None:
    rows = [
        row("--help", best("--help")),
        *measure(1, 518_400, 10, "60 days at 10 s"),
        *measure(1, 5_184_000, 10, "600 days at 10 s"),
        *measure(64, 8760, 3600, "1 year, hourly"),
        *measure(64, 87_600, 3600, "10 years, hourly"),
        *measure(640, 8760, 3600, "1 year, hourly"),
        *measure(20_000, 60, 43_200, "30 days, twice a day"),
    ]
    print_table(["Command", "Seconds", "Rows a\nsecond", "Peak\nMiB"], rows)


if __name__ == "__main__":
    main()
