"""Short cuts to a status must give what a whole survey would, as soon as anything has changed."""

import pytest

from monitord.base.clock import ManualClock
from monitord.runtime.monitor import Monitor
from monitord.status import kept
from monitord.status import survey as surveying
from monitord.status.reuse import POLLS_PER_ASSESSMENT
from monitord.store.database import Database
from monitord.store.sqlite.lock import daemon_lock
from tests.polling.scripted import scripted_setup, sighting
from tests.rack import write_log

LIT = {"bias_ma": (8.0,), "tx_power_mw": (0.6,), "rx_power_mw": (0.5,)}


class Site:
    def __init__(self, folder, monkeypatch):
        self.clock, self.values, self.polls = ManualClock(), {"A": LIT, "B": LIT}, 0
        self.monitor = Monitor(scripted_setup(folder, monkeypatch, self._found), self.clock)

    def _found(self):
        noise = 1 + self.polls % 3 / 1000
        return {
            f"leaf:{serial}": sighting(
                serial, 40 * noise, **{n: (v * noise,) for n, (v,) in own.items()}
            )
            for serial, own in self.values.items()
        }

    def run(self, polls):
        """Each module's status, after a refresh as the daemon makes it."""
        for _ in range(polls):
            self.polls += 1
            self.clock.advance(self.monitor.poller.sources["leaf"].interval_s)
            self.monitor.step()
        self.monitor.commit()
        return {each.serial: each for each in self.monitor.refresh(whole=False).status.modules}


@pytest.fixture
def site(tmp_path, monkeypatch):
    site = Site(tmp_path, monkeypatch)
    with site.monitor:
        site.run(60)
        yield site


def test_a_steady_module_keeps_its_estimate_for_a_while(site):
    assert site.run(5)["A"].samples == 60
    assert site.run(POLLS_PER_ASSESSMENT)["A"].samples == 65 + POLLS_PER_ASSESSMENT


@pytest.mark.parametrize(
    "change", [{"rx_power_mw": (0.1,)}, {"rx_power_mw": (0.0,)}, {"tx_power_mw": (0.0,)}]
)
def test_a_change_gets_its_verdict_at_the_same_poll_as_by_whole_surveys(site, change):
    site.values["A"], actions = LIT | change, []
    for _ in range(7):
        modules, kept_survey = site.run(1), site.monitor.latest
        whole = {each.serial: each for each in site.monitor.refresh().status.modules}
        site.monitor.latest = kept_survey
        actions.append(modules["A"].verdict.action)
        assert actions[-1] == whole["A"].verdict.action
    assert (actions[0], actions[-1], modules["B"].samples) == ("ok", "inspect", 60)


def test_what_people_say_counts_at_once(site, cli, tmp_path):
    assert cli("label", "B", "row=7", "--state", tmp_path).code == 0
    assert site.run(1)["B"].labels == {"row": "7"}
    assert cli("fail", "A", "--state", tmp_path).code == 0
    assert site.run(1)["A"].verdict.action == "replace"


@pytest.fixture
def large(cli, tmp_path, monkeypatch):
    """Gives `status --json` without its time, and says whether that was the kept one."""
    monkeypatch.setattr(kept, "LARGE_MODULES", 2)
    monkeypatch.setattr(kept, "MODULES_PER_BLOCK", 2)
    (tmp_path / "m.toml").write_text('state = "."')
    for serial in "ABC":
        log = write_log(
            tmp_path / "log.csv",
            range(50),
            "time,temperature_c,bias_ma",
            lambda h: f"40,{8 + h % 3 / 99}",
        )
        assert (
            cli(
                "import", log, "--serial", serial, "--part-number=P", "-c", tmp_path / "m.toml"
            ).code
            == 0
        )
    surveys, survey = [], surveying.survey
    monkeypatch.setattr(surveying, "survey", lambda *a, **k: surveys.append(1) or survey(*a, **k))

    def status(*arguments):
        surveys.clear()
        found = cli("status", *arguments, "-c", tmp_path / "m.toml", "--json").json
        return found | {"time": None}, not surveys

    return status


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [(), ("C",), ("--action=ok",)])
def test_the_kept_status_is_the_surveyed_one(large, arguments):
    assert large(*arguments) == (large(*arguments, "--fresh")[0], True)


def test_it_is_not_used_once_the_record_or_the_settings_have_changed(large, cli, tmp_path):
    (tmp_path / "m.toml").write_text('state = "."\nconfidence = 0.6')
    status, was_kept = large()
    assert (status["populations"][0]["confidence"], was_kept) == (0.6, False)
    assert cli("fail", "B", "--state", tmp_path).code == 0
    status, was_kept = large()
    assert (status["modules"][0]["verdict"]["action"], was_kept) == ("replace", False)
    assert large() == (status, True)  # only the first look after a change must wait
    assert cli("retire", "C", "--state", tmp_path).code == 0
    with daemon_lock(tmp_path):  # a running daemon will soon renew it
        assert "--fresh works them out now" in large()[0]["warnings"][-1]


def test_a_damaged_file_only_means_a_new_survey(large, tmp_path):
    sound, data = large()[0], (tmp_path / kept.FILE_NAME).read_bytes()
    for damaged in (data[:-9], data[:-30] + bytes(10) + data[-20:], b""):
        (tmp_path / kept.FILE_NAME).write_bytes(damaged)
        assert large() == (sound, False)


def test_after_the_daemon_has_stopped_it_holds_once_every_module_is_stale(tmp_path, monkeypatch):
    monkeypatch.setattr(kept, "LARGE_MODULES", 2)
    site = Site(tmp_path, monkeypatch)
    with site.monitor:
        site.run(3)
    setup, stopped_ms, hour_ms = site.monitor.setup, site.monitor.now_ms(), 3_600_000
    with Database(tmp_path) as database:
        surveying.current_status(database, setup, stopped_ms)
        assert kept.kept_status(database, setup, stopped_ms + hour_ms) is None
        surveying.current_status(database, setup, stopped_ms + hour_ms)
        status = kept.kept_status(database, setup, stopped_ms + 100 * hour_ms)
    assert [module.stale for module in status.modules] == [True, True]
