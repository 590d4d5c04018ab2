import csv
import io
import random
from itertools import groupby

import pytest
from pytest import approx

from monitord.readings import samples
from monitord.store.database import FILE_NAME
from tests.rack import example_config, stored_samples, write_log

WEATHER = {
    "miami": (3.3635e-3, 6.506e-4, 463.5, 378_456, 2_022_953, 7_282_207, 4490.7, 1950.3),
    "albuquerque": (2.7235e-4, 2.5780e-3, 625.5, 490_882, 2_836_512, 5_174_590, 2946.5, 1279.6),
}
NAMING = ["--serial", "A1", "--part-number", "SPL-16"]


@pytest.fixture
def config(tmp_path):
    return example_config(tmp_path)


def figures(cli, config):
    status = cli("status", "-c", config, "--json").json
    (module,), (population,) = status["modules"], status["populations"]
    return (
        *(mechanism["damage"] for mechanism in module["mechanisms"]),
        module["cycles"],
        *module["remaining_hours"].values(),
        population["equivalent_hours"],
        population["mttf_lower_hours"],
        module["mttf_lower_hours"],
        module["observed_hours"],
        module["unobserved_hours"],
        module["samples"],
    )


def write_pieces(folder, header, pieces):
    paths = [folder / f"piece{number}.csv" for number in range(len(pieces))]
    for path, lines in zip(paths, pieces, strict=True):
        path.write_text("\n".join([header, *lines]))
    return paths


def by_month(lines, shuffle):
    months = [list(group) for _, group in groupby(lines, lambda line: line[:7])]
    shuffle(months)
    return months


def overlapping(lines, shuffle):
    pieces = [lines[start : start + 2500] for start in range(0, len(lines), 1700)] * 2
    shuffle(pieces)
    return pieces


def interleaved(lines, shuffle):
    shuffle(lines)
    return [lines[0::3], lines[1::3], lines[2::3]]


@pytest.mark.parametrize("site", WEATHER)
@pytest.mark.parametrize("cut", [lambda lines, _: [lines], by_month, overlapping, interleaved])
def test_a_year_of_weather_gives_the_reference_however_it_is_cut(cli, shared, config, site, cut):
    header, *lines = (shared / f"data/weather/{site}.csv").read_text().splitlines()
    for path in write_pieces(config.parent, header, cut(lines, random.Random(1).shuffle)):
        assert cli("import", path, *NAMING, "-c", config).code == 0
    *estimated, observed, unobserved, samples = figures(cli, config)
    assert estimated == approx([*WEATHER[site], 3804.0], rel=0.005)
    assert (observed, unobserved, samples) == (8759, 0, 8760)


def test_importing_again_adds_nothing(cli, config, tmp_path):
    log = write_log(tmp_path / "log.csv", range(100))
    assert cli("import", log, *NAMING, "-c", config, "--json").json["samples_added"] == 100
    again = cli("import", log, log, *NAMING, "-c", config, "--json").json
    assert (again["samples_added"], again["samples_known"]) == (0, 200)


def test_a_repeated_time_keeps_its_first_values_and_says_so(cli, config, tmp_path):
    cli("import", write_log(tmp_path / "a.csv", range(10)), *NAMING, "-c", config)
    other = write_log(tmp_path / "b.csv", range(5, 15), cells=lambda hour: "60")
    assert "Kept the first values for 5 rows" in cli("import", other, *NAMING, "-c", config).err
    assert stored_samples(tmp_path / "state", "A1")[:, 4].tolist() == [40] * 10 + [60] * 5


def test_each_module_s_own_spacing_decides_what_is_a_gap(cli, config, tmp_path):
    header = "time,serial,temperature_c"
    hourly = write_log(tmp_path / "a.csv", [0, 1, 2, 3, 27], header, lambda _: "HOURLY,40")
    daily = write_log(tmp_path / "b.csv", [0, 24, 48], header, lambda _: "DAILY,40")
    cli("import", hourly, daily, "-c", config)
    modules = cli("status", "-c", config, "--json").json["modules"]
    hours = {m["serial"]: (m["observed_hours"], m["unobserved_hours"]) for m in modules}
    assert hours == {"HOURLY": (3, 24), "DAILY": (48, 0)}


def test_humidity_measured_in_the_air_is_carried_to_the_module(cli, config, tmp_path):
    header = "time,temperature_c,ambient_c,humidity_pct"
    log = write_log(tmp_path / "log.csv", [0, 1], header, lambda _: "45,25,85")
    cli("import", log, *NAMING, "-c", config)
    (module,) = cli("status", "-c", config, "--json").json["modules"]
    assert module["humidity_pct"] == approx(28.1, abs=0.05)


