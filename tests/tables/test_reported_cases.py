"""Files in the shapes that people reported, each with a command and the values that are right."""

import json

import pytest

from tests.conftest import SHARED
from tests.servers import Victoria

DATA = SHARED / "data"
CASES = {
    f"{path.parent.name}/{case['file']}": case
    for path in sorted(DATA.glob("*/cases.json"))
    if path.parent.name in ("reported", "exports")
    for case in json.loads(path.read_text())
}


def check(cli, case, **places):
    def run(words):
        for name, value in places.items():
            words = [word.replace(f"{{{name}}}".replace("file", ""), str(value)) for word in words]
        outcome = cli(*words)
        assert outcome.code == 0, outcome.err
        return outcome

    result = [run(case[step]) for step in ("args", "then") if step in case][-1].json
    for path, expected in case["expect"].items():
        value = result
        for key in path.split("."):
            value = value[int(key) if key.isdigit() else key]
        if not isinstance(expected, str):
            expected = pytest.approx(expected, rel=case["tolerance"])
        assert value == expected, path


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES or ["absent"])
def test_each_case_gives_its_value(cli, shared, tmp_path, monkeypatch, name):
    monkeypatch.chdir((DATA / name).parent)
    check(cli, CASES[name], file=DATA / name, state=tmp_path / "state")


def test_hundredths_of_a_dbm_are_refused_with_advice_that_reads_them(cli, shared):
    words = "import", DATA / "exports/centi_dbm.csv", "--serial", "M1", "--dry-run", "--json"
    assert "hundredths of a dBm, say --column tx_power_centidbm='Tx (dBm)'" in cli(*words).err
    ranges = cli(*words, "--column", "tx_power_centidbm=Tx (dBm)").json["ranges"]
    assert ranges[-1]["lowest"] == pytest.approx(0.588844, rel=1e-5)


@pytest.mark.slow
def test_two_info_metrics_name_a_module_together(cli, shared, tmp_path):
    cases = json.loads((DATA / "exports/unscored.json").read_text())
    (case,) = (each for each in cases if each["file"] == "split_info.prom")
    lines = (DATA / "exports/split_info.prom").read_text().splitlines()
    with Victoria.holding(tmp_path, [line.removesuffix("000") for line in lines]) as store:
        check(cli, case, url=store.url, state=tmp_path / "state")
