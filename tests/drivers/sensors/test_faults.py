"""Each driver on its simulator: the right value or a named error, never a wrong value."""

import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
import serial

from monitord.base.clock import ManualClock
from monitord.base.errors import BusError, DeviceError
from monitord.drivers.sensors.catalog import DRIVERS
from monitord.drivers.sensors.registry import open_sensors
from monitord.simulators.sensors.device import FaultSwitches, Panel
from monitord.simulators.sensors.modbus import with_crc
from monitord.simulators.sensors.serve import responder, serve
from monitord.simulators.transceivers.i2c import SimulatedI2C
from tests.drivers.sensors import rig
from tests.drivers.sensors.rig import chamber, settings, simulated, values, wired

pytestmark = pytest.mark.slow  # it waits out real timeouts

CHAMBERS = [name for name in DRIVERS if re.match("watlow|espec|weiss|binder|thermotron", name)]
POLLED = [name for name, driver in DRIVERS.items() if driver.link in ("modbus", "text")]
PRINTING = [name for name, driver in DRIVERS.items() if driver.link == "stream"]
LINKS = [(name, "pty") for name in POLLED] + [("watlow-f4t", "modbus-tcp")]
IMPATIENT_S = 0.05


def assert_right(driver, reading):
    expected = (-20.5, 54, -20.5, 54, True) if driver in CHAMBERS else (-20.5, 54, None, None, None)
    if driver == "thermotron" and reading.running is None:
        expected = (*expected[:4], None)  # its run state may time out without harm
    assert values(reading) == pytest.approx(expected, abs=0.005)


def next_reading(sensor):
    """The first reading that the driver stands by."""
    deadline = time.monotonic() + 20
    while time.monotonic() < deadline:
        with suppress(DeviceError):
            return sensor.read()
        time.sleep(0.01)
    return sensor.read()


def next_error(sensor):
    """Printers and kernel files show a fault only with their next update."""
    with pytest.raises(DeviceError) as caught:
        for _ in range(2000):
            sensor.read()
            time.sleep(0.01)
    return str(caught.value)


def side_by_side(check, cases):
    """These cases spend their time waiting."""
    with ThreadPoolExecutor(len(cases)) as pool:
        for job in [pool.submit(check, *case) for case in cases]:
            job.result()


@pytest.mark.parametrize("driver", DRIVERS)
def test_below_zero_then_open_sensor(driver):
    with simulated(driver, "pty") as (served, sensor):
        assert_right(driver, sensor.read())
        served.faults.open_sensor = True
        assert re.search("may be open|sensor fault|off the sensor's scale", next_error(sensor))


@pytest.mark.parametrize("driver", ["watlow-f4", "watlow-f4t", "weiss-simserv", "vaisala-ascii"])
def test_the_panel_is_switched_to_fahrenheit_between_polls(driver):
    with simulated(driver, "pty", chamber(85)) as (served, sensor):
        in_celsius = sensor.read()
        served.panel.fahrenheit = True
        assert values(sensor.read()) == values(in_celsius)
        assert in_celsius.temperature_c == 85


def test_a_configured_unit_and_offsets():
    keys = {"unit": "F", "offset_c": -0.3, "offset_pct": 2}
    with simulated("thermotron", "pty", chamber(85, 99), **keys) as (served, sensor):
        served.panel.fahrenheit = True
        assert values(sensor.read()) == (84.7, 100, 85, 99, True)


@pytest.mark.parametrize("driver", CHAMBERS)
def test_a_stopped_chamber_without_humidity(driver):
    with simulated(driver, "pty") as (served, sensor):
        served.panel.running = served.panel.has_humidity = False
        temperature_c, humidity_pct, _, setpoint_pct, running = values(sensor.read())
        assert (temperature_c, humidity_pct, setpoint_pct, running) == (-20.5, None, None, False)


@pytest.mark.parametrize("driver", POLLED)
def test_local_echo_needs_no_setting(driver):
    with simulated(driver, "pty") as (served, sensor):
        served.faults.echo = True
        assert_right(driver, sensor.read())


