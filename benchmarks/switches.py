"""What switches cost: one poll beside prometheus-snmp-exporter's, and a site in real time.

`python -m benchmarks.switches one` or `site [SWITCHES]` runs one half.
"""

import json
import multiprocessing
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import tomli_w

from benchmarks.daemon import fetch
from benchmarks.host import QUIET, cpu_s, noisy_modules
from monitord.base.clock import ManualClock, SystemClock
from monitord.cli.shared.output import print_table
from monitord.runtime.monitor import Monitor
from monitord.settings.configuration import load_settings
from monitord.simulators.switches.agent import RESPONSE, SnmpAgent
from monitord.simulators.switches.ber import SEQUENCE, encode, oid, split, wrap
from monitord.simulators.switches.serve import SwitchServer
from monitord.simulators.switches.switch import SimulatedSwitch
from tests.servers import free_port

MODULES, INTERVAL_S = 50, 300
PAST_POLLS, MEASURED_POLLS = 288, 96  # long enough for every module to be assessed twice
MEASURED_S = 1.5 * INTERVAL_S
UPTIME = encode(oid("1.3.6.1.2.1.1.3.0"))
# The columns that a poll reads: each sensor's value and status, and each port's serial, name,
# states and errors.
COLUMNS = {
    "1.3.6.1.2.1.99.1.1.1.4": "gauge",
    "1.3.6.1.2.1.99.1.1.1.5": "gauge",
    "1.3.6.1.2.1.47.1.1.1.1.11": "DisplayString",
    "1.3.6.1.2.1.31.1.1.1.1": "DisplayString",
    "1.3.6.1.2.1.2.2.1.7": "gauge",
    "1.3.6.1.2.1.2.2.1.8": "gauge",
    "1.3.6.1.2.1.2.2.1.14": "counter",
}
# The real daemon, which says what it has spent once every switch has answered, and when it ends.
DAEMON = """
import json, os, pathlib, signal, sys, time
import monitord.cli.main, monitord.cli.monitor.run  # as `monitord run` has them in memory
from monitord.base.clock import SystemClock
from monitord.daemon.process import Daemon
from monitord.runtime.monitor import Monitor
from monitord.settings.configuration import load_settings
surveys, marks, refresh = [], [], Monitor.refresh
def timed(monitor, **options):
    before_s = time.thread_time()
    result = refresh(monitor, **options)
    surveys.append((time.thread_time() - before_s, len(result.status.modules)))
    return result
def tick(monitor):
    buses, now_s = monitor.poller.buses, time.monotonic()
    if marks[1:] or not all(bus.polls for bus in buses):
        return
    if not marks or now_s >= marks[0] + float(sys.argv[2]):
        marks.append(now_s)
        status = pathlib.Path("/proc/self/status").read_text()
        print(json.dumps({
            "wall_s": now_s, "cpu_s": time.process_time(), "surveys": surveys,
            "polls": sum(bus.polls for bus in buses),
            "missed": sum(bus.missed_polls + bus.switch.health.errors for bus in buses),
            "peak_mib": int(status.split("VmHWM:")[1].split()[0]) / 1024,
        }), flush=True)
        if marks[1:]:
            os.kill(os.getpid(), signal.SIGTERM)
Monitor.refresh = timed
Daemon(lambda: load_settings(pathlib.Path(sys.argv[1])), SystemClock()).run(tick=tick)
"""


def _parts(datagram: bytes) -> tuple[bytes, bytes, bytes]:
    """The version with the community, the request's id, and the rest."""
    *start, (_, pdu) = split(split(datagram)[0][1])
    return b"".join(wrap(*each) for each in start), pdu[: 2 + pdu[1]], pdu[2 + pdu[1] :]


def _serve(switches: int, pipe: Connection) -> None:
    """All show one Arista's tables, but with their own serials. That keeps this process small."""
    clock = SystemClock()
    model = SimulatedSwitch("model", clock=clock, renewal_s=0.2)
    for number, module in enumerate(noisy_modules(clock, MODULES), 1):
        module.serial = f"####-{number:02}"
        model.plug(number, module)
    agent, tables = SnmpAgent(model), []

    kept: dict[bytes, tuple[float, bytes]] = {}

    def own(datagram: bytes, number: int) -> bytes:
        """Answers are kept for a while, or this one process could not stand in for hundreds."""
        start, request_id, question = _parts(datagram)
        until_s, answer = kept.get(question, (0, b""))
        if time.monotonic() > until_s or switches == 1 or UPTIME in question:
            answer = _parts(agent.answer(datagram))[2]
            kept[question] = time.monotonic() + 30, answer
        answer = answer.replace(b"####-", b"%04d-" % number)
        return wrap(SEQUENCE, start + wrap(RESPONSE, request_id + answer))

    with SwitchServer() as server:
        for number in range(switches):
            tables.append(server.add(SimulatedSwitch(f"leaf{number}", clock=clock)))
            server.agents[f"leaf{number}"].answer = lambda datagram, n=number: own(datagram, n)
        pipe.send(tables)
        while pipe.recv():
            pipe.send((agent.requests.total(), agent.values_served))


