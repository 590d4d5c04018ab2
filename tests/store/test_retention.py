import pytest
from pytest import approx

from monitord.base.units import DAY_S
from monitord.store.database import FILE_NAME, Database
from monitord.store.enrolments import Enrolment, enrol
from monitord.store.records import read_record
from monitord.store.subjects import find_module
from tests.rack import stored_samples, write_log


def live(rack, days):
    for _ in range(days):
        rack.poll(DAY_S // rack.interval_s)
        rack.status()


@pytest.fixture
def rack(make_rack):
    rack = make_rack(interval_s=3600, top="keep_samples_days = 5")
    rack.insert(0, "A1")
    return rack


@pytest.mark.slow
def test_raw_samples_expire_but_the_ledger_and_the_hours_stay(cli, rack):
    live(rack, 1)
    pace = rack.module("A1").consumed_life / 23
    live(rack, 29)
    module = rack.module("A1")
    assert 5 * 24 <= len(stored_samples(rack.state, "A1")) <= 5 * 24 + 2 * 80
    assert (module.samples, module.observed_hours) == (720, 719)
    assert module.consumed_life == approx(719 * pace)
    with Database(rack.state) as database:
        assert len(read_record(database, find_module(database, "A1")).hours()) == 720
    assert "have expired" in cli("export", "-c", rack.config).err


@pytest.mark.slow
def test_a_failure_outlives_its_samples_and_a_change_of_criteria(rack):
    dying = rack.insert(1, "B2")
    live(rack, 1)
    dying.fail()
    live(rack, 20)
    rack.write_part('[random]\nmodel = "constant"\nfit = 1\n[failure]\nbias_max_ma = 99\n')
    assert rack.module("B2").failure.time.startswith("2026-01-02T00:00:00")


@pytest.mark.slow
def test_importing_expired_time_again_counts_nothing_twice(cli, rack, tmp_path):
    log = write_log(tmp_path / "log.csv", range(100))
    cli("import", log, "--serial", "OLD", "-c", rack.config)
    with Database(rack.state) as database:
        database.execute("UPDATE chunks SET stored_ms = ?", rack.clock.time() * 1000)
    live(rack, 12)
    assert not len(stored_samples(rack.state, "OLD"))
    assert "Skipped 100 rows" in cli("import", log, "--serial", "OLD", "-c", rack.config).err
    assert rack.module("OLD").observed_hours == 99


@pytest.mark.slow
def test_the_samples_of_a_life_test_never_expire(rack):
    live(rack, 1)
    with Database(rack.state) as database:
        enrol(database, Enrolment("damp-heat", find_module(database, "A1").id, 0))
    live(rack, 15)
    assert len(stored_samples(rack.state, "A1")) == 16 * 24


@pytest.mark.slow
def test_the_size_cap_bounds_the_file_and_spares_the_ledger(cli, make_rack, tmp_path):
    rack = make_rack(interval_s=3600, top="max_size_mb = 1")
    rack.insert(0, "A1")
    hours = [second / 3600 for second in range(0, 2_000_000, 10)]
    header = "time,temperature_c,bias_ma,tx_power_mw"
    log = write_log(
        tmp_path / "a.csv", hours, header, lambda h: f"40,{h**3 % 9:.8f},{h**2 % 1:.8f}"
    )
    cli("import", log, "--serial", "BIG", "-c", rack.config)
    before = rack.module("BIG")
    assert (rack.state / FILE_NAME).stat().st_size > 1e6
    live(rack, 4)
    after = rack.module("BIG")
    rack.stop()
    assert (rack.state / FILE_NAME).stat().st_size <= 1e6
    assert (after.samples, after.consumed_life) == (200_000, before.consumed_life)
