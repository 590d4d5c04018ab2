"""The worked example of docs/qualification.md, run from the page itself."""

import math

import pytest

from tests.guides import follow, page

TRUE_MEDIAN_HOURS = 10_000 * math.exp(0.7 / 8.617333262e-5 * (1 / 313.15 - 1 / 358.15))


@pytest.mark.slow
def test_the_example_runs_from_the_spreadsheet_to_a_field_verdict(cli, tmp_path, monkeypatch):
    example = page("qualification.md").split("## A worked example")[1].split("\n## ")[0]
    monkeypatch.chdir(tmp_path)
    commands = follow(example, cli, ("qualification.toml", "read-points.csv", "field-log.csv"))
    assert [words[0] for words in commands] == [*["test"] * 4, "fit", "import", "status"]

    fit = cli(*commands[4][: commands[4].index("--save-part")], "--state", "lab", "--json").json
    for truth, name in ((0.7, "activation_ev"), (TRUE_MEDIAN_HOURS, "median_hours")):
        assert fit[f"{name}_interval"]["lower"] < truth < fit[f"{name}_interval"]["upper"]
    hot, cool = cli(*commands[-1], "--json").json["modules"]
    assert (hot["serial"], hot["basis"], cool["verdict"]["action"]) == ("F2041", "fitted", "ok")
    assert hot["verdict"]["action"] == "watch"
