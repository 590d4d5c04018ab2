from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from monitord.base.errors import InputError

MOMENT_MS = 1_773_500_400_000  # date -ud '2026-03-14 15:00' +%s
HOUR_MS = 3_600_000


def log(*times, header="time"):
    return f"{header};temperature_c\n" + "".join(f"{time};40\n" for time in times)


def utc_ms(*parts):
    return int(datetime(*parts, tzinfo=UTC).timestamp()) * 1000


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-14T15:00:00Z",
        "2026-03-14 15:00",
        "2026-03-14 15:00:00 UTC",
        "2026-03-14T20:30:00+05:30",
        "2026-03-14T10:00-05:00",
        "2026-03-14 16:00:00.000 +0100",
        "2026-03-14 16:00:00+01",
        "2026-03-14 16:00:00 +0100 CET",
        "2026-03-14 16:00:00 CET",
        "2026-03-14 23:00:00 GMT+8",
        "2026-03-14T16:00:00+01:00[Europe/Berlin]",
        "2026-03-14_15-00-00",
        "2026/3/14 15:00:00",
        "2026年3月14日 15:00",
        "20260314T150000Z",
        "20260314150000",
        "202603141500",
        "14/03/2026 15:00",
        "14.03.2026 15:00:00",
        "14.03.26 15.00",
        "3/14/2026 3:00:00 PM",
        "3/14/26 3:00\u202fp.m.",
        "14-Mar-26 15:00",
        "14. März 2026 15:00",
        "14/Mar/2026:16:00:00 +0100",
        "March 14th, 2026 at 3 PM",
        "Sat, 14 Mar 2026 15:00:00 GMT",
        "Sat Mar 14 15:00:00 UTC 2026",
        "15:00 14/03/2026",
        "1773500400",
        "1773500400.0",
        "1773500400000",
        "1773500400000000",
        "1773500400000000000",
        "46095.625",
        "46095,625",
    ],
)
def test_spellings_of_one_moment(history, text):
    assert history(log(text))["time"] == [MOMENT_MS]


@pytest.mark.slow
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=25)
@given(
    st.lists(st.datetimes(datetime(1970, 1, 1), datetime(2199, 1, 1)), min_size=1, max_size=20),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f", "%m/%d/%Y %I:%M:%S.%f %p", "%d %B %Y %H:%M:%S,%f"]),
)
def test_any_moment_agrees_with_the_standard_library(history, moments, spelling):
    read = history(log(*(moment.strftime(spelling) for moment in moments)), date_order="mdy")
    expected = [(moment - datetime(1970, 1, 1)) / timedelta(milliseconds=1) for moment in moments]
    assert read["time"] == pytest.approx(expected, abs=0.51, rel=0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2026-02-30 10:00", "not a date"),
        ("2026-03-14 25:00", "time of day"),
        ("2026-03-14 13:00 PM", "time of day"),
        ("2026-03-14 10:00+25:00", "offset"),
        ("2026-03-14 10:00 CST", "--timezone"),
        ("Mar 14 10:00:00", "not a time"),
        ("10:00:00", "not a time"),
        ("1.77E+09", "not a time"),
        ("120", "since a start"),
        ("3856345200", "neither"),  # LabVIEW counts from 1904
        ("01/02/2026", "day first or month first; say --date-order"),
        ("14/03/26", "day first or year first"),
        ("", "missing"),
    ],
)
def test_what_is_no_clear_time_is_refused(history, text, cause):
    with pytest.raises(InputError, match=f"row 3, column 'time': .*{cause}"):
        history(log("2026-03-14", text))


def test_the_last_row_can_settle_the_date_order(history, small_blocks):
    early = ["01/02/2026"] * 20
    assert history(log(*early, "13/02/2026"))["time"][0] == utc_ms(2026, 2, 1)
    assert history(log(*early, "01/13/2026"))["time"][0] == utc_ms(2026, 1, 2)
    assert history(log(*early), date_order="mdy")["time"][0] == utc_ms(2026, 1, 2)
    with pytest.raises(InputError, match=r"row 23.*day first"):
        history(log("13/02/2026", *early, "02/14/2026"))


def test_short_years_are_the_part_that_stays(history):
    assert history(log("14/03/26", "15/03/26"))["time"][0] == utc_ms(2026, 3, 14)
    assert history(log("26/03/14", "26/03/15"))["time"][0] == utc_ms(2026, 3, 14)


def test_an_uptime_is_not_taken_for_an_epoch_time(history):
    assert history(log("1773500400000", header="Time (ms)"))["time"] == [MOMENT_MS]
    for header, uptime in (("Time (ms)", "400000000"), ("time_s", "46095")):
        with pytest.raises(InputError, match="since a start"):
            history(log(uptime, header=header))


def test_date_and_time_in_two_columns(history):
    assert history("Date,Time,Temp\n14.03.2026,15:00,40")["time"] == [MOMENT_MS]
    mapping = (("date", "Datum"), ("time", "Zeit"))
    assert history("Zeit,Datum,Temp\n15:00,14.03.2026,4", columns=mapping)["time"] == [MOMENT_MS]


def test_zone_from_the_cell_then_the_header_then_the_option(history):
    assert history(log("2026-03-14 15:00Z"), timezone="Asia/Tokyo")["time"] == [MOMENT_MS]
    headed = log("2026-03-14 10:00", header="Date Time, GMT-05:00")
    assert history(headed, timezone="Asia/Tokyo")["time"] == [MOMENT_MS]
    assert history(log("2026-03-14 11:00"), timezone="america/new_york")["time"] == [MOMENT_MS]
    assert history(log("1773500400"), timezone="+09:00")["time"] == [MOMENT_MS]
    assert "read as UTC" in history(log("2026-03-14 15:00"))["notes"]
    for header in ("Time (CET)", "Local time", "Date Time, GMT 05:00", "time_gmt_05_00"):
        with pytest.raises(InputError, match="needs --timezone"):
            history(log("2026-03-14 15:00", header=header))


def test_the_repeated_hour_needs_a_choice(history):
    text, zone = log("2026-10-25 02:30"), "Europe/Berlin"
    with pytest.raises(InputError, match=r"twice.*--repeated-hour"):
        history(text, timezone=zone)
    for choice, hour in (("first", 0), ("second", 1)):
        read = history(text, timezone=zone, repeated_hour=choice)
        assert read["time"] == [utc_ms(2026, 10, 25, hour, 30)]
    with pytest.raises(InputError, match="never happened"):
        history(log("2026-03-29 02:30"), timezone=zone)


@pytest.mark.slow
@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe"])
def test_a_year_of_local_times_from_two_modules(history, zone):
    times_ms = range(utc_ms(2026, 1, 1), utc_ms(2027, 1, 1), HOUR_MS // 2)
    local = [datetime.fromtimestamp(ms / 1000, ZoneInfo(zone)) for ms in times_ms]
    rows = [f"{moment:%Y-%m-%d %H:%M},{serial},40\n" for moment in local for serial in "AB"]
    options = {"timezone": zone, "repeated_hour": "in-order"}
    read = history("time,serial,temp\n" + "".join(rows), **options)
    assert read["time"][::2] == read["time"][1::2] == list(times_ms)
    with pytest.raises(InputError, match="oldest first"):
        history("time,serial,temp\n" + "".join(reversed(rows)), **options)
