"""A row of the table is all that a reading needs to get from a device, or a log, to every view."""

import csv
import io
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from monitord.base.clock import ManualClock
from monitord.readings import encodings
from monitord.readings.quantities import in_scope
from monitord.runtime.monitor import Monitor
from monitord.store import archive
from monitord.store.database import Database
from monitord.store.records import read_record
from monitord.store.subjects import find_module
from monitord.timeseries.lines import Speaker, sample_lines
from monitord.web.metrics import exposition
from monitord.web.present import Present
from monitord.web.reading_charts import reading_charts
from monitord.web.thinning import Window
from tests.polling.scripted import scripted_setup, sighting
from tests.rack import write_log


@given(st.floats(1e-19, 1))
def test_a_ratio_keeps_thousandths_of_a_decade_however_often_it_is_stored(ratio):
    kept = encodings.rounded(ratio, "log")
    assert abs(math.log10(kept / ratio)) < 0.00075  # half a step, and the fourth digit
    assert encodings.rounded(kept, "log") == kept == float(f"{kept:.4g}")


def test_a_true_zero_and_an_unknown_ratio_stay_apart():
    kept = encodings.rounded([0, np.nan, 1e-12, 1], "log")
    np.testing.assert_array_equal(kept, [0, np.nan, 1e-12, 1])


def exported(cli, state):
    return list(csv.DictReader(io.StringIO(cli("export", "--state", state).out)))


@pytest.mark.parametrize("archived", [False, True])
def test_a_polled_error_ratio_reaches_every_view(cli, tmp_path, monkeypatch, archived):
    clock, found = ManualClock(), {"leaf:1": sighting("A", pre_fec_ber=(1e-12, 0.0))}
    with Monitor(scripted_setup(tmp_path, monkeypatch, lambda: found), clock) as monitor:
        for _ in range(3):
            clock.advance(10)
            monitor.step()
        monitor.commit()
        monitor.refresh()
        present = Present(monitor)
        metrics = b"".join(exposition(present)).decode().splitlines()
        present.close()
    ratios = [line for line in metrics if line.startswith("monitord_module_pre_fec_bit_error")]
    assert [line.rpartition(",")[2] for line in ratios] == ['lane="1"} 1e-12', 'lane="2"} 0']
    with Database(tmp_path) as database:
        if archived:
            archive.compact(database, 0, 0)
        record = read_record(database, find_module(database, "A"))
        assert record.hour_block().column("pre_fec_ber", 1).tolist() == [1e-12]
        (block,) = record.sample_blocks()
        line = next(sample_lines(Speaker("h", "o"), record.subject, block))
        assert ",pre_fec_ber=1e-12,pre_fec_ber_2=0 " in line
        window = Window(block.rows[0, 0], block.rows[-1, 0])
        chart = next(c for c in reading_charts(record, window).charts if "fec" in c.name)
        assert chart.series[0].y == [-12] * 3
    (module,) = cli("status", "--state", tmp_path, "--json").json["modules"]
    assert [lane["pre_fec_ber"] for lane in module["lanes"]] == [1e-12, 0]
    assert [row["pre_fec_ber"] for row in exported(cli, tmp_path)] == ["1e-12"] * 3


def test_a_counter_is_stored_as_its_increase_which_a_reset_hides(cli, tmp_path, monkeypatch):
    clock, totals = ManualClock(), iter([100, 103, 103, 2, 9])
    setup = scripted_setup(
        tmp_path, monkeypatch, lambda: {"leaf:1": sighting("A", link_errors=next(totals))}
    )
    with Monitor(setup, clock) as monitor:
        for _ in range(5):
            clock.advance(10)
            monitor.step()
    assert [row["link_errors"] for row in exported(cli, tmp_path)] == ["", "3.0", "0.0", "", "7.0"]


def test_hours_follow_each_rule_and_travel_in_a_ledger_file(cli, tmp_path):
    header = "time,temperature_c,Pre-FEC BER,laser_age_pct,link_errors"
    cells = {0: "40,1e-12,3,5", 0.25: "40,3e-12,4,", 0.5: "40,2e-12,2,6", 1: "40,0,,"}
    here, there = tmp_path / "here", tmp_path / "there"
    for hours in ([0, 0.25], [0.5, 1]):  # the first hour comes in two parts
        log = write_log(tmp_path / "log.csv", hours, header, cells.get)
        assert cli("import", log, "--serial", "A", "--state", here).code == 0
    (tmp_path / "a.json").write_text(cli("export", "A", "--ledger", "--state", here).out)
    assert cli("import", tmp_path / "a.json", "--state", there).code == 0
    with Database(there) as database:
        hours = read_record(database, find_module(database, "A")).hour_block()
    assert hours.column("pre_fec_ber", 1) == approx([2e-12, 0], rel=0.002, abs=0)
    np.testing.assert_array_equal(hours.column("laser_age_pct", 1), [4, np.nan])
    np.testing.assert_array_equal(hours.column("link_errors"), [11, np.nan])


@pytest.mark.slow
def test_every_quantity_of_a_module_survives_import_and_export(cli, tmp_path):
    names = [quantity.name for quantity in in_scope("module", "air", "lane")]
    header, cells = ",".join(["time", *names]), ",".join(["1"] * len(names))
    log = write_log(tmp_path / "log.csv", range(2), header, lambda hour: cells)
    assert cli("import", log, "--serial", "A", "--state", tmp_path).code == 0
    assert [float(exported(cli, tmp_path)[1][name]) for name in names] == [1] * len(names)
