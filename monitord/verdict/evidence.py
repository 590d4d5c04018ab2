"""All that is known of one module, as `judge` takes it. An unknown number is NaN."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from msgspec import Struct

from monitord.life.drift.forecast import ChannelForecast, Limits
from monitord.life.estimate import Life, Quantiles
from monitord.life.verdict_settings import VerdictSettings
from monitord.readings.sighting import Thresholds
from monitord.verdict.model import Action, Cause, Verdict

LimitSource = Literal["part", "alarm", "assumed"]
HOLD_SHARE = 0.8  # a finding stands until it is back to this share of what raised it
_OF_LINK = ("received power", "errors", "fibre", "far end", "receiver")
BEND_C = 240  # far from its usual temperature, a laser may leave its measured response


class Finding(NamedTuple):
    """What one piece of evidence calls for. `ok` adds a remark and calls for nothing."""

    action: Action
    cause: Cause
    sentence: str
    severity: float = 1.0  # orders the findings of one action; 1 is just at the limit
    lane: int | None = None
    quantity: str | None = None
    detail: str = ""  # a second sentence


class Apart(NamedTuple):
    """How far a lane stands on the bad side of those that it was compared with."""

    compared_with: str  # "peers", "their change" or its own "lanes"
    ratio: float
    severity: float


class Transmitter(Struct, kw_only=True):
    """The bias or the transmit power of one lane."""

    lane: int
    quantity: str
    latest: float  # the median of its last few readings while it was driven
    temperature_c: float  # of those readings
    limits: Limits
    stated: bool = False  # the part file gives its limit on the side that ageing leads to
    forecast: ChannelForecast | None = None
    # Comparing it with other modules sets these.
    shared: float = 1.0  # the ratio by which all the modules of its switch have changed
    apart: Apart | None = None

    @property
    def worse(self) -> int:
        """The sign of the change that ageing brings."""
        return 1 if self.quantity == "bias_ma" else -1

    @property
    def baseline(self) -> float:
        start = self.forecast.start_level if self.forecast else None
        return start if start and start > 0 else math.nan

    @property
    def response(self) -> tuple[float, float]:
        """The slope of its logarithm against temperature, and the sd of that."""
        forecast = self.forecast
        if forecast is None or forecast.coefficient_per_c is None or not self.baseline > 0:
            return 0.0, math.inf
        level = max((self.baseline + (forecast.level or 0)) / 2, self.baseline / 2)
        slope = min(max(forecast.coefficient_per_c / level, -0.1), 0.1)
        return slope, forecast.coefficient_sd_per_c / level

    @property
    def level(self) -> float:
        """Its latest reading at the mean temperature of its history, less its switch's change."""
        if self.forecast is None or self.forecast.level is None:
            return math.nan
        if math.isnan(self.latest):
            return self.forecast.level / self.shared
        cooler_c = self.forecast.mean_temperature_c - self.temperature_c
        return self.latest * math.exp(self.response[0] * cooler_c) / self.shared

    @property
    def doubt(self) -> float:
        """The share by which the correction for temperature may misstate its change."""
        if self.forecast is None or math.isnan(self.latest):
            return 0.0
        slope, sd = self.response
        bend = abs(slope) * (self.temperature_c - self.forecast.mean_temperature_c) ** 2 / BEND_C
        return sd * abs(self.temperature_c - self.forecast.baseline_temperature_c) + bend

    def limit_source(self, limit: float) -> LimitSource:
        if self.stated:
            return "part"
        return "alarm" if limit in (self.limits.low, self.limits.high) else "assumed"


def loss_db(sent_mw: float, received_mw: float) -> float:
    return 10 * math.log10(sent_mw / received_mw) if sent_mw > 0 and received_mw > 0 else math.nan


class FarEnd(NamedTuple):
    port: str
    module: str
    shut: bool
    since_ms: int  # since when these two modules have faced each other
    swapped: bool = False  # another was there before, in this module's time

    @property
    def title(self) -> str:
        return " ".join(filter(None, ["the far module", self.module, "in", self.port]))


class LightPath(Struct, kw_only=True, gc=False):
    """The way from a far laser to one receiver. Powers are in mW."""

    far: FarEnd
    sent: float  # a median; NaN if the two ends' readings are too far apart in time
    last_sent: float
    first_sent: float  # both when the link began
    first_received: float
    former_loss_db: float = math.nan  # from an earlier far module, when this one's light began
    back_rise_db: float = math.nan  # of the opposite direction's loss; endless if that is dark


class Diagnostic(NamedTuple):
    """A diagnostic of one lane, or with lane 0 of the module. Each level is a median."""

    quantity: str
    lane: int
    latest: float
    baseline: float


class Errors(NamedTuple):
    total: float
    hours: float  # in which they were counted
    per_day: float  # their pace, without any single burst


class Receiver(Struct, kw_only=True):
    lane: int
    latest: float
    baseline: float  # NaN if it has had no light in this port
    quantity: str = "rx_power_mw"
    shared: float = 1.0
    path: LightPath | None = None


class Stress(NamedTuple):
    """What its part model says of its stress history."""

    life: Life
    remaining_hours: Quantiles
    assumed: bool


class Evidence(Struct, kw_only=True):
    settings: VerdictSettings = VerdictSettings()
    part: tuple[str, ...] | None = None  # modules with the same one are peers
    peers_ageing: float = 0.0  # the share of them with a believed trend; comparing sets it
    switch: str | None = None
    out_of_service_because: str | None = None
    unknown_because: str | None = None  # a sentence
    failure: Finding | None = None  # `replace` if it has failed, `inspect` if that is suspected
    failure_excluded: bool = False
    stress: Stress | None = None
    transmitters: Sequence[Transmitter] = ()
    never_lit: Sequence[int] = ()  # driven lanes whose power monitor has only ever shown dark
    receivers: Sequence[Receiver] = ()
    gauges: Sequence[Diagnostic] = ()
    errors: Errors | None = None
    environment: Mapping[str, float] = {}  # its latest temperatures and supply, by quantity
    thresholds: Mapping[str, Thresholds] = {}
    duty: float = 1.0  # turns transmitting hours into calendar hours
    transmitting_hours: float = 0.0  # so far, on the clock of the forecasts
    # When the baselines were taken, and the latest reading.
    transmitting_since_ms: int = 0
    receiving_since_ms: int = 0
    latest_ms: int = 0
    off_since_ms: int | None = None  # when its lasers were last driven, if they are now off
    findings: Sequence[Finding] = ()  # any further evidence, already judged
    previous: Verdict | None = None

    def held(self, cause: Cause, quantity: str | None = None) -> bool:
        """Whether the previous verdict rested on this, so that it must clear by a margin."""
        previous = self.previous
        return previous is not None and (previous.cause, previous.quantity) == (cause, quantity)

    def held_on_link(self, *causes: Cause) -> bool:
        """Likewise, for trouble with what it receives, wherever that was thought to lie."""
        return self.previous is not None and self.previous.cause in (causes or _OF_LINK)
