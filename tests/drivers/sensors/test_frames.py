"""Frames from the makers' manuals and from other people's drivers, byte for byte."""

import pytest
from pymodbus.framer import FramerRTU

from monitord.base.errors import DeviceError
from monitord.drivers.sensors.sht import crc8
from monitord.simulators.sensors.device import Panel
from monitord.simulators.sensors.modbus import with_crc
from monitord.simulators.sensors.serve import responder
from monitord.simulators.transceivers.i2c import SimulatedI2C
from tests.drivers.sensors.rig import Script, chamber, read_script, sensor, settings, values, wired

h = bytes.fromhex
REFUSED = h("01 83 02 C0 F1")
F4_MINUS_40_5 = {h("01 03 00 64 00 01 C5 D5"): h("01 03 02 FE 6B B9 CB")}
F4_CELSIUS = {h("01 03 03 85 00 01 95 A7"): h("01 03 02 00 01 79 84")}
F4T_85_3 = {h("01 03 0B 04 00 02 87 EE"): h("01 03 04 99 9A 42 AA 44 5F")}
MB1_MINUS_40_1 = {h("01 03 11 A9 00 02 11 17"): h("01 03 04 66 66 C2 20 54 1C")}
MB2_85_3 = {h("01 03 10 04 00 02 81 0A"): h("01 03 04 99 9A 42 AA 44 5F")}
XY_MD02 = {h("01 04 00 01 00 02 20 0B"): h("01 04 04 FF 33 02 22 BA E6")}
VAISALA_RH = h("F0 03 00 00 00 02 D1 2A")
VAISALA_SELF_CHECK = {h("F0 03 1F 01 00 02 87 3E"): h("F0 03 04 E6 66 C2 F6 1C 8D")}
F4T_TCP = {h("00 01 00 00 00 06 01 03 0B 04 00 02"): h("00 01 00 00 00 07 01 03 04 99 9A 42 AA")}


def rtu(text):
    return h(text) + FramerRTU.compute_CRC(h(text)).to_bytes(2)


def real(register):
    return {"register": register, "type": "float32", "word_order": "low-first"}


F4T_CELSIUS = {rtu("01 03 3700 0001"): rtu("01 03 02 000F")}


@pytest.mark.parametrize(
    ("driver", "replies", "expected"),
    [
        (
            "watlow-f4",
            F4_MINUS_40_5 | F4_CELSIUS | {rtu("01 03 025E 0001"): rtu("01 03 02 0001")},
            (-40.5, None),
        ),
        ("watlow-f4t", F4T_85_3 | F4T_CELSIUS, (85.3, None)),
        ("binder-mb1", MB1_MINUS_40_1, (-40.1, None)),
        ("binder-mb2", MB2_85_3, (85.3, None)),
        ("xy-md02", XY_MD02, (-20.5, 54.6)),
    ],
)
def test_modbus_rtu_frames(driver, replies, expected):
    assert read_script(driver, replies, REFUSED) == (*expected, None, None, None)


@pytest.mark.parametrize(
    ("reply", "expected_pct"),
    [("F0 03 04 7A E1 41 F4 62 05", 30.56), ("F0 03 04 00 00 7F C0 3A 9C", None)],
)
def test_vaisala_humidity_frames(reply, expected_pct):
    replies = {VAISALA_RH: h(reply), rtu("F0 03 0002 0002"): rtu("F0 03 04 0000 41C8")}
    assert read_script("vaisala", replies, rtu("F0 83 02"))[:2] == (25, expected_pct)


def test_vaisala_self_check_proves_the_word_order():
    registers = {"temperature": real(0x1F01)}
    assert read_script("modbus", VAISALA_SELF_CHECK, address=240, registers=registers)[0] == -123.45


def test_modbus_tcp_frame():
    with wired(Script(F4T_TCP, b""), pty=False) as wire:
        device = f"modbus-tcp://127.0.0.1:{wire.port}"
        keys = settings("modbus", device=device, registers={"temperature": real(2820)})
        with sensor(keys) as opened:
            assert opened.read().temperature_c == 85.3


def test_wrong_word_order_is_named():
    with pytest.raises(DeviceError, match=r"-1\.6e-23; check word_order"):
        read_script("watlow-f4t", F4T_85_3 | F4T_CELSIUS, REFUSED, word_order="high-first")


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (REFUSED, r"register 4521 \(Modbus exception 2\): it has no such register"),
        (rtu("01 83 04"), "not ready"),
        (rtu("01 83 06"), "busy"),
        (rtu("02 03 04 6666 C220"), "unexpected reply 02 03"),
        (h("01 03 04 66 66 C2 20 54 1D"), "bad CRC"),
    ],
)
def test_modbus_errors_are_named(reply, cause):
    with pytest.raises(DeviceError, match=cause):
        read_script("binder-mb1", {}, reply)


@pytest.mark.parametrize(
    ("driver", "temperature_c", "humidity_pct", "frames"),
    [
        ("watlow-f4", -40.5, 50, F4_MINUS_40_5 | F4_CELSIUS | {rtu("01 03 7000 0001"): REFUSED}),
        ("watlow-f4t", 85.3, 50, F4T_85_3),
        ("watlow-f4t", 85.3, 50, F4T_TCP),
        ("binder-mb1", -40.1, 50, MB1_MINUS_40_1),
        ("binder-mb2", 85.3, 50, MB2_85_3),
        ("xy-md02", -20.5, 54.6, XY_MD02),
        ("vaisala", 20, 30.56, {VAISALA_RH: h("F0 03 04 7A E1 41 F4 62 05")} | VAISALA_SELF_CHECK),
    ],
)
def test_simulators_send_the_same_frames(driver, temperature_c, humidity_pct, frames):
    panel = Panel(chamber(temperature_c, humidity_pct), 240 if driver == "vaisala" else 1)
    device = responder(driver, panel, tcp=frames is F4T_TCP)
    assert {request: device.answer(request) for request in frames} == frames


