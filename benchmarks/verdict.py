"""Scores the verdict on simulated fleets with no part file, against their known truth."""

import json
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.drift import YEAR
from benchmarks.following import SETTINGS, Fleet, Follower, follow_fleet
from benchmarks.host import MONITORD, command_cost
from benchmarks.mixed_fleet import PRODUCTS, Unit, make_fleet
from monitord.cli.shared.output import print_table
from monitord.readings.samples import TEMPERATURE_C, TIME_MS
from monitord.verdict.judge import judge
from monitord.verdict.peers import compare

# The rules were chosen on other seeds.
SEEDS, WORN_SEED, IMPORT_SEED = (3101, 3102, 3103), 3105, 3107
HORIZON = SETTINGS.verdict.horizon_hours
SHOWING = 0.2  # ageing has begun to show when it has used this share of the margin
BANDS = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1)


def tallies(fleet: Fleet) -> dict[str, list[bool]]:
    found = defaultdict(list)
    for unit, looks in fleet:
        actions = [look.verdict.action for look in looks]
        if unit.healthy and unit.used.max() < 1:
            found["healthy modules ever `replace`"].append("replace" in actions)
            if unit.faded_hour == np.inf:
                found["looks at healthy modules that are `watch`"] += [
                    a == "watch" for a in actions
                ]
                found["looks at healthy modules that are `inspect`"] += [
                    a == "inspect" for a in actions
                ]
        for (hour, verdict, _), action in zip(looks, actions, strict=True):
            used = unit.used[max(hour - 5, 0) : hour]
            if used.min() >= 1:
                found["looks past a limit that are `replace`"].append(action == "replace")
            elif 0 < unit.passes_hour - hour <= 720 and not unit.sudden:
                warned = action in ("replace", "watch") or (verdict.risk or 0) >= 0.1
                found["looks within 30 days of a limit that warn"].append(warned)
                if used[-1] >= SHOWING:
                    found["the same, where ageing has begun to show"].append(warned)
            shut = not unit.rows[hour - 5 : hour, 3].all()
            if unit.healthy and hour > unit.faded_hour + 168 and not shut:
                found["looks at faded receivers that are `inspect`"].append(action == "inspect")
                found["looks at faded receivers that are `replace`"].append(action == "replace")
    return dict(sorted(found.items()))


def warning_days(fleet: Fleet) -> Iterator[list[str]]:
    """From the first warning to the limit. A module's own alarm comes late, or not at all."""
    days = defaultdict(list)
    for unit, looks in fleet:
        if unit.sudden or unit.passes_hour > min(unit.ends_hour, YEAR):
            continue
        for name, wanted in (("watch or replace", ("watch", "replace")), ("replace", ("replace",))):
            hour = next((look.hour for look in looks if look.verdict.action in wanted), np.inf)
            days[name].append(unit.passes_hour - hour)
        days["its own alarm"].append(unit.passes_hour - unit.alarm_hour)
    for name, hours in days.items():
        found = np.quantile(hours, [0.1, 0.5, 0.9], method="nearest") / 24
        shown = (f"{each:.0f}" if np.isfinite(each) else "not by the end" for each in found)
        yield [name, str(len(hours)), f"{np.mean(np.array(hours) > 0):.1%}", *shown]


class Risks:
    """The looks at modules that had not yet failed, and whether each did within the horizon."""

    def __init__(self, fleet: Fleet) -> None:
        looks = [(n, look) for n, (_, own) in enumerate(fleet) for look in own if look.risks]
        self.module = np.array([n for n, _ in looks])
        self.failed = np.array([fleet[n][0].passes_hour <= x.hour + HORIZON for n, x in looks])
        self.by = {name: np.array([x.risks[name] for _, x in looks]) for name in looks[0][1].risks}
        self.verdict = np.array([look.verdict.risk or 0 for _, look in looks])

    def standard_error(self, values: np.ndarray, among: np.ndarray | slice = slice(None)) -> float:
        """Of their mean. The looks at one module are not independent, so they count as one."""
        values = values[among]
        by_module = np.bincount(self.module[among], values - values.mean())
        return float(np.linalg.norm(by_module) / len(values))

    def bands(self, risk: np.ndarray) -> Iterator[list[str]]:
        band = np.minimum(np.digitize(risk, BANDS), len(BANDS) - 1)
        for n in np.unique(band):
            own = band == n
            error = self.standard_error(self.failed - risk, own)
            yield [
                f"{BANDS[n - 1]:.0%} to {BANDS[n]:.0%}",
                f"{own.sum():,}",
                f"{len(set(self.module[own])):,}",
                f"{risk[own].mean():.1%}",
                f"{self.failed[own].mean():.1%} ± {error:.1%}",
            ]

    def scores(self) -> Iterator[list[str]]:
        drift = (self.by["drift alone"] - self.failed) ** 2
        for name, risk in self.by.items():
            brier = (risk - self.failed) ** 2
            yield [
                name,
                f"{brier.mean():.5f}",
                f"{(brier - drift).mean():+.5f} ± {self.standard_error(brier - drift):.5f}",
                f"{-np.log(np.where(self.failed, risk, 1 - risk).clip(1e-4)).mean():.4f}",
            ]


