"""What a release has stored must open, whole, in every later one. Never rewrite the fixtures.

Each holds the demo's simulated rack and life test, an imported log, a carried ledger, users'
statements and data that waits to be forwarded, with `expected.json` as that release reported them.
Format 2 adds a simulated switch, labels, a retired module and bit error ratios.
"""

import csv
import io
import json
import shutil
from pathlib import Path

import pytest
from pytest import approx

from monitord.store.database import FILE_NAME
from tests.servers import Victoria

FORMATS = sorted((Path(__file__).parents[1] / "fixtures").glob("format-*"))
STRESS = ("samples", "observed_hours", "unobserved_hours", "duty", "cycles")
POOLED = ("modules", "failures", "device_hours", "equivalent_hours", "mttf_lower_hours")


def summary(cli, state):
    status, found = cli("status", "--state", state, "--json").json, {}
    for module in status["modules"]:
        rows = list(
            csv.DictReader(io.StringIO(cli("export", module["name"], "--state", state).out))
        )
        found[module["name"]] = {
            **{key: module[key] for key in (*STRESS, "consumed_life")},
            "failure": (module["failure"] or {}).get("status"),
            "drift_per_year": (module["drift"] or {}).get("change_per_year"),
            "raw_samples": len(rows),
            "raw_sum": sum(float(row["temperature_c"]) + float(row["bias_ma"]) for row in rows),
            "port": module["port"],
            "labels": json.dumps(module["labels"], sort_keys=True),
            "errors_per_1e12": sum(float(row.get("pre_fec_ber") or 0) * 1e12 for row in rows),
        }
    for each in status["populations"]:
        found[each["part_number"]] = {key: each[key] for key in POOLED}
    for test in cli("test", "status", "--state", state, "--json").json["tests"]:
        found[test["name"]] = {
            "hours_on_test": test["hours_on_test"],
            "excursions": len(test["excursions"]),
            "matings": test["units"][0]["logged"]["mating"],
        }
    return found


def assert_same_results(cli, state, folder=FORMATS[0]):
    """Drift is fitted anew, by today's model, which may find one too slight for the release's."""
    found, expected = summary(cli, state), json.loads((folder / "expected.json").read_text())
    for name, values in expected.items():
        if "drift_per_year" in values:
            then, now = values.pop("drift_per_year"), found[name].pop("drift_per_year")
            assert now == approx(then, 0.05) if then else abs(now or 0) < 1.1, name
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        assert {key: found[name][key] for key in values} == approx(values), name


@pytest.fixture(params=FORMATS, ids=lambda path: path.name)
def released(request):
    return request.param, json.loads((request.param / "expected.json").read_text())


@pytest.mark.slow
def test_a_released_database_gives_the_same_results(cli, released, tmp_path):
    folder, _ = released
    shutil.copy(folder / FILE_NAME, tmp_path)
    assert_same_results(cli, tmp_path, folder)


@pytest.mark.slow
def test_the_daemon_carries_on_from_a_released_database(rack, released):
    folder, expected = released
    rack.state.mkdir()
    shutil.copy(folder / FILE_NAME, rack.state)
    rack.clock.set_time(2_000_000_000)
    rack.insert(0, "SIM0001", part_number="SIM-SR10")
    rack.poll(500)
    assert rack.module("SIM0001").samples == expected["SIM0001"]["samples"] + 500


@pytest.mark.slow
def test_what_waited_in_a_released_database_is_forwarded(cli, released, tmp_path):
    folder, expected = released
    shutil.copy(folder / FILE_NAME, tmp_path)
    with Victoria(tmp_path / "victoria") as server:
        port = '[[port]]\ndriver = "file"\npath = "absent.bin"\n'
        (tmp_path / "m.toml").write_text(f'state = "."\nhost = "demo"\n{server.table()}{port}')
        assert cli("run", "--once", "-c", tmp_path / "m.toml").code == 0
        readings = server.points("monitord_reading", "temperature_c")
        reports = server.points("monitord_host", "modules")
    assert len(readings) == sum(each.get("raw_samples", 0) for each in expected.values())
    assert len(reports) > 2  # two of them were in the database


def test_a_released_ledger_file_imports(cli, released, tmp_path):
    folder, expected = released
    assert cli("import", folder / "SIM0008.ledger.json", "--state", tmp_path).code == 0
    (module,) = cli("status", "--state", tmp_path, "--json").json["modules"]
    assert [module[key] for key in STRESS] == approx([expected["SIM0008"][key] for key in STRESS])
