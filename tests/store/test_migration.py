"""Whatever stops a migration, the released database opens with the same results."""

import json
import multiprocessing
import os
import resource
import shutil
import signal
import sqlite3
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

import pytest
from pytest import approx

from monitord.forwarding.outbox import lines_of
from monitord.settings.configuration import load_settings
from monitord.simulators.transceivers.module import SimulatedModule
from monitord.store.database import FILE_NAME, Database, StoreError
from monitord.store.outbox import Queued
from monitord.store.schema import MIGRATIONS
from monitord.store.sqlite.lock import daemon_lock
from monitord.timeseries.connection import Connection
from monitord.timeseries.writer import Writer, WriteTally
from tests.forwarding.rig import Host, clock_from, run_together
from tests.store.test_released_formats import assert_same_results

FORMAT_1 = Path(__file__).parents[1] / "fixtures/format-1"
EXPECTED = json.loads((FORMAT_1 / "expected.json").read_text())


@pytest.fixture
def state(tmp_path):
    (tmp_path / "state").mkdir()
    shutil.copy(FORMAT_1 / FILE_NAME, tmp_path / "state")
    return tmp_path / "state"


def version(state):
    with closing(sqlite3.connect(state / FILE_NAME)) as connection:
        return connection.execute("PRAGMA user_version").fetchone()[0]


def contents(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("PRAGMA user_version").fetchall(), list(connection.iterdump())


def die_at_statement(state, number):
    connect, statements = sqlite3.connect, count()

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(
            lambda sql: next(statements) == number and os.kill(os.getpid(), signal.SIGKILL)
        )
        return connection

    sqlite3.connect = traced
    Database(state).close()


@pytest.mark.slow
def test_a_kill_before_any_statement_loses_nothing(cli, state, tmp_path):
    original = contents(state / FILE_NAME)
    whole = shutil.copytree(state, tmp_path / "whole")
    Database(whole).close()
    migrated = contents(whole / FILE_NAME)
    for number in count():  # each try goes on from what the last one left
        child = multiprocessing.get_context("fork").Process(
            target=die_at_statement, args=(state, number)
        )
        child.start()
        child.join()
        if child.exitcode == 0:
            break
        assert version(state) in (1, len(MIGRATIONS))
    assert number > 15
    assert contents(state / FILE_NAME) == migrated
    assert contents(state / "monitord.v1.sqlite") == original
    assert sorted(path.name for path in state.iterdir()) == [FILE_NAME, "monitord.v1.sqlite"]
    assert_same_results(cli, state)


@contextmanager
def no_file_beyond(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.slow
def test_with_no_room_for_a_copy_it_is_migrated_without_one(cli, state):
    with no_file_beyond(100_000):
        Database(state).close()
    assert not list(state.glob("monitord.v1*"))
    assert version(state) == len(MIGRATIONS)
    assert_same_results(cli, state)


@pytest.mark.slow
def test_on_a_full_disk_it_is_read_as_it_is_and_migrated_by_a_later_write(cli, state):
    with closing(sqlite3.connect(state / FILE_NAME)) as earlier:
        earlier.execute("SELECT * FROM host").fetchall()  # the log's index needs room too
        with no_file_beyond(0):
            database = Database(state)
            assert_same_results(cli, state)
            with pytest.raises(StoreError, match="disk"), database.writing():
                pass
    assert version(state) == 1
    with database, database.writing():
        database.put_document("note", "one", 1)
    assert version(state) == len(MIGRATIONS)
    assert_same_results(cli, state)


@pytest.mark.slow
def test_it_is_not_migrated_under_the_daemon_of_an_earlier_release(cli, state):
    with daemon_lock(state):
        reader = Database(state)
        assert_same_results(cli, state)
        refused = cli("fail", "SIM0001", "--state", state)
    assert (refused.code, version(state)) == (1, 1)
    assert "Restart the daemon" in refused.err
    with Database(state) as writer:
        writer.execute("INSERT INTO layouts VALUES (1, '[]')")
    with reader, reader.reading():
        assert reader.value("SELECT count(*) FROM layouts WHERE id = 1") == 1


def test_hosts_of_format_1_and_of_this_one_pool(cli, tmp_path, victoria):
    """The old host's reports are sent as that release wrote them."""
    folder, expected = FORMAT_1, EXPECTED
    with closing(sqlite3.connect(f"file:{folder / FILE_NAME}?immutable=1", uri=True)) as old:
        newest = "SELECT sequence, time_ms, data FROM outbox ORDER BY sequence DESC"
        report = Queued(*old.execute(newest).fetchone())
    clock = clock_from(1)
    host = Host(tmp_path / "new", victoria.table(), clock, settings="simulated = true")
    store = load_settings(host.config).settings.influxdb
    with Connection.to_store(store, tmp_path) as connection:
        Writer(connection, store).write(lines_of(report), WriteTally())
    host.cages = {0: SimulatedModule("SFF-8472", clock=clock, serial="NEW", part_number="SIM-LR4")}
    with host.running():
        run_together([host], 11)
    victoria.flush()
    fleet = cli("fleet", "-c", host.config, "--simulated", "--json").json
    (pooled,) = (each for each in fleet["populations"] if each["part_number"] == "SIM-LR4")
    assert len(fleet["hosts"]) == 2
    assert pooled["modules"] == expected["SIM-LR4"]["modules"] + 1
    assert pooled["device_hours"] == approx(expected["SIM-LR4"]["device_hours"] + 10)
