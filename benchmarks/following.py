"""Follows a simulated fleet through the daemon's own summaries, drift, evidence and judge.

Only the database is left out, so that a module's year takes a fraction of a second.
"""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from msgspec import structs

from benchmarks import mixed_fleet
from benchmarks.drift import YEAR
from benchmarks.mixed_fleet import PRODUCTS, Unit
from monitord.life.damage import damages
from monitord.life.estimate import NO_CYCLES, Ageing, Life
from monitord.life.part import Wearout
from monitord.readings.layout import Block, core_layout
from monitord.readings.sighting import Identity
from monitord.settings.configuration import Settings, Setup
from monitord.status.evidence import gather
from monitord.status.following.drifting import limits_of
from monitord.status.following.watch import FAINTEST_BASELINE_MW, Watch
from monitord.status.model import ModuleStatus
from monitord.stress import hourly
from monitord.verdict.evidence import Evidence, Stress
from monitord.verdict.judge import judge
from monitord.verdict.model import Verdict
from monitord.verdict.outlook import outlook
from monitord.verdict.peers import compare

LOOK_HOURS = 73  # an odd number of hours, so that looks fall at every time of day
SCORED_HOURS = 3 * LOOK_HOURS
SETTINGS = Settings(host="benchmark")
GENERIC = Setup(SETTINGS, None).parts()[-1]


class Look(NamedTuple):
    hour: int
    verdict: Verdict
    risks: dict[str, float]  # by other means, at some looks


Fleet = list[tuple[Unit, list[Look]]]


class Follower:
    """One module's watch, fed as the daemon would feed it."""

    def __init__(self, unit: Unit, *, thresholds: bool = True) -> None:
        self.unit, product, self.taken = unit, PRODUCTS[unit.part], 0
        self.identity = Identity(thresholds=product.thresholds if thresholds else {})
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
        new, self.taken = slice(self.taken, hour), hour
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
            "drift alone": {"stress": None, "peers_ageing": 0.0},
            "no part file: stress alone": {"transmitters": ()},
            "no part file: stress and drift": {"peers_ageing": 0.0},
            "no part file: joined": {},
            "true part file: stress alone": {"stress": true, "transmitters": ()},
            "true part file: stress and drift": {"stress": true, "peers_ageing": 0.0},
            "true part file: joined": {"stress": true},
        }
        found = {name: outlook(structs.replace(evidence, **way)) for name, way in ways.items()}
        return {name: ahead.risk if ahead else 0.0 for name, ahead in found.items()}


def follow_fleet(modules: int, seed: int, *, worn: bool = False) -> Fleet:
    """A `worn` batch is there for its risks, so it is judged only when they are scored."""
    units = mixed_fleet.make_fleet(modules, seed, worn=worn)
    followers = [Follower(unit) for unit in units if len(unit.rows)]
    every = SCORED_HOURS if worn else LOOK_HOURS
    for hour in range(every, YEAR + 1, every):
        # One that is past its limit is pulled two months later.
        present = [f for f in followers if hour <= min(len(f.unit.rows), f.unit.passes_hour + 1440)]
        evidence = [each.evidence(hour) for each in present]
        compare(evidence)
        for each, own in zip(present, evidence, strict=True):
            scored = hour % SCORED_HOURS == 0 and hour < each.unit.passes_hour
            each.looks.append(Look(hour, judge(own), each.other_risks(own, hour) if scored else {}))
    return [(each.unit, each.looks) for each in followers]
