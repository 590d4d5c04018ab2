"""The real process, with its wall clock stepped by libfaketime."""

import time
from pathlib import Path

import pytest

from tests.daemon.process import INTERVAL_S, until

HOUR_S, YEAR_S = 3600, 365 * 86_400


@pytest.fixture
def faketime():
    found = [*Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1")]
    if not found:
        pytest.skip("libfaketime is absent: install Debian's libfaketime")
    return str(found[0])


def test_polling_goes_on_from_1970_and_through_steps_both_ways(site, faketime):
    offset_file = site.folder / "offset"

    def set_offset(offset_s):
        (site.folder / "new").write_text(f"{offset_s:+d}\n")
        (site.folder / "new").replace(offset_file)

    at_boot_s = 5 - int(time.time())
    set_offset(at_boot_s)
    started_s = time.monotonic()
    daemon = site.start(
        LD_PRELOAD=faketime,
        FAKETIME_TIMESTAMP_FILE=str(offset_file),
        FAKETIME_NO_CACHE="1",
        FAKETIME_DONT_FAKE_MONOTONIC="1",
        FAKETIME_FORCE_MONOTONIC_FIX="0",  # with it, threads spin while they wait for the GIL
        NO_FAKE_STAT="1",
        WATCHDOG_USEC="1000000",
    )
    until(lambda: sum(each < 600 for each in site.times_s()) >= 5)
    for steps, offset_s in enumerate((0, -HOUR_S, YEAR_S), 1):
        set_offset(offset_s)
        daemon.wait_for(lambda steps=steps: daemon.log.count("the clock stepped") == steps)
        site.wait_for_polls(5)  # a reader corrects their times, so they are only counted
    fed = daemon.notices.count("WATCHDOG=1")
    daemon.wait_for(lambda: daemon.notices.count("WATCHDOG=1") > fed)
    daemon.stop()
    assert daemon.log.count("the clock stepped") == 3 and "WARNING" not in daemon.log
    # No burst of polls made up for the skipped years.
    assert len(site.times_s()) <= (time.monotonic() - started_s) / INTERVAL_S + 4


def test_a_run_ten_years_ahead_or_twenty_days_back_leaves_no_mark(cli, site, faketime):
    for offset in ("+0", "+3650d", "-20d"):
        faked = {"LD_PRELOAD": faketime, "FAKETIME": offset, "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
        daemon = site.launch("--once", FAKETIME_FORCE_MONOTONIC_FIX="0", NO_FAKE_STAT="1", **faked)
        assert daemon.wait() == 0, daemon.log
    (module,) = cli("status", "--json", "-c", site.config).json["modules"]
    assert (module["samples"], module["unobserved_hours"] < 0.01) == (3, True)
    assert all(abs(each - time.time()) < HOUR_S for each in site.times_s())
