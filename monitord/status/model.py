"""The status object, as `status --json` and `/api/status` give it. Unknown is None."""

from typing import Literal

from msgspec import Struct

from monitord.life.calibration import Calibration
from monitord.life.estimate import Quantiles
from monitord.readings.names import population_key
from monitord.store.health import PortHealth, SwitchHealth
from monitord.verdict.model import Verdict


class MechanismDamage(Struct, frozen=True):
    name: str
    damage: float


class Failure(Struct, frozen=True, kw_only=True):
    status: Literal["failed", "suspected", "excluded"]
    time: str
    cause: str
    excluded_because: str | None = None


class Drift(Struct, frozen=True, kw_only=True):
    """The lane and quantity that will reach a limit first; else the one that says the most."""

    verdict: str  # trend, no trend, never moves or too early
    lane: int | None = None
    quantity: str | None = None  # bias_ma or tx_power_mw
    level: float | None = None
    change_per_year: float | None = None
    limit: float | None = None
    remaining_hours: Quantiles = Quantiles()
    alarm: bool = False


class LaneLoss(Struct, frozen=True, gc=False):
    """The far lane's transmit power less this lane's received power."""

    lane: int
    far_lane: int
    loss_db: float | None
    baseline_loss_db: float | None


class LinkStatus(Struct, frozen=True, kw_only=True, gc=False):
    far_port: str
    source: Literal["configuration", "lldp"]
    far_module: str | None = None  # its name; None if that port has no module with readings
    far_id: int | None = None
    far_shut: bool = False
    since: str | None = None  # when the baseline was taken
    lanes: tuple[LaneLoss, ...] = ()


class ModuleStatus(Struct, kw_only=True):
    id: int
    name: str  # what to call it on the command line
    vendor: str
    part_number: str
    serial: str
    port: str | None
    standard: str | None = None
    simulated: bool = False
    removed: bool = False
    in_service: bool = True  # a module that has failed is in service until it is pulled
    out_of_service_because: str | None = None  # a clause, such as "it was retired on 2026-03-01"
    last_port: str | None = None  # where it is, or was when last seen
    labels: dict[str, str] = {}
    stale: bool = False  # it is in a port, yet its latest sample is old
    samples: int = 0
    dropped_readings: int = 0
    first_seen: str | None = None
    last_seen: str | None = None
    state: str | None = None
    temperature_c: float | None = None
    humidity_pct: float | None = None  # at the module's temperature
    vcc_v: float | None = None
    laser_temperature_c: float | None = None
    # The latest value of each quantity by its name: the whole module's, then each lane's.
    readings: dict[str, float | None] = {}
    lanes: tuple[dict[str, float | None], ...] = ()
    links: tuple[LinkStatus, ...] = ()  # a breakout has several
    recent_link_errors: float | None = None  # in its last day of readings
    observed_hours: float = 0.0
    unobserved_hours: float = 0.0
    duty: float | None = None
    cycles: float | None = None
    part: str | None = None
    basis: str | None = None
    provisional: bool = False
    consumed_life: float | None = None
    consumed_life_interval: Quantiles | None = None  # from a fitted part's uncertainty
    limiting_mechanism: str | None = None
    mechanisms: tuple[MechanismDamage, ...] = ()
    random_rate_fit: float | None = None
    failure_rate_fit: float | None = None
    expected_failures: float | None = None
    remaining_hours: Quantiles = Quantiles()
    drift: Drift | None = None
    failure: Failure | None = None
    test: str | None = None  # the life test whose bounds these are
    acceleration_factor: float | None = None
    mttf_hours: float | None = None
    mttf_lower_hours: float | None = None
    mttf_upper_hours: float | None = None
    verdict: Verdict = Verdict()
    why: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def suspected(self) -> bool:
        return self.failure is not None and self.failure.status == "suspected"


class Population(Struct, kw_only=True):
    vendor: str
    part_number: str
    serial: str | None = None  # only where a blank part number keeps a module on its own
    test: str | None = None
    simulated: bool = False
    modules: int
    modules_without_vendor: int = 0  # their source gives none, and no other has this part number
    failures: int
    device_hours: float
    equivalent_hours: float
    use_temperature_c: float | None = None
    confidence: float
    mttf_hours: float | None
    mttf_lower_hours: float | None
    mttf_upper_hours: float | None
    failure_rate_upper_fit: float | None
    suspected_failures: int = 0
    unexplained_removals: int = 0
    mttf_lower_if_counted_hours: float | None = None  # were those two failures
    part: str | None = None
    basis: str | None = None
    expected_failures: float | None = None
    predicted_failures: Quantiles | None = None
    calibration: Calibration | None = None
    failure_rate_fit: float | None = None  # predicted; the mean of the modules in service
    calibrated_rate_fit: float | None = None
    warnings: tuple[str, ...] = ()

    def includes(self, module: ModuleStatus) -> bool:
        """Whether the module's bounds come from this population."""
        vendor = module.vendor or (self.vendor if self.modules_without_vendor else "")
        ours = population_key(self.vendor, self.part_number), self.test, self.simulated
        same = ours == (population_key(vendor, module.part_number), module.test, module.simulated)
        return same and self.serial in (None, module.serial)


class SensorStatus(Struct, kw_only=True):
    name: str
    id: int | None = None
    temperature_c: float | None = None
    humidity_pct: float | None = None
    error: str | None = None
    setpoint_c: float | None = None
    setpoint_pct: float | None = None
    running: bool | None = None
    last_seen: str | None = None
    stale: bool = False


class Totals(Struct, kw_only=True):
    """What this host saw of a module itself, outside life tests. These add across hosts."""

    observed_hours: float = 0.0
    device_hours: float = 0.0
    equivalent_hours: float = 0.0
    failures: int = 0
    suspected_failures: int = 0
    doubtful_hours: float = 0.0  # the equivalent hours since a suspected failure
    unexplained_removals: int = 0
    expected_failures: float = 0.0
    damage: dict[str, float] = {}  # by mechanism; life tests count here


class Status(Struct, kw_only=True):
    host: str
    time: str
    daemon_running: bool
    simulated: bool
    modules: list[ModuleStatus]
    populations: list[Population]
    sensors: list[SensorStatus]
    ports: tuple[PortHealth, ...]
    warnings: list[str]
    switches: tuple[SwitchHealth, ...] = ()
