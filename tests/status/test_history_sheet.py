"""The page that goes with a returned module."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from tests.rack import write_log
from tests.web.conftest import browser

__all__ = ["browser"]


@pytest.fixture
def sheet(cli, tmp_path):
    """Sixty days in which bias climbs from 6 to 12 mA, a failure, and more events than fit."""
    header = "time,temperature_c,bias_ma,tx_power_mw"
    log = write_log(
        tmp_path / "log.csv", np.arange(1440), header, lambda h: f"{40 + h % 2},{6 + h / 240},0.5"
    )
    module = "<b>R1", "--state", tmp_path
    assert cli("import", log, "--part-number", "LR4", "--serial", *module).code == 0
    for number in range(8):
        cause = f"no light, said the {number}th report" + ", and so on" * 30
        assert cli("fail", *module, "--at", "2024-03-01T00:00Z", "--cause", cause).code == 0
    outcome = cli("status", *module, "--report", tmp_path / "sheet.html")
    assert outcome.code == 0, outcome.err
    return tmp_path / "sheet.html"


@pytest.mark.slow
def test_it_gives_the_failure_and_what_was_measured(sheet):
    page = sheet.read_text()
    assert "History of module &lt;b&gt;R1" in page and "<svg" in page
    assert "Failed at 2024-03-01 00:00 UTC: no light, said the 7th report" in page
    rows = [re.findall("<td[^>]*>(.*?)</td>", row) for row in re.findall("<tr><td.*", page)]
    assert rows[0] == ["2024-01-01 00:00 UTC", "40.5 °C", "6.5 mA", "-3.0 dBm"]
    assert [row[2] for row in rows] == [f"{mean} mA" for mean in (6.5, 7.5, 8.5, 9.5, 10.5, 11.5)]
    assert "41.0 °C" in page and "FIT" not in page


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_it_prints_on_one_page(sheet, browser, paper):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is absent: install Debian's poppler-utils")
    page = browser.new_page()
    page.goto(sheet.as_uri())
    page.pdf(path=sheet.with_suffix(".pdf"), format=paper)
    text = subprocess.check_output(["pdftotext", sheet.with_suffix(".pdf"), "-"], text=True)
    assert text.count("\f") == 1 and "more event" in text
