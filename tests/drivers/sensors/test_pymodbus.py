"""The Modbus drivers against pymodbus, an independent server with its own number encoding."""

import asyncio
import os
import threading
import tty
from contextlib import ExitStack, contextmanager

import pytest
from pymodbus import FramerType
from pymodbus.client import ModbusTcpClient
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from monitord.base.errors import DeviceError
from tests.drivers.sensors.rig import sensor, settings, values


def encoded(value, kind="INT16", word_order="little"):
    return ModbusTcpClient.convert_to_registers(value, ModbusTcpClient.DATATYPE[kind], word_order)


def null_modem(loop, stack):
    """The names of two ptys, with bytes relayed between them."""
    pairs = [os.openpty(), os.openpty()]
    for (master, slave), (other, _) in zip(pairs, pairs[::-1], strict=True):
        tty.setraw(slave)
        stack.callback(os.close, master)
        stack.callback(os.close, slave)
        loop.add_reader(master, lambda a, b: os.write(b, os.read(a, 256)), master, other)
    return [os.ttyname(slave) for _, slave in pairs]


@contextmanager
def pymodbus_device(link, address, table):
    """Floats in `table` are low word first, integers are int16, and lists are raw words."""
    blocks = []
    for number, value in sorted(table.items()):
        if not isinstance(value, list):
            value = encoded(value, "FLOAT32" if isinstance(value, float) else "INT16")
        blocks.append(SimData(number, values=value, datatype=DataType.REGISTERS))
    devices = [SimDevice(address, simdata=blocks)]

    async def start():
        if link == "rtu":
            ours, theirs = null_modem(loop, stack)
            server = ModbusSerialServer(devices, port=theirs, baudrate=115200)
            await server.serve_forever(background=True)
            return server, ours
        framer = FramerType.RTU if link == "socket" else FramerType.SOCKET
        server = ModbusTcpServer(devices, address=("127.0.0.1", 0), framer=framer)
        await server.serve_forever(background=True)
        return server, f"{link}://127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"

    with ExitStack() as stack:
        loop = asyncio.new_event_loop()
        thread = threading.Thread(target=loop.run_forever, daemon=True)
        thread.start()
        try:
            server, device = asyncio.run_coroutine_threadsafe(start(), loop).result(10)
            yield device
            asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(10)
        finally:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.close()


def read(driver, table, link="modbus-tcp", **keys):
    with (
        pymodbus_device(link, 240 if driver == "vaisala" else 1, table) as device,
        sensor(settings(driver, device=device, pause_s=0, timeout_s=5, **keys)) as opened,
    ):
        return values(opened.read())


F4 = {100: -405, 101: 0, 104: 853, 105: 0, 200: 0, 300: -400, 319: 850, 901: 1}
F4 |= {602: -730, 606: 1, 608: 0, 612: 0, 616: 1, 618: 1, 4122: -123, 4123: 456}
F4T = {2820: -40.5, 2980: 85.3, 2810: -40.0, 2970: 85.0, 2814: 10, 2974: 10, 6730: 15, 14080: 15}
MB1 = {0x11A9: -40.5, 0x11CD: 85.3, 0x1077: -40.0, 0x1079: 85.0, 0x1A22: 0x0800}
MB2 = {0x1004: -40.5, 0x100A: 85.3, 0x10B2: -40.0, 0x10B4: 85.0, 0x1292: 0}
HMP = {0: 85.3, 2: -40.5, 0x200: 1}
CHAMBER, PROBE = (-40.5, 85.3, -40, 85, True), (-40.5, 85.3, None, None, None)


@pytest.mark.parametrize("link", ["rtu", "modbus-tcp"])
@pytest.mark.parametrize(
    ("driver", "table", "expected"),
    [
        ("watlow-f4", F4, CHAMBER),
        ("watlow-f4t", F4T, CHAMBER),
        ("binder-mb1", MB1, CHAMBER),
        ("binder-mb2", MB2, CHAMBER),
        ("vaisala", HMP, PROBE),
        ("xy-md02", {1: -405, 2: 853}, PROBE),
    ],
)
def test_named_devices(link, driver, table, expected):
    assert read(driver, table, link) == expected


