"""From a switch's numbers to identities and readings, by rules that hold for every platform."""

from collections.abc import Iterable, Sequence
from math import isnan, nan

from monitord.drivers.transceivers.fields import LANE_MONITORS
from monitord.drivers.transceivers.fields import text as eeprom_text
from monitord.readings.names import tidy_names
from monitord.readings.quantities import QUANTITIES
from monitord.readings.sighting import Identity, Reading, State, Thresholds, compact

More = dict[str, float | tuple[float, ...]]  # further values, by quantity
MONITORS = ("temperature_c", "vcc_v", *LANE_MONITORS)
NO_SERIAL = "the switch gives no serial number, so a swap of modules in this port goes unnoticed"
_DARK_MW = 0.001
_MOST_MA, _MOST_MW, _MOST_V = (
    QUANTITIES[name].high for name in ("bias_ma", "rx_power_mw", "vcc_v")
)


def text(value: object) -> str:
    """As a local cage would give the same bytes. Unknown is empty."""
    if not isinstance(value, bytes | str):
        return ""
    ascii_text = eeprom_text(value.encode() if isinstance(value, str) else value)
    return tidy_names("", "", ascii_text).serial


def milliwatts(dbm: float) -> float:
    return 10 ** (dbm / 10) if dbm < 100 else nan


def limits_in_mw(limits_dbm: Sequence[float]) -> list[float]:
    """0 dBm may also stand for 0 mW or for none, so it is believed only where it is in order."""
    rising = [limits_dbm[n] for n in (1, 3, 2, 0) if limits_dbm[n] == limits_dbm[n]]
    believed = rising == sorted(rising) and rising.count(0) <= 2
    return [milliwatts(dbm) if dbm or believed else nan for dbm in limits_dbm]


def has_ddm(temperature_c: float, vcc_v: float) -> bool:
    return abs(temperature_c) > 0 or vcc_v > 0


def identify(
    standard: str,
    label: Iterable[object],
    *,
    ddm: bool,
    lanes: int,
    monitors: Iterable[str],
    limits: Iterable[tuple[str, Sequence[float]]],
) -> Identity:
    """`label` is the vendor, part number and serial. `limits` are in the order of `Thresholds`."""
    vendor, part_number, serial = map(text, label)
    sound = ((name, _sound_limits(name, *four)) for name, four in limits)
    identity = Identity(
        standard=standard,
        vendor=vendor,
        part_number=part_number,
        serial=serial,
        ddm=ddm,
        lanes=lanes if ddm else 0,
        monitors=tuple(monitors) if ddm else (),
        thresholds={name: each for name, each in sound if each and ddm},
        warnings=() if serial else (NO_SERIAL,),
    )
    return compact(identity)


def reading(
    temperature_c: float,
    vcc_v: float,
    lanes: Sequence[Sequence[float]],
    *,
    in_dbm: bool,
    link_up: bool,
    expected_lit: bool,
    tx_fault: bool = False,
    more: More | None = None,
) -> Reading | None:
    """`lanes` are the biases, then the transmit and the receive powers. None: it has no DDM.

    Unless the port is `expected_lit`, a dark lane is taken to be switched off, and no failure.
    """
    if not -50 <= temperature_c <= 150:
        temperature_c = nan
    if not has_ddm(temperature_c, vcc_v):
        return None
    bias_ma = tuple([ma if 0 <= ma <= _MOST_MA else nan for ma in lanes[0]])
    tx_mw, rx_mw = (_powers(each, bias_ma, in_dbm, link_up) for each in lanes[1:])
    lit = 0
    for lane, ma in enumerate(bias_ma):
        if expected_lit:
            lit |= (ma != 0) << lane
        elif tx_mw[lane] > _DARK_MW or (ma > 0 and isnan(tx_mw[lane])):
            lit |= (ma != 0) << lane  # a laser that is off may show a trace of bias
    values = {
        "temperature_c": temperature_c,
        "vcc_v": vcc_v if 0 < vcc_v <= _MOST_V else nan,
        "bias_ma": bias_ma,
        "tx_power_mw": tx_mw,
        "rx_power_mw": rx_mw,
    }
    return Reading(
        values=values | more if more else values,
        state=State.ON if lit else State.IDLE,
        enabled_lanes=(1 << len(bias_ma)) - 1 if expected_lit else lit,
        tx_fault=tx_fault,
    )


def _powers(
    levels: Sequence[float], bias_ma: Sequence[float], in_dbm: bool, link_up: bool
) -> tuple[float, ...]:
    if in_dbm:  # exactly 0 dBm is also how switches say "no light" and "no reading"
        levels = [
            milliwatts(dbm) if dbm or (link_up and ma > 0) else nan
            for dbm, ma in zip(levels, bias_ma, strict=True)
        ]
    return tuple([mw if 0 <= mw <= _MOST_MW else nan for mw in levels])


def _sound_limits(
    name: str, high_alarm: float, low_alarm: float, high_warning: float, low_warning: float
) -> Thresholds | None:
    """A missing warning is at its alarm, and a missing alarm is out of reach."""
    rising = [x for x in (low_alarm, low_warning, high_warning, high_alarm) if not isnan(x)]
    if rising != sorted(rising) or len(set(rising)) < 2:
        return None
    high_alarm = QUANTITIES[name].high if isnan(high_alarm) else high_alarm
    low_alarm = QUANTITIES[name].low if isnan(low_alarm) else low_alarm
    high_warning = high_alarm if isnan(high_warning) else high_warning
    low_warning = low_alarm if isnan(low_warning) else low_warning
    if low_alarm <= low_warning < high_warning <= high_alarm < float("inf"):
        return Thresholds(high_alarm, low_alarm, high_warning, low_warning)
    return None
