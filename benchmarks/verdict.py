"""Scores the verdict on simulated mixed fleets with no part file, against their known truth.

Samples go through the daemon's own summaries, drift, evidence and judge. Only the database is left
out, so that a year takes minutes.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from msgspec import structs

from benchmarks import mixed_fleet
from benchmarks.drift import YEAR
from benchmarks.mixed_fleet import PRODUCTS, Unit
from monitord.cli.shared.output import print_table
from monitord.life.damage import damages
from monitord.life.estimate import NO_CYCLES, Ageing, Life
from monitord.life.part import Wearout
from monitord.readings.layout import Block, core_layout
from monitord.readings.sighting import Identity
from monitord.settings.configuration import Settings, Setup
from monitord.status.drifting import limits_of
from monitord.status.evidence import gather
from monitord.status.model import ModuleStatus
from monitord.status.watch import FAINTEST_BASELINE_MW, Watch
from monitord.stress import hourly
from monitord.verdict.evidence import Evidence, Stress
from monitord.verdict.judge import judge
from monitord.verdict.model import Verdict
from monitord.verdict.outlook import outlook
from monitord.verdict.peers import compare

SEEDS = (2028,)  # not one of those on which the rules were chosen
LOOK_HOURS, SCORED_EVERY = 73, 3  # an odd number of hours, so that looks fall at every time of day
SETTINGS = Settings(host="benchmark")
GENERIC = Setup(SETTINGS, None).parts()[-1]
HORIZON = SETTINGS.verdict.horizon_hours
SHOWING = 0.2  # ageing has begun to show when it has used this share of the margin
BANDS = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1)


class Look(NamedTuple):
    hour: int
    verdict: Verdict
    risks: dict[str, float]  # by other means, at some looks


class Follower:
    """One module's watch, fed as the daemon would feed it."""

    def __init__(self, unit: Unit) -> None:
        self.unit, product = unit, PRODUCTS[unit.part]
        self.identity = Identity(thresholds=product.thresholds)
        self.hours = hourly.summarise(Block(core_layout(product.lanes), unit.rows)).rows
        self.watch, self.looks = Watch(criteria=GENERIC.failure, revision=0), []
        self.watch.paths.hold_against(limits_of(GENERIC.failure, self.identity, SETTINGS.verdict))
        true = structs.replace(
            GENERIC.wearout[0],
            median_hours=product.median_hours,
            sigma=mixed_fleet.SIGMA,
            temperature_c=mixed_fleet.REFERENCE_C,
            activation_ev=mixed_fleet.ACTIVATION_EV,
        )
        self.models = [(each, self._damage(each)) for each in (GENERIC.wearout[0], true)]

    def _damage(self, mechanism: Wearout) -> np.ndarray:
        cells = hourly.cells_before(self.hours, np.inf)
        return damages(mechanism, cells, NO_CYCLES).reshape(2, -1, 3).sum(axis=(0, 2)).cumsum()

    def life(self, hour: int, *, true: bool) -> Life:
        mechanism, damage = self.models[true]
        so_far = damage[hour - 1 : hour]
        ageing = Ageing(mechanism, 0 * so_far, so_far, so_far / hour, np.array([mechanism.scale]))
        return Life((ageing,), (mixed_fleet.SUDDEN_FIT if true else 50) * 1e-9, 0, False)

    def evidence(self, hour: int) -> Evidence:
        new = slice(hour - LOOK_HOURS, hour)
        self.watch.levels.take(self.unit.rows[new], FAINTEST_BASELINE_MW)
        self.watch.paths.take(self.hours[new])
        duty = self.watch.paths.transmitting_hours / hour
        last = SimpleNamespace(last_ms=int(self.unit.rows[hour - 1, 0]))
        assessment = SimpleNamespace(
            settings=SETTINGS,
            part=GENERIC,
            watch=self.watch,
            life=self.life(hour, true=False),
            subject=SimpleNamespace(identity=self.identity),
            history=SimpleNamespace(recent=SimpleNamespace(duty=duty), latest=last, lanes=1),
        )
        port = f"leaf{self.unit.switch}:1"
        module = ModuleStatus(
            id=0, name="", vendor="", part_number=self.unit.part, serial="", port=port
        )
        evidence = gather(assessment, module, silent=False)
        evidence.previous = self.looks[-1].verdict if self.looks else None
        return evidence

    def other_risks(self, evidence: Evidence, hour: int) -> dict[str, float]:
        true = Stress(self.life(hour, true=True), evidence.stress.remaining_hours, False)
        ways = {
            "no part file: joined": {},
            "no part file: stress alone": {"transmitters": ()},
            "drift alone": {"stress": None},
            "true part file: joined": {"stress": true},
            "true part file: stress alone": {"stress": true, "transmitters": ()},
        }
        found = {name: outlook(structs.replace(evidence, **way)) for name, way in ways.items()}
        return {name: ahead.risk if ahead else 0.0 for name, ahead in found.items()}


