import json
import sqlite3
from contextlib import closing

import pytest
from pytest import approx


@pytest.mark.slow
def test_run_stores_the_expected_readings_of_every_dump(cli, shared, tmp_path):
    folder = shared / "data/eeprom"
    expected = json.loads((folder / "expected.json").read_text())
    config = tmp_path / "monitord.toml"
    ports = (f'[[port]]\nname = "{n}"\ndriver = "file"\npath = "{folder / n}"\n' for n in expected)
    config.write_text('state = "state"\ninterval_s = 0.1\n' + "".join(ports))
    assert cli("run", "-c", config, "--once").code == 0
    assert cli("run", "-c", config, "--once").code == 0

    status = cli("status", "--state", tmp_path / "state", "--json").json
    modules = {module["port"]: module for module in status["modules"]}
    assert modules.keys() == {name for name, dump in expected.items() if "reject" not in dump}
    for name, module in modules.items():
        dump = expected[name]
        assert [module[key] for key in ("vendor", "part_number", "serial")] == [
            dump[key] for key in ("vendor", "part_number", "serial")
        ]
        if dump["temperature_c"] is None:
            assert (module["samples"], module["consumed_life"]) == (0, None)
            continue
        assert module["samples"] == 2
        assert (module["temperature_c"], module["vcc_v"]) == approx(
            (dump["temperature_c"], dump["vcc_v"]), abs=1e-6
        )
        assert module["lanes"] == [approx(lane, abs=1e-6) for lane in dump["lanes"]], name
        assert module["basis"] == "assumed"
        assert module["failure_rate_fit"] > 0
        assert 0 < module["remaining_hours"]["p05"] < module["remaining_hours"]["p95"]

    with closing(sqlite3.connect(tmp_path / "state/monitord.sqlite")) as database:
        stored = dict(database.execute("SELECT subject, failure_rate_fit FROM estimates"))
    assert stored == {module["id"]: module["failure_rate_fit"] for module in modules.values()}