@pytest.mark.parametrize(
    ("faults", "cause"),
    [
        (FaultSwitches(silent=True), "no reply"),
        (FaultSwitches(silent=True, echo=True), "no reply|not Modbus TCP"),
        (FaultSwitches(corrupt=True), "bad CRC|unexpected reply"),
        (FaultSwitches(noise=True), "bad CRC|unexpected reply|not Modbus TCP"),
        (FaultSwitches(truncate=True), "incomplete reply|or part of one"),
    ],
)
def test_a_bad_line_is_named_and_then_forgotten(faults, cause):
    def check(driver, over):
        with simulated(driver, over, timeout_s=0.5) as (served, sensor):
            served.panel.faults = faults
            with pytest.raises(DeviceError, match=cause):
                sensor.read()
            served.panel.faults = FaultSwitches()
            assert_right(driver, next_reading(sensor))

    # Modbus TCP leaves damaged bytes to TCP's own checksum.
    side_by_side(check, [link for link in LINKS if not faults.corrupt or link[1] == "pty"])


@pytest.mark.parametrize("driver", PRINTING)
@pytest.mark.parametrize(
    ("fault", "cause"),
    [("silent", "no complete line"), ("truncate", "no complete line"), ("noise", "no temperature")],
)
def test_a_printer_on_a_bad_line(driver, fault, cause):
    def named():
        with pytest.raises(DeviceError) as caught:
            sensor.read()
        return cause in str(caught.value)

    with simulated(driver, timeout_s=0.1) as (served, sensor):
        setattr(served.faults, fault, True)
        time.sleep(0.05)
        assert any(named() for _ in range(100))
        served.panel.faults = FaultSwitches()
        assert_right(driver, next_reading(sensor))


class Tardy:
    """Holds back its next replies, each by its own delay."""

    def __init__(self, device, delays_s):
        self.panel, self.request_length = device.panel, device.request_length
        self._device, self.delays_s = device, list(delays_s)

    def answer(self, request):
        time.sleep(self.delays_s.pop(0) if self.delays_s else 0)
        return self._device.answer(request)


@pytest.mark.parametrize(
    "timeouts_late",
    [(0, 1.5), (0, 2.5), (0, 4.5), (0, 2.5, 1.5), (1.5,) * 4],
    ids=["late", "after the pause", "after a whole poll", "twice", "for a while"],
)
def test_a_late_reply_is_never_taken_for_the_next(timeouts_late):
    """These devices' replies all look alike, so a shift by one would swap their values."""

    def check(driver, over):
        with simulated(driver, over, timeout_s=0.2) as (served, sensor):
            device = Tardy(served.wire.devices[0], [0.2 * late for late in timeouts_late])
            served.wire.devices[0] = device
            with pytest.raises(DeviceError, match="no reply"):
                sensor.read()
            for _ in range(3):
                assert_right(driver, next_reading(sensor))

    links = [("binder-mb1", "pty"), ("modbus", "pty"), ("thermotron", "pty")]
    side_by_side(check, [*links, ("binder-mb1", "modbus-tcp")])


def test_unplugged_and_plugged_in_again():
    def check(driver, over):
        with simulated(driver, over, timeout_s=0.3) as (served, sensor):
            assert_right(driver, next_reading(sensor))
            served.wire.unplug()
            assert re.search("no such device|connection lost|refused", next_error(sensor))
            with pytest.raises(BusError, match=r"no such device|refused"):
                sensor.read()
            served.wire.plug()
            assert_right(driver, next_reading(sensor))

    side_by_side(check, [*LINKS, ("espec", "socket"), ("lines", "pty"), ("lines", "socket")])


@pytest.mark.parametrize("over", ["socket", "modbus-tcp"])
def test_a_server_that_hangs_up_between_polls_leaves_no_gap(over):
    with simulated("binder-mb2", over, timeout_s=0.5) as (served, sensor):
        sensor.read()
        served.wire.unplug()
        served.wire.plug()
        assert_right("binder-mb2", sensor.read())


@pytest.mark.parametrize("driver", ["watlow-f4", "espec", "lines"])
def test_a_port_that_another_program_holds(driver):
    with simulated(driver) as (served, sensor):
        with (
            serial.Serial(served.settings.device, exclusive=True),
            pytest.raises(BusError, match="another program holds the port"),
        ):
            sensor.read()
        assert_right(driver, sensor.read())


def test_a_line_that_never_falls_quiet():
    with wired(responder("binder-mb1", Panel(chamber(), 2))) as wire:
        wire.unplug()
        wire.unasked, wire.interval_s = (lambda: b"\x55" * 9), 0.005
        wire.plug()
        keys = settings("binder-mb1", device=str(wire.link), timeout_s=0.1)
        [sensor] = open_sensors([keys], wire.link.parent, ManualClock())
        assert any("never falls quiet" in next_error(sensor) for _ in range(20))
        sensor.close()