def follow_fleet(modules: int, seed: int) -> list[tuple[Unit, list[Look]]]:
    followers = [Follower(unit) for unit in mixed_fleet.make_fleet(modules, seed) if len(unit.rows)]
    for number, hour in enumerate(range(LOOK_HOURS, YEAR + 1, LOOK_HOURS)):
        # One that is past its limit is pulled two months later.
        present = [f for f in followers if hour <= min(len(f.unit.rows), f.unit.passes_hour + 1440)]
        evidence = [each.evidence(hour) for each in present]
        compare(evidence)
        for each, own in zip(present, evidence, strict=True):
            scored = number % SCORED_EVERY == 0 and _outcome_is_known(each.unit, hour)
            each.looks.append(Look(hour, judge(own), each.other_risks(own, hour) if scored else {}))
    return [(each.unit, each.looks) for each in followers]


def _outcome_is_known(unit: Unit, hour: int) -> bool:
    return hour < unit.passes_hour


def tallies(fleet: Sequence[tuple[Unit, list[Look]]]) -> dict[str, list[bool]]:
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


def warning_days(fleet: Sequence[tuple[Unit, list[Look]]]) -> Iterator[list[str]]:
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


def scored_risks(fleet: Sequence[tuple[Unit, list[Look]]]) -> tuple[np.ndarray, dict]:
    looks = [(unit, look) for unit, own in fleet for look in own if look.risks]
    failed = np.array([unit.passes_hour <= look.hour + HORIZON for unit, look in looks])
    risks = {name: np.array([look.risks[name] for _, look in looks]) for name in looks[0][1].risks}
    return failed, {"verdict": np.array([look.verdict.risk or 0 for _, look in looks]), **risks}


def report(fleet: Sequence[tuple[Unit, list[Look]]]) -> None:
    rows = [
        [name, f"{sum(x):,}", f"{len(x):,}", f"{np.mean(x):.2%}"]
        for name, x in tallies(fleet).items()
    ]
    print_table(["", "count", "of", "share"], rows)
    print()
    print_table(["Days of warning", "modules", "in time", "p10", "p50", "p90"], warning_days(fleet))
    print()
    failed, risks = scored_risks(fleet)
    for name in ("verdict", "true part file: joined"):
        band = np.minimum(np.digitize(risks[name], BANDS), len(BANDS) - 1)
        rows = [
            [
                f"{BANDS[n - 1]:.0%} to {BANDS[n]:.0%}",
                f"{(band == n).sum():,}",
                *(f"{x[band == n].mean():.1%}" for x in (risks[name], failed)),
            ]
            for n in np.unique(band)
        ]
        print_table([f"Risk ({name})", "looks", "mean risk", "failed"], rows)
        print()
    rows = [
        [
            name,
            f"{np.mean((risk - failed) ** 2):.5f}",
            f"{-np.log(np.where(failed, risk, 1 - risk).clip(1e-4)).mean():.4f}",
        ]
        for name, risk in risks.items()
    ]
    print_table(["Lower is better", "Brier score", "log loss"], rows)


def main(modules: int = 330, seeds: Sequence[int] = SEEDS) -> None:
    report([each for seed in seeds for each in follow_fleet(modules, seed)])


if __name__ == "__main__":
    main()
