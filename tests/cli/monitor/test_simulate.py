import signal
import subprocess
import sys
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

from monitord.base.clock import SystemClock
from monitord.drivers.sensors.registry import open_sensors
from tests.drivers.sensors.rig import settings


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_another_process_reads_through_the_printed_configuration(tmp_path, stop):
    drivers = ["watlow-f4", "watlow-f4t", "modbus", "hwmon"]
    output = tmp_path / "simulated.toml"
    command = [sys.executable, "-m", "monitord", "simulate", *drivers, "--for", "60s"]
    with (
        output.open("w") as file,
        subprocess.Popen(command, stdout=file, stderr=subprocess.PIPE, text=True) as process,
    ):
        try:
            assert "Ctrl-C stops" in process.stderr.readline()
            config = tomllib.loads(output.read_text())
            tables = [settings(**table) for table in config["sensor"]]
            assert [table.driver for table in tables] == drivers
            for sensor in open_sensors(tables, tmp_path, SystemClock()):
                with closing(sensor):
                    assert sensor.read().temperature_c == pytest.approx(55, abs=0.3)
            files = [Path(port["path"]) for port in config["port"]]
            assert [file.read_bytes()[0] for file in files] == [0x03, 0x11, 0x18]  # SFF-8024
        finally:
            process.send_signal(stop)
        assert process.wait(20) == 0
    assert config["simulated"] is True
    assert not any(path.parent.exists() for path in [*files, Path(tables[0].device)])


def test_it_stops_by_itself(cli):
    outcome = cli("simulate", "--profile", "cycle", "--for", "10ms")
    assert outcome.code == 0
    assert [table["driver"] for table in tomllib.loads(outcome.out)["sensor"]] == ["watlow-f4"]


@pytest.mark.parametrize(
    ("driver", "cause"), [("espek", "did you mean 'espec'"), ("sht4x", "simulate hwmon")]
)
def test_a_driver_that_cannot_be_served(cli, driver, cause):
    outcome = cli("simulate", driver)
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err
