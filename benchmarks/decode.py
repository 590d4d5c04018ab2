"""Time to read and decode one steady poll, beside SONiC's sonic_xcvr on the same dumps.

    python -m benchmarks.decode [CHECKOUT]

CHECKOUT, or the variable SONIC_CHECKOUT, is a copy of sonic-net/sonic-platform-common. Both sides
read the same file, and we open it for each poll. The peer is timed twice: opening the file for
each read, as its own optoe reader does, and with a descriptor that stays open, which favours it.
Its `get_transceiver_dom_real_value` gives the monitors alone, while our poll also gives the
transmitter's state and checks for a swap.
"""

import importlib
import os
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import MagicMock

from monitord.base.clock import ManualClock
from monitord.cli.shared.output import print_table
from monitord.drivers.ports import PortSettings, open_ports
from monitord.simulators.transceivers.module import SimulatedModule

SHARED_DUMPS = Path(__file__).resolve().parents[2] / "shared/data/eeprom"
DUMPS = (
    "sfp_finisar_sr_linked",
    "sfp_flexoptix_bidi",
    "sfp_synthetic_extcal",
    "qsfp_finisar_sr4",
    "qsfp28_fs_ir4",
    "cmis_fboss_400g_lr4",
)
ROUNDS = 15
POLLS = 100


def dumps(scratch: Path) -> list[Path]:
    """The reference dumps, or simulated ones where those are absent."""
    if SHARED_DUMPS.is_dir():
        return [SHARED_DUMPS / f"{name}.bin" for name in DUMPS]
    paths = {name: scratch / f"simulated {name}" for name in ("SFF-8472", "SFF-8636", "CMIS")}
    for standard, path in paths.items():
        path.write_bytes(SimulatedModule(standard, clock=ManualClock()).image())
    return list(paths.values())


def load_peer(checkout: Path) -> Any:
    """sonic_xcvr's factory class, without the rest of a SONiC switch."""
    package = ModuleType("sonic_platform_base")
    package.__path__ = [str(checkout / "sonic_platform_base")]
    sys.modules[package.__name__] = package
    for name in ("sonic_py_common", "sonic_py_common.syslogger", "sonic_py_common.device_info"):
        sys.modules.setdefault(name, MagicMock())  # logging, which a steady poll does not use
    return importlib.import_module("sonic_platform_base.sonic_xcvr.xcvr_api_factory").XcvrApiFactory


def peer_poll(factory: Any, path: Path, descriptor: int | None = None) -> Callable[[], Any]:
    name = str(path)

    def open_and_read(offset: int, length: int) -> bytearray:
        with open(name, "rb", buffering=0) as file:
            file.seek(offset)
            return bytearray(file.read(length))

    def read(offset: int, length: int) -> bytearray:
        return bytearray(os.pread(descriptor, length, offset))

    reader = open_and_read if descriptor is None else read
    return factory(reader, lambda *_: False).create_xcvr_api().get_transceiver_dom_real_value


def best_us(polls: list[Callable[[], Any]]) -> list[float]:
    """Each side's least CPU time per poll. They take turns, so that load slows both alike."""
    rounds = [
        [timeit.timeit(poll, timer=time.process_time, number=POLLS) for poll in polls]
        for _ in range(ROUNDS)
    ]
    return [min(side) / POLLS * 1e6 for side in zip(*rounds, strict=True)]


def measure(path: Path, factory: Any) -> list[str]:
    (port,) = open_ports([PortSettings(name="a", driver="file", path=str(path))], ManualClock())
    sighting = port.poll()
    assert sighting and sighting.reading, f"{path} gave no reading"
    if factory is None:
        return [path.stem, f"{best_us([port.poll])[0]:.1f}"]
    with path.open("rb") as file:
        theirs = [peer_poll(factory, path), peer_poll(factory, path, file.fileno())]
        assert abs(theirs[0]()["voltage"] - sighting.reading.vcc_v) < 0.01, (
            f"{path}: the sides differ"
        )
        ours_us, *theirs_us = best_us([port.poll, *theirs])
    figures = [ours_us, *(figure for us in theirs_us for figure in (us, us / ours_us))]
    return [path.stem, *(f"{figure:.1f}" for figure in figures)]


def main(checkout: str | None = None) -> None:
    checkout = checkout or os.environ.get("SONIC_CHECKOUT")
    if checkout and not Path(checkout, "sonic_platform_base/sonic_xcvr").is_dir():
        sys.exit(f"{checkout} is not a checkout of sonic-platform-common")
    factory = load_peer(Path(checkout)) if checkout else None
    with tempfile.TemporaryDirectory() as scratch:
        rows = [measure(path, factory) for path in dumps(Path(scratch))]
    headers = ["Dump", "monitord\nµs", "sonic_xcvr\nµs", "Times\nfaster"]
    headers += ["With its file\nkept open, µs", "Times\nfaster"]
    print_table(headers[: len(rows[0])], rows)
    if factory is None:
        print("To compare, set SONIC_CHECKOUT to a checkout of sonic-platform-common.")


if __name__ == "__main__":
    main(*sys.argv[1:2])