def write_log(path: Path, unit: Unit, number: int, hours: int) -> Path:
    names = ("bias_ma", "tx_power_mw", "rx_power_mw")
    rows = unit.rows[:hours]
    values = rows[:, -3 * PRODUCTS[unit.part].lanes :]
    lanes = [f"{names[n % 3]}_{n // 3 + 1}" for n in range(values.shape[1])]
    times = np.datetime_as_string(rows[:, TIME_MS].astype(np.int64).astype("datetime64[ms]"))
    who = f"S{number},{unit.part},leaf{unit.switch}:{number}"
    with path.open("w") as file:
        print("time,serial,part_number,port,temperature_c", *lanes, sep=",", file=file)
        for time, celsius, own in zip(times, rows[:, TEMPERATURE_C], values.tolist(), strict=True):
            print(f"{time}Z", who, f"{celsius:.3f}", *own, sep=",", file=file)
    return path


def through_import(modules: int = 60, seed: int = IMPORT_SEED, hours: int = 6570) -> list[str]:
    """Holds `following` against the real `import` and `status`. Logs have no thresholds."""
    units = [unit for unit in make_fleet(modules, seed) if len(unit.rows) >= hours]
    evidence = [Follower(unit, thresholds=False).evidence(hours) for unit in units]
    compare(evidence)
    with tempfile.TemporaryDirectory() as name:
        logs = [write_log(Path(name, f"{n}.csv"), unit, n, hours) for n, unit in enumerate(units)]
        command_cost("import", *logs, "--state", state := f"{name}/state")
        status = subprocess.check_output([*MONITORD, "status", "--json", "--state", state])
    real = {each["serial"]: each["verdict"] for each in json.loads(status)["modules"]}
    pairs = [(judge(own), real[f"S{n}"]) for n, own in enumerate(evidence)]
    return [
        str(len(pairs)),
        str(sum(found["action"] != "ok" for _, found in pairs)),
        str(sum(short.action == found["action"] for short, found in pairs)),
        f"{max(abs((short.risk or 0) - (found['risk'] or 0)) for short, found in pairs):.2%}",
    ]


def show(headers: list[str], rows: Iterable[list[str]]) -> None:
    print_table(headers, rows)
    print(flush=True)


def report(mixed: Fleet, worn: Fleet) -> None:
    counts = tallies(mixed).items()
    rows = [[name, f"{sum(x):,}", f"{len(x):,}", f"{np.mean(x):.2%}"] for name, x in counts]
    show(["", "count", "of", "share"], rows)
    show(["Days of warning", "modules", "in time", "p10", "p50", "p90"], warning_days(mixed))
    for name, fleet in (("mixed fleets", mixed), ("worn batch", worn), ("both", mixed + worn)):
        risks, headers = Risks(fleet), ["looks", "modules", "mean risk", "failed"]
        show([f"Risk, {name}", *headers], risks.bands(risks.verdict))
    show(["The same, true part file", *headers], risks.bands(risks.by["true part file: joined"]))
    show(["Mixed fleets", "Brier score", "less drift's", "log loss"], Risks(mixed).scores())


def main(modules: int = 330, seeds: Sequence[int] = SEEDS, worn_modules: int = 500) -> None:
    with ProcessPoolExecutor(len(seeds) + 1) as pool:
        mixed = [pool.submit(follow_fleet, modules, seed) for seed in seeds]
        worn = pool.submit(follow_fleet, worn_modules, WORN_SEED, worn=True)
        report([each for job in mixed for each in job.result()], worn.result())
    show(["Imported modules", "not ok", "same action", "largest gap in risk"], [through_import()])


if __name__ == "__main__":
    main()
