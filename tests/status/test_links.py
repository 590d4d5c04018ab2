"""Pairing, and the verdict on imported links and on a module's own diagnostics."""

import pytest

from monitord.readings.links import Neighbour, PortLink, SwitchLinks
from monitord.settings.links import LinkSettings
from monitord.status.pairing import find_pairs


def switch(name, **ports):
    return SwitchLinks(system_name=name, chassis_id=f"id-{name}", ports=ports)


def hears(name, port, **more):
    return PortLink(neighbour=Neighbour(system_name=name, port_id=port), **more)


def paired(configured=(), **switches):
    return [" ".join(each.ports) for each in find_pairs(configured, switches)]


def test_a_neighbour_is_known_by_any_name_that_only_it_has():
    b = switch("B.fra.example", p1=PortLink(aliases=("517", "up")), p2=PortLink(aliases=("up",)))
    assert paired(a=switch("a", p=hears("b", "517")), b=b) == ["a:p b:p1"]
    assert paired(a=switch("a", p=hears("b", "up")), b=b) == []
    assert paired(a=switch("a", p=hears("b.ams.example", "p1")), b=b) == []


def test_what_is_heard_now_overrules_what_was_and_the_configuration_overrules_both():
    a = switch("a", p=hears("b", "p")).after(switch("a", p=hears("c", "p")), 5)
    c = switch("c", p=PortLink()).after(switch("c", p=hears("a", "p")), 5)
    b = switch("b", p=PortLink())
    (pair,) = find_pairs((), {"c": c, "a": a, "b": b})
    assert (pair.ports, pair.since_ms) == (("a:p", "b:p"), 5)
    assert paired(a=a, c=c) == []
    assert paired([LinkSettings(ends=("cage", "b:p"))], a=a, b=b) == ["cage b:p"]


def log(path, ports, hours=60):
    """Each port's columns are a function of the hour."""
    rows = [
        {"time": f"2025-03-{1 + hour // 24:02}T{hour % 24:02}:00Z", "serial": port.upper()}
        | {"port": port, "temperature_c": 40 + hour % 3, "bias_ma": 7 + hour % 2 / 100}
        | {"tx_power_mw": 1, "rx_power_mw": 0.5}
        | columns(hour)
        for hour in range(hours)
        for port, columns in ports.items()
    ]
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, *([row.get(name, "") for name in names] for row in rows)]
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return path


def status(cli, tmp_path, ports, configuration=""):
    (tmp_path / "m.toml").write_text(f'state = "state"\n{configuration}')
    assert cli("import", log(tmp_path / "log.csv", ports), "-c", tmp_path / "m.toml").code == 0
    found = cli("status", "-c", tmp_path / "m.toml", "--json").json
    return {each["name"]: each for each in found["modules"]}, found["warnings"]


def test_the_legs_of_a_breakout_are_paired_by_the_configuration(cli, tmp_path):
    ports = {
        "wide": lambda hour: {"bias_ma_2": 7, "tx_power_mw_2": 2, "rx_power_mw_2": 0.25},
        "one": lambda hour: {},
        "two": lambda hour: {"rx_power_mw": 1 if hour < 50 else 0.5},
    }
    modules, warnings = status(
        cli,
        tmp_path,
        ports,
        '[[link]]\nends = ["wide", "one"]\n[[link]]\nends = ["wide", "two"]\nfirst_lanes = [2, 1]\n'
        '[[link]]\nends = ["wide", "twoo"]\nfirst_lanes = [3, 1]',
    )
    assert [(each["far_module"], each["lanes"]) for each in modules["WIDE"]["links"][:2]] == [
        ("ONE", [{"lane": 1, "far_lane": 1, "loss_db": 3.01, "baseline_loss_db": 3.01}]),
        ("TWO", [{"lane": 2, "far_lane": 1, "loss_db": 6.02, "baseline_loss_db": 6.02}]),
    ]
    assert [modules[name]["verdict"]["cause"] for name in ("ONE", "TWO")] == ["sound", "fibre"]
    assert "A [[link]] names 'twoo', where no module has been seen; did you mean 'two'?" in warnings
    (tmp_path / "m.toml").unlink()
    again = cli("status", "--state", tmp_path / "state", "--json").json["modules"]
    assert again[0]["verdict"]["cause"] == "fibre"


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ('ends = ["a", "a"]', "name two ports"),
        ('ends = ["a"]', "ends"),
        ('ends = ["a", "b"]\n[[link]]\nends = ["c", "a"]', "two links begin at lane 1 of 'a'"),
    ],
)
def test_a_wrong_link_is_refused(cli, tmp_path, tables, message):
    (tmp_path / "m.toml").write_text(f"[[link]]\n{tables}")
    result = cli("check", "-c", tmp_path / "m.toml")
    assert result.code == 2 and message in result.err


def test_a_modules_own_diagnostics_are_evidence(cli, tmp_path):
    ports = {
        "steady": lambda hour: {"pre_fec_ber": 1e-4, "esnr_db": 17, "tec_current_pct": -60},
        "odd": lambda hour: {"pre_fec_ber": 0.4 if hour == 59 else 1e-8, "link_errors": hour % 2},
        "harmless": lambda hour: {"pre_fec_ber": 1e-12 if hour < 50 else 1e-7},
        "noisy": lambda hour: {"pre_fec_ber": 1e-8 if hour < 50 else 1e-4},
        "blurred": lambda hour: {"esnr_db": 22 if hour < 50 else 18},
        "faulty": lambda hour: {"link_errors": 500 * (hour % 5 == 0)},
        "old": lambda hour: {"laser_age_pct": 92},
        "spent": lambda hour: {"laser_age_pct": 100},
        "hot": lambda hour: {"tec_current_pct": -98},
    }
    modules, _ = status(cli, tmp_path, ports)
    assert {n: (m["verdict"]["action"], m["verdict"]["quantity"]) for n, m in modules.items()} == {
        **dict.fromkeys(["STEADY", "ODD", "HARMLESS"], ("ok", None)),
        "NOISY": ("inspect", "pre_fec_ber"),
        "BLURRED": ("inspect", "esnr_db"),
        "FAULTY": ("inspect", "link_errors"),
        "OLD": ("watch", "laser_age_pct"),
        "SPENT": ("replace", "laser_age_pct"),
        "HOT": ("watch", "tec_current_pct"),
    }
    assert "is 1.0e-04, up from 1.0e-08: clean" in modules["NOISY"]["verdict"]["reason"]
