"""The daemon on a disk that it cannot write to, without its state folder, and without estimates."""

import os
import resource
import shutil
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from monitord.runtime import monitor as monitor_module
from monitord.store.database import FILE_NAME
from monitord.store.sqlite.lock import daemon_is_running
from monitord.web.present import Present
from tests.daemon.process import until
from tests.polling.test_disk_faults import writes_fail

FORMAT_1 = Path(__file__).parents[1] / "fixtures/format-1"
ON_A_FULL_DISK = (
    "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (0, r.RLIM_INFINITY));"
    "from monitord.cli.main import main; main()"
)


@contextmanager
def not_permitted(rack):
    """Permissions do not hold for root, so root's access is answered as for another user."""
    with pytest.MonkeyPatch.context() as patch:
        rack.state.mkdir(exist_ok=True)
        access = os.access
        patch.setattr(os, "access", lambda path, mode: mode != os.W_OK and access(path, mode))
        yield


def fill(rack, history):
    if history == "format 1":
        shutil.copytree(FORMAT_1, rack.state)
    elif history == "format 2":
        rack.poll(7)
        rack.stop()


@pytest.mark.slow
@pytest.mark.parametrize("fault", [writes_fail, not_permitted])
@pytest.mark.parametrize("history", ["none", "format 1", "format 2"])
def test_it_starts_on_a_disk_that_it_cannot_write_to_and_catches_up(cli, rack, history, fault):
    rack.insert(0, "A1")
    fill(rack, history)
    with fault(rack):
        rack.poll(20)
        during, failing = rack.status(), Present(rack.monitor).failing
    origin = rack.monitor._estimating.origin
    rack.poll(10)
    after = rack.status()
    assert "wait in memory" in str(during.warnings) and "database" in failing
    assert bool(during.modules) == (history != "none")
    assert "wait in memory" not in str(after.warnings) and not Present(rack.monitor).failing
    assert rack.module("A1").samples == 30 + 7 * (history == "format 2")
    assert rack.monitor._estimating.origin == origin
    rack.stop()
    assert cli("backup", rack.folder, "--state", rack.state).code == 0


@pytest.mark.parametrize("history", [None, FORMAT_1])
def test_the_process_starts_on_a_full_disk(site, history):
    if history:
        shutil.copytree(history, site.state)
    site.configure('[http]\nlisten = "127.0.0.1:0"')
    daemon = site.start(program=("-B", "-c", ON_A_FULL_DISK))
    daemon.wait_for_log("readings wait in memory")
    resource.prlimit(daemon.popen.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    daemon.wait_for_log("database: working again")
    site.wait_for_polls()
    daemon.stop()
    assert "unexpected" not in daemon.log


@pytest.mark.slow
@pytest.mark.parametrize("whole_folder", [True, False])
def test_a_deleted_history_is_noticed_and_written_again(cli, rack, whole_folder):
    rack.insert(0, "A1")
    rack.poll(20)
    shutil.rmtree(rack.state) if whole_folder else (rack.state / FILE_NAME).unlink()
    rack.poll(10)
    assert "was deleted" in str(rack.status().warnings)
    rack.stop()
    assert cli("status", "--json", "--state", rack.state).json["modules"][0]["samples"] == 30
    assert cli("backup", rack.folder, "--state", rack.state).code == 0


def test_a_file_that_took_the_database_s_place_is_not_written_to(rack):
    rack.insert(0, "A1")
    rack.poll(20)
    rack.state.rename(rack.folder / "old")
    shutil.copytree(FORMAT_1, rack.state)
    rack.poll(10)
    assert "was replaced" in str(rack.status().warnings)
    assert "database" in Present(rack.monitor).failing
    rack.stop()
    with closing(sqlite3.connect(rack.state / FILE_NAME)) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (1,)


def test_the_process_takes_its_lock_again_in_a_new_folder(site):
    daemon = site.start()
    site.wait_for_polls()
    first_s = site.times_s()[0]
    site.state.rename(site.folder / "gone")
    daemon.wait_for_log("was deleted")
    until(lambda: daemon_is_running(site.state))
    site.wait_for_polls()
    daemon.stop()
    assert site.times_s()[0] == first_s


def test_it_is_not_healthy_while_no_estimate_can_be_made(rack, monkeypatch):
    rack.poll(3)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(monitor_module, "survey", lambda *arguments, **options: 1 / 0)
        rack.monitor.refresh()
    rack.monitor.refresh_if_due()
    assert Present(rack.monitor).failing == ["estimates"]
    rack.status()
    assert Present(rack.monitor).failing == []


@pytest.mark.slow
def test_nor_while_the_first_one_never_ends(rack):
    rack.poll(0)
    with rack.monitor._refreshing:
        rack.poll(130)
        assert Present(rack.monitor).failing == ["estimates"]


@pytest.mark.parametrize("known", [True, False])
def test_one_broken_part_file_does_not_stop_status(cli, rack, known):
    rate = '[random]\nmodel = "constant"\nfit = {}\n'
    rack.write_part(rate.format(11), match="GOOD", name="good")
    if known:
        rack.write_part(rate.format(22), match="BAD", name="bad")
    rack.insert(0, "A1", part_number="GOOD")
    rack.insert(1, "B2", part_number="BAD")
    rack.poll(5)
    rack.stop()
    rack.write_part("[random", match="BAD", name="bad")
    status = cli("status", "--json", "-c", rack.config).json
    parts = {each["name"]: each["part"] for each in status["modules"]}
    assert parts == {"A1": "good", "B2": "bad" if known else "generic"}
    assert "bad.part.toml" in status["warnings"][0]
    assert "bad.part.toml" in cli("status", "B2", "-c", rack.config).err
    assert cli("check", "-c", rack.config).code == 2


def test_a_new_history_in_an_emptied_file_gets_a_warning(cli, rack):
    rack.insert(0, "A1")
    fill(rack, "format 2")
    assert "is empty" not in cli("run", "--once", "-c", rack.config).err
    (rack.state / FILE_NAME).write_bytes(b"")
    assert "is empty, so a new history begins" in cli("run", "--once", "-c", rack.config).err


def test_a_history_that_is_deleted_just_before_a_stop_is_told_of(rack, caplog):
    rack.insert(0, "A1")
    rack.poll(20)
    shutil.rmtree(rack.state)
    rack.stop()
    assert "was written again" in caplog.text and (rack.state / FILE_NAME).exists()
