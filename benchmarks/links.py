"""Scores the verdict on simulated links against their known faults, and times their pairing.

The links' logs go through the real `import` and `status`, five days at a time.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from monitord.cli.shared.output import print_table
from monitord.readings.links import Neighbour, PortLink, SwitchLinks
from monitord.status.following.levels import Levels
from monitord.status.links import Links
from monitord.status.model import ModuleStatus
from monitord.verdict.evidence import Evidence, Receiver
from monitord.verdict.rules import received_power

SEEDS = (2, 3)  # the rules were tried on seed 1
EVERY_HOURS, LOOK_DAYS, DAYS, LANES = 2, 5, 50, 4
HOURS = np.arange(0, 24 * DAYS, EVERY_HOURS)
# Each kind of link: how many there are, and the cause that would be right.
KINDS = {
    "healthy": (60, None),
    "healthy, far module swapped": (20, None),
    "dirty fibre": (25, "fibre"),
    "fading far laser": (25, "far end"),
    "failing near receiver": (25, "receiver"),
    "far laser fades, unseen by its monitor": (8, "far end"),
    "near photodiode fades": (8, "receiver"),
}
MATTERS_DB = 3  # a fault counts once it has cost this much, or its link drops frames
COLUMNS = ("bias_ma", "tx_power_mw", "rx_power_mw", "pre_fec_ber", "esnr_db")


class Link(NamedTuple):
    kind: str
    lines: list[list[str]]  # of each poll
    matters: np.ndarray


def make_link(rng: np.random.Generator, number: int, kind: str) -> Link:
    """Levels are in dB, by poll and lane. The fault is on the way from `far` to `near`."""
    shape = len(HOURS), LANES
    ramp = np.clip((HOURS - rng.uniform(200, 700)) / rng.choice([1, 100, 400]), 0, 1)
    lanes = np.ones(LANES) if rng.random() < 0.4 else np.eye(LANES)[rng.integers(LANES)]
    fault = np.outer(ramp * rng.uniform(1, 9), lanes) * ("healthy" not in kind)
    swapped = (rng.uniform(200, 900) < HOURS) & ("swapped" in kind)
    has_vdm = rng.random() < 0.5

    def module() -> dict[str, np.ndarray]:
        """Monitors are up to 1.5 dB out, and follow the temperature, as does the laser."""
        warmth = 4 * np.sin(HOURS / 24 * 2 * np.pi) + np.cumsum(rng.normal(0, 0.2, len(HOURS)))
        tx, rx = (
            rng.uniform(-1.5, 1.5, (2, 1, LANES)) + rng.normal(0, 0.02, (2, 1, 1)) * warmth[:, None]
        )
        sent = rng.normal(0, 1) + rng.normal(0, 0.4, LANES) - 0.01 * warmth[:, None]
        return {"c": np.tile(45 + warmth[:, None], LANES), "tx": tx, "rx": rx, "sent": sent}

    ends, spare = {"near": module(), "far": module()}, module()
    ends["far"] = {k: np.where(swapped[:, None], spare[k], v) for k, v in ends["far"].items()}
    lines: list[list[str]] = [[] for _ in HOURS]
    for name, other in (("far", "near"), ("near", "far")):
        own, hit = ends[name], fault * (name == "near")
        loss = rng.uniform(0.5, 3) + np.cumsum(rng.normal(0, 0.008, shape), axis=0)
        arrives = ends[other]["sent"] - loss - hit * ("near" not in kind)
        margin = arrives - arrives[0].mean() + rng.uniform(3, 7) - hit * ("near" in kind)
        # At no margin, the ratio is the 2.4e-4 that RS(544,514) corrects. Other noise sets a floor.
        q = ((3.49 * 10 ** (margin / 10)) ** -2 + rng.uniform(5.5, 9) ** -2 - 9.0**-2) ** -0.5
        ber = erfc(q / 2**0.5) / 2 * 10 ** rng.normal(0, 0.3, shape)
        dropped = np.minimum(10 * (ber.mean(axis=1) / 2.4e-4) ** 8, 1e8)
        bursts = (rng.random(len(HOURS)) < 0.004) * 10 ** rng.uniform(1, 6, len(HOURS))
        errors = rng.poisson(dropped + rng.choice([0, 0, 0.5])) + bursts.round()
        faded = fault * (name == "far" and kind == "fading far laser")
        levels = own["sent"] + own["tx"] - faded, arrives + own["rx"] - hit * ("photodiode" in kind)
        tx, rx = (
            10 ** ((each + rng.normal(0, 0.08, shape)) / 10)
            * np.where(rng.random(shape) < 0.002, rng.choice([0.01, 0.3, 3], shape), 1)
            for each in levels
        )
        bias = 40 * np.exp(0.008 * (own["c"] - 45)) * rng.normal(1, 0.003, shape)
        esnr = 20 * np.log10(np.minimum(q, 9)) + 6 + rng.normal(0, 0.2, shape)
        table = np.stack([bias, tx, rx, np.clip(ber, 1e-15, 0.5), np.maximum(esnr, 1)], axis=-1)
        table[..., 3:] = table[..., 3:] if has_vdm else np.nan
        start = np.datetime64("2025-03-01T00:00") + int(rng.integers(60 * EVERY_HOURS))
        for poll, row in enumerate(table.reshape(len(HOURS), -1).tolist()):
            serial = f"{name}{number}{'b' * (name == 'far' and bool(swapped[poll]))}"
            lines[poll].append(
                f"{start + 60 * HOURS[poll]}Z,{serial},{name}{number},{own['c'][poll, 0]:.2f},"
                f"{errors[poll]:.0f},{','.join(f'{each:.5g}' for each in row)}\n".replace("nan", "")
            )
    worst = fault.max(axis=1)
    drops = dropped * 24 / EVERY_HOURS > 1000
    # A receiver that only loses margin shows nothing but errors, unless it has VDM.
    return Link(kind, lines, drops | (worst >= MATTERS_DB) & ("failing" not in kind))


def run(*arguments: object) -> str:
    command = [sys.executable, "-m", "monitord", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def score(seed: int, folder: Path, tallies: dict[str, Counter[str]]) -> None:
    rng, config, log = np.random.default_rng(seed), folder / "monitord.toml", folder / "log.csv"
    kinds = [kind for kind, (number, _) in KINDS.items() for _ in range(number)]
    links = [make_link(rng, number, kind) for number, kind in enumerate(kinds)]
    tables = (f'[[link]]\nends = ["near{n}", "far{n}"]\n' for n in range(len(links)))
    config.write_text(f'state = "{seed}"\n{"".join(tables)}')
    names = (f"{name}_{lane + 1}" for lane in range(LANES) for name in COLUMNS)
    header, step = (
        f"time,serial,port,temperature_c,link_errors,{','.join(names)}\n",
        24 * LOOK_DAYS // EVERY_HOURS,
    )
    for end in range(step, len(HOURS) + 1, step):
        polls = (poll for link in links for poll in link.lines[end - step : end])
        log.write_text(header + "".join(line for poll in polls for line in poll))
        run("import", log, "-c", config)
        modules = json.loads(run("status", "-c", config, "--json"))["modules"]
        verdicts = {each["last_port"]: each["verdict"] for each in modules if each["in_service"]}
        for number, link in enumerate(links):
            verdict, tally = verdicts[f"near{number}"], tallies[link.kind]
            if KINDS[link.kind][1] and not link.matters[end - 6 : end].all():
                continue
            tally["looks"] += 1
            tally[verdict["cause"] if verdict["action"] == "inspect" else "none"] += 1
            tally["replace"] += verdict["action"] == "replace"


def pairing_cost(switches: int = 400, ports: int = 50) -> float:
    """The CPU seconds that links add to a survey, if each module has four lanes and a link."""
    row = [1e12, 3e5, 2, 15, 40, 50, 25, 3.3, 45, *[7, 0.6, 0.4] * LANES]
    levels = Levels(latest=[row] * 5, first_sent=[[0.6] * 5] * LANES)
    heard, modules = {}, []
    for switch in range(switches):
        far = [Neighbour(system_name=f"s{switch ^ 1}", port_id=f"p{n}") for n in range(ports)]
        states = {each.port_id: PortLink(admin_up=True, neighbour=each) for each in far}
        heard[f"s{switch}"] = SwitchLinks(system_name=f"s{switch}", ports=states)
        for port in states:
            names = dict.fromkeys(("name", "vendor", "part_number", "serial"), "x")
            receivers = [Receiver(lane=n + 1, latest=0.4, baseline=0.4) for n in range(LANES)]
            module = ModuleStatus(id=len(modules), port=f"s{switch}:{port}", **names)
            modules.append((module, Evidence(receivers=receivers)))
    began_s, links = time.process_time(), Links((), heard, {})
    for module, evidence in modules:
        links.add(module, evidence, levels)
    links.join(lambda windows: ())
    assert all(module.links and not any(received_power(each)) for module, each in modules)
    return time.process_time() - began_s


def main() -> None:
    tallies: dict[str, Counter[str]] = defaultdict(Counter)
    with tempfile.TemporaryDirectory() as folder:
        for seed in map(int, sys.argv[1:] or SEEDS):
            score(seed, Path(folder), tallies)
    columns = ("looks", "fibre", "far end", "receiver", "received power", "errors", "none")
    rows = [[kind, *(str(t[c]) for c in (*columns, "replace"))] for kind, t in tallies.items()]
    print_table(["Link", *columns, "replace"], rows)
    print(f"Pairing and judging the links of 20,000 modules: {pairing_cost():.2f} s of CPU")


if __name__ == "__main__":
    main()
