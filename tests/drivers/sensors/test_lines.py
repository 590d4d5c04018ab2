import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitord.base.clock import ManualClock
from monitord.base.errors import DeviceError
from monitord.drivers.sensors.lines import parse_line
from monitord.drivers.sensors.listener import LineSplitter
from monitord.simulators.sensors.serve import serve
from tests.drivers.sensors.rig import chamber, sensor, settings, values

CSV = {"columns": ["temperature", "humidity"]}


def parse(line, **keys):
    reading = parse_line(line.encode().decode("latin-1"), settings("lines", device="tty", **keys))
    return reading and values(reading)[:2]


@pytest.mark.parametrize(
    ("line", "keys", "expected"),
    [
        ("23.4,45.6", CSV, (23.4, 45.6)),
        ("-23.4; 45.6", CSV, (-23.4, 45.6)),
        ("23.4,", CSV, (23.4, None)),
        (
            "12:00\t45.6\t212",
            {"columns": ["", "humidity", "temperature"], "unit": "F"},
            (100, 45.6),
        ),
        ("T=23.4 RH=45.6", {}, (23.4, 45.6)),
        ("t:-0.1,h:45.6", {}, (-0.1, 45.6)),
        ("t=120034 temp=23.4", {}, (23.4, None)),
        ("Humidity: 45.60%  Temperature: 23.40°C 74.12°F", {}, (23.4, 45.6)),
        ("Temperature = 212 *F", {}, (100, None)),
        ("temp: 212 degF", {}, (100, None)),
        ("temp_f=212", {}, (100, None)),
        ("T=85.0", {}, (85, None)),
        ('{"t":23.4,"rh":45.6}', {}, (23.4, 45.6)),
        ('{"temperature": "212", "unit": "F", "humidity": nan}', {}, (100, None)),
        ("T=nan RH=45.6", {}, (None, 45.6)),
        ('{"t":NaN}', {}, (None, None)),
        ('{"t":true}', {}, (None, None)),
        ("T=-127.00", {}, (None, None)),
        ("T=-196.6", {"unit": "F"}, (None, None)),
    ],
)
def test_lines_that_are_readings(line, keys, expected):
    assert parse(line, **keys) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        ("DHT22 test!", {}),
        ("23.4,45.6", {}),
        ("temperature,humidity", CSV),
        ("23,4,45,6", CSV),
        ("23.4", CSV),
        ("23.23.4,45.6", CSV),
        ("T=23,4 RH=45,6", {}),
        ("T=2T=23.4 RH=45.6", {}),
        ("T=23.4 T=50.0", {}),
        ("T=2\x003.4", {}),
        ("T=2.3e1", {}),
        ("Td=9.6", {}),
        ('{"t":23.4', {}),
    ],
)
def test_lines_that_are_not(line, keys):
    assert parse(line, **keys) is None


@pytest.mark.slow
@given(st.text('tTrh=:,;{}[]" .-019nan*%F°', max_size=20), st.sampled_from([{}, CSV]))
def test_no_line_breaks_the_parser(line, keys):
    assert (parsed := parse(line, **keys)) is None or len(parsed) == 2


@pytest.mark.parametrize(
    ("chunks", "lines"),
    [
        ([b"3.4\r\n23.5\r", b"\n23.", b"6\r\n23."], [b"23.5", b"23.6"]),
        ([b"\n2", b"", b"23.4\n23.5\n"], [b"23.5"]),
        ([b"\nT=", b"", b"23.4\n"], [b"T=23.4"]),
        ([b"\n" + b"1" * 2000, b"23.4\n23.5\n"], [b"23.5"]),
    ],
    ids=["first and unfinished", "broken off", "waiting for a conversion", "endless"],
)
def test_only_whole_lines_come_through(chunks, lines):
    splitter = LineSplitter()
    assert [line for chunk in chunks for line in splitter.feed(chunk)] == lines


@pytest.mark.slow
def test_an_old_line_expires():
    clock = ManualClock()
    with serve("lines", chamber()) as served:
        keys = settings("lines", device=served.settings.device, timeout_s=1)
        with sensor(keys, clock) as opened:
            opened.read()
            served.faults.silent = True
            clock.advance(29)
            assert opened.read().temperature_c == -20.5
            with pytest.raises(DeviceError, match="no complete line"):
                for _ in range(5):  # a line may have been on its way
                    clock.advance(31)
                    opened.read()
