"""The simulated modules warn at 75 °C and alarm at 80 °C, and run 12 °C over the air."""

import struct

import pytest

from monitord.simulators.transceivers.eeprom import Eeprom

VCC, BIAS, TX_POWER, RX_POWER = (256 + offset for offset in (98, 100, 102, 104))  # SFF-8472 9.2


@pytest.fixture
def host(watch):
    host = watch()
    host.module = host.rack.insert(0, "A1")
    host.poll(2)
    return host


def hold_at(host, module_c, polls):
    host.rack.air_c = module_c - 12
    host.poll(polls)


def freeze(host, offset, word):
    """From now on the module reads as it did, but for one monitor."""
    frozen = host.rack.plug(0, Eeprom(host.module.image()))
    struct.pack_into(">H", frozen.memory, offset, word)
    return frozen


def test_a_crossing_fires_after_a_minute_and_resolves_after_five(host):
    hold_at(host, 77, 6)
    assert host.said() == []
    host.poll()
    assert host.said() == [
        "threshold alert, warning: module A1 in port c0: "
        "temperature is 77 °C, past its high warning of 75 °C"
    ]
    (alert,) = host.active()
    assert (alert.id, alert.since) == (
        f"threshold/{alert.module_id}/temperature_c/high",
        "2026-01-01T00:01:30Z",
    )
    hold_at(host, 60, 30)
    assert host.said() == []
    host.poll()
    assert host.said() == [
        "threshold alert, resolved: module A1 in port c0: active since 2026-01-01 00:01 UTC"
    ]
    assert host.active() == []


def test_a_reading_that_hovers_at_its_limit_fires_once(host):
    for module_c in (76, 74, 76, 73.5):
        hold_at(host, module_c, 35)
    assert len(host.said()) == 1
    hold_at(host, 72.5, 35)
    assert ["resolved" in line for line in host.said()] == [True]


def test_a_warning_that_becomes_an_alarm_fires_once_more(host):
    for module_c in (77, 81, 77, 81):
        hold_at(host, module_c, 10)
    assert [line.split(":")[0] for line in host.said()] == [
        "threshold alert, warning",
        "threshold alert, critical",
    ]
    (alert,) = host.active()
    assert alert.message == "temperature is 81 °C, past its high alarm of 80 °C"
    assert alert.since == "2026-01-01T00:01:30Z"


def test_a_leap_past_both_limits_fires_only_the_alarm(host):
    hold_at(host, -11, 10)
    (line,) = host.said()
    assert "critical" in line and "past its low alarm of -10 °C" in line


def test_a_lone_spike_fires_nothing_however_long_the_interval(watch):
    host = watch("fire_after_s = 0", interval_s=3600)
    module = host.rack.insert(0, "A1")
    host.poll(3)
    module.spike(110)
    host.poll(5)
    assert host.said() == []


@pytest.mark.slow
def test_a_restart_repeats_nothing_and_forgets_nothing(host):
    hold_at(host, 77, 10)
    host.stop()
    hold_at(host, 74, 40)  # within the hysteresis band
    host.stop()
    hold_at(host, 77, 10)
    assert len(host.said()) == 1
    host.stop()
    hold_at(host, 40, 35)
    assert ["resolved" in line for line in host.said()] == [True]


@pytest.mark.parametrize("step_s", [-56 * 365 * 86_400, 86_400])
def test_a_step_of_the_clock_neither_hurries_nor_stalls_an_alert(host, step_s):
    hold_at(host, 77, 3)
    host.rack.clock.set_time(host.rack.clock.time() + step_s)
    host.poll(3)
    assert host.said() == []
    host.poll()
    assert len(host.said()) == 1


def test_an_unread_module_keeps_its_alert_and_a_pulled_one_loses_it(watch):
    host = watch('disabled = ["silent"]')
    host.rack.insert(0, "A1")
    hold_at(host, 77, 10)
    host.rack.adapter(0).denied = True
    host.poll(40)
    assert len(host.active()) == 1
    host.rack.adapter(0).denied = False
    host.rack.plug(0, None)
    host.poll(40)
    assert host.active() == []


