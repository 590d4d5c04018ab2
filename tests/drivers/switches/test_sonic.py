"""xcvrd's tables, written by hand into a real redis-server."""

import time
from math import isnan

import pytest
import redis

from monitord.base.clock import ManualClock
from monitord.base.errors import DeviceError
from monitord.readings.sighting import State, Thresholds
from tests.drivers.switches.servers import open_switch, redis_server

pytestmark = pytest.mark.slow
LIMITS = {"temphighalarm": 75, "templowalarm": -5, "temphighwarning": 70, "templowwarning": 0}


class Tables:
    def __init__(self, keys, folder):
        self.keys, self.socket, self.clock = keys, folder / "redis.sock", ManualClock()
        self.db = {n: redis.Redis(unix_socket_path=str(self.socket), db=n) for n in (0, 2, 4, 6)}
        self.db[6].flushall()
        self.switch = open_switch(self.clock, **keys)

    def put(self, table, port, **fields):
        self.db[6].hset(f"TRANSCEIVER_{table}|{port}", mapping=fields)

    def plug(self, port, serial, *, readings=True, age_s=0, lanes=4, **fields):
        self.put("INFO", port, manufacturer="ACME OPTICS     ", model="AQ-100", serial=f"{serial} ")
        if not readings:
            return
        if age_s is not None:
            stamp = time.strftime("%a %b %d %H:%M:%S %Y", time.gmtime(time.time() - age_s))
            fields["last_update_time"] = stamp
        for lane in range(1, 5):
            values = {"tx{}bias": "43.5", "tx{}power": "-3.0103", "rx{}power": "-10.0"}
            fields = {
                k.format(lane): v if lane <= lanes else "N/A" for k, v in values.items()
            } | fields
        self.put("DOM_SENSOR", port, **{"temperature": "41.25", "voltage": "3.281"} | fields)

    def poll(self, after_s=0):
        self.clock.advance(after_s)
        return {port.removeprefix("leaf:"): found for port, found in self.switch.poll()}


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("redis")
    with redis_server(folder) as keys:
        yield keys, folder


@pytest.fixture
def tables(running):
    return Tables(*running)


def test_the_new_layout_is_read_and_nothing_is_written(tables):
    tables.plug("Ethernet8", "A", age_s=40, rx4power="-inf", laser_temperature="0.0")
    tables.plug("Ethernet10", "A", readings=False)
    tables.put("DOM_THRESHOLD", "Ethernet8", **LIMITS)
    tables.put("VDM_REAL_VALUE", "Ethernet8", prefec_ber_curr_media_input2="1.5e-06")
    tables.db[2].hset("COUNTERS_PORT_NAME_MAP", mapping={"Ethernet8": "o8", "Ethernet10": "o10"})
    for key, errors in {"o8": 3, "o10": 4}.items():
        tables.db[2].hset(f"COUNTERS:{key}", "SAI_PORT_STAT_IF_IN_ERRORS", errors)
    changes = tables.db[6].info()["rdb_changes_since_last_save"]
    ((port, found),) = tables.poll().items()
    assert tables.db[6].info()["rdb_changes_since_last_save"] == changes
    assert (port, found.identity.vendor, found.identity.serial) == ("Ethernet8", "ACME OPTICS", "A")
    assert found.identity.thresholds == {"temperature_c": Thresholds(75, -5, 70, 0)}
    assert 39 <= found.age_s < 60
    reading = found.reading
    assert (reading.temperature_c, reading.vcc_v, reading.link_errors) == (41.25, 3.281, 7)
    assert reading.tx_power_mw == pytest.approx((0.5,) * 4)
    assert reading.rx_power_mw == pytest.approx((0.1, 0.1, 0.1, 0))
    assert reading.pre_fec_ber[1] == 1.5e-6 and isnan(reading.laser_temperature_c)


