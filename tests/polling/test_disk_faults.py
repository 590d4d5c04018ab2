import resource
import signal
import sqlite3
from contextlib import closing, contextmanager

import pytest
from pytest import approx

from monitord.polling import recorder
from monitord.store.database import FILE_NAME
from monitord.store.sqlite import database_file


@contextmanager
def writes_fail(rack):
    """The kernel refuses to write to any file beyond its first bytes."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (16, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@contextmanager
def read_only(rack):
    """Permissions do not hold for root, so SQLite itself is told to refuse."""
    connections = rack.monitor._database, rack.monitor._estimating
    for each in connections:
        each.execute("PRAGMA query_only = ON")
    yield
    for each in connections:
        each.execute("PRAGMA query_only = OFF")


@contextmanager
def locked(rack):
    with closing(sqlite3.connect(rack.state / FILE_NAME, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield


@pytest.mark.parametrize(
    ("fault", "remedy"),
    [(writes_fail, "has room"), (read_only, "disk is writable"), (locked, "Another program")],
)
def test_polling_goes_on_the_fault_is_shown_and_writing_resumes(rack, monkeypatch, fault, remedy):
    monkeypatch.setattr(database_file, "SHORT_WAIT_S", 0.001)
    rack.insert(0, "A1")
    rack.poll(10)
    with fault(rack):
        rack.insert(1, "NEW")
        rack.poll(100)
        during = rack.status()
    rack.poll(5)
    after = rack.status()
    assert remedy in " ".join(during.warnings)
    assert remedy not in " ".join(after.warnings)
    assert {module.name: module.samples for module in after.modules} == {"A1": 115, "NEW": 104}
    assert rack.module("A1").unobserved_hours == 0


@pytest.mark.slow
def test_what_waits_in_memory_is_bounded_and_any_loss_is_unobserved_time(rack, monkeypatch):
    monkeypatch.setattr(recorder, "MOST_HELD_BYTES", 5000)
    rack.insert(0, "A1")
    rack.poll(10)
    with read_only(rack):
        rack.poll(350)
        assert rack.monitor.recorder.held_bytes <= 5000
        assert "the oldest are lost" in " ".join(rack.status().warnings)
    rack.poll()
    module = rack.module("A1")
    assert module.unobserved_hours > 0.8
    assert module.observed_hours + module.unobserved_hours == approx(1)
