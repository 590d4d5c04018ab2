"""The one table of measured quantities. Import, export, JSON, charts and metrics loop over it."""

from dataclasses import dataclass
from typing import Literal

# `air` is measured by a sensor and kept with each module in it; `chamber` by the sensor alone.
Scope = Literal["module", "lane", "air", "chamber"]
Encoding = Literal["decimal", "log", "count"]
HourlyRule = Literal["mean", "mean while lit", "largest", "sum"]

MAX_LANES = 32


@dataclass(frozen=True)
class Quantity:
    name: str  # in files, JSON and the time-series store; it ends in its unit
    title: str
    unit: str
    scope: Scope
    low: float  # wide enough for whatever a device can report
    high: float
    encoding: Encoding = "decimal"
    hourly: HourlyRule = "mean"
    decimals: int = 2  # what its register resolves
    least_span: float = 0  # of a chart's axis, so that noise does not look like change
    feared: tuple[str, ...] = ()  # the sides whose thresholds a chart always shows
    # How far back inside a threshold ends an alarm: so many units, plus a share of the threshold.
    margin: float = 0
    margin_share: float = 0
    metric: str = ""  # after monitord_module_
    metric_scale: float = 1  # to the metric's base unit
    spellings: str = ""  # other headers in users' tables, without case, spaces or unit

    @property
    def heading(self) -> str:
        return self.title if self.title[1].isupper() else self.title[0].upper() + self.title[1:]

    def text(self, value: float) -> str:
        return f"{value:.2e}" if self.encoding == "log" else f"{value:.{self.decimals}f}"


# fmt: off
_TABLE = (
    Quantity("temperature_c", "temperature", "°C", "module", -128, 200,
             least_span=4, feared=("high",), margin=2, metric="temperature_celsius",
             spellings="temp moduletemperature moduletemp casetemperature casetemp"),
    # Probes read a little over 100 % in condensation.
    Quantity("humidity_pct", "air humidity", "%", "air", 0, 105,
             least_span=10, spellings="rh relativehumidity relhumidity hum"),
    Quantity("ambient_c", "air temperature", "°C", "air", -128, 200,
             least_span=4, spellings="ambienttemperature ambienttemp airtemperature airtemp"),
    Quantity("vcc_v", "supply", "V", "module", 0, 100,
             decimals=4, least_span=0.1, feared=("high", "low"), margin=0.02,
             metric="supply_volts", spellings="voltage supplyvoltage modulevoltage"),
    Quantity("laser_temperature_c", "laser temperature", "°C", "module", -128, 200,
             least_span=4, feared=("high", "low"), margin=1,
             metric="laser_temperature_celsius", spellings="lasertemp"),
    # A share of the cooler's greatest current. It is positive while it heats, as CMIS has it.
    Quantity("tec_current_pct", "TEC current", "%", "module", -101, 101,
             decimals=1, least_span=10, feared=("high", "low"), margin=3,
             metric="tec_current_ratio", metric_scale=1e-2, spellings="tec"),
    Quantity("setpoint_c", "temperature setpoint", "°C", "chamber", -273, 999),
    Quantity("setpoint_pct", "humidity setpoint", "%", "chamber", 0, 100),
    Quantity("bias_ma", "bias", "mA", "lane", 0, 2000, hourly="mean while lit",
             decimals=3, least_span=0.5, feared=("high",), margin_share=0.05,
             metric="bias_amperes", metric_scale=1e-3,
             spellings="txbias biascurrent laserbias laserbiascurrent txbiascurrent"),
    Quantity("tx_power_mw", "transmit power", "mW", "lane", 0, 1000, hourly="mean while lit",
             decimals=4, least_span=0.05, feared=("low",), margin_share=0.1,
             metric="tx_power_watts", metric_scale=1e-3,
             spellings="tx txpwr transmitpower txopticalpower outputpower laseroutputpower"),
    Quantity("rx_power_mw", "received power", "mW", "lane", 0, 1000,
             decimals=4, least_span=0.01, feared=("low",), margin_share=0.1,
             metric="rx_power_watts", metric_scale=1e-3,
             spellings="rx rxpwr receivepower receivedpower rxopticalpower inputpower"),
    Quantity("pre_fec_ber", "pre-FEC bit error ratio", "", "lane", 0, 1, encoding="log",
             least_span=1, feared=("high",), margin_share=0.5, metric="pre_fec_bit_error_ratio",
             spellings="ber prefec prefecbiterrorrate prefecbiterrorratio"),
    Quantity("esnr_db", "eSNR", "dB", "lane", 0, 256,
             least_span=2, feared=("low",), margin=0.5, metric="esnr_decibels"),
    Quantity("laser_age_pct", "laser age", "%", "lane", 0, 1000, hourly="largest",
             decimals=0, least_span=10, feared=("high",), margin=1,
             metric="laser_age_ratio", metric_scale=1e-2),
    Quantity("link_errors", "link errors", "", "module", 0, 1e15, encoding="count", hourly="sum",
             decimals=0, least_span=1, metric="link_errors_total"),
)
# fmt: on

QUANTITIES = {quantity.name: quantity for quantity in _TABLE}
COUNTERS = {quantity.name for quantity in _TABLE if quantity.encoding == "count"}


def in_scope(*scopes: Scope) -> list[Quantity]:
    return [quantity for quantity in QUANTITIES.values() if quantity.scope in scopes]


def lane_column(name: str, lane: int) -> str:
    """What a lane's value is called in files and in the time-series store. Lanes count from 1."""
    return name if lane <= 1 else f"{name}_{lane}"