def test_the_old_layout_has_copies_and_thresholds_among_the_readings(tables):
    for port in ("Ethernet10", "Ethernet8"):
        tables.plug(port, "A", age_s=None, prefec_ber_curr_media_input1="2e-9", **LIMITS)
    tables.plug("Ethernet12", "B", age_s=None, lanes=1)
    found = tables.poll()
    assert {port: each.identity.lanes for port, each in found.items()} == {
        "Ethernet8": 4,
        "Ethernet12": 1,
    }
    assert found["Ethernet8"].identity.thresholds["temperature_c"].high_alarm == 75
    assert found["Ethernet8"].reading.pre_fec_ber[0] == 2e-9
    tables.put("DOM_SENSOR", "Ethernet12", temperature="41.5")
    found = tables.poll(after_s=301)
    assert found["Ethernet8"].reading is None and found["Ethernet12"].reading.temperature_c == 41.5


def test_the_cage_tells_a_breakout_from_two_modules(tables):
    for port, cage in {"Ethernet0": 1, "Ethernet2": 1, "Ethernet4": 2}.items():
        tables.plug(port, "N/A")
        tables.db[4].hset(f"PORT|{port}", "index", cage)
    assert list(tables.poll()) == ["Ethernet0", "Ethernet4"]


def test_unused_cmis_lanes_are_left_out_but_one_that_dies_stays(tables):
    def dark(*lanes):
        values = {"tx{}bias": "0.0", "tx{}power": "-inf", "rx{}power": "-inf"}
        return {key.format(lane): value for lane in lanes for key, value in values.items()}

    tables.plug("Ethernet0", "A", **dark(5, 6, 7, 8))
    assert tables.poll()["Ethernet0"].reading.bias_ma == (43.5,) * 4
    tables.put("DOM_SENSOR", "Ethernet0", **dark(4))
    reading = tables.poll()["Ethernet0"].reading
    assert (reading.bias_ma[3], reading.enabled_lanes) == (0, 0b1111)
    tables.put("STATUS", "Ethernet0", tx4disable="True")
    reading = tables.poll()["Ethernet0"].reading
    assert (reading.state, reading.enabled_lanes) == (State.ON, 0b0111)


def test_readings_that_are_no_longer_renewed_are_a_gap(tables):
    tables.plug("Ethernet0", "A", age_s=3600)
    tables.plug("Ethernet4", "B")
    found = tables.poll()
    assert found["Ethernet0"].reading is None and found["Ethernet4"].reading
    assert "stopped renewing the readings of 1 module" in tables.switch.report.warnings[0]
    assert tables.poll(after_s=100)["Ethernet4"].age_s >= 100
    assert tables.poll(after_s=300)["Ethernet4"].reading is None


def test_an_emptied_database_is_no_removal(tables):
    tables.plug("Ethernet0", "A")
    tables.plug("Ethernet4", "B")
    tables.poll()
    tables.db[6].flushall()
    assert tables.poll(after_s=3600) == {}
    tables.plug("Ethernet0", "A")
    assert list(tables.poll(after_s=300)) == ["Ethernet0"]
    assert tables.poll(after_s=900)["Ethernet4"] is None
    tables.db[6].flushall()
    tables.put("STATUS_SW", "Ethernet0", status="0")
    assert tables.poll()["Ethernet0"] is None


def test_a_socket_and_a_login(tables):
    tables.plug("Ethernet0", "A")
    rights = ("on", ">redis-secret", "~*", "+select", "+scan", "+hgetall")
    tables.db[6].execute_command("ACL", "SETUSER", "reader", *rights)
    keys = {"driver": "sonic", "address": str(tables.socket), "redis_user": "reader"}
    ((_, found),) = open_switch(ManualClock(time.time()), **keys, password="redis-secret").poll()
    assert found.reading.temperature_c == 41.25
    with pytest.raises(DeviceError, match="wrong credentials") as error:
        open_switch(**keys, password="wrong-secret").poll()
    assert "secret" not in str(error.value)
    with pytest.raises(DeviceError, match=r"no answer from Redis .* No such file"):
        open_switch(driver="sonic", address=f"{tables.socket}.absent").poll()
