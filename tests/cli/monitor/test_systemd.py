import shlex
import shutil
import subprocess
from importlib.resources import files
from pathlib import Path

import pytest

from monitord.daemon import installation

I2C = '[[port]]\ndriver = "i2c"\nbus = "3-4"\n'
ETHTOOL = '[[port]]\ndriver = "ethtool"\ninterface = "optic7"\n'
OPTOE = '[[port]]\ndriver = "file"\npath = "/sys/bus/i2c/devices/9007-0050/eeprom"\n'


@pytest.fixture
def installed(tmp_path):
    """Writes the configuration where the installed service's is looked for."""

    def write(text):
        config = tmp_path / "root/etc/monitord/monitord.toml"
        config.parent.mkdir(parents=True)
        config.write_text(text)
        return config

    return write


@pytest.fixture
def analyze(tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is absent: install Debian's systemd")

    def run(unit, *arguments):
        (tmp_path / "monitord.service").write_text(unit)
        command = ["systemd-analyze", *arguments, tmp_path / "monitord.service"]
        return subprocess.run(command, capture_output=True, text=True)

    return run


def verdict(analyze, unit):
    result = analyze(unit, "verify", "--recursive-errors=no")
    return result.returncode, result.stderr


def values(unit, key):
    return [line.partition("=")[2] for line in unit.splitlines() if line.startswith(f"{key}=")]


def test_the_unit_of_a_usual_installation(cli, installed, analyze):
    config = installed(I2C)
    unit = cli("systemd").out
    assert verdict(analyze, unit) == (0, "")
    program, *arguments = shlex.split(values(unit, "ExecStart")[0])
    assert Path(program).is_file() and arguments[-3:] == ["run", "-c", str(config)]
    for key, value in {
        "Type": "notify",
        "WatchdogSec": "60",
        "User": "monitord",
        "StateDirectory": "monitord",
        "CapabilityBoundingSet": "",
    }.items():
        assert values(unit, key) == [value]


def test_the_shipped_unit_is_sound_and_hardened(analyze):
    shipped = files("monitord.config").joinpath("systemd/monitord.service").read_text()
    unit = shipped.replace("/opt/monitord/bin/monitord", shutil.which("true"))
    assert verdict(analyze, unit) == (0, "")
    assert verdict(analyze, unit.replace("ProtectHome", "ProtectHom"))[0] != 0
    assert analyze(unit, "security", "--offline=true", "--threshold=20").returncode == 0


@pytest.mark.parametrize(
    ("tables", "granted"),
    [
        (ETHTOOL, "CAP_NET_ADMIN"),
        (f'[http]\nlisten = "127.0.0.1:80"\n{I2C}', "CAP_NET_BIND_SERVICE"),
        (f"[http]\n{OPTOE}", ""),
    ],
)
def test_a_capability_is_granted_only_where_it_is_needed(cli, installed, analyze, tables, granted):
    installed(tables)
    unit = cli("systemd").out
    assert values(unit, "AmbientCapabilities") == values(unit, "CapabilityBoundingSet") == [granted]
    assert verdict(analyze, unit) == (0, "")


@pytest.mark.parametrize("groups", [["dialout", "i2c"], ["dialout"], []])
def test_only_groups_that_exist_are_named(cli, installed, monkeypatch, groups):
    monkeypatch.setattr(installation.grp, "getgrnam", dict.fromkeys(groups).__getitem__)
    installed(I2C)
    assert values(cli("systemd").out, "SupplementaryGroups") == [" ".join(groups)]


def test_paths_with_systemd_s_special_characters_are_escaped(cli, tmp_path, analyze):
    folder = tmp_path / "rack 7 100% $x"
    folder.mkdir()
    (folder / "m.toml").write_text(f'state = "sub/../state"\n{I2C}')
    printed = cli("systemd", "-c", folder / "m.toml", "--user", "optics")
    assert verdict(analyze, printed.out) == (0, "")
    assert values(printed.out, "ExecStart")[0].endswith(f'"{tmp_path}/rack 7 100%% $$x/m.toml"')
    assert values(printed.out, "ReadWritePaths")[0] == f'"{tmp_path}/rack 7 100%% $x/state"'
    assert values(printed.out, "StateDirectory") == []
    assert f"make the folder {folder}/state and give it to optics" in printed.err


def test_the_history_never_goes_to_the_caller_s_own_folder(cli, tmp_path):
    (tmp_path / "m.toml").write_text(I2C)
    printed = cli("systemd", "-c", tmp_path / "m.toml")
    assert values(printed.out, "ExecStart")[0].endswith("--state /var/lib/monitord")
    assert "give other commands --state too" in printed.err


def test_the_sandbox_hides_no_file_that_the_daemon_needs(cli, installed):
    installed('state = "/var/tmp/state"\n[[port]]\ndriver = "file"\npath = "/home/ops/dump.bin"')
    unit = cli("systemd").out
    assert (values(unit, "ProtectHome"), values(unit, "PrivateTmp")) == (["read-only"], [])


def test_udev_rules_open_the_configured_devices_only(cli, installed):
    installed(f'{I2C}{OPTOE}{ETHTOOL}[[sensor]]\nname = "air"\ndriver = "sht3x"\nbus = 1')
    assert "--udev" in cli("systemd").err
    *buses, eeprom = cli("systemd", "--udev").out.splitlines()[1:]
    assert buses == [
        f'SUBSYSTEM=="i2c-dev", KERNEL=="i2c-{bus}", GROUP="monitord", MODE="0660"'
        for bus in (1, 3, 4)
    ]
    assert 'KERNEL=="9007-0050"' in eeprom and "chgrp monitord %S%p/eeprom" in eeprom


def test_wrong_input_prints_no_unit(cli, installed):
    assert "no configuration" in cli("systemd").err
    installed(I2C)
    for options in (["--user", "a b"], ["--state", "two\nlines"]):
        refusal = cli("systemd", *options)
        assert (refusal.code, refusal.out) == (2, "")
