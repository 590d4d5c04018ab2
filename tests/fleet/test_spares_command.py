"""`spares`, from service tables and from the stored history."""

import time

import pytest
from scipy import stats

from benchmarks.spares import scores, titan_cases
from monitord.base.units import DAY_S, iso_time
from tests.forwarding.rig import Host, clock_from, import_log

TABLE = """part_number,installed,removed,status,count
LR-1,2024-01-01,,censored,990
lr-1 ,2024-01-01,2024-04-10,failed,6
LR-1,2024-01-01,2024-07-19,censored,3
LR-1,2024-01-01,2025-02-01,failed,1
SR-2,2024-10-03,NULL,,500
ZR-3,2025-06-01,,in service,40
"""


@pytest.fixture
def spares(cli, tmp_path):
    def ask(*options, table=TABLE):
        (path := tmp_path / "service.csv").write_text(table)
        return cli("spares", path, *options)

    return ask


def test_only_what_was_known_on_the_day_counts(spares):
    answer = spares("--at", "2025-01-01", "--json").json
    parts = {each["part_number"]: each for each in answer["populations"]}
    assert {name: each["in_service"] for name, each in parts.items()} == {"LR-1": 991, "SR-2": 500}
    assert parts["LR-1"]["failures"] == 6
    assert parts["LR-1"]["device_hours"] == 24 * (991 * 366 + 6 * 100 + 3 * 200)
    # No failure in 90 days: the next 90 are geometric, and four spares last with 31 in 32.
    assert (parts["SR-2"]["failures"], parts["SR-2"]["spares"]) >= (0, 4)
    assert parts["SR-2"]["failures_at_upper_bound"] == pytest.approx(stats.chi2.ppf(0.9, 2) / 2)


def test_the_order_is_the_spares_less_the_stock(spares):
    options = "--at", "2025-01-01", "--stock", "sr-2=1", "--stock", "SR-2=2", "--stock", "LR-1=900"
    short, stocked = spares(*options, "--json").json["populations"]
    assert (short["stock"], short["order"], stocked["order"]) == (3, short["spares"] - 3, 0)
    assert spares(*options).out.startswith(f"Order {short['order']} of SR-2 for the next 90 days.")


@pytest.mark.parametrize(
    ("row", "options", "cause"),
    [
        ("X,2024-01-01,,failed,1", [], "row 8, column 'removed': a failure needs its date"),
        ("X,2024-02-01,2024-01-01,failed,1", [], "before the unit was installed"),
        ("X,2024-01-01,2024-02-01,,1", [], "a removed unit needs a status"),
        ("X,2024-01-01,2024-02-01,1,1", [], "'1' is not a status"),
        ("X,2024-01-01,soon,failed,1", [], "row 8, column 'removed': 'soon' is not a time"),
        (",2024-01-01,,censored,1", [], "part number is missing"),
        ("", ["--stock", "LR-11=3"], "did you mean 'LR-1'"),
        ("", ["--stock", "LR-1=-3"], "PART=N"),
        ("", ["--horizon", "3m"], "m means minutes"),
        ("", ["--at", "2020-01-01"], "the table starts at 2024-01-01"),
    ],
)
def test_wrong_input_is_named(spares, row, options, cause):
    said = spares(*options, table=TABLE + row)
    assert said.code == 2 and cause in " ".join(said.err.split())


def test_an_old_table_is_pointed_out(spares):
    assert "last entry is of 2025-06-01" in spares("--json").json["warnings"][0]


@pytest.mark.slow
def test_a_rising_rate_is_said_and_plotted(spares, tmp_path):
    rows = [f"<b>$x$,2023-01-01,2024-{month:02}-15,failed,{month**2}" for month in range(1, 13)]
    table = "\n".join([TABLE.splitlines()[0], "<b>$x$,2023-01-01,,censored,9000", *rows])
    said = spares("--at", "2025-01-01", "--report", page := tmp_path / "s.html", table=table)
    assert "rate is rising for <b>$x$" in " ".join(said.out.split())
    assert "<svg" in page.read_text() and "<b>" not in page.read_text()


@pytest.mark.slow
def test_the_stored_history_is_counted_as_of_any_day(cli, tmp_path):
    host, noon_s = Host(tmp_path / "a", "", clock_from(0)), (time.time() // DAY_S - 0.5) * DAY_S
    days = {f"S{n}": 100 if n > 2 else 20 * (n + 1) for n in range(12)}
    at = [int(noon_s - (100 - day) * DAY_S) for day in range(101)]
    import_log(cli, host, [(t, "V", "LR-1", s, 40) for s, n in days.items() for t in at[: n + 1]])
    for serial in ("S0", "S1", "S11"):
        cli("fail", serial, "-c", host.config)
    (stored,) = cli("spares", "-c", host.config, "--json").json["populations"]
    assert [stored[key] for key in ("in_service", "failures", "to_replace")] == [8, 3, 1]
    assert stored["order"] == stored["spares"] + 1
    assert stored["device_hours"] == pytest.approx(24 * sum(days.values()))
    day = iso_time(at[50] * 1000)
    (then,) = cli("spares", "-c", host.config, "--at", day, "--json").json["populations"]
    assert [then[key] for key in ("in_service", "failures", "to_replace")] == [10, 2, 0]
    assert then["device_hours"] == pytest.approx(24 * (20 + 40 + 10 * 50), rel=0.01)


@pytest.mark.slow
def test_the_back_test_on_a_real_fleet_that_wore_out(shared):
    cases = titan_cases(shared / "data/fleet/titan_gpus.csv")
    held, miss, for_each_failure = scores(cases, 0)
    assert len(cases) == 28 and held >= 0.9 and miss <= 1.5 and for_each_failure <= 2.6
    assert scores(cases, 1)[0] < 0.5
