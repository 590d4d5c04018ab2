"""A hundred times kill -9, at random moments."""

import math
import multiprocessing
import random
import signal
import time

import numpy as np
import pytest
import rainflow
from pytest import approx

from monitord.readings import samples
from monitord.store.database import FILE_NAME, Database
from monitord.store.records import read_records
from monitord.store.subjects import all_subjects
from monitord.stress.history import join
from tests.rack import stored_samples, write_log
from tests.store import victims

pytestmark = pytest.mark.slow  # it starts and kills a hundred processes

PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(["tests.store.victims", "monitord.cli.history.import_"])


def start(work, place, *arguments):
    begun = PROCESSES.RawValue("b")
    process = PROCESSES.Process(target=work, args=[place, begun, *arguments], daemon=True)
    process.start()
    while not begun.value and process.is_alive():
        time.sleep(0.001)
    return process


def kill(process, after_s=0):
    time.sleep(after_s)
    process.kill()
    process.join()
    assert process.exitcode == -signal.SIGKILL


def sound_times(state):
    """Each module's stored times, once its ledger is seen to agree with its samples."""
    with Database(state) as database, database.reading():
        assert database.value("PRAGMA integrity_check") == "ok"
        records = list(read_records(database, all_subjects(database, "module")))
        return [set(check_ledger(record)) for record in records if record.entries]


def check_ledger(record):
    rows, history = samples.stack(list(record.samples())), join(record.pages())
    time_ms, celsius = rows[:, samples.TIME_MS], rows[:, samples.TEMPERATURE_C]
    spacing_ms = np.diff(time_ms)
    assert (spacing_ms > 0).all(), "a sample is stored twice"
    hours = np.where(spacing_ms <= 5 * rows[:-1, samples.INTERVAL_MS], spacing_ms, 0) / 3.6e6
    cells, cycles = history.whole.cells, history.whole.cycles
    assert history.samples == len(rows) == record.hours()[:, 1].sum()
    assert cells.hours.sum() == approx(hours.sum())
    rounding = 1e-7 * hours @ np.abs(celsius[:-1])  # cells keep their means in 32 bits
    assert cells.hours @ cells.temperature_c == approx(hours @ celsius[:-1], rel=1e-5, abs=rounding)
    _, minute = np.unique(time_ms // 60_000, return_inverse=True)
    means = np.bincount(minute, celsius) / np.bincount(minute)
    counted = [size * count for size, count in rainflow.count_cycles(means) if size > 1 - 1e-9]
    assert len(means) < 3 or cycles.range_c @ cycles.count == approx(sum(counted))
    return time_ms.tolist()


@pytest.mark.parametrize("work", [victims.poll, victims.compact])
def test_a_killed_daemon_loses_at_most_a_minute(tmp_path, work):
    chance = random.Random(1)
    polled_s = PROCESSES.RawValue("d", 1_769_903_000)  # soon before a month ends
    earlier = [set() for _ in victims.SERIALS]
    for _ in range(35):
        kill(start(work, tmp_path, polled_s), chance.uniform(0, 0.06))
        stored = sound_times(tmp_path / "state")
        for times, before in zip(stored, earlier, strict=True):
            assert times > before
            assert max(times) >= (polled_s.value - 60) * 1000
        earlier = stored


def test_a_killed_import_can_be_repeated(cli, tmp_path):
    chance, state = random.Random(2), tmp_path / "state"
    hours = list(range(30 * 600))
    chance.shuffle(hours)  # so that each log rebuilds every month
    logs = [
        write_log(tmp_path / f"{n}.csv", hours[n::30], cells=lambda h: round(9 * math.sin(h), 1))
        for n in range(30)
    ]
    earlier, cut_short = set(), 0
    for count, log in enumerate(logs, 1):
        kill(start(victims.import_logs, state, [log]), chance.uniform(0, 0.05))
        stored = set().union(*sound_times(state))
        assert stored >= earlier
        cut_short += len(stored) < count * 600
        assert cli("import", log, "--serial", "A1", "--state", state).code == 0
        (earlier,) = sound_times(state)
        assert len(earlier) == count * 600
    assert cut_short


def test_a_backup_taken_while_the_daemon_writes_is_whole(cli, tmp_path):
    polled_s = PROCESSES.RawValue("d", 1_767_225_600)
    daemon = start(victims.compact, tmp_path, polled_s)
    try:
        for number in range(5):
            copy, before_s = tmp_path / f"copy{number}", polled_s.value
            copy.mkdir()
            assert cli("backup", copy, "--state", tmp_path / "state").code == 0
            assert [path.name for path in copy.iterdir()] == [FILE_NAME]
            assert len(sound_times(copy)) == len(victims.SERIALS)
            assert stored_samples(copy, "A1")[-1, samples.TIME_MS] >= (before_s - 60) * 1000
    finally:
        kill(daemon)
