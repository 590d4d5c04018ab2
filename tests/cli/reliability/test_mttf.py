import pytest

INSPECTED = (
    "hours,status,count,hours_from\n1000,interval,2,500\n2000,interval,1,1500\n2000,censored,17,\n"
)


@pytest.fixture
def mttf(cli, tmp_path):
    def run(text, *options):
        (tmp_path / "life.csv").write_text(text)
        return cli("mttf", tmp_path / "life.csv", *options)

    return run


def test_totals_without_a_failure(cli):
    assert cli("mttf", "--hours", 40_000, "--failures", 0, "--json").json == {
        "device_hours": 40_000,
        "failures": 0,
        "confidence": 0.9,
        "mttf_hours": None,
        "mttf_lower_hours": pytest.approx(17_371.8, abs=0.05),
        "mttf_upper_hours": None,
        "failure_rate_upper_fit": pytest.approx(1e9 / 17_371.8, rel=1e-5),
        "constant_rate_test": {"p_value": None, "rejected": None},
        "warnings": [],
    }


def test_failures_found_at_inspections(mttf):
    report = mttf(INSPECTED, "--json").json
    assert (report["device_hours"], report["failures"]) == (37_250, 3)
    bounds = [report[f"mttf_{name}hours"] for name in ("", "lower_", "upper_")]
    assert bounds == pytest.approx([12_416.7, 5_575.7, 33_800.2], abs=0.05)
    # T_i = 13,333, 16,500 and 33,000 give 3.926 on six degrees of freedom.
    assert report["constant_rate_test"]["p_value"] == pytest.approx(0.6266, abs=5e-4)
    assert "5,575 h" in mttf(INSPECTED).out and "no lifetime" in mttf(INSPECTED).out


def test_an_excluded_failure_adds_only_its_hours(mttf):
    report = mttf("hours,status\n100,failed\n300,excluded\n600,censored", "--json").json
    assert (report["mttf_hours"], report["failures"]) == (1000, 1)
    assert "Only 3 units" in report["warnings"][0]


def test_early_failures_and_mixed_stress_are_flagged(cli, shared):
    early = cli("mttf", shared / "data/life/ic_infant_mortality.csv", "--json").json
    assert early["failures"] == 28 and early["constant_rate_test"]["rejected"]
    assert "differ in temperature_c" in cli("mttf", shared / "data/life/device_a.csv").out


def test_table_options_reach_the_reader(mttf):
    text = "Dauer;status;Anzahl\n1.500;failed;2\n"
    options = ("--column", "hours=Dauer", "--json")
    assert "--decimal" in mttf(text, *options).err
    assert "if 'Anzahl' counts units" in mttf(text, *options, "--decimal", ",").err
    report = mttf(text, *options, "--decimal", ",", "--column", "count=Anzahl").json
    assert report["device_hours"] == 3000


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--hours 10", "both --hours and --failures"),
        ("--hours nan --failures 1", "above 0"),
        ("--hours 10 --failures -1", "'--failures': -1 must be at least 0"),
        ("--hours 10 --failures 1.5", "whole number"),
        ("--hours 10 --failures 1 --confidence 90", "write 90 % as 0.9"),
        ("--timezone Mars/Olympus", "not a time zone"),
        ("--encoding rot13", "not an encoding"),
        ("--column hours", "NAME=HEADER"),
    ],
)
def test_wrong_options(cli, options, cause):
    outcome = cli("mttf", *options.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err


@pytest.mark.parametrize(
    ("rows", "cause"), [("0,failed,1,", "no unit ran"), ("9,interval,2000000,0", "limit")]
)
def test_tables_without_a_result(mttf, rows, cause):
    outcome = mttf("hours,status,count,hours_from\n" + rows)
    assert outcome.code == 2 and cause in outcome.err


def test_a_failure_timed_at_the_end_may_have_been_found_at_an_inspection(mttf):
    at_the_end = mttf("hours,status,count\n2000,failed,1\n2000,censored,21", "--json").json
    assert "'interval'" in at_the_end["warnings"][1]
    early = mttf("hours,status,count\n1,failed,3\n2000,censored,21", "--json").json
    assert early["constant_rate_test"]["rejected"] and len(early["warnings"]) == 1
