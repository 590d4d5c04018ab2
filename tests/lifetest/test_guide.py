"""The worked example of docs/qualification.md, run from the page itself."""

import math
import re
import shlex
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "config" / "examples"
TRUE_MEDIAN_HOURS = 10_000 * math.exp(0.7 / 8.617333262e-5 * (1 / 313.15 - 1 / 358.15))


def squeezed(text):
    return " ".join(text.split())


def test_the_example_runs_from_the_spreadsheet_to_a_field_verdict(cli, tmp_path, monkeypatch):
    page = (ROOT / "docs" / "qualification.md").read_text()
    example = page.split("## A worked example")[1].split("\n## ")[0]
    monkeypatch.chdir(tmp_path)
    for name in ("qualification.toml", "read-points.csv", "field-log.csv"):
        shutil.copy(EXAMPLES / name, name)
    shipped = squeezed(Path("qualification.toml").read_text() + Path("read-points.csv").read_text())
    commands = []
    for saved_as, kind, block in re.findall(r"(?s)(?:as `(\S+)`:\s+)?```(\w+)\n(.*?)```", example):
        if saved_as:
            Path(saved_as).write_text(block)
        elif kind != "console":
            assert all(squeezed(part) in shipped for part in block.split("\n\n"))
        for step in block.replace("\\\n", "").split("$ monitord ")[1:]:
            line, _, shown = step.partition("\n")
            commands.append(shlex.split(line))
            outcome = cli(*commands[-1])
            assert outcome.code == 0, outcome.err
            pattern = ".*".join(re.escape(squeezed(part)) for part in shown.split("…"))
            assert re.match(pattern, squeezed(outcome.out)), outcome.out
    assert [words[0] for words in commands] == [*["test"] * 4, "fit", "import", "status"]

    fit = cli(*commands[4][: commands[4].index("--save-part")], "--state", "lab", "--json").json
    for truth, name in ((0.7, "activation_ev"), (TRUE_MEDIAN_HOURS, "median_hours")):
        assert fit[f"{name}_interval"]["lower"] < truth < fit[f"{name}_interval"]["upper"]
    hot, cool = cli(*commands[-1], "--json").json["modules"]
    assert (hot["serial"], hot["basis"], cool["verdict"]["action"]) == ("F2041", "fitted", "ok")
    assert hot["verdict"]["action"] == "watch"