@pytest.mark.parametrize("standard", ["SFF-8472", "SFF-8636", "CMIS", "INF-8077i"])
def test_a_healthy_module_fires_nothing_with_its_laser_on_or_off(watch, standard):
    host = watch()
    module = host.rack.insert(0, "A1", standard, noise=1)
    host.poll(10)
    module.tx_disabled = True
    host.poll(10)
    host.estimate()
    assert host.rack.module("A1").state == "idle"
    assert host.said() == []


@pytest.mark.parametrize("word", [0, 1, 30])  # of 0.1 µW; the low alarm is at 50 µW
def test_a_dark_receiver_fires_nothing(host, word):
    freeze(host, RX_POWER, word)
    host.poll(10)
    assert host.said() == []


@pytest.mark.parametrize(
    ("offset", "word", "severity", "message"),
    [
        (VCC, 29_000, "critical", "supply is 2.9 V, past its low alarm of 2.97 V"),
        (BIAS, 6500, "warning", "bias is 13 mA, past its high warning of 12.6 mA"),
        (
            TX_POWER,
            400,
            "critical",
            "transmit power is -13.98 dBm, past its low alarm of -13.01 dBm",
        ),
        (
            RX_POWER,
            400,
            "warning",
            "received power is -13.98 dBm, past its low alarm of -13.01 dBm",
        ),
    ],
)
def test_each_monitor_is_held_against_its_own_limits(host, offset, word, severity, message):
    freeze(host, offset, word)
    host.poll(10)
    crossings = [each for each in host.active() if each.kind == "threshold"]
    assert [(each.severity, each.message) for each in crossings] == [(severity, message)]


def test_a_receiver_that_fades_to_dark_keeps_its_alert_until_the_light_is_back(host):
    def thresholds():
        return [each.message for each in host.active() if each.kind == "threshold"]

    freeze(host, RX_POWER, 400)
    host.poll(10)
    host.said()
    freeze(host, RX_POWER, 0)
    host.poll(40)
    host.stop()
    host.poll(40)
    assert thresholds() == ["it receives no light"]
    assert not any("resolved" in line for line in host.said())
    host.rack.plug(0, host.module)
    host.poll(40)
    assert thresholds() == []


def test_an_active_alert_carries_the_current_figure_and_is_not_announced_again(host):
    hold_at(host, 76, 10)
    hold_at(host, 79, 8)
    (alert,) = host.active()
    assert alert.message == "temperature is 79 °C, past its high warning of 75 °C"
    assert len(host.said()) == 1


def test_the_worst_lane_is_named(watch):
    host = watch()
    frozen = host.rack.plug(0, Eeprom(host.rack.insert(0, "Q1", "SFF-8636").image()))
    struct.pack_into(">4H", frozen.memory, 42, 3500, 6400, 6600, 3500)  # SFF-8636 6.2.5, of 2 µA
    host.poll(10)
    (alert,) = host.active()
    assert alert.message == "lane 3 bias is 13.2 mA, past its high warning of 12.6 mA"


def test_disabling_a_kind_resolves_its_alerts(host):
    hold_at(host, 77, 10)
    host.stop()
    config = host.rack.config
    config.write_text(config.read_text().replace("[alerts]", '[alerts]\ndisabled = ["threshold"]'))
    host.poll(35)
    assert ["resolved" in line for line in host.said()] == [False, True]


@pytest.mark.parametrize(("offset", "word"), [(BIAS, 10_000), (TX_POWER, 400)])
def test_one_crossing_raises_one_alert(host, offset, word):
    freeze(host, offset, word)
    for _ in range(2):
        host.poll(10)
        host.estimate()
    host.poll(10)
    assert [(each.kind, each.severity, each.action) for each in host.active()] == [
        ("threshold", "critical", "replace")
    ]
