"""`fail --from`."""

import pytest

from monitord.store.database import Database
from monitord.store.events import newest_event
from tests.lifecycle.desk import at

RETURNS = f"""Serial Number;Failure date;Reason;Part Number
a;{at(60)};no light;lr-1
A;{at(40)};flapping;
B;;;
C;{at(10)};;SR-4
D;2099-01-01;;
E;;;
Z9;{at(10)};;
Z9;;;
"""


@pytest.mark.slow
def test_a_list_of_returns_is_recorded_once(desk):
    desk.logs(*((range(101), {"serial": serial}) for serial in "ABCDEF"))
    desk("exclude", "E", "--cause", "dropped")
    (file := desk.folder / "returns.csv").write_text(RETURNS)
    first = desk.json("fail", "--from", file, "--cause", "returned")
    assert (first["recorded"], first["unknown"], first["refused"]) == (2, ["Z9"], ["C", "D", "E"])
    failures = {name: each["failure"] for name, each in desk.modules().items()}
    assert (failures["A"]["time"], failures["A"]["cause"]) == (at(40), "flapping")
    assert (failures["B"]["time"], failures["B"]["cause"]) == (at(100), "returned")
    (population,) = desk.json("status")["populations"]
    assert (population["failures"], population["device_hours"]) == (2, 540)

    desk("exclude", "B", "--cause", "the vendor found no fault")
    with Database(desk.state) as database:
        newest = newest_event(database)
        again = desk("fail", "--from", file)
        assert newest_event(database) == newest
    assert again.out.startswith("Recorded 0 failures; 3 already on record.\n")
    assert (
        "Row 5, C, is not recorded: the module with this serial is a LR-1, not SR-4." in again.out
    )
    assert again.out.endswith("No module here has this serial:\n  Z9\n")


def test_a_list_that_cannot_be_read_changes_nothing(desk):
    desk.log(range(101), serial="A")
    file = desk.folder / "returns.csv"
    for text, cause in (
        ("serial,time\nA,\nB,soon\n", "row 3"),
        ("serial,cause\nA,x\n,y\n", "row 3"),
    ):
        file.write_text(text)
        refused = desk("fail", "--from", file)
        assert (refused.code, cause in refused.err) == (2, True)
    assert desk("fail", "A", "--from", file).code == desk("fail").code == 2
    assert desk.modules()["A"]["failure"] is None
    file.write_text("serial\nA\n")
    assert desk.json("fail", "--from", file)["recorded"] == 1
