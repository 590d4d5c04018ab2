"""Where each life test stands, as `test status --json` gives it. Unknown is None."""

from typing import Literal

from msgspec import Struct

from monitord.life.mttf import ConstantRateTest
from monitord.store.database import Database

PROGRESS = "test-progress"

# A running test is on track, behind or shown; a stopped one is shown or not shown.
TestVerdict = Literal["no target", "on track", "behind", "shown", "not shown"]
# A suspected failure counts as one. A missing unit vanished with all the others.
UnitStatus = Literal["running", "survived", "missing", "failed", "suspected", "excluded"]
LegResult = Literal["pass", "fail", "incomplete"]
RESULT_WORDS = {"pass": "has passed", "fail": "has failed", "incomplete": "is incomplete"}


class LifeTestBounds(Struct, frozen=True, kw_only=True):
    """χ² bounds, each one-sided at the test's confidence."""

    hours: float = 0.0  # of all units together
    mttf_hours: float | None = None
    mttf_lower_hours: float | None = None
    mttf_upper_hours: float | None = None
    failure_rate_fit: float | None = None
    failure_rate_lower_fit: float | None = None
    failure_rate_upper_fit: float | None = None


class Excursion(Struct, frozen=True, kw_only=True):
    start: str
    end: str | None  # None while it lasts
    hours: float
    cause: str
    min_c: float
    max_c: float
    min_pct: float | None = None
    max_pct: float | None = None


class Gap(Struct, frozen=True, kw_only=True):
    """Time in which no unit was observed, or the chamber was not."""

    start: str
    end: str | None  # None while it lasts
    hours: float
    # rig: the units vanished while the chamber was read. chamber: it alone went unread.
    cause: Literal["daemon", "rig", "chamber"]


class Ramps(Struct, frozen=True, kw_only=True):
    count: int
    min_c_per_min: float
    mean_c_per_min: float
    max_c_per_min: float


class UnitProgress(Struct, frozen=True, kw_only=True):
    id: int  # the subject's, as in the status; negative for a unit that is not polled
    name: str
    port: str | None = None
    status: UnitStatus
    hours: float  # observed, up to its failure
    equivalent_hours: float = 0.0
    unobserved_hours: float = 0.0
    temperature_c: float | None = None  # its own mean
    humidity_pct: float | None = None  # at its own temperature
    failed_at: str | None = None
    failed_between: tuple[str, str] | None = None  # then `failed_at` is interpolated
    cause: str | None = None
    excluded_because: str | None = None
    # Drift from the baseline, at like temperature, on the lane that has moved most.
    bias_change_pct: float | None = None
    tx_power_change_db: float | None = None
    # When a trend reaches a limit of the plan, in hours from the start, with its 90 % interval.
    extrapolated_hours: float | None = None
    extrapolated_lower_hours: float | None = None
    extrapolated_upper_hours: float | None = None
    extrapolated_at: str | None = None
    logged: dict[str, int] = {}  # mating cycles, shocks and vibration runs
    vendor: str = ""
    part_number: str = ""
    # With `failed_between`: its hours at those two times.
    hours_between: tuple[float, float] | None = None
    cycles: int | None = None  # up to its failure
    absences: int = 0  # times that it went unread while others were read, and came back


class ParameterProgress(Struct, frozen=True, kw_only=True):
    """A parameter that is measured on a bench, over the units that are not excluded."""

    name: str
    title: str
    unit: str
    limits: str  # in words
    result: LegResult
    units: int  # that have a reading
    failed: tuple[str, ...] = ()  # serials
    lowest: float | None = None
    highest: float | None = None
    worst_change: float | None = None
    change_unit: str = ""


class TestProgress(Struct, frozen=True, kw_only=True):
    __test__ = False  # for pytest

    name: str
    running: bool
    simulated: bool = False
    time: str  # that this is as of
    started: str
    stopped: str | None = None
    profile: str = ""  # in words
    chamber: str | None = None  # the sensor's name
    verdict: TestVerdict
    summary: str = ""  # the verdict as a sentence
    planned_hours: float
    hours_on_test: float  # observed
    unobserved_hours: float = 0.0
    hours_in_tolerance: float | None = None
    in_tolerance_now: bool | None = None  # None: stopped, still warming up, or not being read
    settled: str | None = None  # when baselines began
    excursions: tuple[Excursion, ...] = ()
    gaps: tuple[Gap, ...] = ()
    ramps_up: Ramps | None = None
    ramps_down: Ramps | None = None
    cycles: int | None = None  # None unless the profile cycles
    failures: int = 0  # with the suspected ones
    confidence: float
    at_test: LifeTestBounds = LifeTestBounds()
    at_use: LifeTestBounds = LifeTestBounds()
    use_temperature_c: float | None = None
    acceleration: float | None = None
    conversion: str = ""  # what the figures at use rest on, as a sentence
    constant_rate_test: ConstantRateTest = ConstantRateTest()
    target_mttf_hours: float | None = None  # at use
    target_date: str | None = None  # when it will be shown, if nothing more fails
    planned_end: str | None = None
    units: tuple[UnitProgress, ...] = ()
    warnings: tuple[str, ...] = ()
    reservations: tuple[str, ...] = ()  # those of the warnings that bar a clean verdict
    result: LegResult | None = None
    result_reason: str = ""
    polled: bool = True
    qualification: str | None = None
    leg: str | None = None
    read_points: tuple[float, ...] = ()  # in hours
    parameters: tuple[ParameterProgress, ...] = ()
    chamber_gaps: tuple[Gap, ...] = ()


def latest_progress(database: Database) -> list[TestProgress]:
    """What the daemon or a command last stored: running tests first, then the newest."""
    stored = database.documents(PROGRESS, TestProgress).values()
    return sorted(stored, key=lambda each: (each.running, each.started), reverse=True)