@pytest.mark.parametrize("drivers", [("watlow-f4", "xy-md02", "binder-mb1"), ("espec",) * 3])
def test_devices_share_a_line_and_a_dead_one_spoils_nothing(drivers):
    panels = [Panel(chamber(10 * address), address) for address in (1, 2, 3)]
    with wired(*map(responder, drivers, panels)) as wire:
        keys = {"device": wire.link.name, "pause_s": 0, "baud": 115200, "timeout_s": 0.3}
        tables = [settings(d, name=f"s{n}", address=n, **keys) for n, d in enumerate(drivers, 1)]
        sensors = open_sensors(tables, wire.link.parent, ManualClock())
        assert len({sensor.bus for sensor in sensors}) == 1

        def check(sensor, expected_c):
            assert {next_reading(sensor).temperature_c for _ in range(20)} == {expected_c}

        side_by_side(check, list(zip(sensors, (10, 20, 30), strict=True)))
        panels[0].faults.silent = True
        with pytest.raises(DeviceError, match="address 1: no reply"):
            sensors[0].read()
        check(sensors[1], 20)
        sensors[0].close()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda adapter, served: setattr(served.faults, "corrupt", True), "bad CRC"),
        (lambda adapter, served: served.wire.unplug(), "0x44: nothing answers"),
        (lambda adapter, served: adapter.held.add(0x44), 'use driver = "hwmon"'),
        (lambda adapter, served: setattr(adapter, "denied", True), "permission denied"),
    ],
)
def test_sht_faults(spoil, cause):
    with (
        SimulatedI2C() as i2c,
        serve("sht4x", chamber(), i2c=i2c) as served,
        rig.sensor(served.settings) as sensor,
    ):
        spoil(i2c.adapter(served.settings.bus), served)
        with pytest.raises(DeviceError, match=cause):
            sensor.read()


# Every request that the makers' documents call a read, and nothing else.
READS = {
    "espec": rb"(MON|TEMP|HUMI)\?\r\n",
    "weiss-ascii": rb"\$01I\r",
    "weiss-simserv": rb"(10012|11002|11004|11023)\xb61(\xb6[12])?\r",
    "thermotron": rb"(PVAR[12]|SETP[12]|SCOD|OPTN)\?\r",
    "vaisala-ascii": rb"SEND\r",
}


def test_no_driver_sends_anything_but_reads():
    """Through every state and fault, since recovery is where a reset would hide."""

    def check(driver, over):
        with simulated(driver, over, timeout_s=IMPATIENT_S) as (served, sensor):
            next_reading(sensor)
            for switch in ("open_sensor", "corrupt", "truncate", "silent"):
                served.panel.faults = FaultSwitches(**{switch: True})
                with suppress(DeviceError):
                    sensor.read()
            served.panel.faults = FaultSwitches()
            served.panel.running = served.panel.has_humidity = False
            next_reading(sensor)
        modbus = rb".{7}[\x03\x04].{4}" if over == "modbus-tcp" else rb".[\x03\x04].{6}"
        allowed = re.compile(READS.get(driver, modbus), re.DOTALL)
        assert bool(served.wire.requests) == (driver in POLLED)
        assert [request for request in served.wire.requests if not allowed.fullmatch(request)] == []
        assert served.panel.commands == []

    side_by_side(check, LINKS + [(driver, "pty") for driver in PRINTING])


@pytest.mark.parametrize("driver", ["sht3x", "sht4x"])
def test_an_sht_is_only_told_to_measure(driver):
    with simulated(driver) as (served, sensor):
        sensor.read()
        served.faults.corrupt = True
        next_error(sensor)
    assert served.panel.commands == []


@pytest.mark.parametrize(
    ("driver", "write"),
    [
        ("watlow-f4", with_crc(bytes.fromhex("01 06 012C 00FA"))),
        ("espec", b"TEMP,S25\r\n"),
        ("weiss-ascii", b"$01E 0025.0\r"),
        ("weiss-simserv", b"11001\xb61\xb61\xb625\r"),
        ("thermotron", b"STOP\r"),
        ("vaisala-ascii", b"RESET\r"),
    ],
)
def test_the_simulators_would_notice_a_write(driver, write):
    panel = Panel(chamber(), None if driver == "espec" else 1)
    responder(driver, panel).answer(write)
    assert len(panel.commands) == 1
