"""The fleet object, as `fleet --json` gives it. Unknown is None."""

from msgspec import UNSET, Struct, UnsetType

from monitord.fleet.orders import PartOrder
from monitord.life.estimate import Quantiles
from monitord.status.model import MechanismDamage, Population
from monitord.verdict.model import Verdict


class FleetHost(Struct, kw_only=True):
    host: str
    origin: str  # differs for two installations that had the same name
    last_report: str
    silent: bool
    retired: bool  # silent for so long that its modules are no longer taken to be in service
    modules: int
    refused_lines: int
    sends_verdicts: bool  # the first release does not


class PartModel(Struct, kw_only=True):
    name: str
    basis: str
    fingerprint: str
    modules: int
    hosts: list[str]


class FleetPopulation(Population, kw_only=True):
    in_service: int = 0
    next_year_failures: float = 0.0  # the larger of the calibrated and the observed
    model_next_year_failures: float = 0.0
    calibrated_next_year_failures: float = 0.0
    observed_next_year_failures: float = 0.0  # at the rate seen so far
    failures_ahead: Quantiles = Quantiles()  # within the horizon, by the moving rate
    spares: int = 0
    disagreeing_models: tuple[PartModel, ...] = ()  # the most used first; none if the hosts agree


class Outlier(Struct, kw_only=True):
    """A part that fails more than the other parts, or a date code more than the part's others."""

    vendor: str
    part_number: str
    date_code: str | None
    failures: int
    failures_at_peer_rate: float
    p_value: float  # allows for the number of comparisons


class ListedModule(Struct, kw_only=True):
    vendor: str
    part_number: str
    serial: str
    host: str
    port: str | None
    labels: dict[str, str]
    verdict: Verdict
    last_seen: str | UnsetType = UNSET  # it takes more queries, so only a work order has it


class FleetModule(ListedModule, kw_only=True):
    hosts: list[str]  # all that have seen it, the earliest first
    date_code: str | None
    outcome: str | None  # failed, suspected or excluded
    basis: str | None = None
    device_hours: float
    temperature_c: float | None
    consumed_life: float | None
    mechanisms: tuple[MechanismDamage, ...]
    failure_rate_fit: float | None
    remaining_hours: Quantiles
    life_left_hours: float | None  # the verdict's median, or less if its whole past says so
    mttf_hours: float | None = None
    mttf_lower_hours: float | None = None
    mttf_upper_hours: float | None = None
    acceleration_factor: float | None
    warnings: tuple[str, ...] = ()


class FleetGroup(Struct, kw_only=True):
    """The modules that have one value of a label."""

    value: str | None  # None for those that lack the label
    actions: dict[str, int]
    populations: list[FleetPopulation]
    orders: list[PartOrder]


class Fleet(Struct, kw_only=True):
    time: str
    simulated: bool
    confidence: float
    spares_confidence: float
    horizon_hours: float
    actions: dict[str, int]  # how many to replace, inspect and watch
    to_pull: list[ListedModule]  # all to replace or inspect
    orders: list[PartOrder]
    by: str | None
    groups: list[FleetGroup]
    hosts: list[FleetHost]
    populations: list[FleetPopulation]
    modules: list[FleetModule]
    moved_modules: int
    returned_modules: int  # failures that only the fleet's list of returns knows of
    outliers: list[Outlier]
    warnings: list[str]
