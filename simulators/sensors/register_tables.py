"""The registers of each simulated Modbus device."""

from monitord.simulators.sensors.device import Panel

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
