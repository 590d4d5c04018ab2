import sqlite3
from contextlib import closing

import pytest

from monitord.store.database import FILE_NAME, Database, StoreError
from monitord.store.schema import MIGRATIONS
from monitord.store.sqlite import migration
from tests.rack import stored_samples, write_log


@pytest.fixture
def stopped(rack):
    rack.insert(0, "A1", noise=1)
    rack.poll(500)
    rack.stop()
    return rack


def execute(path, statement):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(statement).fetchall()


def newer(path):
    execute(path, f"PRAGMA user_version = {len(MIGRATIONS) + 1}")


def another_program_s(path):
    path.unlink()
    execute(path, "CREATE TABLE theirs (a)")


def no_database(path):
    path.write_bytes(b"not a database" * 1000)


def torn(path):
    data = path.read_bytes()
    path.write_bytes(data[:8192] + b"\xa5" * (len(data) - 8192))


def cut_short(path):
    path.write_bytes(path.read_bytes()[:10_000])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (newer, "newer monitord"),
        (another_program_s, "another program's"),
        (no_database, "damaged"),
        (torn, "damaged"),
        (cut_short, "damaged"),
    ],
)
def test_a_database_that_cannot_be_used_is_refused_and_left_alone(cli, stopped, spoil, words):
    path = stopped.state / FILE_NAME
    spoil(path)
    before = path.read_bytes()
    log = write_log(stopped.folder / "log.csv", range(3))
    for command in (
        ["status"],
        ["run", "--once"],
        ["import", log, "--serial", "A1"],
        ["fail", "A1"],
        ["backup", stopped.folder / "copy.sqlite"],
    ):
        result = cli(*command, "-c", stopped.config)
        assert (result.code, words in result.err) == (1, True), (command, result.err)
        assert path.read_bytes() == before
    assert not (stopped.folder / "copy.sqlite").exists()


@pytest.mark.slow
def test_a_migration_runs_once_and_keeps_a_copy_of_the_old_format(stopped, monkeypatch):
    steps = [*MIGRATIONS, lambda connection: connection.execute("CREATE TABLE later (a)")]
    monkeypatch.setattr(migration, "MIGRATIONS", steps)
    for _ in range(2):
        with Database(stopped.state) as database:
            assert database.rows("SELECT * FROM later") == []
    assert len(stored_samples(stopped.state, "A1")) == 500
    copy = stopped.state / f"monitord.v{len(MIGRATIONS)}.sqlite"
    assert execute(copy, "PRAGMA user_version") == [(len(MIGRATIONS),)]


@pytest.mark.slow
def test_a_migration_that_fails_changes_nothing(stopped, monkeypatch):
    def half_done(connection):
        connection.execute("DROP TABLE chunks")
        connection.execute("DROP TABLE absent")

    with monkeypatch.context() as patch, pytest.raises(StoreError, match="absent"):
        patch.setattr(migration, "MIGRATIONS", [*MIGRATIONS, half_done])
        with Database(stopped.state) as database, database.writing():
            pass
    assert len(stored_samples(stopped.state, "A1")) == 500


def test_status_without_a_history_says_how_to_start_one(cli, tmp_path):
    result = cli("status", "--state", tmp_path / "nowhere")
    assert (result.code, "holds no history" in result.err) == (2, True)
    assert not (tmp_path / "nowhere").exists()


@pytest.mark.slow
def test_backup_replaces_no_file_unless_told_to(cli, stopped):
    target = stopped.folder / "copy.sqlite"
    target.write_text("precious")
    assert "--force" in cli("backup", target, "-c", stopped.config).err
    assert target.read_text() == "precious"
    assert cli("backup", target, "--force", "-c", stopped.config).code == 0
    assert execute(target, "PRAGMA integrity_check") == [("ok",)]
    assert "itself" in cli("backup", stopped.state, "--force", "-c", stopped.config).err