@contextmanager
def simulated(folder: Path, switches: int, **keys: Any) -> Iterator[tuple[Path, Connection]]:
    """In a process of its own. Gives the configuration, and a pipe that tells what was served."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.Process(target=_serve, args=(switches, theirs), daemon=True)
    process.start()
    config = folder / "monitord.toml"
    tables = {"state": "state", "switch_defaults": keys, "switch": ours.recv()}
    config.write_text(tomli_w.dumps(tables))
    try:
        yield config, ours
    finally:
        ours.send(False)
        process.join()


@contextmanager
def exporter(folder: Path) -> Iterator[tuple[int, int]]:
    """Gives its process id and its port."""
    program = shutil.which("prometheus-snmp-exporter")
    if program is None:
        sys.exit("Install Debian's prometheus-snmp-exporter.")
    index = [{"labelname": "index", "type": "gauge"}]
    metrics = [
        {"name": f"column_{number}", "oid": column, "type": kind, "help": "-", "indexes": index}
        for number, (column, kind) in enumerate(COLUMNS.items())
    ]
    module = {"version": 2, "max_repetitions": 40, "walk": list(COLUMNS), "metrics": metrics}
    (folder / "snmp.yml").write_text(json.dumps({"optics": module}))
    port = free_port()
    command = program, f"--config.file={folder}/snmp.yml", f"--web.listen-address=127.0.0.1:{port}"
    with subprocess.Popen(command, **QUIET) as process:
        try:
            while process.poll() is None:
                with suppress(OSError):
                    fetch(port, "/")
                    break
                time.sleep(0.1)
            yield process.pid, port
        finally:
            process.terminate()


def one_switch(folder: Path) -> None:
    clock, spent_s, served = ManualClock(), [0.0, 0.0], {}
    with (
        simulated(folder, 1, requests_per_s=1e6) as (config, pipe),
        exporter(folder) as (pid, port),
        Monitor(load_settings(config), clock) as monitor,
    ):
        path = f"/snmp?module=optics&target={monitor.setup.settings.switch[0].address}"

        def poll() -> None:
            clock.advance(INTERVAL_S)
            monitor.step()

        def count(name: str, work: Any) -> None:
            before = pipe.send(True) or pipe.recv()
            work()
            after = pipe.send(True) or pipe.recv()
            served[name] = [f"{late - early:,}" for late, early in zip(after, before, strict=True)]

        count("first", poll)
        count("later", poll)
        count("exporter", lambda: fetch(port, path))
        for _ in range(PAST_POLLS):
            poll()
        monitor.refresh()
        exporter_s = -cpu_s(pid)
        for _ in range(MEASURED_POLLS):
            for part, work in enumerate((poll, partial(monitor.refresh, whole=False))):
                started_s = time.process_time()
                work()
                spent_s[part] += time.process_time() - started_s
            assert fetch(port, path).count("\ncolumn_") > 20 * MODULES
        exporter_s += cpu_s(pid)

    def ms(seconds: float) -> str:
        return f"{1000 * seconds / MEASURED_POLLS:.1f}"

    rows = [
        ["first poll, with the inventory", "", *served["first"]],
        ["polling and storing", ms(spent_s[0]), *served["later"]],
        ["estimating", ms(spent_s[1]), "", ""],
        ["the whole", ms(sum(spent_s)), "", ""],
        ["prometheus-snmp-exporter", ms(exporter_s), *served["exporter"]],
    ]
    print_table([f"One switch of {MODULES} modules", "CPU ms", "Requests", "Values"], rows)


def site(folder: Path, switches: int) -> None:
    with simulated(folder, switches) as (config, _):
        started_s = time.monotonic()
        command = sys.executable, "-c", DAEMON, str(config), str(MEASURED_S)
        environment = {"OPENBLAS_NUM_THREADS": "1"}  # as the `monitord` program sets it
        output = subprocess.run(command, env=environment, stdout=subprocess.PIPE).stdout
    first, last = map(json.loads, output.splitlines())
    wall_s, whole_s = last["wall_s"] - first["wall_s"], last["cpu_s"] - first["cpu_s"]
    estimating_s = sum(seconds for seconds, _ in last["surveys"][len(first["surveys"]) :])
    survey_s, modules = last["surveys"][-1]
    rows = [
        ["first round", f"{first['wall_s'] - started_s:.0f} s, {first['cpu_s']:.0f} s of CPU"],
        [f"polls in the next {wall_s:.0f} s", f"{last['polls'] - first['polls']}"],
        ["missed or failed polls", f"{last['missed']}"],
        ["polling, storing and alerts", f"{(whole_s - estimating_s) / wall_s:.1%} of a core"],
        ["estimating", f"{estimating_s / wall_s:.1%} of a core"],
        ["the whole", f"{whole_s / wall_s:.1%} of a core"],
        ["latest estimate", f"{modules:,} modules, {survey_s:.1f} s of CPU"],
        ["peak memory", f"{last['peak_mib']:.0f} MiB"],
    ]
    print_table([f"{switches} switches, {switches * MODULES:,} modules", ""], rows)


def main(half: str = "both", switches: str = "400") -> None:
    if half != "site":
        with tempfile.TemporaryDirectory() as folder:
            one_switch(Path(folder))
    if half != "one":
        with tempfile.TemporaryDirectory() as folder:
            site(Path(folder), int(switches))


if __name__ == "__main__":
    main(*sys.argv[1:])
