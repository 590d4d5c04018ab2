"""The stored life tests, and each one's log. This is light enough for every daemon to load."""

from typing import Any

from msgspec import Struct

from monitord.base.errors import InputError, suggestion
from monitord.life.criteria import Baseline, Criteria
from monitord.lifetest.planning.plan import Plan
from monitord.store.database import Database
from monitord.store.events import Event, add_event, own_events
from monitord.store.subjects import subject_by_id

TEST = "test"
LOG = "test-log"
MECHANICAL = {"mating": "mating cycle", "shock": "shock", "vibration": "vibration run"}
INSPECTION, AMEND, MEASURE = "inspection", "amend", "measure"
ASSUMED = "assumed by"


class LifeTest(Struct, frozen=True, kw_only=True):
    """This is a stored format: add fields with defaults, and change none.

    The plan is as it stood at the start, with what it left to the part file filled in.
    """

    plan: Plan
    started_ms: int
    stopped_ms: int | None = None
    units: dict[int, str]  # each one's port at the start, by its subject's id
    chamber: int | None = None  # the sensor's id
    use_from: str = "stated in the plan"
    baselines: dict[int, Baseline] = {}  # in a storage test, from readings before the start
    warnings: tuple[str, ...] = ()
    apart: tuple[str, ...] = ()  # ports whose sensor is not the chamber

    @property
    def name(self) -> str:
        return self.plan.name

    @property
    def criteria(self) -> Criteria:
        return self.plan.failure or Criteria()

    def is_leg_of(self, qualification: str) -> bool:
        return self.plan.whole == qualification


def unit_names(database: Database, test: LifeTest) -> list[str]:
    """The serials of the units that the test began with, or that its plan spells out."""
    if not test.plan.polled:
        return [name for name in test.plan.units if not set(name) & set("*?[")]
    subjects = (subject_by_id(database, unit) for unit in test.units)
    return [subject.key.label for subject in subjects if subject]


def all_tests(database: Database) -> list[LifeTest]:
    """Running tests first, then the newest."""
    tests = database.documents(TEST, LifeTest).values()
    return sorted(tests, key=lambda test: (test.stopped_ms is not None, -test.started_ms))


def find_tests(database: Database, name: str | None) -> list[LifeTest]:
    """The legs of a qualification in the order of their start, or else one test."""
    tests = all_tests(database)
    if name is None and tests:
        likely = [test for test in tests if test.stopped_ms is None] or tests
        wholes = {test.plan.whole for test in likely}
        name = wholes.pop() if len(wholes) == 1 else None
    if legs := [test for test in tests if name and test.is_leg_of(name)]:
        order = [each.detail["test"] for each in own_events(database, LOG)]
        return sorted(legs, key=lambda test: order.index(test.name) if test.name in order else 0)
    return [find_test(database, name)]


def find_test(database: Database, name: str | None) -> LifeTest:
    """With no name: the only running test, or else the only one there is."""
    tests = {test.name: test for test in all_tests(database)}
    if not tests:
        raise InputError(
            f"{database.path.parent} holds no life test; 'monitord test start' begins one"
        )
    if name is None:
        likely = [test for test in tests.values() if test.stopped_ms is None] or [*tests.values()]
        if len(likely) > 1:
            raise InputError(f"there are several tests; name one of {', '.join(tests)}")
        return likely[0]
    if name not in tests:
        raise InputError(f"no life test is named {name!r}; {suggestion(name, tests)}")
    return tests[name]


def add_entry(
    database: Database, test: str, what: str, time_ms: int, now_ms: int, text: str, **detail: Any
) -> None:
    detail = {"test": test, "what": what, **detail}
    entry = Event(kind=LOG, time_ms=time_ms, recorded_ms=now_ms, text=text, detail=detail)
    add_event(database, entry)


def entries(database: Database, test: str) -> list[Event]:
    return [each for each in own_events(database, LOG) if each.detail.get("test") == test]
