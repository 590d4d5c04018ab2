"""Damage is seen, costs no more than what it hit, and can be repaired."""

import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from pytest import approx

from monitord.forwarding.feed import Feed, Position
from monitord.settings.configuration import load_settings
from monitord.store import layouts
from monitord.store.database import FILE_NAME, Database
from monitord.store.recovery.repair import REPAIRED_NAME
from monitord.web.access import read_access
from monitord.web.app import create_app
from tests.store.damage import flip_a_bit, live_a_little, root_page, sql, zero_page
from tests.store.test_released_formats import assert_same_results

FORMAT_1 = Path(__file__).parents[1] / "fixtures/format-1"
VALUES = [
    ("journal", "data", "1"),
    ("chunks", "data", "subject = 1"),
    ("chunks", "first_ms", "subject = 1"),
    ("hours", "data", "subject = 1"),
    ("pages", "data", "subject = 1"),
    ("watches", "data", "subject = 1"),
    ("outbox", "data", "1"),
    ("events", "text", "subject = 1"),
    ("events", "time_ms", "subject = 1"),
    ("subjects", "identity", "id = 1"),
    ("documents", "body", "kind = 'setup'"),
    ("enrolments", "start_ms", "1"),
]


@pytest.fixture
def rack(make_rack):
    rack = make_rack(interval_s=1800, top="[http]")
    live_a_little(rack)
    return rack


def figures(cli, rack, state=None):
    status = cli("status", "--json", "-c", rack.config, "--state", state or rack.state).json
    names = "samples", "observed_hours", "consumed_life"
    return {each["name"]: approx([each[name] for name in names]) for each in status["modules"]}


def repaired(cli, state):
    """What it said, and a state folder with the result."""
    before = {path: path.read_bytes() for path in state.iterdir()}
    result = cli("repair", "--state", state)
    assert result.code == 0, result.err
    new = state.with_name("repaired")
    new.mkdir()
    (state / REPAIRED_NAME).rename(new / FILE_NAME)
    assert {path: path.read_bytes() for path in state.iterdir()} == before
    return " ".join(result.out.split()), new


def forwarded(rack):
    with Database(rack.state) as database:
        feed, position, lines = (
            Feed(database, load_settings(rack.config).settings),
            Position(0, 0),
            [],
        )
        while page := feed.page_after(position):
            lines += page.lines
            position = page.end
    return lines


@pytest.mark.slow
@pytest.mark.parametrize(("table", "column", "where"), VALUES)
def test_one_flipped_bit_is_seen_and_costs_that_row_alone(cli, rack, table, column, where):
    whole, lines = figures(cli, rack), forwarded(rack)
    flip_a_bit(rack.state, table, column, where)
    checked, copied = cli("check", "-c", rack.config), cli("backup", rack.folder, "-c", rack.config)
    assert (checked.code, "monitord repair" in " ".join(checked.out.split())) == (1, True)
    assert (copied.code, (rack.folder / FILE_NAME).exists()) == (1, False)

    left = figures(cli, rack)
    if table == "journal":
        assert [each.expected[0] for each in left.values()] == [169, 169]
    else:
        assert left["B2"] == whole["B2"].expected
        assert table == "pages" or left["A1"] == whole["A1"].expected
    exported = cli("export", "-c", rack.config)
    assert exported.code == 0 and exported.out.count("B2") >= 169
    assert len(lines) - 90 <= len(forwarded(rack)) <= len(lines)

    said, new = repaired(cli, rack.state)
    assert "Nothing was lost" not in said
    assert cli("backup", rack.folder, "--state", new).code == 0
    assert table == "journal" or figures(cli, rack, new)["A1"] == whole["A1"].expected

    rack.poll(90)  # through a compaction
    assert rack.module("B2").samples >= 259 and "database" not in rack.monitor.faults.current()


@pytest.mark.slow
@pytest.mark.parametrize("whole_page", [False, True])
def test_a_damaged_layout_costs_no_sample(cli, rack, monkeypatch, whole_page):
    whole = cli("export", "-c", rack.config).out
    if whole_page:
        zero_page(rack.state, root_page(rack.state, "layouts"))
    else:
        flip_a_bit(rack.state, "layouts", "columns")
    monkeypatch.setattr(layouts, "_known", {})  # as in a new process
    assert cli("export", "-c", rack.config).out == whole
    assert cli("check", "-c", rack.config).code == 1
    layouts._known.clear()
    said, new = repaired(cli, rack.state)
    assert "block of" not in said and "blocks of" not in said
    layouts._known.clear()
    assert cli("export", "-c", rack.config, "--state", new).out == whole


@pytest.mark.slow
def test_what_is_left_out_is_warned_of(cli, rack, caplog):
    flip_a_bit(rack.state, "pages", "data")
    assert "1 ledger page" in str(cli("status", "--json", "-c", rack.config).json["warnings"])
    flip_a_bit(rack.state, "chunks", "data", "subject = 2")
    caplog.clear()
    cli("export", "B2", "-c", rack.config)
    assert "1 block of samples" in caplog.text