@pytest.mark.parametrize(
    ("bad_row", "words"),
    [
        ("2024-02-01T00:00:00Z,warm", ["bad.csv", "3", "warm"]),
        ("yesterday,40", ["bad.csv", "3", "yesterday"]),
        ("2024-02-01T00:00:00Z,4000", ["bad.csv", "3", "4000"]),
    ],
)
def test_one_bad_row_in_any_file_stores_nothing(cli, config, tmp_path, bad_row, words):
    bad = tmp_path / "bad.csv"
    bad.write_text(f"time,temperature_c\n2024-01-20T00:00:00Z,40\n{bad_row}\n")
    result = cli("import", write_log(tmp_path / "good.csv", range(9)), bad, *NAMING, "-c", config)
    assert result.code == 2
    assert all(word in result.err for word in words), result.err
    assert not (tmp_path / "state" / FILE_NAME).exists()


def test_a_log_that_names_no_module_asks_for_one(cli, config, tmp_path):
    result = cli("import", write_log(tmp_path / "log.csv", range(3)), "-c", config)
    assert result.code == 2
    assert "--serial" in result.err


def test_a_log_of_time_that_the_daemon_watched_adds_only_the_rest(cli, make_rack, tmp_path):
    rack = make_rack(interval_s=3600)
    rack.clock.set_time(1_704_067_200 + 10 * 3600)
    rack.insert(0, "A1")
    rack.poll(11)
    rack.stop()
    log = write_log(tmp_path / "log.csv", [hour + 0.5 for hour in range(20)])
    outcome = cli("import", log, "--serial", "A1", "-c", rack.config, "--json").json
    assert (outcome["samples_added"], outcome["samples_skipped"]) == (10, 10)
    module = rack.module("A1")
    assert (module.samples, module.observed_hours, module.unobserved_hours) == (21, 19.5, 0)


def test_a_module_imported_by_serial_alone_is_the_one_later_polled(cli, rack, tmp_path):
    cli("import", write_log(tmp_path / "log.csv", range(5)), "--serial", "A1", "-c", rack.config)
    rack.insert(0, "A1")
    rack.poll(3)
    (module,) = rack.status().modules
    assert (module.part_number, module.samples) == ("SIM-1", 8)


@pytest.mark.slow
def test_exported_readings_import_to_the_same_history(cli, rack, tmp_path):
    rack.insert(0, "A1", noise=1, lag_s=90)
    rack.insert(1, "B2", "CMIS", noise=1).tx_disabled = True
    for air_c in (25, 29, 26):
        rack.set_air(air_c)
        rack.poll(40)
    rack.stop()
    exported = cli("export", "-c", rack.config).out
    (tmp_path / "all.csv").write_text(exported)
    assert cli("import", tmp_path / "all.csv", "--state", tmp_path / "copy").code == 0
    assert cli("export", "--state", tmp_path / "copy").out == exported
    keys = ("serial", "samples", "observed_hours", "duty", "cycles", "consumed_life")
    before, after = (
        [[m[key] for key in keys] for m in cli("status", "--state", s, "--json").json["modules"]]
        for s in (rack.state, tmp_path / "copy")
    )
    assert after == [approx(module) for module in before]


def test_a_serial_that_is_a_formula_stays_text_and_comes_back(cli, tmp_path):
    serial, log = '=1+1,"x"', write_log(tmp_path / "log.csv", range(3))
    cli("import", log, "--serial", serial, "--state", tmp_path / "a")
    exported = cli("export", "--state", tmp_path / "a").out
    assert next(csv.DictReader(io.StringIO(exported)))["serial"] == "'" + serial
    log.write_text(exported)
    cli("import", log, "--state", tmp_path / "b")
    assert cli("status", "--state", tmp_path / "b", "--json").json["modules"][0]["serial"] == serial


@pytest.mark.slow
@pytest.mark.parametrize("gathered_bytes", [1, 20_000, 1 << 30])
def test_each_row_of_many_modules_reaches_its_own(cli, tmp_path, monkeypatch, gathered_bytes):
    monkeypatch.setattr("monitord.tables.delimited.BLOCK_CHARACTERS", 2000)
    monkeypatch.setattr("monitord.transfer.history_tables.MOST_GATHERED_BYTES", gathered_bytes)
    chance = random.Random(3)
    rows = [(poll, module) for poll in range(40) for module in chance.sample(range(30), 30)]
    # Every seventh poll has no temperature, and S0 never has one.
    lines = [
        f"{1_767_225_600 + 60 * poll},S{n},{n + poll / 100 if poll % 7 and n else ''}"
        for poll, n in rows
    ]
    (log,) = write_pieces(tmp_path, "time,serial,temperature_c", [lines])
    outcome = cli("import", log, "--state", tmp_path, "--json").json
    assert (outcome["modules"], outcome["samples_skipped"]) == (29, 40 + 6 * 29)
    for module in range(1, 30):
        stored = stored_samples(tmp_path, f"S{module}")[:, samples.TEMPERATURE_C]
        assert stored == approx([module + poll / 100 for poll in range(40) if poll % 7])
