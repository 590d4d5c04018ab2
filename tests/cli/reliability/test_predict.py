import pytest

STATED = (
    "--operating-c 30 --dormant-c 23 --humidity-pct 40 --vibration-grms 0 --cycles-per-year 368"
)


@pytest.fixture
def predict(cli):
    return lambda line, *more: cli("predict", *line.split(), *more, "--json").json


@pytest.mark.parametrize(
    ("component", "rise_c", "at_80", "at_30"),
    [
        ("transmitter", 15, 276.6, 825.2),
        ("receiver", 15, 621.9, 1865.3),
        ("laser-diode", 15, 34.3, 47.4),
        ("connector", 5, 392.9, 419.7),
        ("cable", 15, 908.0, 1406.1),
    ],
)
def test_stated_conditions_and_the_tables_defaults(predict, component, rise_c, at_80, at_30):
    for options, expected in [
        (f"--environment naval {STATED} --rise-c {rise_c} --duty 0.8", at_80),
        ("", at_80),
        ("--profile Consumer --environment Ground,Stationary,Indoors", at_30),
    ]:
        report = predict(f"{component} {options}")
        assert report["failure_rate_fit"] == pytest.approx(expected, abs=0.06)
        assert sum(report["terms"].values()) == pytest.approx(report["failure_rate_fit"])


def test_a_list_adds_in_series_from_words_and_a_table(predict, tmp_path):
    path = tmp_path / "link.csv"
    path.write_text("component,count\nTransmitter,3\nLaser diode,0\nreceiver,4\n")
    report = predict("transmitter connector=2 --parts", path)
    assert report["failure_rate_fit"] == pytest.approx(4 * 898.5 + 2 * 392.9, rel=1e-4)
    counts = {line["component"]: line["count"] for line in report["components"]}
    assert counts == {"transmitter": 4, "connector": 2, "receiver": 4}


def test_the_band_and_the_quality_factor(predict):
    report = predict("transmitter --quality commercial")
    assert report["failure_rate_fit"] == pytest.approx(276.6 * 6.1, rel=1e-3)
    spread = 10 ** (1.28155 * 0.44)
    assert report["failure_rate_upper_fit"] == pytest.approx(276.6 * 6.1 * spread, rel=1e-3)
    assert report["failure_rate_lower_fit"] == pytest.approx(276.6 * 6.1 / spread, rel=1e-3)
    for option in ("--quality 1.2", "--quality-score 130"):
        fit = predict(f"transmitter {option}")["failure_rate_fit"]
        assert fit == pytest.approx(276.6 * 1.2, rel=1e-3)


def test_the_217_form_multiplies_the_printed_factors(predict):
    report = predict("voa=2 --handbook photonic-217 --environment naval --profile automotive")
    assert report["failure_rate_fit"] == pytest.approx(2 * 139 * 3.4 * 8.5)
    assert report["hours"] == "operating"
    fiber = predict("fiber --handbook photonic-217 --profile consumer")["failure_rate_fit"]
    assert fiber == pytest.approx(predict("fiber --duty 0.3")["failure_rate_fit"] / 0.3)


@pytest.mark.parametrize(
    ("line", "fit"),
    [
        ("isolator-photodiode --operating-c 65 --rise-c 0 --quality plastic", 300),
        ("isolator-photodiode --operating-c 50", 300),
        ("led --operating-c 60 --rise-c 25 --environment A_IT --quality JAN", 220),
        ("cable=2.5 connector=2 --environment ml --quality jan", 450),
    ],
)
def test_the_1980_examples(predict, line, fit):
    report = predict(f"{line} --handbook optoelectronic")
    assert report["failure_rate_fit"] == pytest.approx(fit, rel=0.05)
    assert (report["failure_rate_upper_fit"], report["warnings"]) == (None, [])


def test_a_cycling_test_updates_the_cycling_term_alone(predict, tmp_path):
    path = tmp_path / "tests.toml"
    path.write_text(
        '[[tests]]\nkind = "thermal-cycling"\ndevice_hours = 10000\nfailures = 0\n'
        "range_c = 100\ncycles_per_year = 2000\n"
    )
    before, after = predict("connector")["terms"], predict("connector --tests", path)["terms"]
    expected_failures = 2.7951e-6 * 10_000 * 2 * 5**2
    factor = 1.4 / (1.4 + expected_failures)
    assert after == pytest.approx({**before, "cycling": before["cycling"] * factor})


def test_the_text_shows_shares_and_caveats(cli):
    text = " ".join(cli("predict", "transmitter").out.split())
    assert "79.8 %" in text
    assert "277 FIT" in text
    assert "time spent off" in text
    hot = cli("predict", "led", "connector", "--handbook", "optoelectronic", "--operating-c", 100)
    assert "at 120 °C" in hot.out


@pytest.mark.parametrize(("handbook", "number"), [("photonic-217", 12), ("optoelectronic", 24)])
def test_every_listed_component_has_a_rate(predict, handbook, number):
    names = predict(f"--list --handbook {handbook}")["components"]
    lines = predict(f"--handbook {handbook}", *names)["components"]
    assert sum(line["failure_rate_fit"] > 0 for line in lines) == number


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "no components"),
        ("reciever", "did you mean 'receiver'"),
        ("transceiver", "a transmitter and a receiver"),
        ("led", "--handbook optoelectronic"),
        ("link.csv", "--parts"),
        ("voa=nan", "no usable count"),
        ("voa --duty 80", "at most 1"),
        ("voa --quality 0", "--quality"),
        ("voa --quality 2 --quality-score 9", "not both"),
        ("voa --environment navel", "did you mean 'naval'"),
        ("voa --environment moon", "--list"),
        ("voa --handbook photonic-217 --duty 1", "has no --duty"),
    ],
)
def test_wrong_input_names_its_fault(cli, line, message):
    outcome = cli("predict", *line.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize(
    ("row", "column"), [("voa,-1", "count"), ("voa,", "count"), ("x,1", "comp")]
)
def test_a_wrong_row_is_named(cli, tmp_path, row, column):
    path = tmp_path / "link.csv"
    path.write_text(f"component,count\nvoa,1\n{row}\n")
    outcome = cli("predict", "--parts", path)
    assert outcome.code == 2
    assert f"row 3, column '{column}" in outcome.err
