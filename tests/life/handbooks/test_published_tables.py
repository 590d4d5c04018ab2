"""The handbooks against the reports' own text."""

import itertools
import re
from dataclasses import replace

import pytest

from monitord.life.handbooks import optoelectronic, photonic, photonic_217

TABLE_30_ROWS = (
    *("cable", "connector", "isolator", "laser-diode", "passive-fiber", "passive-micro-optic"),
    *("photodiode", "receiver", "splice", "transmitter", "voa"),
)
BASE_ROUNDING = 0.00005


@pytest.fixture(scope="module")
def rows(shared):
    text = (shared / "sources/photonic-failure-rate-models-2008.txt").read_text()

    def between(start, end):
        table = text[text.index(start, text.index("IX.5 Example Calculations\n")) :]
        lines = [line.strip().split("\t") for line in table[: table.index(end)].splitlines()]
        return [cells for cells in lines if len(cells) > 1 and re.fullmatch(r"[\d.]+", cells[-1])]

    return between


def extremes(name, of):
    """The least and greatest of a result, over the base rates that round to those printed."""
    printed = photonic.component(name).base
    corners = itertools.product(
        *((max(rate - BASE_ROUNDING, 0), rate + BASE_ROUNDING) for rate in printed.values())
    )
    results = [of(dict(zip(printed, corner, strict=True))) for corner in corners]
    return min(results), max(results)


def rounds_within(printed, low, high):
    half_digit = 0.5 * 10 ** -len(printed.partition(".")[2])
    return low - half_digit <= float(printed) <= high + half_digit


def per_operating_hour(name, base, environment="ground-stationary-indoors", profile="consumer"):
    at = photonic.conditions(environment, profile)
    if name == "splice":  # these tables keep Table 29's rise for it
        at = replace(at, rise_c=0)
    return sum(photonic.terms(name, at, base).values()) / at.duty


@pytest.mark.parametrize("column", [1, 2, 3, 4])
def test_table_30(rows, column):
    table = [row[column] for row in rows("Table 30: Example", "IX.6")]
    operating_c, dormant_c, _, _, vibration, duty, cycles, humidity = map(float, table[:8])
    at = photonic.Conditions(
        operating_c=operating_c,
        dormant_c=dormant_c,
        humidity_pct=humidity,
        vibration_grms=vibration,
        duty=duty,
        cycles_per_year=cycles,
    )
    for name, printed in zip(TABLE_30_ROWS, table[8:], strict=True):
        if column < 4:
            rate = sum(photonic.terms(name, at).values())
            assert rate == pytest.approx(float(printed), abs=0.001, rel=0.002), name
        bounds = extremes(name, lambda base, n=name: sum(photonic.terms(n, at, base).values()))
        assert rounds_within(printed, *bounds), name


def test_table_31(rows):
    ((_, *bases),) = rows("Table 31: Base", "Table 32: Env")
    for name, printed in zip(TABLE_30_ROWS, bases, strict=True):
        assert photonic_217.factors(name, "ground", "naval").base == float(printed)
        assert rounds_within(printed, *extremes(name, lambda b, n=name: per_operating_hour(n, b)))


@pytest.mark.parametrize(
    ("start", "end", "kind", "factor", "length"),
    [
        ("Table 32: Env", "Table 33: Oper", "environment", "pi_e", 37),
        ("Table 33: Oper", "Table 33: Quality", "profile", "pi_op", 10),
    ],
)
def test_tables_32_and_33(rows, start, end, kind, factor, length):
    table = rows(start, end)
    assert len(table) == length
    for row in table:
        setting = {kind: re.sub(r"\W+", "-", row[-12].lower())}
        for name, printed in zip(TABLE_30_ROWS, row[-11:], strict=True):

            def ratio(base, name=name, setting=setting):
                return per_operating_hour(name, base, **setting) / per_operating_hour(name, base)

            where = {"environment": "ground", "profile": "naval", **setting}
            used = getattr(photonic_217.factors(name, **where), factor)
            if row[-12] == "Airborne, Fixed Wing, Uninhabited":  # printed as the missile's
                assert used == pytest.approx(ratio(None))
                assert used != float(printed)
            else:
                assert used == float(printed)
                assert rounds_within(printed, *extremes(name, ratio)), (name, setting)


@pytest.mark.parametrize(
    ("points", "pi_q"), [(0, 6.1), (0.1, 6.1), (130, 1.2), (207, 0.2), (213, 0.2)]
)
def test_the_questionnaire_gives_the_quality_classes(points, pi_q):
    assert photonic.quality_from_score(points) == pytest.approx(pi_q, abs=0.005)


def test_the_1980_temperature_factor_against_its_rounded_table(shared):
    text = (shared / "sources/radc-tr-80-322.txt").read_text()
    table = text[text.index("TEMPERATURE FACTOR π_T\n") :].partition("$$")[0]
    printed = re.findall(r"\| (\d+) \| ([\d.]+) \|", table)
    assert len(printed) == 24
    for junction_c, pi_t in printed:
        assert optoelectronic.pi_temperature(int(junction_c)) == pytest.approx(
            float(pi_t), rel=0.06
        )
