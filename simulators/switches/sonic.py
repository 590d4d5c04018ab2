"""A simulated switch as SONiC shows it: xcvrd's tables, behind the commands that read Redis."""

import math
import time
from fnmatch import fnmatchcase
from socketserver import StreamRequestHandler

from monitord.simulators.switches.switch import SimulatedSwitch

Reply = str | None | list["Reply"]
_APPLICATION, _COUNTERS, _CONFIGURATION, _STATE = 0, 2, 4, 6
_LIMITS = {
    "temperature_c": "temp",
    "vcc_v": "vcc",
    "bias_ma": "txbias",
    "tx_power_mw": "txpower",
    "rx_power_mw": "rxpower",
}
_SIDES = ("highalarm", "lowalarm", "highwarning", "lowwarning")


def databases(switch: SimulatedSwitch) -> dict[int, dict[str, dict[str, str]]]:
    """Each database's hashes, as release 202505 lays them out."""
    state, application, configuration = {}, {}, {}
    counters: dict[str, dict[str, str]] = {"COUNTERS_PORT_NAME_MAP": {}}
    fitted, mac = switch.fitted(), switch.chassis_id.hex(":")
    configuration["DEVICE_METADATA|localhost"] = {"hostname": switch.name, "mac": mac}
    for number, port in switch.ports.items():
        configuration[f"PORT|{port.name}"] = {"index": str(number)}
        application[f"PORT_TABLE:{port.name}"] = {
            "admin_status": "up" if port.admin_up else "down",
            "oper_status": "up" if switch.is_up(number) else "down",
        }
        counters["COUNTERS_PORT_NAME_MAP"][port.name] = f"oid:{number:#x}"
        counters[f"COUNTERS:oid:{number:#x}"] = {"SAI_PORT_STAT_IF_IN_ERRORS": str(port.errors)}
        if far := port.far:
            application[f"LLDP_ENTRY_TABLE:{port.name}"] = {
                "lldp_rem_sys_name": far.switch.name,
                "lldp_rem_chassis_id": far.switch.chassis_id.hex(":"),
                "lldp_rem_port_id": far.name,
            }
        if module := fitted.get(number):
            state[f"TRANSCEIVER_INFO|{port.name}"] = {
                "manufacturer": module.vendor.ljust(16),
                "model": module.part_number.ljust(16),
                "serial": module.serial.ljust(16),
            }
            state[f"TRANSCEIVER_DOM_SENSOR|{port.name}"] = _readings(switch, number)
            state[f"TRANSCEIVER_DOM_THRESHOLD|{port.name}"] = {
                _LIMITS[quantity] + side: _dbm(limit) if quantity.endswith("_mw") else str(limit)
                for quantity, limits in module.build.limits.items()
                for side, limit in zip(_SIDES, limits, strict=True)
            }
    return {
        _APPLICATION: application,
        _COUNTERS: counters,
        _CONFIGURATION: configuration,
        _STATE: state,
    }


def _readings(switch: SimulatedSwitch, number: int) -> dict[str, str]:
    monitors = switch.monitors(number)
    fields = {
        "temperature": f"{monitors.temperature_c:.3f}",
        "voltage": f"{monitors.vcc_v:.3f}",
        "last_update_time": time.strftime("%a %b %d %H:%M:%S %Y", time.gmtime(switch.renewed_at)),
    }
    for lane, bias_ma in enumerate(monitors.bias_ma):
        fields[f"tx{lane + 1}bias"] = f"{bias_ma:.3f}"
        fields[f"tx{lane + 1}power"] = _dbm(monitors.tx_power_mw[lane])
        fields[f"rx{lane + 1}power"] = _dbm(monitors.rx_power_mw[lane])
    return fields


def _dbm(power_mw: float) -> str:
    return f"{10 * math.log10(power_mw):.3f}" if power_mw > 0 else "-inf"


class RedisSession(StreamRequestHandler):
    """One connection, which sees the time and the tables as they were when it was made."""

    switch: SimulatedSwitch
    disable_nagle_algorithm = True

    def handle(self) -> None:
        now_s, stored = int(self.switch.clock.time()), databases(self.switch)
        hashes = stored[0]
        while not self.switch.silent and (words := self._command()):
            name, reply = words[0].upper(), b"-ERR this simulator only reads\r\n"
            if name == "SELECT":
                hashes, reply = stored.get(int(words[1]), {}), b"+OK\r\n"
            elif name == "TIME":
                reply = _encode([str(now_s), "0"])
            elif name == "SCAN":
                reply = _encode(["0", [key for key in hashes if fnmatchcase(key, words[3])]])
            elif name == "HGETALL":
                reply = _encode(
                    [word for pair in hashes.get(words[1], {}).items() for word in pair]
                )
            elif name == "HGET":
                reply = _encode(hashes.get(words[1], {}).get(words[2]))
            self.wfile.write(reply)

    def _command(self) -> list[str]:
        try:
            words = []
            for _ in range(int(self.rfile.readline()[1:])):
                words.append(self.rfile.read(int(self.rfile.readline()[1:]) + 2)[:-2].decode())
        except (ValueError, OSError):
            return []
        return words


def _encode(reply: Reply) -> bytes:
    if reply is None:
        return b"$-1\r\n"
    if isinstance(reply, list):
        return b"*%d\r\n" % len(reply) + b"".join(map(_encode, reply))
    return b"$%d\r\n%s\r\n" % (len(reply.encode()), reply.encode())
