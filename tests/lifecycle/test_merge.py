"""One module is one record: by its spelling, or by `merge`."""

import pytest

from monitord.readings.names import folded_vendor, tidy_names
from monitord.store.database import Database
from tests.lifecycle.desk import Desk, at


@pytest.mark.parametrize(
    "spellings",
    [
        ("FINISAR CORP.", "Finisar Corp", "finisar", "Finisar Corporation", "FINISAR CORPORAT"),
        ("Molex Inc.", "MOLEX, INC", "Molex\0\0\0"),
        ("AVAGO", "Avago Technologies", "\uff21vago"),
        ("SumitomoElectric", "Sumitomo Electric Industries, Ltd."),
        ("Prolabs B.V.", "PROLABS"),
    ],
)
def test_spellings_of_one_vendor(spellings):
    assert len(set(map(folded_vendor, spellings))) == 1


def test_vendors_that_differ_and_words_for_nothing():
    vendors = ("CISCO", "CISCO-AVAGO", "AVAGO", "FS", "3M", "AG", "Co.", "", "???")
    assert len(set(map(folded_vendor, vendors))) == len(vendors)
    assert tidy_names("N/A", " LR-1\0\0", "unknown") == ("", "LR-1", "")


@pytest.mark.slow
@pytest.mark.parametrize("vendor", ["Finisar Corp.", ""])
def test_a_polled_module_goes_on_from_its_log(make_rack, cli, vendor):
    rack = make_rack(interval_s=3600)
    desk = Desk(cli, rack.folder, round(rack.clock.time() * 1000))
    desk.log(range(-50, 0), serial="a1", vendor=vendor, part_number="lr-1", port="old")
    rack.insert(0, "A1", vendor="FINISAR CORP.", part_number="LR-1")
    rack.poll(11)
    desk.log(range(-60, -50), serial="A1", vendor="finisar")
    (module,) = rack.status().modules
    assert (module.vendor, module.part_number, module.serial) == ("FINISAR CORP.", "LR-1", "A1")
    assert (module.observed_hours, module.port) == (70, "c0")


def test_a_module_moves_to_a_source_that_gives_only_its_serial(make_rack):
    rack = make_rack(interval_s=3600)
    rack.insert(0, "A1", vendor="ACME", part_number="LR-1")
    rack.poll(10)
    rack.plug(0, None)
    rack.insert(1, "A1", vendor="", part_number="")
    rack.poll(11)
    (module,) = rack.status().modules
    assert (module.vendor, module.port, module.in_service) == ("ACME", "c1", True)
    assert module.observed_hours == 19  # it gives no reading in the poll that first finds it


def test_a_log_without_the_vendor_cannot_choose_between_two(desk):
    desk.logs(*((range(5), {"serial": "1", "vendor": each}) for each in ("Acme", "Bolt")))
    refused = desk("import", desk.write((range(5), {"serial": "1"})))
    assert (refused.code, "2 modules have the serial" in refused.err) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("expired", ["none", "first", "both"])
@pytest.mark.parametrize(
    ("one", "other", "hours"),
    [
        (range(1001), range(500, 1601), 1600),
        (range(500, 1601), range(1001), 1600),
        (range(1001), range(1001), 1000),
        (range(1001), range(100, 201), 1000),
        (range(101), range(101, 201), 200),
        ([*range(101), *range(500, 601)], [*range(101), *range(500, 591)], 200),
        ([*range(101), *range(500, 601)], range(200, 301), 300),
    ],
)
def test_merged_hours_count_once(desk, one, other, hours, expired):
    desk.log(one, serial="A-1")
    if expired == "first":
        desk.expire_samples()
    desk.log(other, serial="A1")
    if expired == "both":
        desk.expire_samples()
    assert desk.json("merge", "A-1", "A1")["observed_hours"] == hours
    (population,) = desk.json("status")["populations"]
    assert (population["modules"], population["device_hours"]) == (1, hours)