@pytest.mark.slow
def test_changing_a_damaged_row_does_not_make_it_pass(cli, rack):
    flip_a_bit(rack.state, "subjects", "identity")
    with Database(rack.state) as database:
        database.execute("UPDATE subjects SET dropped = 5")
    assert cli("check", "-c", rack.config).code == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "tree", [None, "host", "subjects", "pages", "chunks", "hours", "checksums"]
)
def test_repair_gets_past_the_loss_of_a_table_s_first_page(cli, rack, tree):
    whole, origin = figures(cli, rack), sql(rack.state, "SELECT origin FROM host")
    zero_page(rack.state, root_page(rack.state, tree) if tree else 1)
    _, new = repaired(cli, rack.state)
    assert {name: each.expected for name, each in figures(cli, rack, new).items()} == whole
    assert cli("export", "A1", "--state", new).out.count("A1") == 170
    assert sql(new, "SELECT origin FROM host") == origin


@pytest.mark.slow
def test_a_ledger_page_whose_samples_have_expired_is_rebuilt_from_its_hours(cli, rack):
    whole = figures(cli, rack)
    with Database(rack.state) as database:
        database.execute("DELETE FROM chunks")
        database.execute("UPDATE pages SET sealed = 1")
    flip_a_bit(rack.state, "pages", "data", "subject = 1")
    said, new = repaired(cli, rack.state)
    assert "from hourly summaries" in said
    assert figures(cli, rack, new)["A1"].expected == approx(whole["A1"].expected, rel=0.01)


@pytest.mark.slow
def test_repair_of_a_sound_database_keeps_every_row_also_those_in_its_log(cli, rack):
    rack.poll(30)
    crashed = shutil.copytree(rack.state, rack.folder / "crashed")
    said, new = repaired(cli, crashed)
    assert "Nothing was lost" in said
    dumps = []
    for state in (rack.state, new):
        with closing(sqlite3.connect(state / FILE_NAME)) as connection:
            dumps.append(sorted(connection.iterdump()))
    assert dumps[0] == dumps[1]


@pytest.mark.slow
@pytest.mark.parametrize("table", ["journal", "chunks", "hours", "pages", "watches", "outbox"])
def test_damage_from_before_the_upgrade_is_seen_too(cli, tmp_path, table):
    state = shutil.copytree(FORMAT_1, tmp_path / "state")
    tail = "CAST(substr(data, 1, length(data) - 20) || zeroblob(20) AS BLOB)"
    sql(state, f"UPDATE {table} SET data = {tail} WHERE rowid = (SELECT min(rowid) FROM {table})")
    assert "monitord repair" in cli("backup", tmp_path, "--state", state).err
    assert cli("status", "--state", state).code == 0


@pytest.mark.slow
def test_a_database_of_format_1_is_repaired(cli, tmp_path):
    state = shutil.copytree(FORMAT_1, tmp_path / "state")
    zero_page(state, root_page(state, "chunks"))
    assert_same_results(cli, repaired(cli, state)[1])


def cut_to_nothing(rack):
    (rack.state / FILE_NAME).write_bytes(b"")


def begun_anew(rack):
    cut_to_nothing(rack)
    rack.poll(3)
    rack.stop()


def gone_back(rack):
    shutil.copy(rack.folder / "older.sqlite", rack.state / FILE_NAME)


def without_events(rack):
    sql(rack.state, "DELETE FROM events")


@pytest.mark.slow
@pytest.mark.parametrize("loss", [cut_to_nothing, begun_anew, gone_back, without_events])
def test_a_backup_is_not_replaced_by_a_poorer_one(cli, rack, loss):
    target = rack.folder / "copy.sqlite"
    for name in ("older.sqlite", target.name):
        assert cli("backup", rack.folder / name, "-c", rack.config).code == 0
    rack.poll(3)
    rack.stop()
    assert cli("backup", target, "--force", "-c", rack.config).code == 0
    good = target.read_bytes()
    loss(rack)
    refused = cli("backup", target, "--force", "-c", rack.config)
    assert refused.code and "restore" in refused.err
    assert target.read_bytes() == good


@pytest.mark.slow
@pytest.mark.parametrize("table", ["chunks", "hours", "pages", "watches"])
def test_a_lost_page_of_blocks_stops_neither_status_nor_export(cli, tmp_path, table):
    state = shutil.copytree(FORMAT_1, tmp_path / "state")
    Database(state).close()
    root = (state / FILE_NAME).read_bytes()[(root_page(state, table) - 1) * 1024 :]
    zero_page(state, int.from_bytes(root[8:12]))  # its last child
    assert cli("backup", tmp_path, "--state", state).code == 1
    assert len(cli("status", "--json", "--state", state).json["modules"]) > 5
    assert cli("export", "--state", state).code == 0


@pytest.mark.slow
@pytest.mark.parametrize("table", ["journal", "chunks", "hours", "pages"])
def test_the_dashboard_shows_a_module_that_has_a_bad_block(rack, table):
    flip_a_bit(rack.state, table, "data", "1" if table == "journal" else "subject = 1")
    rack.status()
    client = create_app(rack.monitor, read_access(rack.monitor.setup)).test_client()
    paths = [rule.rule for rule in client.application.url_map.iter_rules()]
    paths = [re.sub("<.*?>", "1", path) for path in paths if path.startswith("/module")]
    assert paths and {client.get(path).status_code for path in ["/", "/metrics", *paths]} == {200}
    rack.poll()
    assert "is damaged" in str(rack.status().warnings) or table == "chunks"