def test_check_values_of_both_crcs():
    assert with_crc(b"123456789")[-2:] == h("37 4B")
    assert crc8(h("BE EF")) == 0x92


@pytest.mark.parametrize(
    ("monitor", "humidity", "expected"),
    [
        ("85.0,85,CONSTANT,0", "25,85,100,0", (85, 85, 0, 85, True)),
        ("85.0,85,CONSTANT,0", "25,OFF,100,0", (85, 85, 0, None, True)),
        ("85.0,85,RMT RUN PAUSE,0", "NA:CONT NOT READY-1", (85, 85, 0, None, True)),
        ("-40.0,,RUN,1", "", (-40, None, 0, None, True)),
        ("-40.0,STANDBY,0", "", (-40, None, 0, None, False)),
        ("23.0, 40, OFF, 0", "40, 50, 100, 0", (23, 40, 0, 50, False)),
    ],
)
def test_espec(monitor, humidity, expected):
    replies = {
        h("4D 4F 4E 3F 0D 0A"): f"{monitor}\r\n".encode(),
        b"TEMP?\r\n": b"26.4,0.0,140.0,-50.0\r\n",
        b"HUMI?\r\n": f"{humidity}\r\n".encode(),
    }
    assert read_script("espec", replies) == expected


def test_espec_refusal_on_rs485():
    with pytest.raises(DeviceError, match=r"refused MON\? with 'NA:CMD ERR'"):
        read_script("espec", {b"1,MON?\r\n": b"NA:CMD ERR\r\n"}, address=1)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, (84.7, 83.9, 85, 85, True)),
        ({"humidity": False}, (84.7, None, 85, None, True)),
        ({"columns": ["", "", "setpoint", "temperature"]}, (83.9, None, 85, None, True)),
    ],
)
def test_weiss_ascii(keys, expected):
    reply = b"0085.0 0084.7 0085.0 0083.9 0090.0 0090.0 " + b"0000.0 " * 8 + b"011" + b"0" * 29
    assert read_script("weiss-ascii", {h("24 30 31 49 0D"): reply + b"\r"}, **keys) == expected


def test_weiss_simserv():
    replies = {h("31 31 30 30 34 B6 31 B6 31 0D"): h("31 B6 32 33 2E 35 0D 0A")}
    reading = read_script("weiss-simserv", replies, b"-5\r\n", unit="C")
    assert reading == (23.5, None, None, None, None)
    with pytest.raises(DeviceError, match="does not give its unit"):
        read_script("weiss-simserv", replies, b"-5\r\n")


def test_thermotron_takes_no_error_code_for_a_value():
    replies = {h("50 56 41 52 31 3F 0D"): h("32 32 2E 30 30 30 0D")}
    assert read_script("thermotron", replies, b"6\n", unit="C")[:4] == (22, None, None, None)
    with pytest.raises(DeviceError, match="no temperature"):
        read_script("thermotron", {}, b"6\r\n", unit="C")


@pytest.mark.parametrize(
    ("reply", "expected"),
    [
        ("RH= 41.5 %RH T= 23.4 'C", (23.4, 41.5)),
        ("T= 23.4 'C RH= 41.5 %RH Td= 9.6 'C", (23.4, 41.5)),
        ("RH= 41.50%RH T= 74.12'F", (23.4, 41.5)),
        (">SEND\r\n09:31:13 Td= 9.6 'C T=-23.4 'C h= 42.0 kJ/kg RH=***.* %RH", (-23.4, None)),
    ],
)
def test_vaisala_ascii(reply, expected):
    assert read_script("vaisala-ascii", {b"SEND\r": f"{reply}\r\n>".encode()})[:2] == expected


def test_vaisala_ascii_never_guesses_the_unit():
    replies = {b"SEND 5\r": b"T= 74.12\r\n"}
    assert read_script("vaisala-ascii", replies, address=5, unit="F")[0] == 23.4
    with pytest.raises(DeviceError, match="has no unit"):
        read_script("vaisala-ascii", replies, address=5)


class Chip:
    def __init__(self, *replies):
        self.replies = list(replies)
        self.written = []
        self.write = self.written.append

    def read(self, length):
        return h(self.replies.pop(0))


@pytest.mark.parametrize(
    ("driver", "reply", "command", "expected"),
    [
        ("sht3x", "66 66 93 80 00 A2", "24 00", (25, 50)),
        ("sht4x", "66 66 93 80 00 A2", "FD", (25, 56.5)),
        ("sht4x", "66 66 93 00 00 81", "FD", (25, 0)),  # the formula gives -6
    ],
)
def test_sht_after_one_bad_crc(driver, reply, command, expected):
    chip = Chip("66 67 93 80 00 A2", reply)
    with SimulatedI2C() as i2c, sensor(settings(driver, bus=1)) as opened:
        i2c.attach(1, 0x44, chip)
        assert values(opened.read())[:2] == pytest.approx(expected, abs=0.005)
    assert chip.written == [h(command)] * 2
