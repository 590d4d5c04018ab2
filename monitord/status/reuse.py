"""Which modules the daemon's next survey need not assess again: those that read as they did.

Nearly every module is steady nearly always, and its estimate then hardly moves within hours.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from monitord.base.units import MS_PER_HOUR
from monitord.life.part import Part
from monitord.readings.sighting import Reading
from monitord.status.assessment import Assessment, Share
from monitord.status.model import ModuleStatus, Totals
from monitord.store.subjects import Subject
from monitord.verdict.evidence import Evidence, Receiver, Transmitter

POLLS_PER_ASSESSMENT = 120
LONGEST_REUSE_MS = 4 * MS_PER_HOUR
YOUNG_SAMPLES = 30  # until then, each reading adds something
# A reading that is this far from the one that was judged is news: in its unit, or as a share.
MOVED_BY = {"temperature_c": 2.0, "laser_temperature_c": 1.0, "vcc_v": 0.03}
MOVED_SHARE = {"bias_ma": 0.03, "tx_power_mw": 0.1, "rx_power_mw": 0.1}
NOISE_MW = 0.001

Polled = Mapping[str, Reading | None]  # each watched port's latest reading


@dataclass(slots=True)
class Assessed:
    """What one record gave, before it was held against the other modules."""

    subject: Subject
    part: Part
    module: ModuleStatus
    evidence: Evidence
    shares: dict[str | None, Share]
    totals: Totals
    newest_chunk: int  # of the whole archive, when it was read
    time_ms: int
    holds_ms: float  # for how long it may stand, while its readings stay as they are

    def stands(self, subject: Subject, polled: Polled, now_ms: int) -> bool:
        if subject != self.subject or now_ms < self.time_ms:
            return False
        if subject.port is None:  # nothing adds to it unseen
            return now_ms - self.time_ms < LONGEST_REUSE_MS
        if now_ms - self.time_ms >= self.holds_ms:
            return False
        reading = polled.get(subject.port)
        if reading is None:  # a copper cable has none, ever
            return not self.module.samples
        return not self.module.stale and _reads_as_judged(reading, self.module, self.evidence)


def holds_ms(assessment: Assessment, module: ModuleStatus) -> float:
    """A failure criterion that is being met is timed poll by poll, and so is a life test."""
    if assessment.history is None:
        return 0 if assessment.subject.identity.ddm or assessment.subject.passive else math.inf
    meeting = assessment.watch.scan.runs and not module.failure
    if meeting or assessment.enrolments or module.samples < YOUNG_SAMPLES:
        return 0
    return min(POLLS_PER_ASSESSMENT * assessment.history.latest.last.interval_ms, LONGEST_REUSE_MS)


def _reads_as_judged(reading: Reading, module: ModuleStatus, evidence: Evidence) -> bool:
    """The evidence holds medians, so after a step it differs until they have caught up."""
    if reading.state.name.lower() != module.state or (reading.tx_fault and not module.failure):
        return False
    values, judged = reading.values, {**module.readings, **evidence.environment}
    for name, margin in MOVED_BY.items():
        if (then := judged.get(name)) is not None and abs(values.get(name, then) - then) > margin:
            return False
    if module.state != "on":
        return True
    signals: list[Transmitter | Receiver] = [*evidence.transmitters, *evidence.receivers]
    for signal in signals:
        lanes, then = values.get(signal.quantity, ()), signal.latest
        if signal.lane <= len(lanes) and reading.enabled_lanes >> signal.lane - 1 & 1:
            margin = MOVED_SHARE[signal.quantity] * then + NOISE_MW
            if abs(lanes[signal.lane - 1] - then) > margin:
                return False
    # A receiver that was dark has no baseline, and so is no evidence yet.
    lit = sum(power_mw > 10 * NOISE_MW for power_mw in values.get("rx_power_mw", ()))
    return lit <= len(evidence.receivers)
