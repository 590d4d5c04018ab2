"""`status` as people read it, on a host with labelled cages and a switch's imported log."""

import csv
import io
import re

import pytest

from monitord.cli.monitor import status_view
from monitord.store.database import FILE_NAME

HOSTILE = "=A\x1b[2J"


@pytest.fixture
def host(make_rack):
    """c0 is sound, c1 has failed, and c2 is dark. The last two are labelled as row 7."""
    rack = make_rack(ports=3, top='host = "rack-07"\nlabels = { site = "fra1" }')
    text = re.sub('(name = "c[12]")', r'\1\nlabels = { row = "7" }', rack.config.read_text())
    rack.config.write_text(text.replace('name = "c2"', 'name = "leaf1:c2"'))
    lasers = [rack.insert(at, serial) for at, serial in enumerate(["SOUND", HOSTILE, "DARK"])]
    rack.poll(3)
    lasers[1].fail("tx_fault")
    lasers[2].fail("dark")
    rack.poll(12)
    rack.status()
    rack.stop()
    return rack


def serials(cli, host, *options):
    return [
        m["serial"] for m in cli("status", "-c", host.config, "--json", *options).json["modules"]
    ]


def test_it_opens_with_the_counts_and_then_each_action_with_its_reason(cli, host):
    text = cli("status", "-c", host.config).out
    modules = cli("status", "-c", host.config, "--json").json["modules"]
    assert text.startswith("1 to replace, 1 to inspect, 0 to watch; 1 ")
    words = " ".join(text.split())
    assert rf"Replace =A\x1b[2J in c1: {modules[0]['verdict']['reason']}" in words
    assert f"Inspect DARK in leaf1:c2: {modules[1]['verdict']['reason']}" in words
    rows = [line.split() for line in text.split("──\n")[1].split("\n\n")[0].splitlines()]
    assert [row[2] for row in rows] == [each["port"] for each in modules]
    assert rows[0][-4:] == ["failed", "–", "too", "early"]
    assert "\x1b" not in text and not re.search(r"\dT\d\d:\d\d", text)


def test_filters_combine_and_their_values_are_alternatives(cli, host):
    assert serials(cli, host, "--label", "site=fra1", "--label", "row=7") == [HOSTILE, "DARK"]
    assert serials(cli, host, "--label", "row=") == ["SOUND"]
    assert serials(cli, host, "--label", "row=8", "--label", "row=7") == [HOSTILE, "DARK"]
    assert serials(cli, host, "--label", "row=7", "--action", "inspect") == ["DARK"]
    assert serials(cli, host, "--switch", "leaf1") == ["DARK"]
    text = cli("status", "-c", host.config, "--switch", "leaf1").out
    assert text.startswith("0 to replace, 1 to inspect") and "SOUND" not in text


def test_a_mistyped_filter_is_pointed_out(cli, host):
    outcome = cli("status", "-c", host.config, "--label", "site=fra2")
    assert (outcome.code, outcome.out) == (0, "No module matches.\n")
    assert "did you mean 'site=fra1'?" in outcome.err


def test_a_long_list_is_cut_unless_all_is_asked_for(cli, host, monkeypatch):
    monkeypatch.setattr(status_view, "MOST_ROWS", 2)
    assert "… and 1 more, which --all lists." in cli("status", "-c", host.config).out
    assert "which --all lists" not in cli("status", "-c", host.config, "--all").out


def test_the_work_order_lists_what_needs_hands_and_where_it_is(cli, host, tmp_path):
    printed = cli("status", "-c", host.config, "--csv").out
    first, second = csv.DictReader(io.StringIO(printed))
    assert [first[key] for key in ("action", "host", "port", "site", "row", "serial")] == [
        *("replace", "rack-07", "c1", "fra1", "7", r"'=A\x1b[2J")
    ]
    assert [second[key] for key in ("action", "switch", "life_left_days")] == [
        *("inspect", "leaf1", "")
    ]
    order = tmp_path / "order.csv"
    outcome = cli("status", "-c", host.config, "--action", "replace", "--csv", order)
    assert (outcome.out, outcome.err) == ("", f"Wrote 1 module to {order}.\n")
    assert list(csv.DictReader(io.StringIO(order.read_text()))) == [first]


def test_it_writes_nothing_even_with_stricter_limits(cli, host):
    before = (host.state / FILE_NAME).read_bytes()
    host.write_part('[random]\nmodel = "constant"\nfit = 1\n[failure]\nbias_max_ma = 1\n')
    assert cli("status", "-c", host.config).out.startswith("2 to replace")
    assert (host.state / FILE_NAME).read_bytes() == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--label", "fra1"], "write it like site=fra1"),
        (["--action", "pull"], "'replace'"),
        (["--report", "a.html"], "name the module"),
        (["DARK", "--switch", "leaf1"], "not both"),
        (["--json", "--csv"], "give --csv a file"),
        (["--csv", "no/such/order.csv"], "there is no folder"),
        (["--csv", f"state/{FILE_NAME}"], "would be overwritten"),
    ],
)
def test_wrong_options_are_refused(cli, host, monkeypatch, options, cause):
    monkeypatch.chdir(host.folder)
    refusal = cli("status", "-c", host.config, *options)
    assert refusal.code == 2 and cause in refusal.err


def test_the_hint_for_a_label_ignores_letter_case(cli, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("time,serial,temperature_c,site\n2024-01-01,A,40,ams\n2024-01-01,B,40,fra\n")
    cli("import", log, "--state", tmp_path / "state")
    outcome = cli("status", "--label", "site=AMS", "--state", tmp_path / "state")
    assert "did you mean 'site=ams'?" in outcome.err