@pytest.mark.slow
def test_twins_of_the_first_release_are_joined(desk):
    desk.log(range(101), serial="A1", vendor="Finisar Corp.")
    desk.log(range(50, 151), serial="X", vendor="FINISAR CORP.")
    desk("fail", "X")
    with Database(desk.state) as database:
        database.execute("UPDATE subjects SET serial = 'A1'")
    assert desk.hours() == {"A1": 150}
    assert desk.json("status")["populations"][0]["failures"] == 1


@pytest.mark.slow
def test_spelling_does_not_split_a_population(desk):
    vendors = {
        "1": "Finisar Corp.",
        "2": "FINISAR CORP.",
        "3": "FINISAR CORP.",
        "4": "",
        "5": "Other",
    }
    desk.logs(*((range(11), {"serial": n, "vendor": vendors[n]}) for n in "1234"))
    desk.log(range(11), serial="6", vendor="finisar", part_number="lr-1")
    (population,) = desk.json("status")["populations"]
    assert [population[n] for n in ("vendor", "part_number", "modules")] == [
        "FINISAR CORP.",
        "LR-1",
        5,
    ]
    assert all(desk.json("status", n)["populations"] == [population] for n in "146")
    desk.log(range(11), serial="5", vendor="Other")  # now nothing says whose the fourth is
    assert sorted(each["modules"] for each in desk.json("status")["populations"]) == [1, 1, 4]


@pytest.mark.slow
def test_merge_is_suggested_and_both_names_hold_afterwards(desk, cli, tmp_path):
    desk.log(range(101), serial="FNS0042", vendor="Cisco")
    (warning,) = desk.log(range(101, 201), serial="FNS0042", vendor="CISCO-FINISAR")["warnings"]
    command = warning.split("'")[1].split()[1:]
    assert warning in desk.json("status")["warnings"]
    desk("fail", command[1], "--at", at(100))
    desk("fail", command[2], "--at", at(200))
    assert desk.json(*command)["changed"]
    assert not desk.json(*command)["changed"]
    taker = Desk(cli, tmp_path / "taker")
    taker.log(range(-100, 0), serial="FNS0042", vendor="Cisco")
    desk.log(range(-100, 0), serial="FNS0042", vendor="Cisco")
    taker("import", desk.ledger("FNS0042"))
    for each in (desk, taker):
        (population,) = each.json("status")["populations"]
        assert [population[n] for n in ("modules", "failures", "device_hours")] == [1, 1, 300]


@pytest.mark.slow
def test_undo_after_a_merge_keeps_the_earlier_import_whole(desk):
    desk.log(range(101), serial="A-1")
    desk.log(range(50, 201), serial="A1", temperature_c=50)
    desk("merge", "A-1", "A1")
    desk("import", "--undo")
    (module,) = desk.modules().values()
    assert (module["observed_hours"], module["temperature_c"]) == (100, 40)


@pytest.mark.slow
def test_merge_beside_the_daemon(make_rack, cli):
    rack = make_rack(interval_s=3600)
    desk = Desk(cli, rack.folder, round(rack.clock.time() * 1000))
    rack.insert(0, "A1")
    rack.insert(1, "B1")
    rack.poll(11)
    desk.log([n + 0.5 for n in range(-20, 5)], serial="typo")
    assert "both are being polled" in desk("merge", "A1", "B1").err
    assert desk.json("merge", "A1", "typo")["serial"] == "A1"
    rack.poll(10)
    assert {each.name: each.observed_hours for each in rack.status().modules} == {
        "A1": 39.5,
        "B1": 20,
    }


@pytest.mark.slow
def test_records_that_disagree_are_merged_only_by_force(desk):
    desk.logs((range(101), {"serial": "A1"}), (range(101), {"serial": "A2", "temperature_c": 45}))
    refused = desk("merge", "A1", "A2")
    assert refused.code == 2 and "look like two modules" in refused.err
    assert desk.hours() == {"A1": 100, "A2": 100}
    desk.json("merge", "A1", "A2", "--force")
    assert desk.hours() == {"A2": 100}


def test_bringing_a_record_back_says_how_many_samples_came_with_it(desk):
    desk.log(range(101), serial="A1")
    ledger = desk.json("forget", "A1", "--yes")["ledger_file"]
    assert desk.json("import", ledger)["samples_added"] == 101
