import csv
import math

import numpy as np
import pytest
from scipy import stats

from monitord.analysis import InputError, fractional_factorial, make_lives, screen_effects

PAPER = {
    "temperature_c": (70, 90),
    "range_c": (105, 135),
    "humidity_pct": (70, 90),
    "dwell_pct": (40, 60),
    "cycles_per_day": (2, 3),
}
PLAN = [f"--factor={name}={low},{high}" for name, (low, high) in PAPER.items()]
PLAN += ["--generator=D=BC", "--generator=E=ABC"]


def factors(number):
    return {f"x{index}": (0, 1) for index in range(number)}


def test_the_plan_of_lam_guo_and_larson(cli):
    plan = cli("design", "plan", *PLAN, "--json").json
    signs = ["".join("+" if sign > 0 else "-" for sign in run) for run in plan["coded"]]
    assert signs == ["---+-", "+--++", "-+--+", "++---", "--+-+", "+-+--", "-+++-", "+++++"]
    assert list(plan["runs"][1].values()) == [90, 105, 70, 60, 3]
    assert plan["defining_relation"] == ["I", "ADE", "BCD", "ABCE"]
    assert [" ".join(chain) for chain in plan["aliases"]] == [
        "A DE BCE ABCD",
        "B CD ACE ABDE",
        "C BD ABE ACDE",
        "D AE BC ABCDE",
        "E AD ABC BCDE",
        "AB CE ACD BDE",
        "AC BE ABD CDE",
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "runs", "resolution"),
    [
        (3, 8, None),
        (4, 8, 4),
        (7, 8, 3),
        (5, 16, 5),
        (8, 16, 4),
        (11, 32, 4),
        (8, 64, 5),
        (11, 128, 5),
    ],
)
def test_chosen_generators_reach_the_textbook_resolution(number, runs, resolution):
    design = fractional_factorial(factors(number), runs=runs)
    assert design.resolution == resolution
    assert (np.array(design.coded).T @ design.coded == runs * np.eye(number)).all()


def test_aliases_with_signs_are_the_same_column():
    design = fractional_factorial(factors(6), ["E=-ABC", "f = -C*D"])
    columns = dict(zip("ABCDEF", np.array(design.coded).T, strict=True)) | {"-": -1}
    for chain in design.aliases:
        assert len({tuple(math.prod(columns[letter] for letter in word)) for word in chain}) == 1
    assert sum(map(len, design.aliases)) + len(design.defining_relation) == 64


@pytest.mark.parametrize(
    ("generators", "runs", "reason"),
    [
        (["D=BC", "E=BC"], None, "D and E the same"),
        (["D=BZ"], None, "not a generator"),
        (["D=AB", "E=AD"], None, "D is generated"),
        (["D=AB"], 8, "give 16 runs"),
        ([], 4, "8 or 16 or 32"),
    ],
)
def test_bad_plans_are_refused(generators, runs, reason):
    with pytest.raises(InputError, match=reason):
        fractional_factorial(PAPER, generators, runs)


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "method"), [(math.inf, "least squares"), (7000, "likelihood")])
def test_a_filled_in_sheet_is_screened(cli, tmp_path, stop, method):
    sheet, random = tmp_path / "results.csv", np.random.default_rng(8)
    assert cli("design", "plan", *PLAN, "--units=12", "--csv", sheet).code == 0
    header, *rows = csv.reader(sheet.read_text().splitlines())
    for row in rows:
        a, b, c = (float(row[1]) - 80) / 10, (float(row[2]) - 120) / 15, (float(row[3]) - 80) / 10
        life = math.exp(8.3 - 0.34 * b - 0.25 * c + 0.13 * a * c + random.normal(0, 0.2))
        row[-2:] = min(life, stop), "failed" if life < stop else "censored"
    with sheet.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    assert cli("design", "plan", *PLAN, "--csv", sheet).code == 2  # it would wipe the results
    got = cli("design", "screen", sheet, "--json", "--report", tmp_path / "r.html").json
    effects = {each["effect"]: each for each in got["effects"]}
    assert method in got["method"]
    assert len(effects) == 7
    assert effects["dwell_pct"]["aliases"] == [
        "temperature_c*cycles_per_day",
        "humidity_pct*range_c",
    ]
    strong = {name for name, each in effects.items() if each["p_value"] < 0.005}
    assert strong == {"range_c", "humidity_pct", "temperature_c*humidity_pct"}
    assert effects["range_c"]["coefficient"] == pytest.approx(-0.34, abs=0.06)


def test_one_factor_is_students_t_test():
    low, high = [900, 1400, 1100, 2000], [700, 400, 950]
    (effect,) = screen_effects(make_lives(low + high, 1, {"v": [3] * 4 + [5] * 3})).effects
    assert effect.p_value == pytest.approx(stats.ttest_ind(np.log(low), np.log(high)).pvalue)


def test_a_factor_with_a_mistyped_level_is_not_dropped_in_silence():
    lives = make_lives([9, 7, 5, 4], 1, {"a": [1, 1, 2, 2], "b": [70, 90, 70, 9]})
    assert screen_effects(lives).warnings == ["Left out, for having more than two levels: b."]


def test_one_unit_a_run_takes_lenths_error():
    a, b = np.array([[-1, 1, -1, 1], [-1, -1, 1, 1]])
    lives = make_lives(np.exp(7 + 2 * a + 0.1 * b + 0.06 * a * b), 1, {"a": a, "b": b})
    effects = screen_effects(lives).effects
    assert effects[0].standard_error == pytest.approx(1.5 * 0.08)
    assert [each.significant for each in effects] == [True, False, False]