@pytest.mark.slow
def test_rtu_frames_over_tcp():
    assert read("binder-mb2", MB2, "socket") == CHAMBER


@pytest.mark.parametrize(
    ("driver", "table", "expected"),
    [
        ("watlow-f4", F4 | {606: 2, 616: 3}, (-4.05, 0.853, -4, 0.85, True)),
        ("watlow-f4", F4 | {901: 0, 100: 1850}, (85, 85.3, -40, 85, True)),
        ("watlow-f4", F4 | {200: 3}, (-40.5, 85.3, -12.3, 45.6, True)),
        ("watlow-f4", F4 | {300: -731, 319: -1}, (-40.5, 85.3, None, None, False)),
        ("watlow-f4", F4 | {105: 1}, (-40.5, None, -40, None, True)),
        ("watlow-f4", F4 | {618: 0}, (-40.5, None, -40, None, True)),
        ("watlow-f4t", F4T | {2814: 62, 2974: 62}, (-40.5, 85.3, -40, None, False)),
        ("binder-mb1", MB1 | {0x1A22: 0x0001}, (-40.5, 85.3, -40, 85, False)),
        ("binder-mb2", MB2 | {0x1292: 1}, (-40.5, 85.3, -40, None, True)),
        ("vaisala", HMP | {0: float("nan"), 0x200: 0}, (-40.5, None, None, None, None)),
    ],
)
def test_device_states(driver, table, expected):
    assert read(driver, table) == expected


@pytest.mark.parametrize(
    ("driver", "table", "cause"),
    [
        ("watlow-f4", F4 | {101: 2}, "sensor fault in register 101"),
        ("watlow-f4", F4 | {606: 7}, "7 decimals"),
        ("watlow-f4", F4 | {608: 2}, "not set to measure temperature"),
        ("watlow-f4", F4 | {606: 3, 100: 32767}, "no temperature"),
        ("watlow-f4t", F4T | {6730: 0}, "unknown unit 0"),
        ("watlow-f4t", F4, "no such register"),
        ("vaisala", HMP | {0x200: 0}, "sensor fault"),
    ],
)
def test_device_faults(driver, table, cause):
    with pytest.raises(DeviceError, match=cause):
        read(driver, table)


@pytest.mark.parametrize(("link", "expected_c"), [("rtu", 185), ("modbus-tcp", 85)])
def test_each_port_of_an_f4t_has_its_own_unit(link, expected_c):
    assert read("watlow-f4t", F4T | {2820: 185.0, 6730: 30, 1328: 30}, link)[0] == expected_c


def test_configured_registers_replace_a_named_devices_own():
    registers = {
        "temperature": {"register": 108, "scale": 0.1},
        "running": {"register": 2000},
        "humidity_on": {"register": 2010},
    }
    table = F4 | {901: 0, 108: 2120, 2000: 0, 2010: 0}
    assert read("watlow-f4", table, registers=registers) == (100, 85.3, -40, None, False)
    with pytest.raises(DeviceError, match="register 2000"):
        read("watlow-f4", F4, registers={"running": {"register": 2000}})


@pytest.mark.parametrize("link", ["rtu", "modbus-tcp"])
@pytest.mark.parametrize(
    ("words", "entry"),
    [
        (encoded(-400), {"scale": 0.1, "function": 4}),
        (encoded(46630, "UINT16"), {"type": "uint16", "scale": 0.005, "unit": "K"}),
        (encoded(-40000, "INT32"), {"type": "int32", "word_order": "low-first", "scale": 1e-3}),
        (
            encoded(233150, "UINT32", "big"),
            {"type": "uint32", "word_order": "high-first", "scale": 1e-3, "unit": "K"},
        ),
        (encoded(-40.0, "FLOAT32", "big"), {"type": "float32", "word_order": "high-first"}),
    ],
)
def test_generic_map(link, words, entry):
    registers = {"temperature": {"register": 7} | entry}
    assert read("modbus", {7: words}, link, registers=registers)[0] == -40


def test_configured_open_sensor_code():
    entry = {"register": 0, "type": "float32", "word_order": "low-first", "invalid": [-99.9]}
    with pytest.raises(DeviceError, match="sensor may be open"):
        read("modbus", {0: -99.9}, registers={"temperature": entry})
