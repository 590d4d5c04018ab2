import math
import re

import pytest
from pytest import approx

from tests.rack import write_log


def wearout(median_hours):
    return (
        '[[wearout]]\nname = "wear"\ndistribution = "lognormal"\nsigma = 0.5\n'
        f"median_hours = {median_hours}\ntemperature_c = 37\nactivation_ev = 0.7\n"
    )


def words(result):
    assert result.code == 0, result.err
    return re.sub(r"\s+", " ", result.out)


@pytest.fixture
def rack(make_rack):
    return make_rack(interval_s=3600)


@pytest.mark.slow
def test_editing_a_part_file_re_evaluates_all_history(cli, rack):
    rack.insert(0, "A1")
    rack.poll(201)
    assert rack.module("A1").basis == "assumed"
    for median_hours in (1000, 4000):
        rack.write_part(wearout(median_hours))
        module = rack.module("A1")
        assert (module.basis, module.consumed_life) == ("datasheet", approx(200 / median_hours))


def test_a_part_file_that_turns_bad_leaves_the_daemon_on_the_last_good_one(rack):
    rack.write_part(wearout(1000))
    rack.insert(0, "A1")
    rack.poll(11)
    rack.write_part(wearout(-1))
    status = rack.status()
    assert status.modules[0].consumed_life == approx(0.01)
    assert "median_hours" in status.warnings[0]


def test_the_state_alone_is_enough_once_the_configuration_is_gone(cli, rack):
    rack.write_part(wearout(1000))
    rack.insert(0, "A1")
    rack.poll(11)
    rack.stop()
    for path in rack.folder.glob("*.toml"):
        path.unlink()
    (module,) = cli("status", "--state", rack.state, "--json").json["modules"]
    assert module["consumed_life"] == approx(0.01)


@pytest.mark.parametrize(("standard", "lanes"), [("SFF-8472", 1), ("SFF-8636", 4)])
def test_the_generic_part_has_a_photonic_rate_for_each_lane(rack, standard, lanes):
    rack.insert(0, "A1", standard, rise_c=20)
    rack.poll(3)
    assert rack.module("A1").random_rate_fit == approx(49.08 * lanes, rel=2e-4)


def test_every_view_says_that_the_generic_part_is_a_placeholder(cli, rack):
    rack.insert(0, "A1")
    rack.poll(3)
    rack.stop()
    for arguments in ([], ["A1"], ["--json"]):
        assert "placeholder" in words(cli("status", *arguments, "-c", rack.config))


def test_modules_are_listed_worst_first(make_rack):
    rack = make_rack(ports=4, interval_s=3600)
    rack.insert(0, "COOL")
    rack.insert(1, "GONE", rise_c=50)
    rack.insert(2, "HOT", rise_c=40)
    rack.insert(3, "DEAD", life_hours=2)
    rack.poll(5)
    rack.plug(1, None)
    rack.poll(10)
    assert [module.name for module in rack.status().modules] == ["DEAD", "HOT", "COOL", "GONE"]


def test_one_module_is_explained_in_plain_words(cli, rack, tmp_path):
    rack.write_part(wearout(100_000))
    log = write_log(tmp_path / "log.csv", [*range(901), 1000], cells=lambda _: 37)
    cli("import", log, "--serial", "A1", "--part-number", "SIM-1", "-c", rack.config)
    text = words(cli("status", "A1", "-c", rack.config))
    gain = math.exp(0.7 / 8.617333262e-5 * (1 / 300.15 - 1 / 310.15))
    assert "It has used 1 % of its median life, by wear" in text
    assert f"{gain:.1f} times as long" in text
    assert "Another 100 h went unobserved" in text
    assert "comes from a datasheet" in text
    assert "Nothing is known of its life before" in text


@pytest.mark.parametrize(
    ("statement", "consumed"),
    [
        (["--consumed-pct", "30"], 0.3),
        (["--served", "200h"], 0.2),
        (
            ["--served", "100h", "--temperature-c", "47"],
            0.1 * math.exp(0.7 / 8.617333262e-5 * (1 / 310.15 - 1 / 320.15)),
        ),
    ],
)
def test_stated_earlier_life_adds_damage_but_no_hours(cli, rack, statement, consumed):
    rack.write_part(wearout(1000))
    rack.insert(0, "A1")
    rack.poll(11)
    assert "before monitoring" in " ".join(rack.module("A1").warnings)
    assert cli("prior", "A1", *statement, "-c", rack.config).code == 0
    module = rack.module("A1")
    assert module.consumed_life == approx(consumed + 0.01)
    assert "before monitoring" not in " ".join(module.warnings)
    assert rack.population().device_hours == 10


@pytest.mark.slow
def test_drift_is_followed_across_restarts_and_finds_the_true_time_to_the_limit(rack):
    # Bias is 7 mA·gain·(1 + 0.4·age/1000 h), so it has risen by 30 % at 750 h.
    rack.write_part(wearout(1e6) + "[failure]\nbias_change_pct = 30\n")
    rack.insert(0, "AGEING", noise=1, life_hours=1000, drift=0.4, reference_c=37, activation_ev=0)
    rack.insert(1, "STEADY", noise=1, drift=0)
    for _ in range(4):
        for hour in range(100):
            rack.set_air(25 + 4 * math.sin(hour * 2 * math.pi / 25))
            rack.poll()
        rack.status()
        rack.stop()
    ageing, steady = rack.status().modules
    assert ageing.drift.remaining_hours.p50 == approx(750 - 400, rel=0.1)
    rack.poll(50)  # these are still in the journal
    assert rack.module("AGEING").drift.remaining_hours.p50 == approx(750 - 450, rel=0.05)
    assert (ageing.drift.quantity, ageing.drift.alarm) == ("bias_ma", True)
    assert "more current" in ageing.why
    assert not steady.drift.alarm
    assert steady.why.startswith("wear")


@pytest.mark.slow
def test_the_module_s_own_alarm_serves_where_it_comes_before_the_assumed_limit(cli, rack, tmp_path):
    rack.config.write_text(rack.config.read_text() + "[verdict]\nbias_rise_pct = 150\n")
    simulated = rack.insert(0, "A1", noise=1, life_hours=1000, drift=0.4)
    rack.poll(400)
    (tmp_path / "dump.bin").write_bytes(simulated.image())
    thresholds = cli("decode", tmp_path / "dump.bin", "--json").json["thresholds"]
    assert rack.module("A1").drift.limit == thresholds["bias_ma"]["high_alarm"]


def test_running_outside_the_tested_range_is_called_extrapolation(rack):
    rack.write_part(wearout(1000) + "tested_temperature_c = [60, 85]\n")
    rack.insert(0, "COLD")
    rack.insert(1, "WITHIN", rise_c=40)
    rack.poll(5)
    assert "outside the tested range of 60" in " ".join(rack.module("COLD").warnings)
    assert "Extrapolated" not in " ".join(rack.module("WITHIN").warnings)
