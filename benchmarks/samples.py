"""What one sample costs from the read to the estimate: CPU, bytes written and bytes kept.

Modules are polled every 10 s of a simulated clock, with the daemon's own commits, compactions and
estimates. They have ten days of history first, so that drift and cycles are being projected. Set
SONIC_CHECKOUT for the ratio to sonic_xcvr's read and decode alone.
"""

import os
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import decode
from benchmarks.host import MIXED, Host, noisy_modules, process_figure
from monitord.base.clock import ManualClock
from monitord.cli.shared.output import print_table
from monitord.runtime.monitor import POLLS_PER_REFRESH, Monitor
from monitord.store.database import Database

POLLS = 2000  # five compactions
HISTORY_POLLS = 240
RACKS = {
    "64 SFP": (64, ("SFF-8472",), 5),
    "64 QSFP": (64, ("SFF-8636",), 14),
    "64 CMIS, 8 lanes": (64, ("CMIS",), 27),
    "64 mixed": (64, MIXED, 9.5),
    "640 mixed": (640, MIXED, 9.5),
}  # modules, their standards, and the values in a sample


def kept_bytes(host: Host) -> int:
    with Database(host.state) as database:
        return database.used_bytes()


def peer_us(folder: Path, standards: int) -> float | None:
    if not (checkout := os.environ.get("SONIC_CHECKOUT")):
        return None
    factory = decode.load_peer(Path(checkout))
    paths = [folder / f"cages/{number}.bin" for number in range(standards)]
    return sum(decode.best_us([decode.peer_poll(factory, path) for path in paths])) / standards


def measure(folder: Path, modules: int, standards: tuple[str, ...], values: float) -> list[str]:
    clock = ManualClock()
    host = Host(folder, noisy_modules(clock, modules, standards))
    host.watch(clock, HISTORY_POLLS, 3600)
    before_bytes, cpu_s, written = kept_bytes(host), 0.0, 0
    jitter_s = np.random.default_rng(0).uniform(0, 0.004, POLLS + 1).tolist()
    with Monitor(host.configure(10), clock) as monitor:
        for poll in range(POLLS):
            clock.advance(10 + jitter_s[poll + 1] - jitter_s[poll])
            host.show()
            written -= process_figure("self", "io", "wchar")
            cpu_s -= time.process_time()
            monitor.step()
            if poll % POLLS_PER_REFRESH == 0:
                monitor.refresh(whole=False)
            cpu_s += time.process_time()
            written += process_figure("self", "io", "wchar")
    samples = modules * POLLS
    ours_us, theirs_us = cpu_s / samples * 1e6, peer_us(folder, len(standards))
    return [
        f"{ours_us:.0f}",
        f"{ours_us / theirs_us:.2f}" if theirs_us else "",
        f"{written / samples:.0f}",
        f"{(kept_bytes(host) - before_bytes) / samples / values:.2f}",
    ]


def main() -> None:
    rows = []
    for name, rack in RACKS.items():
        with tempfile.TemporaryDirectory() as folder:
            rows.append([name, *measure(Path(folder), *rack)])
    headers = ["Modules", "CPU a sample\nµs", "Times the peer's\nread and decode"]
    print_table([*headers, "Bytes written\na sample", "Bytes kept\na value"], rows)


if __name__ == "__main__":
    main()
