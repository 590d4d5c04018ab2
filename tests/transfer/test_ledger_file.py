import json

import pytest
from pytest import approx

from tests.rack import example_config, write_log

KEYS = ("samples", "observed_hours", "unobserved_hours", "cycles", "consumed_life")


class Host:
    def __init__(self, cli, folder, name):
        self.cli, self.folder, self.name = cli, folder, name
        self.config = example_config(folder, name)

    def observe(self, hours):
        log = write_log(self.folder / "log.csv", hours, cells=lambda h: 40 + h % 24 + h % 170 / 9)
        self.cli("import", log, "--serial", "A1", "--part-number", "SPL-16", "-c", self.config)

    def export(self):
        path = self.folder / f"{self.name}.json"
        path.write_text(self.cli("export", "A1", "--ledger", "-c", self.config).out)
        return path

    def take(self, path):
        return self.cli("import", path, "-c", self.config)

    def module(self, keys=KEYS):
        (module,) = self.cli("status", "-c", self.config, "--json").json["modules"]
        return {key: module[key] for key in keys}


@pytest.fixture
def hosts(cli, tmp_path):
    return [Host(cli, tmp_path, name) for name in ("old", "new", "whole")]


@pytest.mark.slow
def test_a_module_carries_its_whole_damage_there_and_back(hosts):
    old, new, whole = hosts
    old.observe(range(1000))
    new.observe(range(1100, 2000))
    whole.observe([*range(1000), *range(1100, 2000)])
    for _ in range(2):
        assert new.take(old.export()).code == old.take(new.export()).code == 0
        assert old.module() == approx(whole.module(), rel=1e-3)
        assert new.module() == approx(whole.module(), rel=1e-3)


@pytest.mark.slow
def test_a_newer_copy_replaces_an_older_and_never_the_reverse(hosts):
    old, new, _ = hosts
    old.observe(range(100))
    early = old.export().rename(old.folder / "early.json")
    old.observe(range(100, 300))
    assert new.take(early).out == "Added 1 ledger page of history to 1 module.\n"
    for path in (early, old.export(), early):
        new.take(path)
    assert new.module() == approx(old.module())


def test_time_that_both_hosts_logged_counts_once(hosts):
    old, new, _ = hosts
    old.observe(range(100))
    new.observe(range(100))
    assert "Skipped 1 ledger page" in new.take(old.export()).err
    assert new.module()["observed_hours"] == 99


def test_a_recorded_failure_travels_with_the_module(cli, hosts):
    old, new, _ = hosts
    old.observe(range(100))
    cli("fail", "A1", "--at", "2024-01-03T00:00Z", "--cause", "no light", "-c", old.config)
    new.take(old.export())
    assert new.module(["failure"])["failure"]["cause"] == "no light"
    assert new.module()["consumed_life"] == approx(old.module()["consumed_life"])


@pytest.mark.slow
def test_drift_and_a_found_failure_travel_too(cli, make_rack, tmp_path):
    rack = make_rack(interval_s=3600)
    rack.insert(0, "A1", life_hours=3000, noise=1)
    dying = rack.insert(1, "B2")
    rack.poll(400)
    dying.fail()
    rack.poll(81)
    before = {module.serial: module for module in rack.status().modules}
    (tmp_path / "both.json").write_text(cli("export", "--ledger", "-c", rack.config).out)
    cli("import", tmp_path / "both.json", "--state", tmp_path / "new")
    failed, drifting = cli("status", "--state", tmp_path / "new", "--json").json["modules"]
    assert failed["failure"]["time"] == before["B2"].failure.time
    assert drifting["drift"]["change_per_year"] == approx(before["A1"].drift.change_per_year, 0.02)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: text.replace('"A1"', '"A2"'), "checksum"),
        (lambda text: json.dumps({**json.loads(text), "version": 99}), "newer monitord"),
    ],
)
def test_a_spoilt_file_is_refused(hosts, spoil, words):
    old, new, _ = hosts
    old.observe(range(10))
    path = old.export()
    path.write_text(spoil(path.read_text()))
    result = new.take(path)
    assert (result.code, words in result.err) == (2, True)
    assert not (new.folder / "new").exists()
