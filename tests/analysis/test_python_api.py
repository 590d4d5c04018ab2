import doctest
import re
from pathlib import Path

import pytest

from monitord import analysis

PAGE = Path(__file__).parents[2] / "docs" / "python-api.md"


@pytest.mark.slow
def test_the_documented_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testfile(str(PAGE), module_relative=False, encoding="utf-8")
    assert outcome.attempted and not outcome.failed
    assert (tmp_path / "fit.html").read_text().count("<svg") == 4


def test_every_public_name_is_documented():
    assert set(analysis.__all__) <= set(re.findall(r"`(\w+)", PAGE.read_text(encoding="utf-8")))


@pytest.mark.slow
def test_every_other_result_has_a_report(tmp_path):
    lives = analysis.make_lives([9, 8, 7, 3, 2, 1], 1, {"temperature_c": [60] * 3 + [90] * 3})
    (tmp_path / "s.csv").write_text("temperature_c\n25\n")
    service = analysis.read_phases(tmp_path / "s.csv", seasons=True)
    iec, page = analysis.fit_iec(lives), tmp_path / "r.html"
    results = {
        "Life model by IEC 62005-2": iec,
        "Test plan": analysis.fractional_factorial({"a": (1, 2), "b": (1, 2)}),
        "Screening of effects": analysis.screen_effects(lives),
        "Failure forecast": analysis.forecast([analysis.to_part(iec.fit, "p", {})], service),
    }
    for title, result in results.items():
        analysis.write_report(result, page)
        assert f"<h1>{title}</h1>" in page.read_text()


def test_a_failure_flag_is_never_guessed():
    with pytest.raises(analysis.InputError, match="true or false"):
        analysis.make_lives([1, 2], [1, float("nan")])


@pytest.mark.parametrize("confidence", [90, 1, 0.05, float("nan")])
def test_a_percentage_or_a_risk_is_no_confidence(tmp_path, confidence):
    lives = analysis.make_lives([9, 8, 7, 3, 2, 1], 1, {"temperature_c": [60] * 3 + [90] * 3})
    fit = analysis.fit_life(lives, "weibull")
    (tmp_path / "s.csv").write_text("temperature_c\n25\n")
    service = analysis.read_phases(tmp_path / "s.csv", seasons=True)
    for call in (
        lambda: fit.life(0.1, {}, confidence),
        lambda: fit.failed_fraction(5, {}, confidence),
        lambda: fit.failure_rate_fit(5, {}, confidence),
        lambda: fit.parameter_bounds(confidence),
        lambda: analysis.screen_effects(lives, confidence=confidence),
        lambda: analysis.forecast([analysis.to_part(fit, "p", {})], service, confidence=confidence),
    ):
        with pytest.raises(analysis.InputError, match="write 95 % as"):
            call()


def test_a_lone_term_is_not_read_letter_by_letter():
    lives = analysis.make_lives([9, 8, 2, 1], 1, {"x": [1, 1, 2, 2]})
    with pytest.raises(analysis.InputError, match=re.escape("['x:log']")):
        analysis.fit_life(lives, "weibull", "x:log")


def test_a_lone_part_is_refused_in_words():
    part = analysis.to_part(
        analysis.fit_life(analysis.make_lives([9, 8, 2], 1), "weibull"), "p", {}
    )
    with pytest.raises(analysis.InputError, match="parts come in a list"):
        analysis.forecast(part, service=None)
