"""Columns of 0 and 1, whose meaning the user states: 3 failures in 36,300 hours."""

import pytest


@pytest.mark.slow
@pytest.mark.parametrize(
    ("meaning", "failure", "survivor"),
    [("censored", "0", "1"), ("failed", "1.0", "0.0"), ("censored", "No", "Yes")],
)
def test_the_refusal_names_the_option_that_reads_them(cli, tmp_path, meaning, failure, survivor):
    file, option = tmp_path / "lives.csv", f"--column={meaning}=Cens"
    file.write_text(f"Hours,Cens,Freq\n500,{failure},1\n900,{failure},2\n2000,{survivor},17\n")
    assert f"--column {meaning}='Cens'" in " ".join(cli("mttf", file).err.split())
    assert cli("mttf", file, option, "--json").json["mttf_hours"] == 12_100
    assert cli("fit", file, option, "--json").json["failures"] == 3


def test_a_third_code_is_refused(cli, tmp_path):
    (file := tmp_path / "lives.csv").write_text("Hours,Censor\n500,0\n900,2\n2000,1\n")
    assert "row 3" in cli("mttf", file, "--column=censored=Censor").err


def test_time_left_and_time_right_are_the_bounds(cli, tmp_path):
    (file := tmp_path / "lives.csv").write_text("Time Left,Time Right,Freq\n.,500,1\n2000,.,2\n")
    assert cli("mttf", file, "--json").json["mttf_hours"] == 4250
