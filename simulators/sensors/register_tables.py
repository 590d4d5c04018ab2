"""The registers of each simulated Modbus device."""

from math import nan

from monitord.simulators.sensors.device import Panel
from monitord.simulators.sensors.modbus import floats

_F4_OTHERS = dict.fromkeys([*range(100, 112), *range(300, 320), *range(600, 620)], 0)


def watlow_f4(panel: Panel) -> dict[int, int]:
    chamber, broken = panel.chamber, panel.faults.open_sensor
    setpoint_c, setpoint_pct = chamber.setpoint()
    lowest = round(10 * panel.shown(-100))
    in_force = (round(10 * panel.shown(setpoint_c)), round(10 * setpoint_pct))
    fixed = (round(10 * panel.shown(23)), 500) if panel.in_program else in_force
    return _F4_OTHERS | {
        100: 0 if broken else round(10 * panel.shown(chamber.temperature_c())),
        101: int(broken),
        104: round(10 * chamber.humidity_pct()),
        200: 2 if panel.in_program else 0,
        300: fixed[0] if panel.running else lowest - 1,
        319: fixed[1] if panel.running else -1,
        602: lowest,
        606: 1,
        616: 1,
        618: 1 if panel.has_humidity else 0,
        901: 0 if panel.fahrenheit else 1,
        2000: int(panel.running),
        4122: in_force[0],
        4123: in_force[1],
    }


def watlow_f4t(panel: Panel) -> dict[int, int]:
    temperature, humidity, setpoint, humidity_setpoint = panel.values(open_code=99_999)
    unit = 30 if panel.fahrenheit else 15
    return floats({2820: temperature, 2980: humidity, 2810: setpoint, 2970: humidity_setpoint}) | {
        1328: 30,  # the display's unit, which says nothing of the link's
        2814: 10 if panel.running else 62,
        2974: 10 if panel.running and panel.has_humidity else 62,
        6730: unit,
        14080: unit,
        16568: 149 if panel.in_program else 62,
    }


def binder_mb1(panel: Panel) -> dict[int, int]:
    values = panel.values(open_code=200_000)
    mode = 0x0400 if panel.in_program else 0x0800 if panel.running else 0
    return floats(dict(zip((0x11A9, 0x11CD, 0x1077, 0x1079), values, strict=True))) | {0x1A22: mode}


def binder_mb2(panel: Panel) -> dict[int, int]:
    values = panel.values(open_code=200_000)
    state = (not panel.has_humidity) | (not panel.running) << 1
    table = floats(dict(zip((0x1004, 0x100A, 0x10B2, 0x10B4), values, strict=True)))
    return table | {0x1292: state}


def vaisala(panel: Panel) -> dict[int, int]:
    temperature, humidity, *_ = panel.values(open_code=nan, no_humidity=nan)
    table = floats({0: humidity, 2: temperature, 0x1F01: -123.45})
    return table | {0x0200: int(not panel.faults.open_sensor)}


def xy_md02(panel: Panel) -> dict[int, int]:
    temperature, humidity, *_ = panel.values(open_code=-3276.8, no_humidity=-3276.8)
    return {1: round(10 * temperature), 2: round(10 * humidity)}


def generic(panel: Panel) -> dict[int, int]:
    """A probe with no driver of its own: humidity first, then hundredths of a degree."""
    temperature, humidity, *_ = panel.values(open_code=327.67, no_humidity=-3276.8)
    return {0: round(10 * humidity), 1: round(100 * temperature)}
