"""`import --undo` and `import --replace`."""

import pytest

from tests.lifecycle.desk import Desk, at


def whole(desk):
    status = desk.json("status")
    return status["modules"], status["populations"], desk("export").out


@pytest.mark.slow
@pytest.mark.parametrize(
    "hours",
    [range(700, 900), range(50, 150), range(-800, 0), [n / 60 for n in range(600)], [2000]],
    ids=["later", "overlapping", "earlier", "at another pace", "one row"],
)
def test_undo_leaves_all_as_it_was(desk, hours):
    desk.log(range(101), serial="A", port="p1", site="fra1")
    before = whole(desk)
    wrong = {"temperature_c": 90, "port": "p2", "site": "ams1", "vendor": "Wrong"}
    added = desk.logs(
        (hours, {"serial": "A", **wrong}), (range(200, 300), {"serial": "B", "port": "p1"})
    )
    assert whole(desk) != before
    undone = desk.json("import", "--undo")
    assert (undone["samples_removed"], undone["modules_removed"]) == (added["samples_added"], 1)
    assert undone["warnings"] == []
    assert whole(desk) == before


@pytest.mark.slow
def test_each_undo_goes_one_import_further_back(desk):
    for hours in (range(11), range(11), range(21)):
        desk.log(hours, serial="A")
    for left in ({"A": 10}, {"A": 10}, {}):
        assert desk("import", "--undo").out.startswith("Took back the import of ")
        assert desk.hours() == left
    refused = desk("import", "--undo")
    assert (refused.code, "no import to take back" in refused.err) == (2, True)
    assert desk("import", "--undo", desk.write(([0], {}))).code == 2


@pytest.mark.slow
def test_a_corrected_log_finds_the_failure_that_was_stated(desk):
    desk.log(range(101), serial="A", temperature_c=104, part_number="WRONG")
    desk("fail", "A", "--at", at(80))
    (warning,) = desk.json("import", "--undo")["warnings"]
    assert "What was stated of A" in warning
    assert desk.json("status")["populations"] == []
    desk.log(range(101), serial="A")
    (population,) = desk.json("status")["populations"]
    assert [population[n] for n in ("part_number", "failures", "device_hours")] == ["LR-1", 1, 80]


@pytest.mark.slow
def test_replace_corrects_values_and_can_be_taken_back(desk):
    desk.log(range(1000), serial="A")
    before = whole(desk)
    fix = desk.write(
        (range(700, 800), {"serial": "A", "temperature_c": 60}), (range(800, 1001), {"serial": "A"})
    )
    outcome = desk.json("import", fix, "--replace")
    assert [outcome[f"samples_{n}"] for n in ("added", "replaced", "known")] == [1, 100, 200]
    assert (desk.hours(), desk("export").out.count(",60")) == ({"A": 1000}, 100)
    assert desk.json("import", "--undo")["samples_restored"] == 100
    assert whole(desk) == before
    assert "--replace" in desk.json("import", fix)["warnings"][0]


@pytest.mark.slow
def test_undo_of_a_ledger_file_puts_the_older_copy_back(desk, cli, tmp_path):
    giver = Desk(cli, tmp_path / "giver")
    giver.log(range(101), serial="A")
    desk("import", giver.ledger("A"))
    before = whole(desk)
    giver.log(range(1001), serial="A")
    giver("fail", "A")
    giver("label", "A", "role=uplink")
    desk("import", giver.ledger("A"))
    assert desk.hours() == {"A": 1000}
    undone = desk.json("import", "--undo")
    assert (undone["ledger_pages_removed"], undone["events_removed"]) == (2, 2)
    assert whole(desk) == before
    desk("import", "--undo")
    assert desk.hours() == {}


def test_what_was_taken_back_does_not_return_with_the_module(desk, cli, tmp_path):
    desk.log(range(101), serial="A")
    desk.log(range(800, 901), serial="A")
    taker = Desk(cli, tmp_path / "taker")
    taker("import", desk.ledger("A"))
    desk("import", "--undo")
    assert "taken them back" in desk.json("import", taker.ledger("A"))["warnings"][0]
    assert desk.hours() == {"A": 100}


def test_expired_samples_go_where_they_have_a_page_to_themselves(desk):
    desk.log(range(101), serial="A")
    desk.log(range(101, 1001), serial="A")  # January has 744 hours
    desk.expire_samples()
    (warning,) = desk.json("import", "--undo")["warnings"]
    assert warning.startswith("Some hours of A cannot be taken back")
    assert desk.hours() == {"A": 743}


def test_undo_spares_what_the_daemon_polled(make_rack, cli):
    rack = make_rack(interval_s=3600)
    desk = Desk(cli, rack.folder, round(rack.clock.time() * 1000))
    rack.insert(0, "A", part_number="LR-1")
    desk.log(range(-50, 0), serial="A")
    rack.poll(11)
    assert rack.module("A").observed_hours == 60
    assert desk.json("import", "--undo")["samples_removed"] == 50
    rack.poll(5)
    assert (rack.module("A").observed_hours, rack.module("A").port) == (15, "c0")
